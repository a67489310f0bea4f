"""The keys whose default depends on the rest of the topology."""

from collections.abc import Iterable, Mapping
from typing import Any

from msgspec.structs import replace

from nfp_emulate.broker.faults.kinds import Churn
from nfp_emulate.broker.scenario import AFTER_LAST_FAULT_MS
from nfp_emulate.launcher.inputs.topology.described import Description
from nfp_emulate.launcher.inputs.topology.schema import Document
from nfp_emulate.launcher.inputs.topology.timing import default_spread_ms

_QUICK_ROUNDS = 25  # so that Price's repricing does not undo a quick detector, or fill a channel
_TIME_TO_STEER_MS = 180_000.0  # the pilots' part of the window, after the last fault
_ON_IN_FLIGHT = (("mobility", "keep_up"), ("healing", "random_phase"))


def with_defaults(document: Document, descriptions: Iterable[Description]) -> Document:
    """Decides those keys, so that a saved topology has them. The faults are yet to be drawn."""
    mobility, healing = document.mobility, document.healing
    price, run = document.price, document.run
    moving = document.has_motion and healing.enabled
    if mobility.keep_up is None:
        mobility = replace(mobility, keep_up=moving)
    if healing.random_phase is None:
        healing = replace(healing, random_phase=moving)
    if healing.spread_ms is None:
        healing = replace(healing, spread_ms=default_spread_ms(document))
    if price.later_rounds is None and (healing.detector == "probing" or healing.spread_ms):
        price = replace(price, later_rounds=min(price.rounds, _QUICK_ROUNDS))
    if price.serve_first is None:
        price = replace(
            price, serve_first=document.medium.access != "ideal" or _has_churn(document)
        )
    if not (run.duration_ms or run.window_ms):
        run = replace(run, window_ms=_window_ms(document, descriptions))
    return replace(document, mobility=mobility, healing=healing, price=price, run=run)


def _has_churn(document: Document) -> bool:
    return any(isinstance(fault, Churn) for fault in document.fault)


def _window_ms(document: Document, descriptions: Iterable[Description]) -> float | None:
    """Where the faults' times are drawn, a window that followed the last would differ from seed to
    seed. So it goes by the latest times that can be drawn. Churn is measured while it lasts.

    Drones take minutes to find their places, so pilots get a longer window than protocols need.
    """
    is_drawn = _has_churn(document) or any(described.at_ms for described in descriptions)
    if not (is_drawn or document.has_pilots):
        return None
    after_ms = _TIME_TO_STEER_MS if document.has_pilots else AFTER_LAST_FAULT_MS
    ends_ms = (
        (fault.until_ms or fault.at_ms) + (0 if isinstance(fault, Churn) else after_ms)
        for fault in document.fault
    )
    return max(ends_ms, default=after_ms)


def as_if_moving(document: Document, raw: Mapping[str, Any]) -> dict[str, object]:
    """The overrides that give a topology the defaults of a world in which something moves, for
    commands that add flights to it later. A key that `raw` sets is left as it is."""
    unset = [(table, key) for table, key in _ON_IN_FLIGHT if key not in raw.get(table, ())]
    return {f"{table}.{key}": document.healing.enabled for table, key in unset}
