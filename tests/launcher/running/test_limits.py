"""A run that this machine cannot hold is refused, with the size that would fit."""

import os
import resource
from pathlib import Path

import pytest

import nfp_emulate
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.running import limits as headroom
from nfp_emulate.launcher.running.limits import check_room_for
from support import generated

MIB = 2**20


@pytest.fixture(autouse=True)
def rlimits(monkeypatch):
    """A roomy machine, made of files in the test's folder."""
    monkeypatch.setattr(headroom, "PROC", Path("proc"))
    monkeypatch.setattr(headroom, "CGROUPS", Path("cgroup"))
    put({"proc/meminfo": "MemAvailable: 99000000 kB", "proc/loadavg": "0 0 0 1/100 7"})
    limits = {}
    unlimited = resource.RLIM_INFINITY
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits.get(kind, unlimited),) * 2)
    return limits


def put(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"{content}\n")


def fits_exactly(agents, cause):
    check_room_for(agents)
    with pytest.raises(
        InputError, match=f"{cause}.*up to {agents:,} nodes, or add --engine inline"
    ):
        check_room_for(agents + 50)


def test_the_machines_memory():
    put({"proc/meminfo": f"MemAvailable: {1000 * 1024} kB"})
    fits_exactly(320, "1,000 MiB is free on this machine")


def test_a_pilot_takes_more_memory():
    put({"proc/meminfo": f"MemAvailable: {220 * 1024} kB"})
    tables = generated(2, 4) | {"mobility": {"model": "cover"}}
    check_room_for(6)
    with pytest.raises(InputError, match=r"6 agents need about 225 MiB .* up to 4 nodes"):
        nfp_emulate.run(tables)


def test_a_cgroup_above_ours_binds_and_its_cache_counts_as_free():
    put({"proc/self/cgroup": "0::/a/b", "cgroup/a/b/memory.max": "max"})
    put({"cgroup/a/memory.max": 1000 * MIB, "cgroup/a/memory.current": 900 * MIB})
    put({"cgroup/a/memory.stat": f"inactive_file {300 * MIB}"})
    fits_exactly(80, "cgroup's memory limit")


def test_the_first_version_of_cgroups():
    put({"proc/self/cgroup": "4:memory:/a", "cgroup/memory/a/memory.limit_in_bytes": 600 * MIB})
    fits_exactly(160, "cgroup's memory limit")


def test_a_cgroups_tasks():
    put({"proc/self/cgroup": "0::/", "cgroup/pids.max": 512, "cgroup/pids.current": 204})
    fits_exactly(100, "pids.max leaves 308")


def test_only_the_users_own_threads_count_against_ulimit(rlimits, monkeypatch):
    monkeypatch.setattr(os, "getuid", lambda: 5)
    put({"proc/1/status": "Uid: 0\nThreads: 90", "proc/2/status": "Uid: 5\nThreads: 10"})
    rlimits[resource.RLIMIT_NPROC] = 318
    fits_exactly(100, "ulimit -u leaves 308")


def test_address_space(rlimits):
    rlimits[resource.RLIMIT_AS] = 300 * MIB
    fits_exactly(440, "ulimit -v")


def test_open_files(rlimits):
    rlimits[resource.RLIMIT_NOFILE] = 1024
    fits_exactly(992, "ulimit -Hn")
