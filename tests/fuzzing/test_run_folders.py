"""What fuzzing found in the readers of a run folder."""

import json
import shutil
from pathlib import Path

import pytest

import nfp_emulate
from nfp_emulate.broker.clock.engine import Pace
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.cli.viewing import explain
from nfp_emulate.launcher.inputs.loading import load_topology
from nfp_emulate.launcher.inputs.protocols import find_protocol
from nfp_emulate.launcher.running.execute import Options, execute
from nfp_emulate.launcher.running.replay import replay_folder
from support import NEAR_AND_FAR, ROOT, read_result, run_inline, write_protocol, write_topology

START = {"event": "start", "format": 1, "seed": 1, "healing": True, "sinr_min_db": -5}
NFP = {"event": "node", "node": "f", "role": "nfp", "links": 3, "bandwidth_mhz": 50}
SC = {"event": "node", "node": "s", "role": "sc"}
RADIO = {"event": "radio", "nfp": "f", "links": {"s": [9, 30, 10]}}


def explained(capsys, node, *lines, algorithm="smbda"):
    whole = ({"t_ms": 0, "algorithm": algorithm, **line} for line in lines)
    Path("messages.jsonl").write_text("".join(f"{json.dumps(line)}\n" for line in whole))
    explain(Path(), node)
    return capsys.readouterr().out


def message(sender, to, kind, **body):
    route = {"from": sender, "to": to, "fates": [[to, "delivered", 1]]}
    return {"event": "message", "kind": kind, "serial": 1, "body": body, **route}


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        ({**RADIO, "nfp": "g"}, "names an NFP or an SC that the start of the log does not list"),
        ({**RADIO, "nfp": "s"}, "names an NFP or an SC"),
        ({**RADIO, "links": {"f": [9, 30, 10]}}, "names an NFP or an SC"),
        ({**RADIO, "links": {"s": [9, -30, 10]}}, ">= 0"),
        ({"event": "flight", "since_ms": 0, "positions": {"g": [1, 2, 3]}}, "moves a node"),
        ({"event": "fault", "fault": 1, "edge": "start", "kind": "move", "node": "g"}, "moves a"),
        ({**NFP, "role": "sc"}, "each node is listed once"),
        ({**NFP, "node": "g", "t_ms": 5}, "at 0 ms"),
        ({**NFP, "node": "g", "links": 2**64 - 1}, "<= 1000000000"),
    ],
)
def test_a_line_that_cannot_be_the_runs_is_refused_by_its_number(capsys, last, cause):
    with pytest.raises(InputError, match=f"messages.jsonl, line 4: damaged: .*{cause}"):
        explained(capsys, "s", START, NFP, SC, last, RADIO)


def test_a_log_lists_its_nodes_first_and_starts_at_0(capsys):
    with pytest.raises(InputError, match="line 5: damaged: all nodes are listed at the start"):
        explained(capsys, "s", START, NFP, SC, RADIO, {**NFP, "role": "sc"})
    with pytest.raises(InputError, match="no start line at 0 ms"):
        explained(capsys, "s", {**START, "t_ms": 50}, NFP, SC)


@pytest.mark.parametrize(("scs", "shown"), [([7, "s"], "7, s"), (7, "no SC"), (None, "no SC")])
def test_explain_takes_any_body_under_hbca(capsys, scs, shown):
    controller = {"event": "node", "node": "controller", "role": "controller"}
    lines = (START, NFP, SC, controller, RADIO, message("controller", "f", "assign", scs=scs))
    lines += (message("f", "controller", "forward", scs=scs),)
    assert f"assigned: {shown}, at" in explained(capsys, "controller", *lines, algorithm="hbca")
    assert "s is unserved" in explained(capsys, "s", *lines, algorithm="hbca")


@pytest.mark.parametrize("mbps", [12.5, "dear", [], 10**400], ids=lambda mbps: str(mbps)[:5])
def test_explain_takes_any_body_under_price(capsys, mbps):
    lines = (START, NFP, SC, RADIO, message("s", "f", "price", mbps=mbps))
    text = explained(capsys, "s", *lines, algorithm="price")
    assert ("still pricing" in text) == (mbps == 12.5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"ended_ms": 1e308}, "ended_ms"),
        ({"optimum": {"sum_rate_mbps": 9, "bound_mbps": 0, "proven": False}}, "bound_mbps is 0"),
    ],
)
def test_a_result_with_impossible_figures_is_refused(change, cause):
    shutil.copytree(ROOT / "tests/released/format-1", "run")
    path = Path("run/result.json")
    path.write_text(json.dumps(json.loads(path.read_bytes()) | change))
    with pytest.raises(InputError, match=f"result.json is damaged.*{cause}"):
        nfp_emulate.open_run("run")


def change_result(**changes):
    Path("run/result.json").write_text(json.dumps(read_result("run") | changes))


def test_a_result_whose_optimum_is_truly_0_opens():
    run_inline(NEAR_AND_FAR, out="run")
    change_result(optimum={"sum_rate_mbps": 0, "bound_mbps": 0, "proven": True})
    assert nfp_emulate.open_run("run").optimum.bound_mbps == 0


def test_a_table_refuses_a_result_that_lacks_an_sc():
    run_inline(NEAR_AND_FAR, out="run")
    change_result(association={})
    with pytest.raises(InputError, match="is another run's"):
        nfp_emulate.open_run("run").table("optimum")


@pytest.mark.parametrize("until_ms", [0, 1])
def test_a_table_refuses_a_saved_fault_that_does_not_end_after_its_start(until_ms):
    result = run_inline(NEAR_AND_FAR, out="run")
    fault = f'fault = [{{ kind = "crash", node = "a", at_ms = 1, until_ms = {until_ms} }}]'
    Path("run/topology.toml").write_text(fault)
    with pytest.raises(InputError, match="has been changed: a fault ends before it starts"):
        result.table("pairs")


def test_a_table_refuses_rates_whose_sum_no_float_can_hold():
    run_inline(NEAR_AND_FAR, out="run")
    change_result(association={"a": "near", "b": "far"})
    rows = "sc,nfp,rate_mbps,bandwidth_mhz,sinr_db\na,near,1e308,1,1\nb,far,1e308,1,1\n"
    Path("run/association.csv").write_text(rows)
    with pytest.raises(InputError, match="does not hold the links of this result"):
        nfp_emulate.open_run("run").table("links")


@pytest.mark.timeout(30)
def test_the_replay_of_a_run_that_stayed_up_ends_although_its_failure_does_not_recur():
    run_inline(NEAR_AND_FAR, out="run")
    change_result(stayed=True, status="failed", ended_ms=3)
    same, verdict = replay_folder(Path("run"), "inline", None)
    assert (same, "differs at line" in verdict) == (False, True)


def test_one_that_does_recur_is_replayed_to_its_end():
    code = """
        from nfp_emulate.protocol import Nfp, Sc
        class Cell(Sc): pass
        class Drone(Nfp):
            def on_start(self): self.set_timer("fail", 5)
            def on_timer(self, name): raise ValueError(name)
    """
    path, options = (
        str(write_protocol(code)),
        Options("inline", 0, Path("run"), pace=Pace(stay=True)),
    )
    run = execute(load_topology(write_topology(**NEAR_AND_FAR)), find_protocol(path), options)
    assert (run.result.status, run.result.stayed) == ("failed", True)
    assert replay_folder(Path("run"), "inline", path)[0]
