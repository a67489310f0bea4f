"""A real Dask scheduler and workers, as their commands start them."""

import contextlib
import json
import re
import sys
from pathlib import Path

import pytest

from background import Background

DASK = (sys.executable, "-m", "dask")
QUIET = ("--no-dashboard",)


class Cluster(contextlib.ExitStack):
    def __init__(self, host="127.0.0.1", prefix=()):
        super().__init__()
        pytest.importorskip("distributed")
        self._host, self._prefix = host, prefix

    def __enter__(self):
        file = Path("scheduler.json").resolve()
        flags = ("--host", self._host, "--port", 0, "--dashboard-address", f"{self._host}:0")
        command = (*self._prefix, *DASK, "scheduler", *flags, *QUIET, "--scheduler-file", file)
        try:
            self.scheduler = self.enter_context(Background(*command))
            self.scheduler.wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        except BaseException:
            self.close()
            raise
        self.address = json.loads(file.read_text())["address"]
        return self

    def add_workers(self, *places, nanny=False, env=None):
        """Each place is a host and a command prefix. Returns the workers, once all have joined."""
        workers = []
        for host, prefix in places:
            flags = ("--host", host, "--nthreads", 1, "--dashboard-address", f"{host}:0", *QUIET)
            flags += ("--local-directory", Path.cwd(), "--nanny" if nanny else "--no-nanny")
            command = (*prefix, *DASK, "worker", self.address, *flags)
            workers.append(self.enter_context(Background(*command, env=env)))
        for worker in workers:
            worker.wait_for(lambda worker=worker: "Registered to" in worker.output)
            worker.address = re.search(r"Start worker at:\s+(\S+)", worker.output)[1]
        return workers


HERE = ("127.0.0.1", ())
