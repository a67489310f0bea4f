"""Frames of a given size at given times, straight onto a contended channel with no agents."""

import random
from collections import Counter
from pathlib import Path

from nfp_emulate.broker.access.contended import ContendedAccess
from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.faults.schedule import FaultSchedule
from nfp_emulate.broker.observing.log_writer import Log
from nfp_emulate.launcher.inputs.loading import check_tables
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.wire import NEVER, Frame

_FRAME = Frame("data", 0, b"", None)


def one_power(nfps, scs, *, hidden):
    """Every NFP and SC hear each other. Nodes of one role sense each other unless `hidden`."""
    if hidden:
        return {"generate": {"nfps": nfps, "scs": scs, "sinr_db": [10, 10]}}
    return {"generate": {"nfps": nfps, "scs": scs, "area_m": 1}, "radio": {"interference": "none"}}


def carry(tables, sends, size=100, **medium):
    """`sends` has each frame's microsecond and sender. Gives each copy that arrives, as its sender,
    receiver and microseconds of delay less the one of latency; and the channel's own figures."""
    medium = {"access": "csma", "latency_ms": 0, **medium}
    scenario = build_scenario(check_tables(Path("air"), {**tables, "medium": medium}, {}))
    network, sends, copies = Network(scenario.deployment), sorted(sends), []
    network.measure()

    def deliver(tick, sender, data, receivers):
        for receiver, _ in receivers:
            copies.append((sender, receiver, tick - 1 - int.from_bytes(data[:8])))

    faults = FaultSchedule((), scenario.medium, scenario.chance)
    access = ContendedAccess(scenario, network, faults, deliver, Log())
    for tick, sender in sends:
        access.run_until(tick)
        access.transmit(tick, sender, None, _FRAME, tick.to_bytes(8).ljust(size), False)
    access.run_until(NEVER)
    return copies, access.air(sends[-1][0])


def poisson(nfps, scs, rate, seconds, *, hidden, **medium):
    """The shares delivered to SCs and to NFPs, and the mean delay in ms."""
    chance, sends = random.Random(1), []
    for node in [f"f{n + 1}" for n in range(nfps)] + [f"s{n + 1}" for n in range(scs)]:
        t_s = 0
        while (t_s := t_s + chance.expovariate(rate)) < seconds:
            sends.append((round(t_s * 1e6), node))
    copies, _ = carry(one_power(nfps, scs, hidden=hidden), sends, **medium)
    sent, arrived = Counter(node[0] for _, node in sends), Counter(c[0][0] for c in copies)
    delay_ms = sum(copy[2] for copy in copies) / len(copies) / 1000
    return arrived["f"] / (sent["f"] * scs), arrived["s"] / (sent["s"] * nfps), delay_ms
