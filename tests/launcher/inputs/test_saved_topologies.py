"""A saved or planned topology behaves as its original does, and keeps its keys for scripts."""

import tomllib
from pathlib import Path

import pytest

import nfp_emulate
from drawn_settings import CHURN, FAULTS, FLIGHT, drawn_case
from nfp_emulate.launcher.inputs.adapting import rescheduled
from nfp_emulate.launcher.inputs.listing import settings_of
from nfp_emulate.launcher.inputs.loading import check_tables, load_topology
from support import ROOT, cli, generated, run_inline

SMALL = generated(3, 8, 1200, rates="per-cell")
QUICK = {"engine": "inline", "optimum_seconds": 0}


def checked(tables, **overrides):
    return check_tables(Path("t.toml"), tables, overrides)


def saved(tables):
    return tomllib.loads(checked(tables).to_toml())


def values(topology):
    return {key: setting.value for key, setting in settings_of(topology).items()}


@pytest.mark.parametrize("seed", range(80))
def test_the_saved_file_and_the_original_give_one_log(seed):
    tables, first, later = drawn_case(seed)
    original = nfp_emulate.load(tables, overrides=first)
    Path("topology.toml").write_text(original.to_toml())
    again = nfp_emulate.load("topology.toml")
    assert again.to_toml() == original.to_toml()
    one, other = (nfp_emulate.run(each, overrides=later, **QUICK) for each in (original, again))
    assert (one.log_digest, one.over_time) == (other.log_digest, other.over_time)


def test_it_still_spells_out_the_defaults_and_the_drawn_faults():
    tables = saved({**SMALL, "fault": [CHURN]})
    assert tables["healing"] == {
        "enabled": True,
        "lease_periods": 20,
        "spread_ms": 0,
        "random_phase": False,
        "detector": "lease",
        "probes": 32,
    }
    assert (tables["price"], tables["run"]["window_ms"]) == (
        {"rounds": 80, "serve_first": True},
        500,
    )
    assert (tables["mobility"]["keep_up"], tables["generate"]["links"]) == (False, [2, 5])
    assert {fault["kind"] for fault in tables["fault"]} == {"crash"}


def test_it_gives_no_window_beside_a_duration():
    assert "window_ms" not in saved({**SMALL, "run": {"duration_ms": 900}})["run"]


def test_it_has_the_origins_of_its_original():
    original = checked({**SMALL, "name": "n", "medium": {"loss": 0.0}, "fault": [FAULTS[3]]})
    assert settings_of(checked(tomllib.loads(original.to_toml()))) == settings_of(original)


@pytest.mark.parametrize(
    ("table", "key", "value"),
    [
        ("healing", "spread_ms", 5.0),
        ("healing", "detector", "probing"),
        ("healing", "keepalive_ms", 100.0),
        ("medium", "same_bursts", False),
        ("price", "serve_first", True),
    ],
)
def test_a_value_that_someone_has_edited_or_added_is_chosen(table, key, value):
    tables = saved(SMALL)
    tables[table][key] = value
    assert settings_of(checked(tables))[f"{table}.{key}"][:2] == (value, "file")


def test_an_edit_brings_along_what_follows_from_it():
    tables = saved(SMALL)
    tables["medium"]["access"] = "csma"
    assert values(checked(tables)) == values(checked({**SMALL, "medium": {"access": "csma"}}))


def test_without_its_record_every_value_is_chosen():
    tables = saved(SMALL)
    del tables["saved"]
    assert checked(tables, **{"medium.access": "csma"}).document.healing.spread_ms == 0


@pytest.mark.parametrize(("fault", "window_ms"), [(CHURN, 500), (FAULTS[2], 5600)])
def test_edited_faults_stand_and_keep_what_followed_from_the_written_ones(fault, window_ms):
    tables = saved({**SMALL, "fault": [fault]})
    tables["fault"] = [{"kind": "crash", "node": "f2", "at_ms": 7}]
    document = checked(tables).document
    assert [(each.node, each.at_ms) for each in document.fault] == [("f2", 7)]
    assert (document.run.window_ms, document.price.serve_first) == (window_ms, fault is CHURN)


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("carries", [True, False])
def test_the_listed_faults_alone_say_whether_a_pause_carries(edition, carries):
    tables = saved({**SMALL, "edition": edition, "fault": [{**FAULTS[3], "carries": carries}]})
    del tables["saved"]
    assert checked(tables).document.fault[0].carries is carries


@pytest.mark.parametrize("duration", [{}, {"duration_ms": 900}])
def test_a_rescheduled_topology_is_saved_with_the_settings_that_it_ran_with(duration):
    before = checked({**SMALL, "fault": [CHURN], "flight": [FLIGHT], "run": duration})
    after = rescheduled(before, before.document.fault[:1], ())
    again = checked(tomllib.loads(after.to_toml()))
    assert values(again) == values(after) == values(before)
    assert again.document.fault == before.document.fault[:1]
    assert not again.remarks


