"""`split`, and the files that it writes or that people write by hand."""

import json
import os
import re
import stat
from pathlib import Path

import pytest

from nfp_emulate import InputError
from nfp_emulate.agents.host.loading import load_protocol
from nfp_emulate.launcher.cli.standalone import node, split
from nfp_emulate.launcher.cli.topology import validate
from nfp_emulate.launcher.inputs.loading import load_topology
from nfp_emulate.launcher.inputs.protocols import find_protocol
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.launcher.standalone import boots
from nfp_emulate.launcher.standalone.node_file import read_node_file
from support import NEAR_AND_FAR, generated, measured, write_topology

BY_HAND = """id = "f9"
role = "nfp"
key = "the key of this network"
algorithm = "price"
x_m = 10
y_m = 20
links = 2
"""


def files():
    return {path.stem: path for path in Path("nodes").glob("*.toml")}


def test_under_a_geometric_radio_no_file_names_another_node():
    split(write_topology(**generated(3, 5), algorithm="hbca"))
    assert files().keys() == {"f1", "f2", "f3", "s1", "s2", "s3", "s4", "s5", "controller"}
    for name, path in files().items():
        assert set(re.findall(r"[fs]\d|controller", path.read_text())) == {name}


def test_with_listed_links_a_file_has_its_own_rows_alone():
    split(write_topology(**NEAR_AND_FAR))
    rows = {name: read_node_file(path).link for name, path in files().items()}
    assert {name: [(r.nfp, r.sinr_db, r.rate_mbps) for r in own] for name, own in rows.items()} == {
        "near": [("near", 10, 90)],
        "far": [("far", 5, 60)],
        "a": [("near", 10, 90), ("far", 5, 60)],
    }


@pytest.mark.parametrize("healing", [{"enabled": False}, {"detector": "probing", "spread_ms": 3}])
def test_a_node_starts_with_the_configuration_that_the_broker_would_send(healing):
    path = write_topology(
        **generated(2, 2, rates="shannon", seed=5),
        algorithm="price",
        seed=2**62,
        healing=healing,
        mobility={"keep_up": True},
        radio={"sinr_min_db": 2.5},
        protocol={"Own": {"nested": [1, "Two"]}},
    )
    split(path)
    scenario = build_scenario(load_topology(path), load_protocol(find_protocol("price")))
    for spec in scenario.deployment.nodes:
        file = read_node_file(files()[spec.id])
        config = file.briefing(heals=True).start_config(file.spec, 3)
        assert config == scenario.briefing.start_config(spec, 3)
        assert file.network_chance == scenario.deployment.chance
        assert config["settings"]["Own"] and config["grace_ms"]


def test_files_are_private_and_each_split_draws_a_new_key_and_loses_nothing():
    path, umask = write_topology(**NEAR_AND_FAR), os.umask(0)
    try:
        split(path)
    finally:
        os.umask(umask)
    assert {stat.S_IMODE(each.stat().st_mode) for each in files().values()} == {0o600}
    (first_key,) = {read_node_file(each).key for each in files().values()}
    Path("nodes/mine.txt").touch()
    with pytest.raises(InputError, match="--force"):
        split(path)
    split(path, port=5, force=True)
    again = read_node_file(files()["a"])
    assert (again.key != first_key, again.port, Path("nodes/mine.txt").exists()) == (True, 5, True)


def test_any_id_gets_a_file_of_its_own_inside_the_folder():
    ids = ["../up", "..%2Fup", "a\\b", "é" * 200, "é" * 201]
    split(write_topology(**measured({"f": (1, 9)}, [("f", sc, 9, 1, 1) for sc in ids])))
    assert {read_node_file(path).id for path in files().values()} == {"f", *ids}
    assert {path.name for path in Path().iterdir()} == {"nodes", "topology.toml"}


def test_split_refuses_by_name_what_needs_a_broker():
    tables = {"medium": {"jitter_ms": 2}, "mobility": {"model": "hover"}, "run": {"duration_ms": 9}}
    path = write_topology(**generated(), **tables)
    with pytest.raises(InputError, match=r"medium\.jitter_ms, mobility\.model"):
        split(path)
    assert not Path("nodes").exists()


