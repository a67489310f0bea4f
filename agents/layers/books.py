"""The layer that shows the observer a node's *books*, which are the links that it really holds."""

from typing import Any

from nfp_emulate.agents.layers.layer import Host, Layer, Links
from nfp_emulate.link import Capacity
from nfp_emulate.wire import Output, pack_body


def books_of(links: Links) -> dict[str, float]:
    """The MHz of each link. It raises if they could not be sent, as for a NaN."""
    books = {peer: link.bandwidth_mhz for peer, link in links.items()}
    pack_body(books)
    return books


class Books(Layer):
    """It passes the links down only when they have changed."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._shown: Links | None = {}

    def set_capacity(self, capacity: Capacity) -> None:
        self._shown = None  # so that the observer sees the books under the new capacity
        self.above.set_capacity(capacity)

    def step(self) -> Links | None:
        links = self.above.step()
        if links is None or links == self._shown:
            return None
        self._shown = dict(links)
        self._host.report(Output.HOLDS, books_of(links))
        self._host.mark_activity()
        return links

    def save(self) -> dict[str, Any]:
        """What it has shown is no part of the node's state."""
        return {}

    def restore(self, saved: dict[str, Any]) -> None:
        self._shown = None