def test_the_window_follows_a_plain_fault_that_is_added_later():
    before, late = checked(SMALL), checked({**SMALL, "fault": [FAULTS[1]]})
    assert rescheduled(before, late.document.fault, ()).document.run.window_ms == 5150


@pytest.mark.parametrize(
    ("record", "complaint"),
    [
        (3, "saved: must be a table"),
        ({"chosen": "seed"}, r"\[saved\] chosen: must be a list"),
        ({"choosen": []}, 'did you mean "chosen"'),
    ],
)
def test_a_damaged_record_is_refused_by_name(record, complaint):
    with pytest.raises(nfp_emulate.InputError, match=complaint):
        checked({**saved(SMALL), "saved": record})


def test_a_setting_by_which_a_file_was_read_gets_a_note():
    Path("log.csv").write_text("t_s,x_m,y_m\n0,0,0\n10,100,0\n")
    tables = {**SMALL, "flight": [{"node": "f1", "file": "log.csv"}]}

    def notes(given):
        remarks = checked(given, **{"generate.height_m": 60}).remarks
        return [remark for remark in remarks if "run the original" in remark]

    assert (len(notes(tables)), len(notes(saved(tables)))) == (0, 1)


@pytest.mark.parametrize(
    ("change", "key"),
    [
        ("medium.access=csma", "healing.spread_ms is 0"),
        ('fault=[{kind="churn",node="hub",mtbf_ms=600,mttr_ms=300,until_ms=900}]', "serve_first"),
    ],
)
def test_a_topology_that_an_earlier_release_saved_gets_a_note_that_names_the_key(change, key):
    text = (ROOT / "tests/released/files-of-1.2.0/udp/topology.toml").read_text()
    Path("old.toml").write_text(text.replace('"near"', '"hub"'))
    said = cli("validate", "old.toml", "--set", change, "--set", "algorithm=price").stdout
    assert key in said
    assert "so many nodes" not in said
    assert key not in cli("validate", "old.toml", "--set", "algorithm=price").stdout


@pytest.fixture
def plan(hasty):
    def planned(tables, meet=None):
        Path("planned.toml").write_text(nfp_emulate.plan(tables, meet).to_toml())
        return "planned.toml"

    return planned


def test_a_plan_works_on_a_contended_channel(plan):
    planned = plan(generated(3, 8, 1200, links=5, rates="per-cell"))
    ideal, csma = (
        nfp_emulate.run(planned, overrides={"medium.access": access}, **QUICK)
        for access in ("ideal", "csma")
    )
    assert (csma.ok, csma.sum_rate_mbps) == (True, ideal.sum_rate_mbps)


def test_a_plan_draws_its_faults_as_its_original_does(plan):
    tables = {**SMALL, "fault": [CHURN]}
    planned = load_topology(plan(tables), {"seed": 9}).document
    assert planned.fault == checked(tables, seed=9).document.fault != checked(tables).document.fault


def test_a_plan_with_fewer_drones_keeps_the_faults_of_those_and_stands_still(plan):
    often = {**CHURN, "mtbf_ms": 100, "mttr_ms": 50}  # so that it strikes whichever drone is kept
    tables = {**SMALL, "fault": [often], "mobility": {"model": "cover"}}
    planned = load_topology(plan(tables, 0.2)).document
    assert {fault.node for fault in planned.fault} == {planned.nfp[0].id}
    assert len(planned.nfp) == 1
    assert (planned.price.serve_first, planned.mobility.keep_up) == (True, False)


def test_a_plan_keeps_the_nodes_that_a_fault_chose_by_their_first_places(plan):
    x_m, y_m, _ = checked(SMALL).nodes[0].position
    fault = {"kind": "crash", "at_ms": 9, "role": "nfp", "count": 1, "within_m": [x_m, y_m, 1]}
    (crash,) = load_topology(plan({**SMALL, "fault": [fault]})).document.fault
    assert crash.node == "f1"


def test_a_sweep_of_a_plan_says_what_changes_nothing(plan, capsys):
    options = {"algorithms": ["dm2s"], "overrides": {"generate.height_m": 60}, "jobs": 1, **QUICK}
    nfp_emulate.sweep(plan(SMALL), runs=2, **options)
    said = capsys.readouterr().err
    assert "the seeds change nothing" in said
    assert "generate.height_m has no effect" in said
    nfp_emulate.sweep(SMALL, runs=2, **options)
    assert "note" not in capsys.readouterr().err


def test_a_run_saves_a_topology_that_answers_set_as_its_original_does():
    run_inline(SMALL, out="first")
    changes = {"algorithm": "price", "overrides": {"medium.access": "csma"}}
    again = nfp_emulate.run("first/topology.toml", **changes, **QUICK)
    assert (again.ok, again.log_digest) == (True, run_inline(SMALL, **changes).log_digest)
