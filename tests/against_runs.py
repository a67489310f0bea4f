"""Holds `verify` against real runs of one drawn protocol, and against its own traces."""

import re
import tempfile
import time
import traceback
from pathlib import Path
from typing import NamedTuple

from drawn_protocols import draw_protocol
from faulty_runs import faulty_runs
from trace_player import objection_to
from tripwires import with_tripwire_set

import nfp_emulate

RUNS = 16
EVERY_DELAY = 10**6
_BOUNDED_EVERY = 4  # seeds


class Comparison(NamedTuple):
    """All of it can be written as JSON."""

    seed: int
    bug: str | None
    verdict: str  # "passed", "violation", "refused", "cut short" or "crashed"
    detail: str  # the check that fails, or the reason
    bounded_verdict: str | None  # with EVERY_DELAY, if that was tried
    runs_covered: int  # by the search's budget of faults
    run_failures: list[str]  # of those runs
    traces_played: int
    disagreements: list[tuple[str, str]]  # each with its kind
    cpu_seconds: float


class _Search(NamedTuple):
    verdict: str
    detail: str = ""
    steps: list[str] | None = None


def compare(seed, seconds=10):
    """`seconds` is the limit of each search."""
    began = time.process_time()
    drawn = with_tripwire_set(draw_protocol(seed), seed, RUNS)
    setting = drawn.setting
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "drawn.py")
        path.write_text(drawn.source, encoding="utf-8")
        runs = list(faulty_runs(drawn, path, seed, RUNS))
        full = _search(setting, path, seconds=seconds)
        searches, bounded = {"the full search": full}, None
        if seed % _BOUNDED_EVERY == 0 and full.verdict != "cut short":
            bounded = _search(setting, path, seconds=2 * seconds, delays=EVERY_DELAY)
            searches["the bounded search"] = bounded
        covered = [run for run in runs if run.is_within(setting)]
        failed = [run for run in covered if _has_failed(run, drawn)]
        disagreements = []
        for name, search in searches.items():
            disagreements += _disagreements(name, search, failed, setting, path)

    if bounded and not _can_both_be_right(full.verdict, bounded.verdict):
        text = f"the full search has {full[:2]}, and the bounded one has {bounded[:2]}"
        disagreements.append(("two verdicts", text))
    return Comparison(
        seed=seed,
        bug=drawn.bug,
        verdict=full.verdict,
        detail=full.detail,
        bounded_verdict=bounded and bounded.verdict,
        runs_covered=len(covered),
        run_failures=[run.failure for run in failed],
        traces_played=sum(search.verdict == "violation" for search in searches.values()),
        disagreements=disagreements,
        cpu_seconds=round(time.process_time() - began, 2),
    )


def _can_both_be_right(full, bounded):
    """A protocol may have both a bug and a cause for refusal, and a search stops at the first."""
    return bounded in (full, "cut short") or {full, bounded} == {"violation", "refused"}


def _has_failed(run, drawn):
    """A run may time out in a circle that the protocol was free to leave, which is no violation."""
    return run.failure and not (run.failure == "timeout" and drawn.may_circle)


def _search(setting, path, **options):
    budget = {"crashes": setting.crashes, "losses": setting.losses}
    try:
        result = nfp_emulate.verify(setting.tables, algorithm=path, **budget, **options)
    except nfp_emulate.InputError as error:
        _, is_refusal, reason = str(error).partition("cannot be verified: ")
        if not is_refusal:
            raise
        return _Search("refused", re.sub(r"\S*drawn\.py", "drawn.py", reason))
    except Exception:
        return _Search("crashed", traceback.format_exc())
    if result.violation:
        return _Search("violation", result.violation.check, result.violation.steps)
    return _Search("cut short", result.stopped_by) if result.stopped_by else _Search("passed")


def _disagreements(name, search, failed, setting, path):
    if search.verdict == "crashed":
        yield "crash", f"{name} raised:\n{search.detail}"
    elif search.verdict == "passed" and failed:
        run = failed[0]
        yield "missed failure", f"{name} passes, but {run.failure} fails in a run of {run.tables}"
    elif search.verdict == "violation":
        budget = {"crashes": setting.crashes, "losses": setting.losses}
        if objection := objection_to(search.detail, search.steps, setting.tables, path, **budget):
            summary = f"{name} says that {search.detail} fails, but {objection}"
            yield "false trace", "\n".join([summary, *search.steps])
