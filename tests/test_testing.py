import pytest

import nfp_emulate
from nfp_emulate import testing
from nfp_emulate.agents.dm2s import Dm2sNfp, Dm2sSc
from nfp_emulate.agents.hbca import HbcaController
from nfp_emulate.agents.price import PriceNfp
from nfp_emulate.protocol import Nfp
from nfp_emulate.testing import Harness


def said(sent):
    return [(message.to, message.kind) for message in sent]


def test_the_public_names():
    assert testing.__all__ == ["Harness", "Sent"]


def test_an_sc_hears_asks_is_accepted_and_loses_its_nfp():
    cell = Harness(Dm2sSc)
    (request,) = cell.hear("f1", 0, rate_mbps=40)
    assert (request.to, request.body) == ("f1", {"link": [0, 40, 40]})
    assert cell.hear("f2", -3) == cell.receive("f1", "accept", request=request.serial) == []
    assert list(cell.node.associated) == ["f1"]
    assert said(cell.lose("f1")) == [("f2", "request")]
    assert (cell.node.associated, list(cell.node.heard), len(cell.sent)) == ({}, ["f2"], 2)


def test_an_nfp_decides_once_for_input_that_comes_together():
    drone = Harness(Dm2sNfp, links=1, bandwidth_mhz=50)
    assert drone.sent == [(None, "beacon", {"bandwidth_mhz": 50}, 1)]
    with drone.together() as sent:
        drone.receive("poor", "request", link=[5, 30, 10])
        drone.receive("rich", "request", link=[5, 90, 10])
    assert said(sent) == [("poor", "reject"), ("rich", "accept")]
    assert drone.receive("rich", "withdraw", 1) == []  # overtaken by its request
    assert said(drone.set_capacity(2, 50)) == [("poor", "accept")]


def test_timers_fire_at_their_own_times():
    class Ticker(Nfp):
        def on_start(self):
            self.set_timer("tick", self.settings["period_ms"])

        def on_timer(self, name):
            self.broadcast(name, at=self.now_ms)
            self.note(last=self.now_ms)
            self.on_start()

    ticker = Harness(Ticker, settings={"period_ms": 10})
    assert ticker.advance(9.999) == []
    assert [message.body["at"] for message in ticker.advance(20.001)] == [10, 20, 30]
    assert ticker.advance(4) == []
    assert (ticker.node.now_ms, ticker.notes) == (34, {"last": 30})


def test_the_built_in_protocols_find_their_settings():
    assert said(Harness(HbcaController).sent) == [(None, "hello")]
    assert Harness(PriceNfp).node.settings["rounds"] == 80


def test_mistakes_show_where_they_are_made(capsys):
    class Wrong(Nfp):
        def on_message(self, message):
            self.broadcast("x", ids={"a"})

    class Misspelt(Nfp):
        def on_messsage(self, message): ...

    with pytest.raises(TypeError, match="cannot hold a set"):
        Harness(Wrong).receive("s1", "hello")
    assert Harness(Misspelt).receive("s1", "hello") == []
    assert "POSSIBLE MISSPELLING: nothing calls Misspelt.on_messsage" in capsys.readouterr().err
    with pytest.raises(nfp_emulate.InputError, match="takes a subclass"):
        Harness(Wrong())
