"""The keys whose default depends on the rest of the topology."""

from collections.abc import Iterable

from msgspec.structs import replace

from nfp_emulate.launcher.inputs.topology.described import Description
from nfp_emulate.launcher.inputs.topology.schema import Document
from nfp_emulate.launcher.inputs.topology.timing import default_spread_ms

_QUICK_ROUNDS = 25  # so that Price's repricing does not undo a quick detector, or fill a channel


def with_defaults(document: Document, descriptions: Iterable[Description]) -> Document:
    """Decides the keys whose default depends on the rest, so that a saved topology has them."""
    mobility, healing, price = document.mobility, document.healing, document.price
    if mobility.keep_up is None:
        mobility = replace(mobility, keep_up=document.has_motion and healing.enabled)
    if healing.spread_ms is None:
        healing = replace(healing, spread_ms=default_spread_ms(document))
    if price.later_rounds is None and (healing.detector == "probing" or healing.spread_ms):
        price = replace(price, later_rounds=min(price.rounds, _QUICK_ROUNDS))
    return replace(document, mobility=mobility, healing=healing, price=price)
