"""The least that one process per node over ZeroMQ can cost.

    python benchmarks/floor.py match|idle HUBS CELLS [--hold]

`idle` forks the processes, hears a hello from each, and stops them. `match` also relays a beacon
from every hub to every cell, a report from every cell to every hub, and hub-proposing deferred
acceptance. There is no radio, clock, log or check. --hold waits for a line before stopping, so
that memory can be measured.
"""

import gc
import os
import random
import signal
import sys
import tempfile

import msgpack
import zmq

LINKS = 4


def hub(me, hubs, cells):
    """A generator that is sent each message, and yields what to send in reply."""
    wishes, free = [], LINKS
    yield
    message = yield [("cells", "beacon", None)]
    while True:
        sender, kind, body = message
        if kind == "report":
            wishes.append((body[me], sender))
            wishes.sort()
        elif kind in ("reject", "leave"):
            free += 1
        if kind == "report" and len(wishes) < cells:
            message = yield []
            continue
        asked = [wishes.pop()[1] for _ in range(min(free, len(wishes)))]
        free -= len(asked)
        message = yield [(cell, "request", None) for cell in asked]


def cell(me, hubs, cells):
    chance = random.Random(me)
    rates, held = [chance.random() for _ in range(hubs)], None
    yield
    for _ in range(hubs - 1):
        yield []
    sender, _, _ = yield [("hubs", "report", rates)]
    while True:
        if held is not None and rates[held] > rates[sender]:
            sender, _, _ = yield [(sender, "reject", None)]
        else:
            left, held = ([] if held is None else [(held, "leave", None)]), sender
            sender, _, _ = yield [(sender, "accept", None), *left]


def node(me, hubs, cells, endpoint):
    socket = zmq.Context().socket(zmq.DEALER)
    socket.routing_id = b"%d" % me
    socket.connect(endpoint)
    socket.send(b"")
    machine, seen = (hub if me < hubs else cell)(me, hubs, cells), 0
    next(machine)
    while True:
        sends = machine.send(msgpack.unpackb(socket.recv()))
        seen += 1
        if sends or seen > (cells if me < hubs else hubs):  # the relay counts these to the end
            socket.send(msgpack.packb([me, sends]))


def spawn(hubs, cells, endpoint, orders):
    os.read(orders, 1)
    pids = []
    for me in range(hubs + cells):
        if not (pid := os.fork()):
            node(me, hubs, cells, endpoint)
        pids.append(pid)
    os.read(orders, 1)
    for pid in pids:
        os.kill(pid, signal.SIGKILL)
    for pid in pids:
        os.waitpid(pid, 0)
    os._exit(0)


def relay(router, hubs, cells):
    groups = {"hubs": range(hubs), "cells": range(hubs, hubs + cells)}

    def deliver(to, message):
        packed = msgpack.packb(message)
        for receiver in groups.get(to, (to,)):
            router.send(b"%d" % receiver, zmq.SNDMORE)
            router.send(packed)

    deliver("hubs", [None, "start", None])
    owed = 2 * hubs + cells  # each hub's beacon and first requests, and each cell's report
    while owed:
        router.recv()
        sender, sends = msgpack.unpackb(router.recv())
        owed += sum(to not in groups for to, _, _ in sends) - 1
        for to, kind, body in sends:
            deliver(to, [sender, kind, body])


def main():
    mode, hubs, cells = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
    with tempfile.TemporaryDirectory() as folder:
        endpoint, (orders, ordering) = f"ipc://{folder}/relay", os.pipe()
        gc.freeze()
        if not (spawner := os.fork()):
            os.close(ordering)
            spawn(hubs, cells, endpoint, orders)
        router = zmq.Context().socket(zmq.ROUTER)
        router.router_mandatory, router.sndhwm, router.linger = 1, 0, 0
        router.backlog, router.rcvtimeo = hubs + cells, 60_000
        router.bind(endpoint)
        os.write(ordering, b".")
        for _ in range(hubs + cells):
            router.recv_multipart()
        if mode == "match":
            relay(router, hubs, cells)
        if "--hold" in sys.argv:
            print("settled", flush=True)
            sys.stdin.readline()
        os.close(ordering)
        os.waitpid(spawner, 0)
    os._exit(0)


if __name__ == "__main__":
    main()
