"""Calls one function on many items, on this machine's cores or on a Dask cluster.

The local workers are fresh interpreters, not `multiprocessing`'s: they end with the launcher even
when it is killed outright, and the death of one costs only the item that it held.
"""

import contextlib
import os
import pickle
import socket
import sys
import threading
import traceback
from collections.abc import Callable, Generator, Iterable
from typing import NamedTuple, TypeVar

from nfp_emulate.errors import InputError, RunError
from nfp_emulate.launcher.running.children import child_process
from nfp_emulate.pipe import Pipe, readable, socket_pair
from nfp_emulate.words import describe_exit

T = TypeVar("T")
R = TypeVar("R")


class WorkerDied(NamedTuple):
    """Takes the place of the answer for an item that no worker lived to finish."""

    reason: str


def map_unordered(
    function: Callable[[T], R],
    items: Iterable[T],
    *,
    jobs: int | None = None,
    cluster: str | None = None,
) -> Generator[tuple[T, R | WorkerDied], None, None]:
    """Each item with its answer, as they finish. Items are drawn only as workers come free.

    The function and the items must pickle. What the function raises is raised here. Close the
    generator to stop early.
    """
    if cluster:
        from nfp_emulate.launcher.cluster.tasks import map_on_cluster

        return map_on_cluster(function, items, cluster)
    return _map_here(function, items, jobs or _cores())


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Worker:
    def __init__(self, stack: contextlib.ExitStack, function: object) -> None:
        mine, its = socket_pair()
        stack.enter_context(mine)
        self.process = stack.enter_context(child_process(__name__, [its]))
        self.pipe = Pipe(mine)
        self.pipe.send(pickle.dumps(function))


def _map_here(
    function: Callable[[T], R], items: Iterable[T], jobs: int
) -> Generator[tuple[T, R | WorkerDied], None, None]:
    idle: list[_Worker] = []
    busy: dict[int, tuple[_Worker, T]] = {}

    def finish_one() -> tuple[T, R | WorkerDied]:
        worker, item = busy.pop(readable(list(busy), None)[0])
        try:
            answer, error = pickle.loads(worker.pipe.receive())
        except EOFError:
            how = describe_exit(worker.process.wait())
            return item, WorkerDied(f"its worker (pid {worker.process.pid}) {how}")
        if error:
            raise error
        idle.append(worker)
        return item, answer

    with contextlib.ExitStack() as stack:
        for item in items:
            worker = idle.pop() if idle else _Worker(stack, function)
            worker.pipe.send(pickle.dumps(item))
            busy[worker.pipe.fileno()] = (worker, item)
            if len(busy) == jobs:
                yield finish_one()
        while busy:
            yield finish_one()


def main() -> None:
    """A local worker's process."""
    threading.Thread(target=_end_with_the_launcher, daemon=True).start()
    pipe = Pipe(socket.socket(fileno=int(sys.argv[1])))
    with contextlib.suppress(EOFError):
        function = pickle.loads(pipe.receive())
        while True:
            item = pickle.loads(pipe.receive())
            pipe.send(pickle.dumps(attempt(function, item)))


def attempt(function: Callable[[T], R], item: T) -> tuple[R | None, Exception | None]:
    """The answer or the error, in a form that is sure to cross to another process."""
    try:
        return function(item), None
    except (InputError, RunError) as error:
        return None, error
    except Exception:
        return None, RunError(f"a bug in nfp-emulate:\n{traceback.format_exc()}")


def _end_with_the_launcher() -> None:
    os.read(0, 1)
    os._exit(0)
