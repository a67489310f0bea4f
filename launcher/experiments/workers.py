"""Calls one function on many items, on this machine's cores or on a Dask cluster.

The local workers are fresh interpreters. They end with the launcher even when it is killed
outright, the death of one costs only the item that it held, and the calling script needs no
`__main__` guard. The pools of the standard library, loky and Pebble all leave workers behind, and
each also misses at least one of the other two.
"""

import contextlib
import itertools
import os
import pickle
import socket
import sys
import threading
import traceback
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from typing import Any, NamedTuple, TypeVar

from nfp_emulate.errors import InputError, RunError
from nfp_emulate.launcher.running.children import child_process
from nfp_emulate.launcher.running.cluster.connection import answer_of, connect, remote_call
from nfp_emulate.pipe import Pipe, readable, socket_pair
from nfp_emulate.words import describe_exit

T = TypeVar("T")
R = TypeVar("R")

_TASKS_PER_THREAD = 3
_LOOK_UP_EVERY_S = 2
_WAIT_FOR_A_NEW_WORKER_S = 300


class Workers(NamedTuple):
    """So many processes here, by default one a core, or else a Dask scheduler's address."""

    jobs: int | None = None
    cluster: str | None = None


class WorkerDied(NamedTuple):
    """Takes the place of the answer for an item that no worker lived to finish."""

    reason: str


def map_unordered(
    function: Callable[[T], R], items: Iterable[T], workers: Workers
) -> Generator[tuple[T, R | WorkerDied], None, None]:
    """Each item with its answer, as they finish. Items are drawn only as workers come free.

    The function and the items must pickle. What the function raises is raised here. Close the
    generator to stop early.
    """
    if workers.cluster:
        return _map_on_cluster(function, items, workers.cluster)
    return _map_here(function, items, workers.jobs or _cores())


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
            pipe.send(pickle.dumps(_attempt(function, item)))


def _attempt(function: Callable[[T], R], item: T) -> tuple[R | None, Exception | None]:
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


def _map_on_cluster(
    function: Callable[[T], R], items: Iterable[T], address: str
) -> Generator[tuple[T, R | WorkerDied], None, None]:
    """Whole runs as Dask tasks. Dask moves a lost worker's tasks to the others."""
    with connect(address) as client:
        import distributed

        dask: Any = distributed
        waiting, running, idle_s = iter(items), dict[Any, T](), 0
        while True:
            try:
                threads = sum(client.nthreads().values())
                room = max(0, _TASKS_PER_THREAD * max(1, threads) - len(running))
                for item in itertools.islice(waiting, room):
                    running[client.submit(remote_call(_attempt, function, item), pure=False)] = item
                if not running:
                    return
                done = dask.wait(list(running), _LOOK_UP_EVERY_S, "FIRST_COMPLETED").done
                answers = [(running.pop(future), _answer(dask, future)) for future in done]
            except TimeoutError:
                idle_s = 0 if threads else idle_s + _LOOK_UP_EVERY_S
                if idle_s > _WAIT_FOR_A_NEW_WORKER_S:
                    raise RunError(f"{address} has had no worker for {idle_s} s") from None
            except (OSError, CancelledError):
                raise RunError(f"lost the Dask scheduler at {address}") from None
            else:
                yield from answers


def _answer(dask: Any, future: Any) -> Any:
    try:
        answer, error = answer_of("a worker that joined later", future.result())
    except dask.KilledWorker:
        return WorkerDied("every worker that tried it died")
    if error:
        raise error
    return answer
