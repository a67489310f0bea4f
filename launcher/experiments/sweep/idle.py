"""A protocol that does nothing. A run of it is the cheapest way to the network after its faults."""

from nfp_emulate.agents.interface import Nfp, Sc


class IdleNfp(Nfp):
    pass


class IdleSc(Sc):
    pass
