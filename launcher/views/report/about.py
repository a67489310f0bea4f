"""What the page says of the run as a whole: its verdict, and how to reproduce it."""

import shlex
from collections.abc import Sequence
from typing import Any

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.protocols import CLASS_JOINER, PROGRAM_PREFIX, is_file
from nfp_emulate.launcher.running.folder import RESULT, TOPOLOGY, read_result
from nfp_emulate.launcher.running.result import Result
from nfp_emulate.launcher.views.records.reader import RunLog
from nfp_emulate.launcher.views.records.wording import moment
from nfp_emulate.launcher.views.summary import (
    converged_ms,
    describe_air,
    describe_backhaul,
    describe_batteries,
    describe_over_time,
    describe_rate,
    describe_recovery,
    describe_served,
    describe_steering,
    describe_udp,
    leads_with_time,
)
from nfp_emulate.launcher.views.terminal import number
from nfp_emulate.words import count, rounded_down

_MOST_OF_A_KIND = 200
_GOOD_SERVICE = 0.95  # from this share on, the service is shown in green
_LONGEST_WITH_BUILDINGS = 2_000_000  # a longer topology would take the room of the run itself


def about(log: RunLog) -> dict[str, Any]:
    """Call it after a pass over the log. `warnings` says what the folder lacks."""
    warnings = list(filter(None, [log.shortfall()]))
    result, topology = _result(log, warnings), _topology(log, warnings)
    start = log.start
    is_too_long = start.buildings and len(topology or "") > _LONGEST_WITH_BUILDINGS
    if start.log:
        warnings.append(
            "the log has no keep-alives, so what nodes measured from those is not shown"
        )
    return {
        "name": result.name if result else log.folder.resolve().name,
        "algorithm": start.algorithm + ("" if start.healing else ", bare"),
        "seed": str(start.seed),  # too long for a script's numbers
        "sinrMin": start.sinr_min_db,
        "engine": result and result.engine,
        "pids": [result.nodes[n].pids if result and n in result.nodes else [] for n in log.nodes],
        "optimum": result and result.optimum,
        "overTime": result.over_time if result and leads_with_time(result) else None,
        "service": result and _service(result),
        "verdict": _verdict(result),
        "checks": _checks(result) if result else [],
        "facts": _facts(result) if result else [],
        "commands": _commands(log, result) if topology else [],
        "topology": None if is_too_long else topology,
        "warnings": warnings,
    }


def _result(log: RunLog, warnings: list[str]) -> Result | None:
    if not (log.folder / RESULT).exists():
        warnings.append(f"{RESULT} is missing, so there are no checks, optimum or pids")
        return None
    try:
        result = read_result(log.folder)
    except InputError as error:
        warnings.append(f"{error}; so there are no checks, optimum or pids")
        return None
    if result.log_digest is None and result.status == "interrupted":
        warnings.append("the run has written no final result, so there are no checks or pids")
        return None
    if (result.algorithm, result.seed) != (log.start.algorithm, log.start.seed):
        warnings.append(f"{RESULT} is another run's, so there are no checks, optimum or pids")
        return None
    if log.end is None:
        warnings.append(
            f"the verdict comes from {RESULT}, and covers the whole run of "
            f"{moment(result.ended_ms)}"
        )
    return result


def _topology(log: RunLog, warnings: list[str]) -> str | None:
    try:
        return (log.folder / TOPOLOGY).read_text(encoding="utf-8-sig")
    except (OSError, UnicodeError):
        warnings.append(f"{TOPOLOGY} is missing or unreadable, so the run cannot be reproduced")
        return None


def _service(result: Result) -> tuple[str, str]:
    """What the network did for its cells. A run can pass every check and serve none of them."""
    scs = len(result.association)
    if result.demand_met is None:
        share = result.served / max(scs, 1)
        text = f"{result.served:,} of {count(scs, 'cell')} served"
    else:
        share, text = result.demand_met, f"{rounded_down(result.demand_met)} of demand met"
    text += " at the end"
    if leads_with_time(result) and result.over_time and result.over_time.demand_met is not None:
        share = min(share, result.over_time.demand_met)
        text += f", {rounded_down(result.over_time.demand_met)} on average"
    return "good" if share >= _GOOD_SERVICE else "bad", text


