"""Reaching a Dask scheduler, and making sure that its workers run this very code."""

import contextlib
import functools
import hashlib
import logging
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import nfp_emulate
from nfp_emulate import agents, broker, launcher
from nfp_emulate.errors import InputError

_CONNECT_S = 10
WAIT_FOR_WORKERS_S = 60


# What a worker runs. It travels as text, as one Python's bytecode can crash another, and it
# imports nothing of ours until it knows that this is safe.
_CALL = """
import contextlib, importlib, pickle
theirs = answer = None
with contextlib.suppress(ImportError):
    theirs = importlib.import_module("nfp_emulate").__version__
    theirs = importlib.import_module(module).release()
if theirs == ours:
    work, given = pickle.loads(payload)
    answer = pickle.dumps(work(*given))
"""
_RUN_CALL = "(exec(call, globals()), (theirs, answer))[1]"


def source_digest() -> str:
    """Of the emulator's own source, as two checkouts of one version can still differ."""
    packages = (nfp_emulate, agents, broker, launcher)
    folders = (Path(package.__path__[0]).resolve() for package in packages)
    files = {file for folder in folders for file in folder.rglob("*.py")}
    return hashlib.sha256(b"".join(sorted(file.read_bytes() for file in files))).hexdigest()


@functools.cache
def release() -> str:
    """All that must be the same on every machine."""
    return f"{nfp_emulate.__version__} (source {source_digest()[:8]}, {_python(sys.version_info)})"


def _python(version: Sequence[object]) -> str:
    return f"Python {version[0]}.{version[1]}"


def remote_call(function: Callable[..., Any], *arguments: object) -> Callable[[], tuple[str, Any]]:
    """A call that gives the worker's release, and the pickled answer if that release is ours.

    It is made of built-ins alone, so neither the scheduler nor a worker of another release has to
    import anything of ours to unpack it.
    """
    payload = pickle.dumps((function, arguments))
    names = {"call": _CALL, "module": __name__, "ours": release(), "payload": payload}
    return functools.partial(eval, _RUN_CALL, names)


def answer_of(worker: str, reply: tuple[str, Any]) -> Any:
    """What a `remote_call` returned, or InputError if the worker's release is not ours."""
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
        _refuse_other_pythons(client)
        for worker, reply in client.run(remote_call(release), on_error="ignore").items():
            answer_of(f"the worker at {worker}", reply)
        yield client


def _refuse_other_pythons(client: Any) -> None:
    """Dask's own report of versions, for which no code is sent."""
    versions, ours = client.get_versions(), _python(sys.version_info)
    parts = {f"the worker at {address}": its for address, its in versions["workers"].items()}
    for name, its in {**parts, "the Dask scheduler": versions["scheduler"]}.items():
        if (theirs := _python(its["host"]["python"].split("."))) != ours:
            raise InputError(f"{name} runs {theirs}, and this is {ours}; use one version for all")
