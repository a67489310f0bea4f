"""Remarks on traffic that a run was credited with, and that a real network might not have carried.

broker/observing/doubts.py measures it. Here it is put into words, for one run or for many.
"""

from collections.abc import Iterable, Iterator

from nfp_emulate.broker.observing.doubts import DEAF_FROM, Doubt
from nfp_emulate.words import count

# For each doubt: the share of a run's traffic above which it is worth a remark, and the remark.
# Even a careful protocol is overfull for a moment after each step of flight, until it hears of it.
_REMARKS: dict[Doubt, tuple[float, str]] = {
    "paused": (
        0.0,
        "over links of a paused node, which the optimum may use too, so ignoring a pause scores "
        "better than reacting to it. If a paused node should carry nothing, add carries = false",
    ),
    "deaf": (
        0.0,
        f"over links that lose {DEAF_FROM:.0%} or more of their frames. Such a link "
        "counts in full, so a protocol that ignores the loss is not penalised. If it should carry "
        "nothing, use a loss of 1",
    ),
    "overfull": (
        0.01,
        "through NFPs that had taken on more than they could truly carry. The best links that fit "
        "were counted, which is a choice that the protocol did not make",
    ),
}


def credit_remarks(algorithm: str, runs: Iterable[object]) -> Iterator[str]:
    """`runs` has each run's measures over time, as an `OverTime` or as a sweep's row."""
    runs = list(runs)
    for doubt, (least, text) in _REMARKS.items():
        shares = [s for run in runs if (s := getattr(run, f"{doubt}_share") or 0) > least]
        if not shares:
            continue
        amount = f"{max(shares):.1%}" if max(shares) >= 0.001 else "under 0.1%"
        if len(runs) > 1:
            amount = f"in {len(shares):,} of {count(len(runs), 'run')}, up to {amount}"
        yield f"{amount} of the traffic credited to {algorithm} went {text}"
