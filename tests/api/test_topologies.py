"""Topologies from Python's own values, and errors in Python's own terms."""

import ast
import decimal
import re
from pathlib import Path

import numpy as np
import pytest

import nfp_emulate
from nfp_emulate.api.wording import reworded
from support import ROOT, generated, write_topology

PLAIN = {
    "seed": 3,
    "generate": {"nfps": 2, "links": [1, 2], "rates_mbps": [30.0, 60.0]},
    "healing": {"enabled": False},
    "sc": [{"id": "a", "x_m": 955.44, "y_m": 0.5}, {"id": "b", "x_m": 7.0, "y_m": 8.0}],
    "protocol": {"weights": [[1, 2], [3, 4]]},
    "fault": [{"at_ms": 5, "kind": "partition", "nodes": ["a"], "until_ms": 9}],
}


def test_a_dict_with_numpy_values_anywhere_is_the_same_as_the_file():
    given = {
        "seed": np.uint8(3),
        "generate": {"nfps": np.int64(2), "links": range(1, 3), "rates_mbps": np.array([30, 60])},
        np.str_("healing"): {"enabled": np.False_, "keepalive_ms": None},
        "sc": (
            {"id": np.str_("a"), "x_m": np.float64(955.44), "y_m": np.float32(0.5)},
            {"id": "b", "x_m": np.array(7), "y_m": np.longdouble(8)},
        ),
        "protocol": {"weights": np.array([[1, 2], [3, 4]])},
        "fault": [{**PLAIN["fault"][0], "nodes": np.array(["a"])}],
    }
    wanted = nfp_emulate.load(write_topology(**PLAIN)).to_toml()
    assert nfp_emulate.load(given).to_toml() == wanted
    assert nfp_emulate.load(generated(2, 1), overrides=given).to_toml() == wanted


def test_a_data_frame_stands_for_rows():
    frame = pytest.importorskip("pandas").DataFrame(PLAIN["sc"])
    assert nfp_emulate.load({**PLAIN, "sc": frame}).to_toml() == nfp_emulate.load(PLAIN).to_toml()


def test_a_topology_keeps_its_own_copy_and_reads_files_from_the_current_folder():
    Path("poles.csv").write_text("id,x_m,y_m\npole,1,2\n")
    tables = {"generate": {"nfps": 1}, "sites": {"file": Path("poles.csv")}}
    topology = nfp_emulate.load(tables)
    tables["generate"]["nfps"] = 5
    Path("poles.csv").unlink()
    again = nfp_emulate.load(topology, overrides={"seed": 2})
    assert (again.nfps, again.scs) == (["f1"], ["pole"])


LOOP = {}
LOOP["protocol"] = LOOP


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"generate": {"nfps": np.float64(2.5)}}, r"\[generate\] nfps: must be a whole .*not 2.5"),
        ({"medium": {"loss": decimal.Decimal(1)}}, r'\["medium"\]\["loss"\]: .* type Decimal'),
        ({"generate": {"rates_mbps": {30, 60}}}, "of type set"),
        ({"protocol": {"x": [None]}}, "cannot hold None"),
        ({"protocol": {1: 2}}, "keys must be text"),
        ({"sc": {"id": ["a"]}}, r'topology\["sc"\] must be a list'),
        (LOOP, "nested more than"),
        (7, "a path, a dict or a Topology, not of type int"),
    ],
)
def test_a_bad_dict_is_refused_with_its_place(given, words):
    with pytest.raises(nfp_emulate.InputError, match=words):
        nfp_emulate.load(given)


@pytest.mark.parametrize(
    ("function", "options", "words"),
    [
        ("run", {"overrides": {"medium.loss": 2}}, 'overrides["medium.loss"]: must be'),
        ("run", {"overrides": {"nfp.x.links": 2}}, 'overrides["nfp.x.links"]: no [[nfp]]'),
        ("run", {"overrides": ["medium.loss=0"]}, "overrides must be a dict"),
        ("run", {"seed": -1}, "seed must be from 0"),
        ("run", {"algorithm": "smbd"}, '`algorithm`: "smbd" is not'),
        ("run", {"out": "."}, "name another `out`, or add force=True"),
        ("run", {"out": 5}, "out must be a path"),
        ("run", {"optimum_seconds": "5"}, "optimum_seconds must be"),
        ("run", {"cluster": "x", "engine": "inline"}, 'cannot go with engine="inline"'),
        ("compare", {"algorithms": ["smbd"]}, '`algorithms`: "smbd" is not'),
        ("compare", {"algorithms": []}, "`algorithms` is empty"),
        ("sweep", {"vary": {"medium.loss": [0, 2]}}, 'vary["medium.loss"]: must be'),
        ("sweep", {"vary": {"medium.loss": 0.1}}, 'vary["medium.loss"] must be a list'),
        ("sweep", {"vary": {"seed": [1, 2]}}, 'vary["seed"]: use `seed` and `runs`'),
        ("sweep", {"vary": {"healing.enabled": [True]}, "bare": True}, "`overrides` or bare=True"),
        ("sweep", {"runs": 0}, "runs must be 1 or more"),
        ("chaos", {"jobs": 1.5}, "jobs must be a whole number"),
    ],
)
def test_an_error_names_the_argument(function, options, words):
    with pytest.raises(nfp_emulate.InputError, match=re.escape(words)) as caught:
        getattr(nfp_emulate, function)(write_topology(**generated()), **options)
    assert " --" not in str(caught.value)


def test_every_flag_that_an_error_can_name_has_its_python_wording():
    rooms = ("launcher/inputs", "launcher/running", "launcher/experiments", "broker")
    files = [ROOT / "launcher/files.py", *(f for r in rooms for f in (ROOT / r).rglob("*.py"))]
    texts = [
        node.value
        for file in files
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    ]
    flags = {
        flag for text in texts for flag in re.findall(r"(?<!\S)--\w[\w-]*(?: inline| udp)?", text)
    }
    assert "--force" in flags
    assert [flag for flag in flags if "--" in reworded(f"{flag} key: ")] == []
    assert reworded('my--out "--force"\n --force') == 'my--out "--force"\n --force'
