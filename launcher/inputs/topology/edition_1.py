"""Edition 1, which is how a topology with no `edition` has run since release 1.2.0.

This file is frozen. A released topology keeps its log, so nothing here may change unless it gives a
wrong result. docs/reference/older-releases.md describes it for users.
"""

import re

from nfp_emulate.broker.faults.kinds import Churn
from nfp_emulate.broker.observing.near_misses import APART_M, closest_pair
from nfp_emulate.launcher.inputs.topology.edition import Edition, Facts, Rule
from nfp_emulate.launcher.inputs.topology.motion import build_motion
from nfp_emulate.launcher.inputs.topology.schema import Document
from nfp_emulate.launcher.inputs.topology.timing import TIMERS, usual_notice_ms
from nfp_emulate.wire import milliseconds, ticks

_AFTER_A_FAULT_MS = 5000
_AFTER_A_FAULT_WITH_PILOTS_MS = 180_000.0
_MOST_QUICK_ROUNDS = 25


def _moves(facts: Facts) -> bool:
    return facts.document.has_motion and facts.document.healing.enabled


def _contends(facts: Facts) -> bool:
    return facts.document.medium.access != "ideal"


def _brief(facts: Facts) -> bool:
    return facts.document.mobility.keep_up or facts.document.healing.spread_ms > 0


def _serve_first(facts: Facts) -> bool:
    return _contends(facts) or any(isinstance(fault, Churn) for fault in facts.written_faults)


def _later_rounds(facts: Facts) -> int | None:
    """With None, every pricing is as long as the first."""
    healing = facts.document.healing
    if healing.detector == "probing" or healing.spread_ms:
        return min(facts.document.price.rounds, _MOST_QUICK_ROUNDS)
    return None


def _notice_ms(facts: Facts) -> float:
    """Release 1.2.0 gave none. That was wrong where two pilots start so close together that one
    burst of loss can hide them from each other until they meet."""
    document = facts.document
    notice_ms = usual_notice_ms(document)
    if not (notice_ms and document.has_pilots):
        return 0.0
    starts = {n.id: n.position for n in facts.nodes if n.role == "nfp" and n.position}
    reach_m = APART_M + document.mobility.speed_m_s * notice_ms / 1000
    return notice_ms if closest_pair(starts, reach_m) else 0.0


def _window_ms(facts: Facts) -> float:
    """The first of four rules that applies."""
    document = facts.document
    if document.run.duration_ms:
        return document.run.duration_ms
    if facts.has_random_times or document.has_pilots:
        return _window_of_every_seed_ms(facts)
    last_fault = max((ticks(f.until_ms or f.at_ms) for f in document.fault), default=0)
    landing = ticks(build_motion(document, facts.nodes).until_ms)
    if last_fault < landing:
        return milliseconds(landing)
    return milliseconds(last_fault + ticks(_AFTER_A_FAULT_MS))


def _window_of_every_seed_ms(facts: Facts) -> float:
    """It goes by the latest times that can be drawn. Churn is measured only while it lasts."""
    after_ms: float = _AFTER_A_FAULT_MS
    if facts.document.has_pilots:
        after_ms = _AFTER_A_FAULT_WITH_PILOTS_MS
    ends_ms = []
    for fault in facts.written_faults:
        if isinstance(fault, Churn):
            ends_ms.append(fault.until_ms)
        else:
            ends_ms.append((fault.until_ms or fault.at_ms) + after_ms)
    return max(ends_ms, default=after_ms)


def window_to_the_landing_ms(document: Document, landing_ms: float) -> float:
    """In this edition a flight that ends later lengthens the window, even one that the user set."""
    return max(document.run.window_ms, landing_ms)


EDITION = Edition(
    fixed={
        "healing.detector": "lease",
        "medium.same_bursts": False,  # but `compare` and `sweep` turn it on
        "mobility.resolution_db": 0.0,
        "generate.rates": "per-link",
        "generate.links": (2, 5),
    },
    rules={
        "mobility.keep_up": Rule("whether anything moves", _moves),
        "healing.random_phase": Rule("whether anything moves", _moves),
        **TIMERS,
        "mobility.notice_ms": Rule("bursts of loss, and how close the pilots start", _notice_ms),
        "healing.brief": Rule("mobility.keep_up and healing.spread_ms", _brief),
        "price.serve_first": Rule("medium.access, and whether there is churn", _serve_first),
        "price.halve_first": Rule("medium.access", _contends),
        "price.later_rounds": Rule("price.rounds, the detector and the spread", _later_rounds),
        "run.window_ms": Rule("the duration, or else the faults and flights", _window_ms),
    },
    pauses_carry=True,
)

# A run folder from before one of these releases cannot hold the keys whose defaults that release
# corrected. With these values it replays as it ran.
_BEFORE: dict[tuple[int, ...], dict[str, object]] = {
    (1, 2, 0): {"healing.random_phase": False, "price.serve_first": False},
    (1, 3, 0): {"mobility.notice_ms": 0},
}


def as_released(version: str) -> dict[str, object]:
    """The overrides that make a topology run as it did in that version."""
    number = tuple(map(int, re.findall(r"\d{1,9}", version)[:3]))
    overrides: dict[str, object] = {}
    for release, values in _BEFORE.items():
        if number < release:
            overrides |= values
    return overrides
