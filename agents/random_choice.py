"""`random`: each SC takes any NFP that has room, and stays while it can."""

from nfp_emulate.agents.baselines import AskingSc, FirstComeNfp
from nfp_emulate.protocol import Link


class RandomNfp(FirstComeNfp):
    """Takes whoever fits."""


class RandomSc(AskingSc):
    """Asks in an order of its own drawing, whatever the SINR above the minimum."""

    def __init__(self) -> None:
        super().__init__()
        self.lots: dict[str, float] = {}

    def preference(self, link: Link) -> tuple[float, str]:
        if link.nfp not in self.lots:
            self.lots[link.nfp] = self.random.random()
        return self.lots[link.nfp] - (link.nfp in self.associated), link.nfp
