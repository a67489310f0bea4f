"""Drones that write their route and their charge to the log."""

from nfp_emulate.agents.smbda import SmbdaNfp, SmbdaSc


class Drone(SmbdaNfp):
    def decide(self):
        super().decide()
        if route := self.platform.route:
            way = [route.gateway, route.hops, route.spare_mbps]
            self.note(way=way, charge=round(self.platform.charge, 6))


class Cell(SmbdaSc):
    pass
