"""The editions, the origin of each setting, and the notes on settings that do nothing."""

import json
import random
import statistics
from pathlib import Path
from types import SimpleNamespace

import msgspec
import pytest

import nfp_emulate
from drawn_settings import CHURN, FAULTS, FLIGHT, drawn_case
from nfp_emulate.launcher.cli.watch import topology_to_watch
from nfp_emulate.launcher.experiments.chaos.search import search_for
from nfp_emulate.launcher.inputs.listing import settings_of
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.protocols import find_protocol
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.launcher.standalone.node_file import read_node_file
from nfp_emulate.launcher.views.watch import requests
from support import (
    NEAR_AND_FAR,
    cli,
    generated,
    read_log,
    run_inline,
    write_protocol,
    write_topology,
)

OLD = generated(2, 4, 900)
NEW = {**OLD, "edition": 2}
RECOMMENDED = {
    "healing.detector": "probing",
    "healing.random_phase": True,
    "healing.brief": True,
    "price.serve_first": True,
    "price.halve_first": False,
    "medium.same_bursts": True,
    "generate.rates": "per-cell",
    "generate.links": 5,
}
LISTED = {
    "nfp": [{"id": "a", "x_m": 0, "y_m": 0, "height_m": 90, "links": 2, "bandwidth_mhz": 50}],
    "sc": [{"id": "b", "x_m": 9, "y_m": 9, "rate_mbps": 30}],
}


def checked(tables, overrides=None):
    return check_tables(Path("t.toml"), tables, overrides or {})


def window_ms(tables):
    return build_scenario(checked(tables)).window_ms


@pytest.mark.parametrize("seed", range(1, 60, 2))
def test_edition_2_has_the_recommended_settings_whatever_else_the_file_holds(seed):
    tables, overrides, _ = drawn_case(seed)
    settings = settings_of(checked(tables, overrides))
    for key in RECOMMENDED.keys() - overrides.keys():
        assert settings[key][:2] == (RECOMMENDED[key], "edition")


@pytest.mark.parametrize(
    ("more", "turned_on"),
    [
        ({}, ""),
        ({"flight": [FLIGHT]}, "healing.random_phase healing.brief mobility.keep_up"),
        ({"flight": [FLIGHT], "healing": {"enabled": False}}, ""),
        ({"fault": [CHURN]}, "price.serve_first"),
        ({"medium": {"access": "aloha"}}, "price.serve_first price.halve_first healing.brief"),
    ],
)
def test_edition_1_turns_settings_on_by_the_rest_of_the_file(more, turned_on):
    settings = settings_of(checked(OLD | more))
    switches = [*RECOMMENDED, "mobility.keep_up"]
    assert {key for key in switches if settings[key].value is True} == set(turned_on.split())


@pytest.mark.parametrize("heals", [True, False])
def test_in_edition_2_only_nodes_that_heal_keep_up_with_flight(heals):
    tables = {**NEW, "flight": [FLIGHT], "healing": {"enabled": heals}}
    assert checked(tables).document.mobility.keep_up is heals


def test_a_setting_is_still_known_as_set_after_a_further_change():
    topology = checked(NEW, {"medium.loss": 0.1}).changed({"seed": 2})
    assert (topology.origins["medium.loss"], topology.origins["generate.nfps"]) == ("set", "file")


@pytest.mark.parametrize(
    ("more", "brief"),
    [
        ({}, False),
        ({"grace_ms": 8}, True),
        ({"healing": {"spread_ms": 5}}, True),
        ({"grace_ms": 8, "healing": {"brief": False}}, False),
    ],
)
def test_a_node_file_that_does_not_say_is_brief_as_in_edition_1(more, brief):
    path = write_topology(id="a", role="sc", key="k" * 16, x_m=0, y_m=0, **more)
    assert read_node_file(path).timing.brief is brief


def test_validate_lists_each_setting_with_its_origin():
    path = write_topology(**NEW, medium={"jitter_ms": 49}, fault=[FAULTS[3]], protocol={"k": 1})
    changes = ("--set", "radio={channels=2}", "--seed", 7, "--settings")
    listed = json.loads(cli("validate", path, *changes, "--json").stdout)
    assert {key: tuple(listed[key].values()) for key in EXPECTED} == EXPECTED
    assert {tuple(each) for each in listed.values()} == {("value", "from")}
    lines = [line.split() for line in cli("validate", path, *changes).stdout.splitlines()]
    assert [line[0] for line in lines] == list(listed)
    assert ["healing.keepalive_ms", "200.0", "derived", "from", "the", "medium's", "delay"] in lines


