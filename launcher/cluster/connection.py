"""Reaching a Dask scheduler, and making sure that its workers run this very code."""

import contextlib
import functools
import hashlib
import logging
import pickle
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import nfp_emulate
from nfp_emulate.errors import InputError

_CONNECT_S = 10
WAIT_FOR_WORKERS_S = 60


@functools.cache
def release() -> str:
    """The version, and a digest of the source: two checkouts of one version can still differ."""
    package = Path(nfp_emulate.__file__).parent
    files = [*package.glob("*.py")]
    for part in ("agents", "broker", "launcher"):
        files += (package / part).rglob("*.py")
    digest = hashlib.sha256(b"".join(sorted(file.read_bytes() for file in files)))
    return f"{nfp_emulate.__version__} (source {digest.hexdigest()[:8]})"


def remote_call(function: Callable[..., Any], *arguments: object) -> Callable[[], tuple[str, Any]]:
    """A call that gives the worker's release, and the pickled answer if that release is ours.

    A closure travels by value, so neither the scheduler nor a worker of another release has to
    import anything of ours to unpack it. Dask can print a call's arguments, and this has none.
    """
    ours, payload = release(), pickle.dumps((function, arguments))

    def call() -> tuple[str, Any]:
        import importlib

        try:
            theirs = importlib.import_module("nfp_emulate").__version__
            with contextlib.suppress(ImportError):
                theirs = importlib.import_module(
                    "nfp_emulate.launcher.cluster.connection"
                ).release()
        except ImportError:
            return "", None
        if theirs != ours:
            return theirs, None
        work, given = pickle.loads(payload)
        return theirs, pickle.dumps(work(*given))

    return call


def answer_of(worker: str, reply: tuple[str, Any]) -> Any:
    theirs, answer = reply
    if theirs != release():
        has = f"has nfp-emulate {theirs}" if theirs else "does not have nfp-emulate"
        raise InputError(f"{worker} {has}; install the version that runs here, {release()}")
    return pickle.loads(answer)


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """A Dask client, once the scheduler has a worker and all its workers have our release."""
    try:
        from distributed import Client
        from distributed.versions import VersionMismatchWarning
    except ImportError:
        raise InputError(
            "--cluster needs Dask; in the project's folder, run: pip install '.[cluster]'"
        ) from None
    for name in ("distributed", "distributed.client", "tornado.application"):
        logging.getLogger(name).setLevel(logging.CRITICAL)  # their errors are raised here, in words
    make_client: Any = Client
    try:
        with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
            client = make_client(address, timeout=_CONNECT_S)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"--cluster {address}: cannot reach a Dask scheduler: {error}") from None
    with contextlib.closing(client):
        try:
            client.wait_for_workers(1, timeout=WAIT_FOR_WORKERS_S)
        except TimeoutError:
            raise InputError(
                f"--cluster {address}: the scheduler had no worker for {WAIT_FOR_WORKERS_S} s"
            ) from None
        for worker, reply in client.run(remote_call(release), on_error="ignore").items():
            answer_of(f"the worker at {worker}", reply)
        yield client
