"""Drives single nodes by hand, as a protocol's own unit tests do."""

from nfp_emulate.agents.dm2s import Dm2sNfp
from nfp_emulate.protocol import Sc
from nfp_emulate.testing import Harness, Sent

drone = Harness(Dm2sNfp, id="hub", links=1, bandwidth_mhz=100)
with drone.together() as sent:
    drone.receive("slow", "request", link=[10, 30, 10])
    drone.receive("fast", "request", link=[10, 90, 30])
assert [(each.to, each.kind) for each in sent] == [("slow", "reject"), ("fast", "accept")]
assert (drone.node.keeping_up, dict(drone.node.heard)) == (False, {})
assert [each.kind for each in drone.lose("fast")] == ["accept"]
assert [each.kind for each in drone.set_capacity(0, 100)] == ["reject"]


class Patient(Sc):
    def on_link(self, link):
        self.set_timer(link.nfp, self.settings["wait_ms"])

    def on_timer(self, name):
        self.send(name, "ask", mbps=self.heard[name].rate_mbps)
        self.note(asked=name)


cell = Harness(Patient, settings={"wait_ms": 20}, seed=2)
assert cell.hear("hub", 3.0, rate_mbps=45) == cell.advance(19) == []
assert cell.advance(1) == cell.sent == [Sent("hub", "ask", {"mbps": 45}, 1)]
assert cell.notes == {"asked": "hub"}
