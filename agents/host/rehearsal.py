"""A short run of two made-up nodes in the spawner, which makes each agent about an eighth smaller.

A forked process gets its own copy of each shared page that it writes to. Python rewrites a function
as it first runs it a few times, and fills caches in each class that it uses. If that has happened
before the fork, the agents share the result. No code of a user's protocol runs here.
"""

from typing import Any

from nfp_emulate.agents.host.loading import load_protocol
from nfp_emulate.agents.host.runtime import Runtime
from nfp_emulate.agents.host.source import ProtocolSource
from nfp_emulate.wire import Input, Output, pack, ticks, unpack

_TIMES, _EPOCHS, _EPOCH = 10, 8, ticks(50)
_HEALING = {"keepalive_ms": 100, "lease_periods": 21, "spread_ms": 0, "probes": 32, "probe_ms": 2}
_CONFIG = {
    "boot": 0,
    "seed": 1,
    "sinr_min_db": 0.0,
    "settings": {},
    "may_doze": True,
    "links": 1,
    "rate_mbps": 1.0,
    "bandwidth_mhz": 1.0,
    "grace_ms": 8,
    "resolution_db": 0.5,
    "healing": {**_HEALING, "random_phase": True, "brief": True},
}


def rehearse() -> None:
    """It leaves nothing behind."""
    protocol = load_protocol(ProtocolSource("smbda", "nfp_emulate.agents.smbda"))
    for _ in range(_TIMES):
        nodes = {role: Runtime(protocol) for role in ("nfp", "sc")}
        inboxes: dict[str, list[Any]] = {}
        for role in nodes:
            inboxes[role] = [(0, Input.START, {**_CONFIG, "id": role, "role": role})]
        for now in range(0, _EPOCHS * _EPOCH, _EPOCH):
            until, measurement = now + _EPOCH, pack((10 + now / 10**6, None, None))
            batches = {node: pack((now, until, inboxes[node], None)) for node in nodes}
            for node, peer in (("nfp", "sc"), ("sc", "nfp")):
                outputs = unpack(nodes[node].answer(batches[node]))[0]
                frames = [output[3] for output in outputs if output[1] == Output.SEND]
                inboxes[peer] = [(until, Input.FRAME, each, node, measurement) for each in frames]
