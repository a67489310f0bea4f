"""What the drones' shifts add up to."""

from types import SimpleNamespace

from nfp_emulate.broker.fleet import Shift
from nfp_emulate.launcher.checking.stations import count_reliefs, doubly_held, manned_shares

OVERLAP = [Shift(0, "a", "on-station", "a"), Shift(20, "b", "on-station", "a")]
SHIFTS = [
    *OVERLAP,
    Shift(30, "a", "homebound"),
    Shift(50, "b", None),
    Shift(90, "a", "on-station", "a"),
]


def test_time_in_which_two_drones_hold_a_station_counts_once():
    assert manned_shares(SHIFTS, ["a", "never"], 100) == {"a": 0.6, "never": 0}
    assert manned_shares(SHIFTS, ["a"], 80) == {"a": 0.625}


def test_only_reliefs_within_the_window_count():
    assert [count_reliefs(SHIFTS, end) for end in (20, 21, 100)] == [0, 1, 2]


def test_two_drones_on_one_station_fail_the_check_only_if_they_hear_each_other():
    def culprits(shifts, in_touch):
        return [
            each.nodes for each in doubly_held(SimpleNamespace(shifts=shifts, in_touch=in_touch))
        ]

    assert culprits(OVERLAP, {("a", "b")}) == [["a", "b"]]
    assert culprits(OVERLAP, set()) == culprits(SHIFTS, {("a", "b")}) == []
