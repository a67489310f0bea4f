"""How much more memory, and how many more threads, this machine would give. Linux shows most."""

import contextlib
import math
import os
import resource
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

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


class Room(NamedTuple):
    amount: float
    set_by: str


def memory_bytes() -> Room:
    available = _figures(PROC / "meminfo").get("MemAvailable:", 0) * 1024
    if not available:
        import psutil  # slower to load than the one file is to read

        available = psutil.virtual_memory().available
    rooms = [Room(available, "on this machine")]
    for group in _groups("memory"):
        for limit, usage, caches in _MEMORY_FILES:
            if (most := _number(group / limit)) < 2**60:
                held = _figures(group / "memory.stat")
                spare = sum(held.get(cache, 0) for cache in caches)  # given up when asked for
                free = most - _number(group / usage, 0) + spare
                rooms.append(Room(free, "under the cgroup's memory limit"))
    return min(rooms)


def threads(needed: int) -> Room:
    """Exact if it is below `needed`. A process counts as its threads."""
    try:
        running = int((PROC / "loadavg").read_text().split()[3].partition("/")[2])
    except (OSError, ValueError, LookupError):
        running = 0
    rooms = [Room(_number(PROC / "sys/kernel/threads-max") - running, "kernel.threads-max")]
    rooms.append(Room(_number(PROC / "sys/kernel/pid_max") - running, "kernel.pid_max"))
    for group in _groups("pids"):
        free = _number(group / "pids.max") - _number(group / "pids.current", 0)
        rooms.append(Room(free, "the cgroup's pids.max"))
    most, _ = resource.getrlimit(resource.RLIMIT_NPROC)
    # It does not bind root, and only on Linux does it count threads.
    if most != resource.RLIM_INFINITY and os.getuid() and running and most - running < needed:
        rooms.append(Room(most - _threads_of_this_user(), "ulimit -u"))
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
