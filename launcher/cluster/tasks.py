"""Whole runs as Dask tasks. Dask moves a lost worker's tasks to the others."""

import itertools
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from nfp_emulate.errors import RunError
from nfp_emulate.launcher.cluster.connection import answer_of, connect, remote_call
from nfp_emulate.launcher.experiments.workers import WorkerDied, attempt

T = TypeVar("T")
R = TypeVar("R")

_TASKS_PER_THREAD = 3
_LOOK_UP_EVERY_S = 2
_WAIT_FOR_A_NEW_WORKER_S = 300


def map_on_cluster(
    function: Callable[[T], R], items: Iterable[T], address: str
) -> Generator[tuple[T, R | WorkerDied], None, None]:
    with connect(address) as client:
        import distributed

        dask: Any = distributed
        waiting, running, idle_s = iter(items), dict[Any, T](), 0
        while True:
            try:
                threads = sum(client.nthreads().values())
                room = max(0, _TASKS_PER_THREAD * max(1, threads) - len(running))
                for item in itertools.islice(waiting, room):
                    running[client.submit(remote_call(attempt, function, item), pure=False)] = item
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
