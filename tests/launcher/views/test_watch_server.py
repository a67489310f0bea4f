"""What `watch` refuses, and that no page can hold its run up."""

import contextlib
import socket

import psutil
import pytest
from flying import cell, drone, piloted

from nfp_emulate.launcher.views.watch.server import MAX_ACTION_BYTES
from support import NEAR_AND_FAR, cli, generated, write_topology
from watching import Watched

KILL = '{"do": "node", "node": "f1", "what": "kill"}'


@pytest.fixture
def watched():
    with Watched(write_topology(**generated(2, 3))) as running:
        yield running


def nothing_was_done(watched):
    """An action that is taken goes after any that got in before it."""
    watched.wait_for(lambda: watched.act("speed", speed=2)[0] == 204)
    return not watched.until(lambda state: state["speed"] == 2)["inForce"]


def test_it_answers_only_on_loopback_with_the_secret_and_to_its_own_page(watched):
    agent = psutil.Process(watched.pid("f1"))  # the agents give way to the browser
    assert agent.nice() > watched.child("broker").nice() == psutil.Process().nice()
    processes = [psutil.Process(watched.process.pid), *watched.family()]
    listening = [
        each.laddr
        for process in processes
        for each in process.net_connections("inet")
        if each.status == psutil.CONN_LISTEN
    ]
    assert listening == [("127.0.0.1", watched.parts.port)]
    secret, host = watched.parts.path, watched.parts.netloc
    for wanted, body in (("", None), ("state", None), ("action", KILL)):
        for wrong in (
            {"path": "/"},
            {"path": secret[:-2] + "/"},
            {"path": "/%C3%A9/"},
            {"Host": "example.test"},
            {"Host": "localhost.example.test"},
            {"Origin": "http://example.test"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
        ):
            status, text = watched.ask(wanted, body, **wrong)
            assert (status, secret[1:-1] in text) == (403, False), wrong
    port = watched.parts.port
    assert f"ssh -L {port}:127.0.0.1:{port} " in watched.ask(Host="example.test")[1]
    assert watched.ask("../topology.toml")[0] == 404
    assert nothing_was_done(watched)
    assert watched.ask(Origin=f"http://{host}")[0] == 200
    tunnel = {"Host": "localhost:9000", "Origin": "http://localhost:9000"}
    assert watched.ask("action", KILL, **tunnel)[0] == 204


def test_an_action_that_is_bad_too_big_or_too_soon_is_refused(watched):
    for body, cause in (
        ("{", "not an action"),
        (b"\xff", "not an action"),
        ("[" * 100_000, "not an action"),
        ('{"do": "run", "program": "sh"}', "Invalid value 'run'"),
        ('{"do": "node", "node": "f9", "what": "kill"}', "f9"),
        ('{"do": "node", "node": "f1", "what": "restart"}', "is not dead"),
        ('{"do": "cut", "nodes": ["nobody"]}', "nobody"),
        ('{"do": "loss", "loss": 2}', "<= 1"),
        ('{"do": "jam", "at": [1e99, 0], "power_w": 1}', "$.at[0]"),
        ('{"do": "fly", "node": "f1", "to": [0, 0], "speed_m_s": 0}', "speed_m_s"),
        ('{"do": "fly", "node": "x", "to": [0, 0], "speed_m_s": 1}', "is no NFP or SC"),
        ('{"do": "lift", "fault": 7}', "not in force"),
    ):
        status, text = watched.ask("action", body)
        assert (status, cause in text) == (400, True), text
    with contextlib.suppress(ConnectionError):  # it hangs up without reading the rest
        assert watched.ask("action", KILL + " " * MAX_ACTION_BYTES)[0] == 400
    watched.wait_for(lambda: 429 in [watched.act("speed", speed=1)[0] for _ in range(25)])
    assert nothing_was_done(watched)


def test_pages_that_never_read_do_not_stall_the_run(watched):
    host, path = watched.parts.netloc, watched.parts.path
    with contextlib.ExitStack() as stack:
        for request in (f"GET {path} HTTP/1.1\r\nHost: {host}\r\n\r\n" * 100, "GET /hal"):
            link = stack.enter_context(socket.create_connection(("127.0.0.1", watched.parts.port)))
            link.sendall(request.encode())
        began = watched.state()["now"]
        watched.until(lambda state: state["now"] > began + 500_000)
        watched.stop_and_replay()


def test_a_network_without_places_has_no_flights_and_a_port_in_use_is_named():
    topology = write_topology(**NEAR_AND_FAR)
    with Watched(topology) as watched:
        assert "places change nothing" in watched.act("jam", at=[0, 0], power_w=1)[1]
        refused = cli("watch", topology, "--port", watched.parts.port, status=2)
        assert "already in use" in refused.stderr


def test_pilots_show_their_goals_and_a_run_with_drags_and_kills_replays():
    nfps = [drone("a", 0, 0), drone("b", 0, 1400)]
    tables = piloted(nfps, [cell("s", 3000, 0, 900)], mobility={"speed_m_s": 50})
    with Watched(write_topology(**tables), "--optimum-seconds", 0) as watched:
        state = watched.until(lambda state: state["goals"])
        place, *goal = state["goals"][0]
        node = state["ids"][place]
        watched.act("fly", node=node, to=[-40, 700], speed_m_s=2000)
        # The drag takes over, and then the pilot does again.
        watched.until(
            lambda state: (state["nodes"][place]["x"], state["nodes"][place]["y"]) == (-40, 700)
        )
        watched.until(
            lambda s: any(n == place and x > 0 and [x, y] != goal for n, x, y in s["goals"])
        )
        watched.act("node", node=node, what="kill")
        watched.until(lambda state: all(row[0] != place for row in state["goals"]))
        watched.stop_and_replay()