def _verdict(result: Result | None) -> tuple[str, str]:
    """A grade, which gives the mark and the colour, and the words."""
    if result is None:
        return "unknown", "No verdict"
    if result.violations:
        return "bad", count(len(result.violations), "violation")
    if result.status != "quiescent":
        return "bad", {"timeout": "Did not settle"}.get(result.status, result.status.capitalize())
    if skipped := result.checks_skipped:
        return "unknown", f"{count(len(skipped), 'check')} skipped; the others hold"
    return "good", "All checks hold"


def _checks(result: Result) -> list[tuple[str, str, list[str]]]:
    broken: dict[str, list[str]] = {check: [] for check in result.checks}
    for violation in result.violations:
        when = "at the end" if violation.at_ms is None else f"at {moment(violation.at_ms)}"
        broken.setdefault(violation.check, []).append(f"{when}, {violation.text}")
    return [
        *(("bad" if texts else "good", check, _first(texts)) for check, texts in broken.items()),
        *(
            ("unknown", check, [f"skipped, as {why}"])
            for check, why in result.checks_skipped.items()
        ),
    ]


def _facts(result: Result) -> list[tuple[str, list[str]]]:
    if result.status == "quiescent":
        status = f"quiescent; converged at {moment(converged_ms(result))}"
    else:
        status = f"{result.status} at {moment(result.ended_ms)}"
    bound = result.certified_bound_mbps
    facts: dict[str, Sequence[str | None]] = {
        "Status": [status, result.reason],
        "Demand met": describe_steering(result) if result.steered else [],
        "Over time": describe_over_time(result),
        "Sum rate": [describe_rate(result)],
        "Served": [describe_served(result)],
        "Backhaul": [describe_backhaul(result)],
        "Batteries": [describe_batteries(result)],
        "Certified": [f"the optimum is at most {number(bound)} Mbps" if bound else None],
        "Messages": [", ".join(f"{n:,} {kind}" for kind, n in result.messages.items())],
        "Upkeep": [", ".join(f"{n:,} {kind}" for kind, n in result.upkeep.items())],
        "Mishaps": [", ".join(f"{n:,} {kind}" for kind, n in result.mishaps.items())],
        "Air": [describe_air(result.air)] if result.air else [],
        "UDP": [describe_udp(result.udp)] if result.udp else [],
        "Faults": _first([describe_recovery(recovery) for recovery in result.faults]),
        "Notes": result.remarks,
    }
    given = {label: [text for text in texts if text] for label, texts in facts.items()}
    return [(label, texts) for label, texts in given.items() if texts]


def _first(texts: list[str]) -> list[str]:
    more = len(texts) - _MOST_OF_A_KIND
    return texts[:_MOST_OF_A_KIND] + [f"and {more:,} more in {RESULT}"] * (more > 0)


def _commands(log: RunLog, result: Result | None) -> list[tuple[str, str]]:
    algorithm = log.start.algorithm
    more = ["--algorithm", f"path/to/{algorithm}"] if is_file(algorithm) else []
    more = ["--program", "COMMAND"] if algorithm.startswith(PROGRAM_PREFIX) else more
    more = more or ["--algorithm", "path/to/classes.py"] * (CLASS_JOINER in algorithm)
    engine = ["--engine", result.engine] if result and result.engine != "processes" else []
    folder = f"./{log.folder}" if str(log.folder).startswith("-") else str(log.folder)
    commands = {"Run it again": ["run", f"{folder}/{TOPOLOGY}", *more, *engine]}
    if result and result.log_digest and log.end and result.engine != "udp":
        commands["Check that it gives the same log"] = ["replay", folder, *more]
    return [(label, shlex.join(["nfp-emulate", *words])) for label, words in commands.items()]
