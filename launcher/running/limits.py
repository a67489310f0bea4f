"""Refuses a run that this machine cannot hold, before any process starts."""

import resource

from nfp_emulate.errors import InputError

# The broker needs one descriptor for each agent, about 13 of its own, and a few for agents that
# have just been killed. Out of descriptors, ZeroMQ aborts the process.
_SPARE_DESCRIPTORS = 32


def check_room_for(agents: int) -> None:
    """The broker raises its own soft limit on open files, so only the hard one matters."""
    needed = agents + _SPARE_DESCRIPTORS
    _, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY and hard < needed:
        raise InputError(
            f"{agents:,} agents need {needed:,} open files, and the hard limit is {hard:,}; "
            "raise it (ulimit -Hn), use fewer nodes, or add --engine inline"
        )
