"""What the page of `watch` may ask for, applied to a short run. No server is started."""

import json
from collections.abc import Iterator
from pathlib import Path

from fuzz.inputs import Files
from nfp_emulate.broker.clock.by_hand import Action
from nfp_emulate.broker.clock.engine import Pace
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.loading import check_tables, load_topology
from nfp_emulate.launcher.inputs.protocols import find_protocol
from nfp_emulate.launcher.running.by_hand import by_hand
from nfp_emulate.launcher.running.execute import Options, execute
from nfp_emulate.launcher.running.folder import TOPOLOGY
from nfp_emulate.launcher.views.watch.desk import Desk
from nfp_emulate.launcher.views.watch.requests import read_request

_NETWORK = {
    "nfp": [{"id": "f", "x_m": 0, "y_m": 0, "links": 1, "height_m": 30}],
    "sc": [{"id": "s", "x_m": 50, "y_m": 0, "rate_mbps": 30}],
    "mobility": {"keep_up": True, "step_ms": 5},
    "healing": {"keepalive_ms": 5, "lease_periods": 2},
    "fault": [{"kind": "drift", "node": "s", "at_ms": 0, "drift_ppm": 9}],
}
_TOPOLOGY = check_tables(Path(TOPOLOGY), _NETWORK, {})


def seeds() -> Iterator[Files]:
    """Each kind of action. A line is one request."""
    for requests in (
        [{"do": "node", "node": "f", "what": what} for what in ("kill", "restart")],
        [{"do": "node", "node": "s", "what": what} for what in ("pause", "resume")],
        [{"do": "cut", "nodes": ["f"], "line": [[0, 1], [2, 3]]}, {"do": "lift", "fault": 2}],
        [{"do": "fly", "node": "f", "to": [50, 0], "speed_m_s": 900}, {"do": "step"}],
        [{"do": "jam", "at": [40, 0], "power_w": 2}, {"do": "speed", "speed": 2}],
        [{"do": "loss", "loss": 0.5}, {"do": "loss", "loss": 0}],
    ):
        yield {"requests.jsonl": "".join(f"{json.dumps(one)}\n" for one in requests).encode()}


class _Desk(Desk):
    """It has no solver, and takes actions as fast as they come."""

    def _solve(self) -> None:
        pass

    def act(self, body: bytes, sent_ms: int | None = None) -> None:
        self._asked_at.clear()
        super().act(body, sent_ms)


def read(files: Files) -> None:
    """No action may fail the run, or leave it with a saved topology that is refused."""
    requests, refusals, shown = files.get("requests.jsonl", b"").splitlines(), [], 0
    for request in requests:
        read_request(request)  # most are refused here, which spares a run
    desk, out = _Desk(_TOPOLOGY, "smbda"), Path("run")

    def actions() -> list[Action]:
        """One request each time that the page is shown something new."""
        nonlocal shown
        if requests and desk.version > shown:
            try:
                desk.act(requests.pop(0))
                shown = desk.version
            except InputError as error:
                refusals.append(error)
            desk.state(0)
        return desk.actions()

    options = Options("inline", 0, out, pace=Pace(stop_ms=20), on_progress=desk.show)
    options = by_hand(options, actions)
    try:
        result = execute(_TOPOLOGY, find_protocol("smbda"), options).result
        load_topology(out / TOPOLOGY)
    except InputError as error:
        raise AssertionError(f"an action was taken, and then refused: {error}") from None
    assert result.status != "failed", result.reason
    if refusals:
        raise refusals[0]