def test_a_file_written_by_hand_gets_the_defaults_of_a_topology(capsys):
    Path("f9.toml").write_text(f"{BY_HAND}[settings]\nrounds = 7\n")
    file, usual = (
        read_node_file(Path("f9.toml")),
        build_scenario(load_topology(write_topology(**generated()))),
    )
    assert (file.spec.position, file.spec.bandwidth_mhz) == ((10, 20, 300), 250)
    assert file.settings == {**usual.settings, "rounds": 7}
    assert file.timing[:2] == usual.timing[:2]
    validate(Path("f9.toml"), as_json=True)
    shown = json.loads(capsys.readouterr().out)
    assert (shown["id"], "key" in shown) == ("f9", False)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("links = 2", "lniks = 2", 'line 7: lniks: unknown key; did you mean "links"'),
        ("links = 2", "links = -2", "line 7: links: must be a whole number from 0"),
        ("links = 2", "", "an NFP needs links"),
        ("links = 2", "links = 2\nrate_mbps = 5", 'line 8: rate_mbps: is only for role = "sc"'),
        ("links = 2", "links = 2\nloss = 0.1", "it belongs in [medium]"),
        ("links = 2", "links = 2\n[healing]\ndetector = 'probing'", "probes = 32"),
        (
            "links = 2",
            "links = 2\n[healing]\nprobes = 3\nprobe_ms = 0",
            "line 10: [healing] probe_ms",
        ),
        ("links = 2", "links = 2\n[settings]\nwhen = 2020-01-01", "line 9: [settings] when"),
        ("links = 2", "links = 2\nlink = [{nfp = 'f1', sc = 's', sinr_db = 1}]", "not a link of"),
        ('id = "f9"', "", "needs id"),
        ("y_m = 20", "", "needs x_m and y_m"),
        ("the key of this network", "short", "line 3: key: must have at least 16"),
        ('"nfp"', '"drone"', "line 2: role: must be one of"),
        ('"f9"', '"controller"', "line 1: id:"),
        ('algorithm = "price"', "", "needs algorithm"),
        ('"price"', '"mine.py"', "a node file alone never runs"),
        ('"price"', '"prize"', 'did you mean "price"'),
        (BY_HAND, "[generate]\nnfps = 1", "this is a topology"),
    ],
)
def test_a_bad_file_is_refused_with_its_place_and_cause(old, new, words):
    Path("f9.toml").write_text(BY_HAND.replace(old, new))
    with pytest.raises(InputError, match=f"^f9.toml.*{re.escape(words)}"):
        node(Path("f9.toml"), interface="no-such-0")  # which would stop a file that passed


def test_a_node_file_is_not_taken_for_a_topology_nor_a_misspelt_interface_for_a_real_one():
    Path("f9.toml").write_text(BY_HAND)
    with pytest.raises(InputError, match="`nfp-emulate node` runs it"):
        load_topology("f9.toml")
    with pytest.raises(InputError, match=r'there is no "no-such-0" on this machine, which has lo'):
        node(Path("f9.toml"), interface="no-such-0")


def test_the_boot_number_rises_and_a_node_cannot_run_twice(monkeypatch):
    path = Path("f9.toml")
    path.touch()
    assert [boots.next_boot(path), boots.next_boot(path)] == [0, 1]
    assert [boots.next_boot(path, above=7), boots.next_boot(path, above=2)] == [8, 9]
    Path("f9.boot").write_text("nine")
    with pytest.raises(InputError, match=r"f9\.boot: should hold"):
        boots.next_boot(path)
    monkeypatch.setattr(boots, "_PATIENCE_S", 0)
    with boots.running_alone(path), pytest.raises(InputError, match="running already"):
        boots.running_alone(path).__enter__()


@pytest.mark.parametrize(
    ("more", "is_brief"),
    [
        ("", False),
        ("grace_ms = 50\n", True),
        ("[healing]\nspread_ms = 20\n", True),
        ("[healing]\nspread_ms = 20\nbrief = false\n", False),
    ],
)
def test_a_file_without_healing_brief_behaves_as_it_did_before_that_key(more, is_brief):
    path = Path("f9.toml")
    path.write_text(BY_HAND + more)
    assert read_node_file(path).timing.brief is is_brief
