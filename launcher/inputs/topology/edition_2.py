"""Edition 2, which has the settings that we recommend.

Its fixed defaults are those of schema.py. None of its rules may choose between two behaviours by
looking at another key. The one exception is `mobility.keep_up`, which is on if anything moves.
"""

from msgspec.structs import replace

from nfp_emulate.broker.scenario import AFTER_LAST_FAULT_MS
from nfp_emulate.launcher.inputs.topology.edition import Edition, Facts, Rule
from nfp_emulate.launcher.inputs.topology.motion import build_motion
from nfp_emulate.launcher.inputs.topology.timing import TIME_TO_STEER_MS, TIMERS, usual_notice_ms

_MOST_LATER_ROUNDS = 25  # so that Price's repricing does not undo a quick detector


def _keep_up(facts: Facts) -> bool:
    return facts.document.has_motion and facts.document.healing.enabled


def _later_rounds(facts: Facts) -> int:
    return min(facts.document.price.rounds, _MOST_LATER_ROUNDS)


def _window_ms(facts: Facts) -> float:
    """A fixed time after the last fault or flight is over, unless the run has a duration.

    Faults count at the latest times that can be drawn, so all seeds have one window. Flights count
    as if there were no fault, or a `move` that cut one short would shorten the window.
    """
    document = facts.document
    if document.run.duration_ms:
        return document.run.duration_ms
    ends_ms = [fault.until_ms or fault.at_ms for fault in facts.written_faults]
    ends_ms.append(build_motion(replace(document, fault=()), facts.nodes).until_ms)
    if document.has_pilots:
        return max(ends_ms) + TIME_TO_STEER_MS
    return max(ends_ms) + AFTER_LAST_FAULT_MS


EDITION = Edition(
    fixed={},
    rules={
        "mobility.keep_up": Rule("whether anything moves", _keep_up),
        **TIMERS,
        "mobility.notice_ms": Rule("bursts of loss", lambda facts: usual_notice_ms(facts.document)),
        "price.later_rounds": Rule("price.rounds", _later_rounds),
        "run.window_ms": Rule("the duration, or else the last fault or flight", _window_ms),
    },
    pauses_carry=False,
)
