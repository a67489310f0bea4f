"""Refuses a run that this machine cannot hold, before any process starts."""

import contextlib
import math
import os
import resource
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from nfp_emulate.agents.host.source import Program
from nfp_emulate.errors import InputError

# The broker needs one descriptor for each agent, about 13 of its own, and a few for agents that
# have just been killed. Out of descriptors, ZeroMQ aborts the process.
_SPARE_DESCRIPTORS = 32
_MIB = 2**20
_AGENT_MIB = 2.5  # as measured, in flight too
_PILOT_MIB = 5  # more for a drone under `cover`, which calculates with numpy
_SHARED_MIB = 200  # the launcher, the broker and the spawner
_AGENT_THREADS = 3
_SHARED_THREADS = 8
_PIPES_PER_PROGRAM = 3
# `ulimit -v` binds each process alone. The broker is the largest, and aborts when it runs out.
_BROKER_ADDRESS_MIB = 256
_AGENTS_PER_BROKER_MIB = 10
PROC = Path("/proc")
CGROUPS = Path("/sys/fs/cgroup")
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("active_file", "inactive_file")),
    (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
)


class _Room(NamedTuple):
    amount: float
    set_by: str


def check_room_for(agents: int, *, pilots: int = 0, on_this_machine: bool = True) -> None:
    """The broker is on this machine even when the agents are not. `pilots` are among those."""
    _check_descriptors(agents)
    _check_address_space(agents)
    if on_this_machine:
        _check_memory(agents, pilots)
        _check_threads(agents)


