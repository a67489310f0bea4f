"""One run over the workers' machines. To the broker, each remote spawner is just another pipe."""

import contextlib
import ipaddress
import socket
import threading
import time
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

import zmq

from nfp_emulate.broker.serving.sockets import LOOK_UP_EVERY_MS, CurveRouter
from nfp_emulate.errors import InputError, RunError
from nfp_emulate.launcher.running.cluster.connection import answer_of, connect, remote_call
from nfp_emulate.launcher.running.cluster.relay import CONNECT_S, start_relay, watch_for_silence
from nfp_emulate.launcher.running.processes import Machines
from nfp_emulate.pipe import Pipe, socket_pair

_ASK_EVERY_S = 0.2


@contextlib.contextmanager
def cluster_machines(address: str, listen: str | None) -> Iterator[Machines]:
    """Dask's part ends once each worker has its relay, and the one key that the relay needs."""
    with contextlib.ExitStack() as stack:
        context = stack.enter_context(zmq.Context())
        with connect(address) as client:
            workers = sorted(client.nthreads())
            for_agents, for_relays = _endpoints(listen or _address_facing(workers))
            router = stack.enter_context(contextlib.closing(CurveRouter(context, len(workers))))
            watch_for_silence(router.socket)
            router.socket.setsockopt(zmq.SNDHWM, 0)  # orders, unlike batches, are not one at a time
            names = _start_relays(client, workers, router, router.open(for_relays))
        ends, pipes = {}, {}
        for routing_id, name in names.items():
            mine, ends[name] = map(stack.enter_context, socket_pair())
            pipes[routing_id] = Pipe(mine)
        stop = threading.Event()
        bridge = threading.Thread(target=_bridge, args=(router, pipes, stop), daemon=True)
        bridge.start()
        stack.callback(bridge.join)
        stack.callback(stop.set)
        yield Machines(ends, for_agents)


def _start_relays(
    client: Any, workers: list[str], router: CurveRouter, endpoint: str
) -> dict[bytes, str]:
    names = {}
    for worker in workers:
        credentials = router.issue()
        name = names[credentials["routing_id"]] = f"the worker at {worker}"
        try:
            replies = client.run(remote_call(start_relay, endpoint, credentials), workers=[worker])
        except OSError as error:
            raise RunError(f"lost {name}: {error}") from None
        answer_of(name, replies[worker])
    silent, deadline = set(names), time.monotonic() + CONNECT_S
    while silent and time.monotonic() < deadline:
        with contextlib.suppress(zmq.Again):
            routing_id, _ = router.receive()
            if routing_id in silent and router.send(routing_id, b""):
                silent.remove(routing_id)
    if silent:
        raise InputError(
            f"{names[silent.pop()]} cannot reach this machine at {endpoint}; open the port, or "
            "give an address that it can reach with --listen HOST[:PORT]"
        )
    return names


def _bridge(router: CurveRouter, pipes: dict[bytes, Pipe], stop: threading.Event) -> None:
    """Closing a machine's pipe is how the broker learns that the machine is lost."""
    poller = zmq.Poller()
    for source in (router.socket, *(pipe.fileno() for pipe in pipes.values())):
        poller.register(source, zmq.POLLIN)
    asked_at = 0.0
    while not stop.is_set():
        ready = dict(poller.poll(LOOK_UP_EVERY_MS))
        if router.socket in ready:
            routing_id, news = router.receive()
            if routing_id in pipes:
                pipes[routing_id].send(news)
            continue
        if asking := time.monotonic() - asked_at > _ASK_EVERY_S:
            asked_at = time.monotonic()
        for routing_id, pipe in list(pipes.items()):
            try:
                if pipe.fileno() in ready:
                    there = router.send(routing_id, pipe.receive())
                else:
                    there = not asking or router.send(routing_id, b"")
            except EOFError:
                there = False
            if not there:
                poller.unregister(pipe.fileno())
                pipes.pop(routing_id).close()


def _endpoints(listen: str) -> tuple[str, str]:
    """For the agents, and for the relays. Given a port, they take it and the next."""
    try:
        parts = urlsplit(f"//{listen.removeprefix('tcp://')}")
        found = socket.getaddrinfo(parts.hostname or "", None, type=socket.SOCK_STREAM)
        host, port = ipaddress.ip_address(min(found)[4][0]), parts.port
    except (OSError, ValueError) as error:
        raise InputError(f"--listen {listen}: {error}") from None
    if host.is_unspecified:
        raise InputError(f"--listen {listen}: give the one address that the workers can reach")
    prefix = f"tcp://[{host}]" if host.version == 6 else f"tcp://{host}"
    return (f"{prefix}:{port}", f"{prefix}:{port + 1}") if port else (f"{prefix}:*",) * 2


def _address_facing(workers: list[str]) -> str:
    """This machine's address on its route to the workers: loopback only if they all are here."""
    facing = []
    for worker in workers:
        try:
            family, kind, _, _, to = socket.getaddrinfo(
                urlsplit(worker).hostname, urlsplit(worker).port, type=socket.SOCK_DGRAM
            )[0]
            with socket.socket(family, kind) as probe:
                probe.connect(to)  # picks a route, and sends nothing
                facing.append(ipaddress.ip_address(probe.getsockname()[0]))
        except OSError as error:
            raise InputError(
                f"no route to the worker at {worker} ({error}); use --listen"
            ) from None
    best = min(facing, key=lambda address: address.is_loopback)
    return f"[{best}]" if best.version == 6 else str(best)
