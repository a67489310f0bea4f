"""The timers, which in every edition stretch with the medium's delays unless the user sets them."""

from nfp_emulate.broker.access.timing import air_ticks
from nfp_emulate.broker.faults.kinds import MediumChange
from nfp_emulate.broker.scenario import TimeLimit, Timing
from nfp_emulate.launcher.inputs.topology.edition import Facts, Rule
from nfp_emulate.launcher.inputs.topology.schema import Document, HealingTable, RunTable
from nfp_emulate.wire import milliseconds
from nfp_emulate.words import first_few

TIME_TO_STEER_MS = 180_000.0  # drones take minutes to find their places
USUAL_TIME_LIMIT = TimeLimit(RunTable().time_limit_ms, quiet_stretches=20, steering_ms=1_200_000)

_USUAL = HealingTable()
_FRAMES_TO_SPREAD_OVER, _USUAL_BYTES = 50, 100
_SHORTEST_TIMER_MS = 1.0
_BURSTS_OF_NOTICE = 8  # one burst of loss in 3,000 lasts longer than so many times the mean


def timing(document: Document) -> Timing:
    """The healing layer's settings, as the nodes are given them."""
    healing = document.healing
    by_lease = Timing(
        healing.keepalive_ms,
        healing.lease_periods,
        healing.spread_ms,
        random_phase=healing.random_phase,
        brief=healing.brief,
    )
    if healing.detector == "lease":
        return by_lease
    return by_lease._replace(probes=healing.probes, probe_ms=healing.probe_ms)


def longest_delay_ms(document: Document) -> float:
    """Of the steady medium, before any fault, with the time that a frame may be held back."""
    delay_ms = document.medium.latency_ms + document.medium.jitter_ms
    if document.healing.enabled:
        delay_ms += document.healing.spread_ms
    return delay_ms


def usual_spread_ms(document: Document) -> float:
    """The air time of some dozens of frames. Under ideal access, frames take none."""
    if document.medium.access == "ideal":
        return 0.0
    one_frame = air_ticks(_USUAL_BYTES, document.medium.bitrate_mbps)
    return milliseconds(_FRAMES_TO_SPREAD_OVER * one_frame)


def usual_notice_ms(document: Document) -> float:
    """How long before it sets off a pilot announces its course. Without bursts of loss, it is
    enough to leave room for a message that is late."""
    return _BURSTS_OF_NOTICE * document.medium.loss_burst_ms if document.medium.loss else 0.0


def _lasting_delay(document: Document) -> tuple[float, list[str]]:
    """The most that faults leave for good, and the numbers of those faults."""
    latency_ms = jitter_ms = 0.0
    numbers = []
    for number, fault in enumerate(document.fault, 1):
        if not isinstance(fault, MediumChange) or fault.until_ms is not None:
            continue
        if fault.latency_ms or fault.jitter_ms:
            latency_ms = max(latency_ms, fault.latency_ms or 0)
            jitter_ms = max(jitter_ms, fault.jitter_ms or 0)
            numbers.append(str(number))
    return latency_ms + jitter_ms, numbers


def _period(document: Document) -> tuple[float, str | None]:
    """A retry, every half period, comes no sooner than the slowest answer, and a lease outlasts
    four round trips of any delay that a fault leaves for good. With it, what stretched it."""
    lasting_ms, slow = _lasting_delay(document)
    steady_ms = longest_delay_ms(document)
    what = "latency, jitter and spread" if document.healing.spread_ms else "latency and jitter"
    periods = [
        (_USUAL.keepalive_ms, None),
        (4 * steady_ms, f"the medium's {what} of {steady_ms:,.6g} ms"),
        (
            8 * lasting_ms / document.healing.lease_periods,
            f"the lasting delay of {lasting_ms:,.6g} ms in fault {first_few(slow)}",
        ),
    ]
    return max(periods, key=lambda period: period[0])


def _probe_ms(facts: Facts) -> float:
    """A round trip of the steady medium; and four probes make one of any lasting delay."""
    lasting_ms, _ = _lasting_delay(facts.document)
    return max(_USUAL.probe_ms, 2 * longest_delay_ms(facts.document), lasting_ms / 2)


def _delays(how_many: int) -> Rule:
    """The rule for a timer that lasts so many of the medium's longest delays."""

    def value(facts: Facts) -> float:
        return max(_SHORTEST_TIMER_MS, how_many * longest_delay_ms(facts.document))

    return Rule("the medium's delay", value)


def _time_limit_ms(facts: Facts) -> float:
    document = facts.document
    quiet = timing(document).quiet_ticks(document.medium, document.fault)
    return milliseconds(USUAL_TIME_LIMIT.in_ticks(quiet))


TIMERS = {
    "healing.spread_ms": Rule("a frame's air time", lambda facts: usual_spread_ms(facts.document)),
    "healing.keepalive_ms": Rule("the medium's delay", lambda facts: _period(facts.document)[0]),
    "healing.probe_ms": Rule("the medium's delay", _probe_ms),
    # Six messages take an SC from its release to another NFP, and two are to spare.
    "mobility.grace_ms": _delays(8),
    "hbca.gather_ms": _delays(2),
    "price.round_ms": _delays(4),
    "run.time_limit_ms": Rule("the lease; a drone that steers lengthens it", _time_limit_ms),
}


def period_remark(document: Document) -> str | None:
    """A longer period slows every recovery in the run, so it is never derived in silence."""
    period_ms, cause = _period(document)
    if not cause:
        return None
    return (
        f"the keep-alive period is {period_ms:,.6g} ms all through the run, not "
        f"{_USUAL.keepalive_ms:g}, because of {cause}. A crash can therefore take "
        f"{timing(document).lease_ms:,.0f} ms to notice; set healing.keepalive_ms "
        "to choose the period yourself"
    )


def probing_remark(document: Document) -> str | None:
    """As `period_remark`, for the time between probes."""
    healing = document.healing
    if healing.detector == "lease" or healing.probe_ms == _USUAL.probe_ms:
        return None
    probing_ms = min(timing(document).lease_ms, (healing.probes + 1) * healing.probe_ms)
    return (
        f"probes are {healing.probe_ms:,.6g} ms apart, not {_USUAL.probe_ms:g}, to allow for the "
        f"medium's delays. A crash can therefore take up to "
        f"{probing_ms + healing.keepalive_ms:,.0f} ms to notice; set healing.probe_ms or "
        "healing.probes to choose"
    )
