"""`max-sinr`: each SC takes the strongest NFP that has room, or else the next."""

from nfp_emulate.agents.baselines import AskingSc, FirstComeNfp
from nfp_emulate.protocol import Link


class MaxSinrNfp(FirstComeNfp):
    """Takes whoever fits."""


class MaxSinrSc(AskingSc):
    """Asks in order of SINR, and moves to a stronger NFP when that has room."""

    def preference(self, link: Link) -> tuple[float, str]:
        return -link.sinr_db, link.nfp
