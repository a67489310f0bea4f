"""What `verify` says: its progress, a failure step by step, or what a clean result means."""

import contextlib
import time
from collections.abc import Callable, Iterator
from typing import Any

from nfp_emulate import log as schema
from nfp_emulate.launcher.verifying.session import Findings
from nfp_emulate.launcher.verifying.traces import Told
from nfp_emulate.launcher.views.records.reader import kinds_of
from nfp_emulate.launcher.views.records.wording import describe
from nfp_emulate.launcher.views.terminal import console, plain
from nfp_emulate.words import count

_PLAIN_LINE_EVERY_S = 5.0


@contextlib.contextmanager
def search_progress() -> Iterator[Callable[[int, int], None]]:
    """Gives a function to call with the states and the depth. How many are left is never known."""
    errors, shown_at = console(stderr=True), time.monotonic()
    with errors.status("searching") if errors.is_terminal else contextlib.nullcontext() as status:

        def show(states: int, depth: int) -> None:
            nonlocal shown_at
            text = plain(f"searching: {count(states, 'state')}, {count(depth, 'step')} deep")
            if status:
                status.update(text)
            elif time.monotonic() - shown_at > _PLAIN_LINE_EVERY_S:
                shown_at = time.monotonic()
                errors.print(text)

        yield show


def in_words(told: Told) -> list[tuple[str, str]]:
    """Each line's kind and text, as `log` would show them."""
    return [
        line if isinstance(line, tuple) else (kinds_of(line)[-1], _describe(line))
        for line in told.lines
    ]


def _describe(line: schema.Line) -> str:
    return describe(line) + (
        f" (serial {line.serial})" if isinstance(line, schema.MessageLine) else ""
    )


def as_json(findings: Findings) -> dict[str, Any]:
    """docs/verify.md describes each key."""
    violation = findings.violation and {
        "check": findings.violation.check,
        "text": findings.violation.text,
        "steps": [
            "; ".join(f"{kind}: {text}" for kind, text in in_words(t)) for t in findings.trace
        ],
    }
    return {
        "complete": not (findings.stopped_by or violation),
        "states": findings.states,
        "depth": findings.depth,
        "violation": violation,
        "stopped_by": findings.stopped_by,
        "searched": _searched(findings),
        "assumed": list(_assumed(findings)),
        "remarks": list(_remarks(findings)),
    }


def describe_findings(findings: Findings) -> Iterator[str]:
    """All that the command prints, but for how to go on."""
    task, violation = findings.task, findings.violation
    name = task.source.name + ", bare" * (not findings.healing)
    size = f"{count(findings.states, 'state')} in {findings.seconds:.1f} s"
    if violation:
        steps = count(len(findings.trace), "step")
        how = (
            f"after {steps}, the fewest possible"
            if task.labels is None
            else f"still, after {steps}"
        )
        yield f"{name}: VIOLATION {how} ({size})"
        yield from _numbered(findings.trace, 1)
        yield f"{violation.check}: {violation.text}"
        if findings.circle:
            yield "For example, it can go on like this, and so come back to an earlier state:"
            yield from _numbered(findings.circle, len(findings.trace) + 1)
    elif findings.stopped_by:
        yield f"{name}: NOT VERIFIED, because {findings.stopped_by} ({size})"
        yield (
            f"Every order of up to {count(findings.depth, 'step')} was tried, and nothing is "
            "known of longer ones. Use a smaller network or fewer faults, or raise --seconds or "
            "--memory-mb."
        )
    elif task.labels is not None:
        if findings.followed < len(task.labels):
            yield f"{name}: saved step {findings.followed + 1} can no longer happen."
        else:
            yield f"{name}: the saved steps no longer fail, and nor does any order after them."
        yield "That settles only this one failure, so run `verify` again to try every other order."
    else:
        yield f"{name}: no violation in any order ({size})"
        yield f"Searched: {_searched(findings)}"
        yield f"Checked: {', '.join(findings.checks)}, and that it can always settle."
        yield "Assumed:"
        yield from (f"  - {each}" for each in _assumed(findings))
    yield from (f"note: {remark}" for remark in _remarks(findings))


def _numbered(trace: list[Told], first: int) -> Iterator[str]:
    for number, told in enumerate(trace, first):
        for place, (kind, text) in enumerate(in_words(told)):
            yield f"{'' if place else number:>4}  {kind:<12} {text}"


def _searched(findings: Findings) -> str:
    task = findings.task
    nfps = sum(node.role == "nfp" for node in task.topology.nodes)
    nodes = f"{count(nfps, 'NFP')} and {count(len(task.topology.nodes) - nfps, 'SC')}"
    crashes = "no crash"
    if task.crashes:
        crashes = f"up to {task.crashes:,} crash{'es' * (task.crashes > 1)} of any node"
        crashes += " (with and without a restart)"
    loss = "broken session" if findings.healing else "lost message"
    losses = f"up to {count(task.losses, loss)}" if task.losses else f"no {loss}"
    orders = f"every order of deliveries and timers on this network of {nodes}"
    return f"{orders}, with {crashes} and {losses}."


def _assumed(findings: Findings) -> Iterator[str]:
    if findings.healing:
        yield (
            "Healing keeps its contract. Messages arrive once and in order until the session "
            "breaks, when on_lost is called at both ends. The latest broadcast of each kind "
            "arrives."
        )
    else:
        yield "Messages may overtake each other, but none is repeated or damaged."
    yield "The radio changes only as an NFP dies or returns, and no demand or capacity changes."
    yield "A node keeps all its state in its own attributes, and none in its class or in globals."
    if findings.draws_at_random:
        yield (
            f"Each node draws the random numbers of seed {findings.task.topology.document.seed}, "
            "and the same ones again after a restart. Other numbers were not tried."
        )


def _remarks(findings: Findings) -> Iterator[str]:
    if findings.task.topology.document.fault:
        yield "the topology's own faults were not applied; only crashes and losses are searched"
    if findings.serves_nobody and not (findings.violation or findings.stopped_by):
        yield (
            "nobody is ever served, though some SC could be; a protocol with maximal = True would "
            "fail a check for that"
        )
