"""It asks for the check that no SC is left beside room, and fails that check."""

from nfp_emulate.protocol import Nfp, Sc


class Drone(Nfp):
    maximal = True


class Cell(Sc):
    pass