EXPECTED = {
    "edition": (2, "file"),
    "seed": (7, "set"),
    "generate.seed": (7, "derived"),
    "radio.channels": (2, "set"),
    "radio.alpha": (9.61, "derived"),
    "medium.jitter_ms": (49, "file"),
    "medium.loss": (0, "edition"),
    "healing.detector": ("probing", "edition"),
    "healing.keepalive_ms": (200, "derived"),
    "price.round_ms": (200, "derived"),
    "price.later_rounds": (25, "derived"),
    "run.window_ms": (5400, "derived"),
    "run.time_limit_ms": (90_000.06, "derived"),
    "protocol.k": (1, "file"),
    "fault.1.carries": (False, "edition"),
}


def test_the_keys_of_a_site_list_are_settings_too():
    Path("poles.csv").write_text("id,x_m,y_m\na,0,0\nb,50,50\n")
    tables = {"sites": {"file": "poles.csv"}, "generate": {"nfps": 1}}
    settings = settings_of(checked(tables, {"sites.columns.id": "id"}))
    assert [settings[f"sites.{key}"].origin for key in ("file", "columns", "sheet")] == [
        "file",
        "set",
        "edition",
    ]


@pytest.mark.parametrize(("given", "lines"), [({}, 1), ({"edition": 1}, 0), ({"edition": 2}, 0)])
def test_validate_mentions_the_newer_edition_only_where_none_is_named(given, lines):
    said = cli("validate", write_topology(**OLD, **given)).stdout
    assert sum("edition" in line for line in said.splitlines()[1:]) == lines


@pytest.mark.parametrize("edition", [0, 3, "2", 2.0, True, [2]])
def test_an_edition_that_does_not_exist_is_refused(edition):
    path = write_topology(**OLD, edition=edition)
    with pytest.raises(nfp_emulate.InputError, match="line 1: edition: must be 1 or 2"):
        nfp_emulate.load(path)


@pytest.mark.parametrize(
    ("more", "expected_ms"),
    [
        ({}, 5000),
        ({"fault": [CHURN]}, 5500),
        ({"fault": [FAULTS[2], FAULTS[1]]}, 5600),
        ({"flight": [{"node": "f1", "track": [[0, 0, 0], [9000, 5, 5]]}]}, 14_000),
        ({"fault": [CHURN], "mobility": {"model": "cover"}}, 180_500),
        ({"fault": [CHURN], "run": {"duration_ms": 70, "window_ms": 80}}, 70),
        ({"flight": [FLIGHT], "run": {"window_ms": 80}}, 80),
    ],
)
def test_the_window_of_edition_2(more, expected_ms):
    assert window_ms(NEW | more) == expected_ms


@pytest.mark.parametrize("seed", range(30))
def test_in_edition_2_adding_a_fault_never_shortens_the_window(seed):
    chance = random.Random(seed)
    slow = {**FLIGHT, "speed_m_s": 20, "start_ms": chance.choice((0, 300))}
    motion = chance.choice(({}, {"flight": [slow]}, {"mobility": {"model": "cover"}}))
    far = {"kind": "move", "node": "f1", "at_ms": 50, "x_m": 9000, "y_m": 0}
    faults = chance.sample([*FAULTS, far], len(FAULTS) + 1)
    ends_ms = [window_ms({**NEW, **motion, "fault": faults[:n]}) for n in range(len(faults) + 1)]
    assert ends_ms == sorted(ends_ms)


@pytest.mark.parametrize(("edition", "lowest_mbps"), [(1, 90), (2, 0)])
def test_only_in_edition_1_does_a_paused_node_carry_traffic(edition, lowest_mbps):
    pause = {"kind": "pause", "node": "near", "at_ms": 100, "until_ms": 150}
    result = run_inline({**NEAR_AND_FAR, "edition": edition, "fault": [pause]})
    assert result.faults[0].rate_lowest_mbps == lowest_mbps


@pytest.mark.parametrize("edition", [1, 2])
def test_the_pauses_that_chaos_draws_are_the_editions(edition):
    search = search_for(checked({**OLD, "edition": edition}), find_protocol("dm2s"), flights=False)
    faults = [fault for number in range(20) for fault in search.case(number).document.fault]
    assert {fault.carries for fault in faults if fault.kind == "pause"} == {edition == 1}


@pytest.mark.parametrize("edition", [1, 2])
def test_a_pause_by_hand_is_the_editions(edition):
    request = msgspec.convert({"do": "node", "what": "pause", "node": "f1"}, requests.Request)
    standing = SimpleNamespace(is_dead=lambda _: False)
    action = requests.action_for(request, checked({**OLD, "edition": edition}), standing)
    assert action.fault.carries is (edition == 1)


def test_in_edition_2_the_time_to_recover_does_not_depend_on_the_faults_place_in_the_period():
    def mean_ms(at_ms, **healing):
        crash = {"kind": "crash", "node": "near", "at_ms": at_ms}
        tables = {**NEAR_AND_FAR, "edition": 2, "healing": healing, "fault": [crash]}
        runs = (nfp_emulate.run(tables, seed=s, engine="inline", optimum_seconds=0) for s in SEEDS)
        return statistics.mean(run.worst_recovery_ms for run in runs)

    # In step, it differs by most of a period. One standard error of the other difference is 7 ms.
    assert abs(mean_ms(300, random_phase=False) - mean_ms(310, random_phase=False)) > 80
    assert abs(mean_ms(300) - mean_ms(310)) < 20


