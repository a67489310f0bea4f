"""What `verify` says: its progress, a failure step by step, or what a clean result means."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from nfp_emulate import log as schema
from nfp_emulate.launcher.verifying.session import Findings
from nfp_emulate.launcher.verifying.traces import Told
from nfp_emulate.launcher.verifying.untested import NO_LINK
from nfp_emulate.launcher.views.records.reader import kinds_of
from nfp_emulate.launcher.views.records.wording import describe
from nfp_emulate.launcher.views.terminal import console, plain
from nfp_emulate.words import count

_PLAIN_LINE_EVERY_S = 5.0


@contextlib.contextmanager
def search_progress(*, is_bounded: bool) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to call with the states and the depth. How many are left is never known."""
    errors, shown_at = console(stderr=True), time.monotonic()
    with errors.status("searching") if errors.is_terminal else contextlib.nullcontext() as status:

        def show(states: int, depth: int) -> None:
            nonlocal shown_at
            how_far = (
                f"at {count(depth, 'delay')}" if is_bounded else f"{count(depth, 'step')} deep"
            )
            text = plain(f"searching: {count(states, 'state')}, {how_far}")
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
    """docs/reference/verify.md describes each key."""
    violation = findings.violation and {
        "check": findings.violation.check,
        "text": findings.violation.text,
        "steps": [
            "; ".join(f"{kind}: {text}" for kind, text in in_words(t)) for t in findings.trace
        ],
    }
    is_bounded = findings.task.delays is not None
    # A violation ends the search among the runs with as many delays as it has itself.
    delays = findings.reached - bool(findings.violation)
    return {
        "complete": findings.is_all,
        "states": findings.states,
        "depth": 0 if is_bounded else max(0, findings.reached),
        "delays": delays if is_bounded and delays >= 0 else None,
        "violation": violation,
        "stopped_by": findings.stopped_by,
        "untested": _untested(findings),
        "searched": _searched(findings),
        "assumed": list(_assumed(findings)),
        "remarks": list(_remarks(findings)),
    }


def describe_findings(findings: Findings) -> Iterator[str]:
    """All that the command prints, but for how to go on."""
    name = findings.task.source.name + ", bare" * (not findings.healing)
    size = f"{count(findings.states, 'state')} in {findings.seconds:.1f} s"
    if findings.violation:
        yield f"{name}: VIOLATION {_how_soon(findings)} ({size})"
        yield from _numbered(findings.trace, 1)
        yield f"{findings.violation.check}: {findings.violation.text}"
        if findings.circle:
            yield "For example, it can go on like this, and so come back to an earlier state:"
            yield from _numbered(findings.circle, len(findings.trace) + 1)
    elif findings.stopped_by:
        yield f"{name}: NOT VERIFIED, because {findings.stopped_by} ({size})"
        yield from _how_far(findings)
    elif findings.task.labels is not None:
        yield f"{name}: {_after_a_replay(findings)}"
        yield "That settles only this one failure, so run `verify` again to try other orders."
    else:
        yield f"{name}: {_clean(findings)} ({size})"
        yield f"Searched: {_searched(findings)}"
        if not findings.is_all:
            yield "Runs with more delays were not tried, and one of them may fail."
        tested = [check for check in findings.checks if check not in _untested(findings)]
        settling = "that it can always settle" if findings.is_all else "that each run can settle"
        yield f"Checked: {', '.join([*tested, settling])}."
        yield "Assumed:"
        yield from (f"  - {each}" for each in _assumed(findings))
    yield from (f"note: {remark}" for remark in _remarks(findings))


def _how_soon(findings: Findings) -> str:
    steps = count(len(findings.trace), "step")
    if findings.task.labels is not None:
        return f"still, after {steps}"
    if findings.task.delays is not None:
        return f"after {steps}, in a run with {count(findings.reached, 'delay')}"
    return f"after {steps}, the fewest possible"