def check_room_for_copies(program: Program, copies: int, *, inline: bool) -> None:
    """A program needs a process for each node in either engine, so only fewer nodes can help."""
    mib = program.memory_mib + (0 if inline else _AGENT_MIB)
    threads = program.threads + (0 if inline else _AGENT_THREADS)
    free_bytes, free_threads = _memory_bytes(), _threads(_SHARED_THREADS + copies * threads)
    rooms = [
        (mib, free_bytes.amount // _MIB - _SHARED_MIB, f"MiB of memory {free_bytes.set_by}"),
        (threads, free_threads.amount - _SHARED_THREADS, f"threads under {free_threads.set_by}"),
    ]
    most_files, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    if inline and most_files != resource.RLIM_INFINITY:
        rooms.append((_PIPES_PER_PROGRAM, most_files - _SPARE_DESCRIPTORS, "files under ulimit -n"))
    for each, room, what in rooms:
        if copies * each > room:
            raise InputError(
                f"{copies:,} copies of `{program.command_line}` need about {copies * each:,.0f} "
                f"{what}, where there is room for {max(0, room):,.0f}; use up to "
                f"{max(0, room) // each:,.0f} nodes"
            )


def _check_descriptors(agents: int) -> None:
    """The broker raises its own soft limit on open files, so only the hard one matters."""
    needed = agents + _SPARE_DESCRIPTORS
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY and hard < needed:
        shortage = f"{needed:,} open files, and the hard limit is {hard:,}"
        raise _refusal(agents, shortage, "raise it (ulimit -Hn)", hard - _SPARE_DESCRIPTORS)


def _check_memory(agents: int, pilots: int) -> None:
    agents_mib = agents * _AGENT_MIB + pilots * _PILOT_MIB
    needed_mib = _SHARED_MIB + math.ceil(agents_mib)
    room = _memory_bytes()
    if (free_mib := max(0, room.amount // _MIB)) < needed_mib:
        shortage = f"about {needed_mib:,} MiB of memory, and {free_mib:,} MiB is free {room.set_by}"
        fitting = (free_mib - _SHARED_MIB) * agents // agents_mib
        raise _refusal(agents, shortage, "make more free", fitting)


def _check_address_space(agents: int) -> None:
    needed_mib = _BROKER_ADDRESS_MIB + agents // _AGENTS_PER_BROKER_MIB
    soft, _ = resource.getrlimit(resource.RLIMIT_AS)
    if soft != resource.RLIM_INFINITY and (most_mib := soft // _MIB) < needed_mib:
        shortage = f"about {needed_mib:,} MiB of address space, and the limit is {most_mib:,} MiB"
        fitting = (most_mib - _BROKER_ADDRESS_MIB) * _AGENTS_PER_BROKER_MIB
        raise _refusal(agents, shortage, "raise it (ulimit -v)", fitting)


def _check_threads(agents: int) -> None:
    needed = _SHARED_THREADS + agents * _AGENT_THREADS
    room = _threads(needed)
    if room.amount < needed:
        shortage = f"{needed:,} threads, and {room.set_by} leaves {max(0, room.amount):,}"
        fitting = (room.amount - _SHARED_THREADS) // _AGENT_THREADS
        raise _refusal(agents, shortage, "raise that", fitting)


def _refusal(agents: int, shortage: str, remedy: str, fitting: float) -> InputError:
    fewer = f", use up to {fitting:,.0f} nodes," if fitting > 1 else ""
    return InputError(f"{agents:,} agents need {shortage}; {remedy}{fewer} or add --engine inline")


def _memory_bytes() -> _Room:
    """How much more this machine would give. Linux shows most."""
    available = _figures(PROC / "meminfo").get("MemAvailable:", 0) * 1024
    if not available:
        import psutil  # slower to load than the one file is to read

        available = psutil.virtual_memory().available
    rooms = [_Room(available, "on this machine")]
    for group in _groups("memory"):
        for limit, usage, caches in _MEMORY_FILES:
            if (most := _number(group / limit)) < 2**60:
                held = _figures(group / "memory.stat")
                spare = sum(held.get(cache, 0) for cache in caches)  # given up when asked for
                free = most - _number(group / usage, 0) + spare
                rooms.append(_Room(free, "under the cgroup's memory limit"))
    return min(rooms)


def _threads(needed: int) -> _Room:
    """Exact if it is below `needed`. A process counts as its threads."""
    try:
        running = int((PROC / "loadavg").read_text().split()[3].partition("/")[2])
    except (OSError, ValueError, LookupError):
        running = 0
    rooms = [_Room(_number(PROC / "sys/kernel/threads-max") - running, "kernel.threads-max")]
    rooms.append(_Room(_number(PROC / "sys/kernel/pid_max") - running, "kernel.pid_max"))
    for group in _groups("pids"):
        free = _number(group / "pids.max") - _number(group / "pids.current", 0)
        rooms.append(_Room(free, "the cgroup's pids.max"))
    most, _ = resource.getrlimit(resource.RLIMIT_NPROC)
    # It does not bind root, and only on Linux does it count threads.
    if most != resource.RLIM_INFINITY and os.getuid() and running and most - running < needed:
        rooms.append(_Room(most - _threads_of_this_user(), "ulimit -u"))
    return min(rooms)


def _threads_of_this_user() -> int:
    total = 0
    for process in PROC.glob("[0-9]*"):
        facts = _figures(process / "status")
        total += facts.get("Threads:", 0) if facts.get("Uid:") == os.getuid() else 0
    return total


def _groups(controller: str) -> Iterator[Path]:
    """This process's cgroup and those above it, in either version of cgroups."""
    with contextlib.suppress(OSError, ValueError):
        for line in (PROC / "self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(name.lstrip("/"))
                yield from (CGROUPS / controllers / group for group in (own, *own.parents))


def _number(path: Path, otherwise: float = math.inf) -> float:
    try:
        return int(path.read_text())
    except (OSError, ValueError):
        return otherwise


def _figures(path: Path) -> dict[str, int]:
    try:
        lines = [line.split() for line in path.read_text(errors="replace").splitlines()]
    except OSError:
        return {}
    return {words[0]: int(words[1]) for words in lines if words[1:] and words[1].isdecimal()}
