"""Asks a user's program what it is, before any run: a run's nodes and checks depend on that."""

import contextlib
import math

import msgspec

from nfp_emulate.agents.host.source import Program, ProtocolSource

_MIB = 2**20


def introduced(source: ProtocolSource, hang_seconds: float) -> ProtocolSource:
    """Ready to run. A program is started for this only once; if it fails, that is a RunError."""
    if source.program is None:
        return source
    program = source.program._replace(hang_seconds=hang_seconds)
    return source._replace(program=program if program.hello else _greeted(program))


def _greeted(program: Program) -> Program:
    import psutil  # these two are slow to load, and few runs need them

    from nfp_emulate.agents.host.programs.nodes import Programs

    programs, memory_bytes, threads = Programs(program), 0, 0
    with programs.in_groups_of_their_own():
        child, hello = programs.start("")
        with contextlib.suppress(psutil.Error):
            first = psutil.Process(child.process.pid)
            for process in (first, *first.children(recursive=True)):
                memory = process.memory_info()
                memory_bytes += memory.rss - getattr(memory, "shared", 0)
                threads += process.num_threads()
    return program._replace(
        hello=msgspec.json.encode(hello), memory_mib=math.ceil(memory_bytes / _MIB), threads=threads
    )
