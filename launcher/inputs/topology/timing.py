"""The healing layer's times, which by default stretch with the medium's delays."""

from nfp_emulate.broker.access.timing import air_ticks
from nfp_emulate.broker.faults.kinds import MediumChange
from nfp_emulate.broker.scenario import Timing
from nfp_emulate.launcher.inputs.topology.schema import Document
from nfp_emulate.wire import milliseconds
from nfp_emulate.words import first_few

_USUAL_KEEPALIVE_MS = 100.0
_USUAL_PROBE_MS = 4.0
_FRAMES_TO_SPREAD_OVER, _USUAL_BYTES = 50, 100


def longest_delay_ms(document: Document) -> float:
    """Of the steady medium, before any fault, with the time that a frame may be held back."""
    spread_ms = document.healing.spread_ms if document.healing.enabled else 0
    return document.medium.latency_ms + document.medium.jitter_ms + (spread_ms or 0)


def default_spread_ms(document: Document) -> float:
    """Where frames contend, the air time of some dozens of them."""
    if document.medium.access == "ideal":
        return 0.0
    return milliseconds(
        _FRAMES_TO_SPREAD_OVER * air_ticks(_USUAL_BYTES, document.medium.bitrate_mbps)
    )


def timing(document: Document) -> Timing:
    """The healing layer's settings, with the default period worked out."""
    healing = document.healing
    period_ms = healing.keepalive_ms or _default_period(document)[0]
    found = Timing(period_ms, healing.lease_periods, healing.spread_ms or 0.0)
    found = found._replace(random_phase=bool(healing.random_phase))
    if healing.detector == "lease":
        return found
    return found._replace(probes=healing.probes, probe_ms=healing.probe_ms or _probe_ms(document))


def _probe_ms(document: Document) -> float:
    """A round trip of the steady medium; and four probes make one of any lasting delay."""
    return max(_USUAL_PROBE_MS, 2 * longest_delay_ms(document), _lasting_delay(document)[0] / 2)


def probing_remark(document: Document) -> str | None:
    """As `timing_remark`, for the time between probes."""
    healing, probe_ms = document.healing, _probe_ms(document)
    if healing.detector == "lease" or healing.probe_ms or probe_ms == _USUAL_PROBE_MS:
        return None
    found = timing(document)
    return (
        f"probes are {probe_ms:,.6g} ms apart, not {_USUAL_PROBE_MS:g}, to allow for the medium's "
        "delays. A crash can therefore take up to "
        f"{min(found.lease_ms, (healing.probes + 1) * probe_ms) + found.keepalive_ms:,.0f} ms to "
        "notice; set healing.probe_ms or healing.probes to choose"
    )


def timing_remark(document: Document) -> str | None:
    """A longer period slows every recovery in the run, so it is never chosen in silence."""
    period_ms, cause = _default_period(document)
    if document.healing.keepalive_ms or not cause:
        return None
    return (
        f"the keep-alive period is {period_ms:,.6g} ms all through the run, not "
        f"{_USUAL_KEEPALIVE_MS:g}, because of {cause}. A crash can therefore take "
        f"{period_ms * document.healing.lease_periods:,.0f} ms to notice; set healing.keepalive_ms "
        "to choose the period yourself"
    )


def _lasting_delay(document: Document) -> tuple[float, list[str]]:
    """The most that faults leave for good, and the numbers of those faults."""
    lasting = {
        str(number): fault
        for number, fault in enumerate(document.fault, 1)
        if isinstance(fault, MediumChange) and fault.until_ms is None
    }
    lasting_ms = max((fault.latency_ms or 0 for fault in lasting.values()), default=0)
    lasting_ms += max((fault.jitter_ms or 0 for fault in lasting.values()), default=0)
    slow = [number for number, fault in lasting.items() if fault.latency_ms or fault.jitter_ms]
    return lasting_ms, slow


def _default_period(document: Document) -> tuple[float, str | None]:
    """A retry, every half period, comes no sooner than the slowest answer, and a lease outlasts
    four round trips of any delay that a fault leaves for good. With it, what stretched it."""
    lasting_ms, slow = _lasting_delay(document)
    steady_ms = longest_delay_ms(document)
    what = "latency, jitter and spread" if document.healing.spread_ms else "latency and jitter"
    periods = [
        (_USUAL_KEEPALIVE_MS, None),
        (4 * steady_ms, f"the medium's {what} of {steady_ms:,.6g} ms"),
        (
            8 * lasting_ms / document.healing.lease_periods,
            f"the lasting delay of {lasting_ms:,.6g} ms in fault {first_few(slow)}",
        ),
    ]
    return max(periods, key=lambda period: period[0])
