"""What was found in the readers of flights."""

import pytest

import nfp_emulate
from flight_files import NORTH, TAKE_OFF, read, wpl
from support import generated


def test_the_limit_on_points_holds_before_more_flights_are_read(monkeypatch):
    assert len(read(wpl(TAKE_OFF, NORTH))[0]) == 3  # the readers load now, with the true limit
    monkeypatch.setattr("nfp_emulate.launcher.inputs.topology.motion.MAX_POINTS", 5)
    flights = [{"node": "f1", "file": file} for file in ("flown", "flown", "never-opened")]
    with pytest.raises(nfp_emulate.InputError, match="6 points are over the limit of 5"):
        nfp_emulate.load({**generated(), "flight": flights})
