"""Remarks on runs that may pass every check, and yet served poorly while they were measured.

The checks look at the state in which a run ends, however long it took to get there.
"""

from collections.abc import Iterator, Sequence

from nfp_emulate.broker.observing.outcome import Outcome
from nfp_emulate.broker.scenario import AFTER_LAST_FAULT_MS, Scenario
from nfp_emulate.wire import milliseconds, ticks
from nfp_emulate.words import count

_POOR_SHARE = 0.5


def is_late(scenario: Scenario, outcome: Outcome) -> bool:
    """Whether the association was still changing after the window of the measures over time.

    Where churn or flight goes on to the window's very end, no protocol can settle within it. Such a
    run gets the time that a window usually allows after the last fault.
    """
    end, settled = scenario.window_end, outcome.service.associated_at
    last_change = max([*scenario.fault_ticks, ticks(scenario.motion.until_ms)])
    return settled > (end if last_change < end else last_change + ticks(AFTER_LAST_FAULT_MS))


def late_remarks(scenario: Scenario, outcome: Outcome) -> Iterator[str]:
    """A remark if the association was still changing after the window, and otherwise none."""
    if is_late(scenario, outcome):
        end, settled = scenario.window_end, outcome.service.associated_at
        yield (
            f"{scenario.algorithm} was still changing its association at "
            f"{milliseconds(settled):,.0f} ms, after the measures over time end at "
            f"{milliseconds(end):,.0f} ms. So its final sum rate says little about its service "
            "until then; see its mean rate"
        )


def poor_remarks(algorithm: str, shares: Sequence[float | None]) -> Iterator[str]:
    """A remark if any of these runs' shares of the optimum over time is under a half."""
    if poor := [share for share in shares if share is not None and share < _POOR_SHARE]:
        runs = f"in {len(poor):,} of {count(len(shares), 'run')}, " if len(shares) > 1 else ""
        yield (
            f"{runs}{algorithm} served under half of what was possible over time "
            f"({'as little as ' * (len(poor) > 1)}{min(poor):.1%})"
        )
