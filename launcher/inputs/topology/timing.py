"""The keep-alive period, which by default stretches with the medium's delays."""

from nfp_emulate.broker.faults.kinds import MediumChange
from nfp_emulate.broker.scenario import Timing
from nfp_emulate.launcher.inputs.topology.schema import Document
from nfp_emulate.words import first_few

_USUAL_KEEPALIVE_MS = 100.0


def longest_delay_ms(document: Document) -> float:
    """Of the steady medium, before any fault."""
    return document.medium.latency_ms + document.medium.jitter_ms


def timing(document: Document) -> Timing:
    """The healing layer's settings, with the default period worked out."""
    healing = document.healing
    return Timing(healing.keepalive_ms or _default_period(document)[0], healing.lease_periods)


def timing_remark(document: Document) -> str | None:
    """A longer period slows every recovery in the run, so it is never chosen in silence."""
    period_ms, cause = _default_period(document)
    if document.healing.keepalive_ms or not (document.healing.enabled and cause):
        return None
    return (
        f"the keep-alive period is {period_ms:,.6g} ms all through the run, not "
        f"{_USUAL_KEEPALIVE_MS:g}, because of {cause}. A silent death so takes "
        f"{period_ms * document.healing.lease_periods:,.0f} ms to notice; set healing.keepalive_ms "
        "to choose the period yourself"
    )


def _default_period(document: Document) -> tuple[float, str | None]:
    """A retry, every half period, comes no sooner than the slowest answer, and a lease outlasts
    four round trips of any delay that a fault leaves for good. With it, what stretched it."""
    lasting = {
        str(number): fault
        for number, fault in enumerate(document.fault, 1)
        if isinstance(fault, MediumChange) and fault.until_ms is None
    }
    lasting_ms = max((fault.latency_ms or 0 for fault in lasting.values()), default=0)
    lasting_ms += max((fault.jitter_ms or 0 for fault in lasting.values()), default=0)
    slow = [number for number, fault in lasting.items() if fault.latency_ms or fault.jitter_ms]
    steady_ms = longest_delay_ms(document)
    periods = [
        (_USUAL_KEEPALIVE_MS, None),
        (4 * steady_ms, f"the medium's latency and jitter of {steady_ms:,.6g} ms"),
        (
            8 * lasting_ms / document.healing.lease_periods,
            f"the lasting delay of {lasting_ms:,.6g} ms in fault {first_few(slow)}",
        ),
    ]
    return max(periods, key=lambda period: period[0])