def _how_far(findings: Findings) -> Iterator[str]:
    task, reached = findings.task, findings.reached
    remedy = "Use a smaller network or fewer faults, or raise --seconds or --memory-mb."
    if task.labels is not None:
        return
    if task.delays is None:
        steps = count(max(0, reached), "step")
        yield f"Every order of up to {steps} was tried, and nothing is known of longer ones."
        yield f"{remedy} Or add --delays 1, which follows fewer runs, but each to its end."
    elif reached < 0:
        yield f"Not even the runs with no delay were all tried. {remedy}"
    else:
        yield f"Every run with up to {count(reached, 'delay')} was tried, and none of those fails."
        yield remedy


def _after_a_replay(findings: Findings) -> str:
    if findings.followed < len(findings.task.labels or ()):
        return f"saved step {findings.followed + 1} can no longer happen."
    what_follows = "any order" if findings.task.delays is None else "the plain order"
    return f"the saved steps no longer fail, and nor does {what_follows} after them."


def _clean(findings: Findings) -> str:
    text = "no violation in any order"
    if (delays := findings.task.delays) is not None:
        text = f"no violation in the runs with up to {count(delays, 'delay')}"
        text += ", which here are all its runs" * findings.is_all
    if any(each.reason.startswith(NO_LINK) for each in findings.untested):
        return f"{text}, but {NO_LINK} on this network"
    if untested := _untested(findings):
        return f"{text}, but this network cannot test {count(len(untested), 'check')}"
    return text


def _untested(findings: Findings) -> list[str]:
    return [check for each in findings.untested for check in each.checks]


def _numbered(trace: Sequence[Told], first: int) -> Iterator[str]:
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
    orders = "every order of deliveries and timers"
    if task.delays is not None:
        delays = count(task.delays, "time")
        orders = f"each run that departs from the plain order of events at most {delays}"
    return f"{orders} on this network of {nodes}, with {crashes} and {losses}."


def _assumed(findings: Findings) -> Iterator[str]:
    if findings.healing:
        yield (
            "Healing keeps its contract. Messages arrive once and in order until the session "
            "breaks, when on_lost is called at both ends. The latest broadcast of each kind "
            "arrives."
        )
    else:
        yield "Messages may overtake each other, but none is repeated or damaged."
    yield (
        "All nodes start at once. The radio changes only as an NFP dies or returns, and no demand "
        "or capacity changes."
    )
    if findings.sinrs_change:
        yield (
            "A frame has the SINR of the moment at which it arrives. In a run, one that is under "
            "way while an NFP dies or returns brings the old figure, and that was not tried."
        )
    yield (
        "A handler keeps nothing in a file or a library, does not tell equal texts or numbers "
        "apart with `is`, and calls no library whose answer follows the order of a set."
    )
    if findings.unwatched_sets:
        places = "; ".join(dict.fromkeys(findings.unwatched_sets))
        yield f"The order of its sets makes no difference. Not every order was tried: {places}."
    if findings.draws_at_random:
        yield (
            f"Each node draws the random numbers of seed {findings.task.topology.document.seed}. "
            "Other numbers were not tried."
        )


def _remarks(findings: Findings) -> Iterator[str]:
    if findings.task.topology.document.fault:
        yield "the topology's own faults were not applied; only crashes and losses are searched"
    if findings.serves_nobody and findings.has_passed:
        yield (
            "nobody is ever served, though some SC could be; a protocol with maximal = True would "
            "fail a check for that"
        )
    for checks, reason, remedy in findings.untested:
        names = ", ".join(checks) or "the outcome"
        yield f"nothing here could break {names}: {reason}; to test that, {remedy}"
    if findings.has_circles:
        yield (
            "some orders go round in a circle; it can always leave that, but a run with no jitter "
            "may never do so"
        )
    if any(event == "timer" for told in findings.trace for event, _, _ in told.label[2]):
        yield "a timer may fire at any moment here, as it can in a run whose messages are slow"
    if findings.counts_serials and findings.stopped_by:
        yield (
            "serials were counted, which makes more states; on a small network that is avoided if "
            "a protocol only keeps and sends them, and compares those of one sender"
        )
