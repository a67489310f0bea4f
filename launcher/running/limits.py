"""Refuses a run that this machine cannot hold, before any process starts."""

import resource

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.running import headroom

# The broker needs one descriptor for each agent, about 13 of its own, and a few for agents that
# have just been killed. Out of descriptors, ZeroMQ aborts the process.
_SPARE_DESCRIPTORS = 32
_MIB = 2**20
_AGENT_MIB = 2
_SHARED_MIB = 200  # the launcher, the broker and the spawner
_AGENT_THREADS = 3
_SHARED_THREADS = 8
# `ulimit -v` binds each process alone. The broker is the largest, and aborts when it runs out.
_BROKER_ADDRESS_MIB = 256
_AGENTS_PER_BROKER_MIB = 10


def check_room_for(agents: int, *, on_this_machine: bool = True) -> None:
    """The broker is on this machine even when the agents are not."""
    _check_descriptors(agents)
    _check_address_space(agents)
    if on_this_machine:
        _check_memory(agents)
        _check_threads(agents)


def _check_descriptors(agents: int) -> None:
    """The broker raises its own soft limit on open files, so only the hard one matters."""
    needed = agents + _SPARE_DESCRIPTORS
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY and hard < needed:
        shortage = f"{needed:,} open files, and the hard limit is {hard:,}"
        raise _refusal(agents, shortage, "raise it (ulimit -Hn)", hard - _SPARE_DESCRIPTORS)


def _check_memory(agents: int) -> None:
    needed_mib = _SHARED_MIB + agents * _AGENT_MIB
    room = headroom.memory_bytes()
    if (free_mib := max(0, room.amount // _MIB)) < needed_mib:
        shortage = f"about {needed_mib:,} MiB of memory, and {free_mib:,} MiB is free {room.set_by}"
        raise _refusal(agents, shortage, "make more free", (free_mib - _SHARED_MIB) // _AGENT_MIB)


def _check_address_space(agents: int) -> None:
    needed_mib = _BROKER_ADDRESS_MIB + agents // _AGENTS_PER_BROKER_MIB
    soft, _ = resource.getrlimit(resource.RLIMIT_AS)
    if soft != resource.RLIM_INFINITY and (most_mib := soft // _MIB) < needed_mib:
        shortage = f"about {needed_mib:,} MiB of address space, and the limit is {most_mib:,} MiB"
        fitting = (most_mib - _BROKER_ADDRESS_MIB) * _AGENTS_PER_BROKER_MIB
        raise _refusal(agents, shortage, "raise it (ulimit -v)", fitting)


def _check_threads(agents: int) -> None:
    needed = _SHARED_THREADS + agents * _AGENT_THREADS
    room = headroom.threads(needed)
    if room.amount < needed:
        shortage = f"{needed:,} threads, and {room.set_by} leaves {max(0, room.amount):,}"
        fitting = (room.amount - _SHARED_THREADS) // _AGENT_THREADS
        raise _refusal(agents, shortage, "raise that", fitting)


def _refusal(agents: int, shortage: str, remedy: str, fitting: float) -> InputError:
    fewer = f", use up to {fitting:,.0f} nodes," if fitting > 1 else ""
    return InputError(f"{agents:,} agents need {shortage}; {remedy}{fewer} or add --engine inline")
