"""Where the layers below need NFPs to hear each other, this one keeps that from the protocol."""

from nfp_emulate.agents.interface import Message
from nfp_emulate.agents.layers.layer import Host, Layer
from nfp_emulate.link import CONTROLLER


class NfpFilter(Layer):
    """On an NFP whose protocol has not set `hears_nfps`."""

    def __init__(self, host: Host) -> None:
        self._host = host

    def deliver(self, message: Message) -> None:
        if not self._is_nfp(message.sender):
            self.above.deliver(message)

    def lose(self, peer: str) -> None:
        if not self._is_nfp(peer):
            self.above.lose(peer)

    def _is_nfp(self, peer: str) -> bool:
        """To an NFP, every frame from an SC comes with an SINR, and no other frame does."""
        return peer != CONTROLLER and not self._host.has_measured(peer)
