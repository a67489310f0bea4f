"""What a node tells the person at its terminal."""

import io
import re
import time
from pathlib import Path

import msgpack
import pytest
from msgspec.structs import replace

from nfp_emulate import InputError
from nfp_emulate.agents.host.loading import load_protocol
from nfp_emulate.launcher.inputs.protocols import find_protocol
from nfp_emulate.launcher.standalone import serving
from nfp_emulate.launcher.standalone.datagrams import HEAD_BYTES
from nfp_emulate.launcher.standalone.node_file import NodeHealing, read_node_file
from nfp_emulate.launcher.standalone.printing import Printer
from nfp_emulate.launcher.views.narrating import Narrator
from nfp_emulate.wire import NEVER
from simulated_udp import Network
from support import ROOT, measured
from two_relays import RELAYED

PAIR = measured({"f": (1, 100)}, [("f", "a", 11, 90, 60)]) | {"mobility": {"keep_up": True}}


def start(network, node, *, verbose=False):
    narrate = Narrator(network.files[node].role, is_built_in=True).sentences if verbose else None
    network.start(node, witness=Printer(node, io.StringIO(), NEVER, narrate))


def test_a_verbose_node_tells_each_message_once_though_frames_are_lost_and_sent_again(capsys):
    network = Network(PAIR | {"mobility": {}}, start=False)
    start(network, "f", verbose=True)
    start(network, "a", verbose=True)
    # The cell's answers are lost for a while, so both ends send their messages again.
    network.passes = lambda sender, _: (
        sender == "f" or not network.links("a") or network.now > 400_000
    )
    network.run(1500)
    lines = capsys.readouterr().err.splitlines()
    assert all(re.match(r"\d\d:\d\d:\d\d\.\d{6} [fa] ", line) for line in lines)
    told = [line[16:].partition(" (")[0] for line in lines]
    story = [
        "f tells a: request, which is an offer of a link",
        "a hears from f: request, which is an offer of a link",
        "a now holds a link with f",
        "a tells f: accept, which is a yes",
        "f hears from a: accept, which is a yes",
        "f now holds a link with a",
    ]
    assert [line for line in told if line in story] == story
    assert "keepalive" not in "".join(told)

    network.kill("f")
    network.run(3000)
    assert re.search("a gave up on f\n.* a drops its link with f\n", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("algorithm", "changes", "difference"),
    [
        ("dm2s", {}, "algorithm is {} here, and {} there|dm2s|smbda"),
        ("smbda", {"bare": True}, "bare is {} here, and {} there|true|false"),
        ("smbda", {"grace_ms": None}, "grace_ms is {} here, and {} there|left out|given"),
        (
            "smbda",
            {"healing": NodeHealing(keepalive_ms=70)},
            "healing.keepalive_ms is {} here, and {} there|70|100",
        ),
        ("smbda", {}, ""),
    ],
)
def test_each_end_names_the_neighbour_and_the_setting_that_differs(
    capsys, algorithm, changes, difference
):
    network = Network(PAIR, start=False)
    start(network, "a")
    network.run(50)
    network.protocol = load_protocol(find_protocol(algorithm))
    network.files["f"] = replace(network.files["f"], **changes)
    start(network, "f")
    network.run(1500)
    said = re.findall(r"(\w) may not work with (\w), .*differ: (.*)", capsys.readouterr().err)
    text, *values = difference.split("|")
    both = [("a", "f", text.format(*values[::-1])), ("f", "a", text.format(*values))]
    assert sorted(said) == (both if difference else [])


def test_a_neighbour_that_states_no_terms_links_as_before(capsys):
    """Release 1.2.0 sent the first fourteen fields, and ignored any more."""
    network = Network(PAIR, start=False)
    start(network, "a")
    start(network, "f")
    network.hosts["f"].node._terms = None
    network.hosts["f"].node._compared.add(network.hosts["a"].node.life)
    network.run(500)
    assert (network.association, capsys.readouterr().err) == ({"a": "f"}, "")
    sizes = {
        (n, len(msgpack.unpackb(d[HEAD_BYTES:-16], strict_map_key=False)))
        for n, d in network.recorded
    }
    assert sizes == {("f", 14), ("a", 14), ("a", 16)}


def test_the_manual_s_placeholder_is_no_key():
    (page,) = ROOT.glob("docs/**/udp.md")
    Path("f9.toml").write_text(re.search(r'id = "f9"[^`]*', page.read_text(encoding="utf-8"))[0])
    with pytest.raises(InputError, match=r"f9\.toml, line 3: key: is the manual's placeholder"):
        read_node_file(Path("f9.toml"))


def test_the_clock_counts_a_suspend(monkeypatch):
    after_an_hour_asleep = {time.CLOCK_MONOTONIC: 5 * 10**9, time.CLOCK_BOOTTIME: 3605 * 10**9}
    monkeypatch.setattr(time, "clock_gettime_ns", after_an_hour_asleep.get)
    assert serving.clock() == 3605 * 10**6


def test_the_files_of_one_split_all_fit_each_other(capsys):
    network = Network(RELAYED | {"mobility": {"keep_up": True}}, "hbca", start=False)
    for node in network.files:
        start(network, node)
    network.run(300)
    assert all(host.node._compared for host in network.hosts.values())
    assert "may not work" not in capsys.readouterr().err