SEEDS = range(1, 41)


@pytest.mark.parametrize("access", ["ideal", "csma"])
def test_halve_first_alone_decides_the_length_of_prices_first_pricing(access):
    def steps(**price):
        tables = {**NEW, "medium": {"access": access}, "price": price}
        run_inline(tables, algorithm="price", out="out", force=True)
        return max(line["t_ms"] for line in read_log("out", "note"))

    assert steps(halve_first=True) < 0.9 * steps()


def test_watch_says_which_settings_it_changes_and_leaves_the_chosen_ones():
    topology = topology_to_watch(write_topology(**NEW), {})
    (remark,) = topology.remarks
    assert remark.startswith('run.log is set to "protocol" and mobility.keep_up is set to true')
    path = write_topology(**NEW, run={"log": "full"})
    topology = topology_to_watch(path, {"mobility.keep_up": False})
    assert (topology.document.run.log, topology.remarks) == ("full", ())


@pytest.mark.parametrize(
    ("idle_in", "useful_in", "key", "value"),
    [
        (LISTED, NEW, "generate.height_m", 60),
        (LISTED, NEW, "generate.links", 2),
        (LISTED, NEW, "generate.area_m", 500),
        (LISTED, NEW, "generate.rates", "shannon"),
        (NEAR_AND_FAR, NEW, "radio.tx_power_w", 1),
        (NEW, NEW | {"radio": {"shadowing_db": 3}}, "radio.shadowing_m", 5),
        (NEW | {"radio": {"model": "free-space"}}, NEW, "radio.environment", "suburban"),
        (NEW | {"healing": {"enabled": False}}, NEW, "healing.detector", "lease"),
        (NEW, NEW | {"flight": [FLIGHT]}, "mobility.grace_ms", 5),
        (NEW, NEW | {"medium": {"loss": 0.1}}, "medium.loss_burst_ms", 1),
        (OLD, NEW, "healing.probes", 32),
        (NEW, NEW | {"algorithm": "price"}, "price.rounds", 9),
        (NEW | {"algorithm": "hbca", "protocol": {"gather_ms": 3}}, None, "hbca.gather_ms", 9),
    ],
)
def test_a_set_with_no_effect_gets_a_note(idle_in, useful_in, key, value):
    def notes(tables):
        remarks = run_inline(tables, overrides={key: value}).remarks
        return [remark for remark in remarks if remark.startswith(f"{key} has no effect")]

    assert len(notes(idle_in)) == 1
    assert run_inline(idle_in, overrides={key: value}).log_digest == run_inline(idle_in).log_digest
    assert not (useful_in and notes(useful_in))


def test_a_key_is_not_called_idle_if_any_run_of_an_experiment_uses_it(capsys):
    quick = {"engine": "inline", "optimum_seconds": 0}
    changes = {"price.rounds": 9, "healing.probes": 9}
    nfp_emulate.compare(NEW, algorithms=["dm2s", "price"], overrides=changes, **quick)
    vary = {"healing.detector": ["lease", "probing"]}
    nfp_emulate.sweep(NEW, vary=vary, algorithms=["price"], overrides=changes, runs=1, **quick)
    assert "no effect" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("algorithm", "key", "bad", "good"),
    [
        ("price", "round_ms", 0, 0.5),
        ("price", "rounds", 2.5, 3.0),
        ("price", "later_rounds", "many", 0),
        ("hbca", "gather_ms", -1, 0),
    ],
)
def test_a_value_that_a_built_in_protocol_could_not_run_with_is_refused(algorithm, key, bad, good):
    tables = {**OLD, "algorithm": algorithm, "protocol": {key: bad}}
    with pytest.raises(nfp_emulate.InputError, match=rf"topology.toml: \[protocol\] {key}: "):
        run_inline(tables)
    assert run_inline(tables, overrides={f"protocol.{key}": good}).ok
    assert run_inline(tables, algorithm="dm2s").ok


@pytest.mark.parametrize("command", ["validate", "split", "chaos"])
def test_every_command_refuses_it(command):
    path = write_topology(**OLD, algorithm="price", protocol={"round_ms": 0})
    assert "[protocol] round_ms" in cli(command, path, status=2).stderr


def test_nodes_that_are_each_a_little_slow_do_not_add_up_to_a_hang():
    slow = write_protocol("""
        import time
        from nfp_emulate.protocol import Nfp, Sc
        class Drone(Nfp): pass
        class Cell(Sc):
            def on_start(self): self.set_timer("work", 1)
            def on_timer(self, name): time.sleep(0.03)
    """)
    assert run_inline({**generated(1, 40), "run": {"hang_seconds": 0.5}}, algorithm=slow).ok
