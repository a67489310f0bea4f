"""A built-in protocol with one method changed."""

from nfp_emulate.agents.dm2s import Dm2sNfp, Dm2sSc  # noqa: F401


class Counting(Dm2sNfp):
    def decide(self):
        super().decide()
        self.note(holds=len(self.associated))
