"""Whether a run recovered from its faults, and how long the worst of them took.

The time to the last change is no time to recover unless the change mended something: a protocol
that never notices a fault changes nothing, at once.
"""

from collections.abc import Sequence

from msgspec.structs import replace

from nfp_emulate.broker.outcome import Outcome, Recovery
from nfp_emulate.launcher.checking.checks import Verdict


def judge_recoveries(outcome: Outcome, verdict: Verdict) -> list[Recovery]:
    """The observer's entries, with `recovered` withdrawn where the checks do not bear it out."""
    # Only an algorithm that is known to end there may leave an SC stranded beside spare room.
    by_design = "fresh-run" in verdict.applied or "fresh-run" in verdict.skipped
    idle = verdict.unserved_with_room and not verdict.association and not by_design
    ended_well = not (verdict.violations or verdict.skipped or idle)

    def holds(entry: Recovery) -> bool:
        is_last = entry.at_ms == outcome.recoveries[-1].at_ms
        return (by_design or not entry.scs_stranded) and (ended_well or not is_last)

    return [replace(each, recovered=each.recovered and holds(each)) for each in outcome.recoveries]


def worst_recovery_ms(recoveries: Sequence[Recovery]) -> float | None:
    """The longest time from a fault's start or end until the network had recovered.

    Where the next edge came first, the clock runs on through it. None if the run had no fault, or
    did not recover from the last.
    """
    if not (recoveries and recoveries[-1].recovered):
        return None
    worst_ms = changed_ms = 0.0
    since_ms: float | None = None
    for each in recoveries:
        if since_ms is None:
            since_ms = changed_ms = each.at_ms
        if each.recovery_ms or each.scs_changed:
            changed_ms = each.at_ms + each.recovery_ms
        if each.recovered:
            worst_ms, since_ms = max(worst_ms, changed_ms - since_ms), None
    return round(worst_ms, 3)
