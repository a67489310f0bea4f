"""`python -m fuzz [TARGET ...]`: fuzz each target for some seconds of CPU time.

Each target runs in a child process, since a crash in a library written in C ends the process. The
child notes any other fault and carries on, so that one run can find many.
"""

import argparse
import contextlib
import hashlib
import importlib
import os
import re
import resource
import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path
from typing import NoReturn

from fuzz import TARGETS, load_target
from fuzz.findings import try_input
from fuzz.inputs import joined, parted
from fuzz.mutating import Mutator, words_in

_ROOT = Path(__file__).resolve().parent.parent
_MOST_SECONDS = 10  # of CPU time, for one input
_MOST_MEMORY_MB = 2048
_LONGEST_INPUT = 2**17
_STARTS_SOMETHING = ("socket.__new__", "subprocess.Popen", "os.system", "os.exec", "os.posix_spawn")


class Forbidden(BaseException):
    """A cap was passed, or a rule broken. No `except Exception` in the product can swallow it."""


def main() -> int:
    """The exit status is 1 if there is any finding."""
    parser = argparse.ArgumentParser("python -m fuzz", description="Fuzz the parsers.")
    parser.add_argument("targets", nargs="*", metavar="TARGET", help=", ".join(TARGETS))
    parser.add_argument("--seconds", type=float, default=600, help="of CPU time for each target")
    parser.add_argument("--out", type=Path, default=_ROOT / "fuzz" / "out")
    parser.add_argument("--again", action="store_true", help="only try the saved inputs again")
    given = parser.parse_args()
    if unknown := set(given.targets) - TARGETS.keys():
        parser.error(f"{', '.join(unknown)}: the targets are {', '.join(TARGETS)}")
    failed = False
    for name in given.targets or TARGETS:
        out = given.out.resolve() / name
        for folder in ("corpus", "findings"):
            (out / folder).mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix="nfp-fuzz-") as scratch, contextlib.chdir(scratch):
            _try_again(name, out) if given.again else _fuzz(name, out, given.seconds)
        for finding in sorted((out / "findings").glob("*")):
            print(f"  finding: {finding}", flush=True)
            failed = True
    return int(failed)


def _try_again(name: str, out: Path) -> None:
    """This needs no atheris, so it can run under coverage.py. A mended finding joins the corpus."""
    _set_caps()
    saved = [*out.glob("findings/*"), *out.glob("corpus/*")]
    for path in saved:
        if error := _fault_of(name, path.read_bytes()):
            print(f"{path}:", *traceback.format_exception(error, limit=-6), sep="\n")
        else:
            path.rename(out / "corpus" / path.name)
    print(f"{name}: tried {len(saved):,} saved inputs")


def _fuzz(name: str, out: Path, seconds: float) -> None:
    """Start children until the time is spent, and add up what their logs say."""
    spent, executions, edges = 0.0, 0, 0
    while spent < seconds:
        with (out / "log").open("w") as log:
            if not (child := os.fork()):
                os.dup2(log.fileno(), 2)
                _be_the_child(name, out, seconds - spent)
        os.waitpid(child, 0)
        said = (out / "log").read_text(errors="replace")
        if not (tallies := re.findall(r"^tally (\d+) ([\d.]+)$", said, re.MULTILINE)):
            sys.exit(f"{name} did not start; see {out / 'log'}")
        executions, spent = executions + int(tallies[-1][0]), spent + float(tallies[-1][1])
        edges = max([edges, *map(int, re.findall(r" cov: (\d+)", said))])
        if not edges:
            sys.exit(f"{name} crashed on a saved input; see {out / 'log'}")
    print(f"{name}: {executions:,} executions in {spent:.0f} s of CPU, {edges:,} edges", flush=True)


def _be_the_child(name: str, out: Path, seconds: float) -> NoReturn:
    atheris = importlib.import_module("atheris")  # nothing else needs it installed

    rooms = [_ROOT / room for room in TARGETS[name]]
    sources = [path for room in rooms for path in (room.rglob("*.py") if room.is_dir() else [room])]
    others = {*_ROOT.glob("nfp_emulate/*.py"), *_ROOT.glob("nfp_emulate/api/*.py")}
    others |= {p for top in ("agents", "broker", "launcher") for p in (_ROOT / top).rglob("*.py")}
    unwatched = [_module_of(path) for path in others - {*sources}]
    with atheris.instrument_imports(["nfp_emulate"], unwatched):  # some are imported only later
        seeds = list(load_target(name).seeds())
        for seed in seeds:
            (out / "corpus" / hashlib.sha1(joined(seed)).hexdigest()).write_bytes(joined(seed))
            try_input(load_target(name), seed)
        mutator = Mutator(seeds, words_in(sources), lambda b: atheris.Mutate(b, len(b) + 200))
        began, executions, tally_at = time.process_time(), 0, 0.0

        def mutate(data: bytes, most: int, seed: int) -> bytes:
            return joined(mutator.changed(parted(data) or seeds[0], seed))[:most]

        def execute(data: bytes) -> None:
            nonlocal executions, tally_at
            executions += 1
            if error := _fault_of(name, data):
                _save_finding(out, data, error)
            if (spent := time.process_time() - began) >= min(tally_at, seconds):
                tally_at = spent + 1
                os.write(2, f"tally {executions} {spent + 0.001:.3f}\n".encode())
            if spent >= seconds:
                os._exit(0)

        _set_caps()
        flags = [f"-artifact_prefix={out}/findings/", f"-max_len={_LONGEST_INPUT}"]
        flags += [f"-timeout={6 * _MOST_SECONDS}", f"-rss_limit_mb={_MOST_MEMORY_MB}"]
        flags += ["-entropic_scale_per_exec_time=1", "-report_slow_units=1000"]
        atheris.Setup(["fuzz", str(out / "corpus"), *flags], execute, custom_mutator=mutate)
        atheris.Fuzz()
    os._exit(1)


def _module_of(path: Path) -> str:
    parts = path.relative_to(_ROOT).with_suffix("").parts
    return ".".join(("nfp_emulate", *(p for p in parts if p not in ("nfp_emulate", "__init__"))))


def _set_caps() -> None:
    """libFuzzer has its own caps, which end the process. These raise, and so show the place."""

    def too_slow(*_: object) -> None:
        raise Forbidden(f"it took over {_MOST_SECONDS} s")

    def audit(event: str, _: object) -> None:
        if event in _STARTS_SOMETHING:
            raise Forbidden(f"it called {event}")

    signal.signal(signal.SIGPROF, too_slow)
    resource.setrlimit(resource.RLIMIT_DATA, (_MOST_MEMORY_MB * 2**20,) * 2)
    sys.addaudithook(audit)


def _fault_of(name: str, data: bytes) -> BaseException | None:
    signal.setitimer(signal.ITIMER_PROF, _MOST_SECONDS)
    try:
        try_input(load_target(name), parted(data))
    except KeyboardInterrupt:
        raise
    except BaseException as error:  # a panic in a library written in Rust is no Exception
        return error
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
    return None


def _save_finding(out: Path, data: bytes, error: BaseException) -> None:
    """For each kind of error at each place in our code, the shortest input is kept."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = [f for f in frames if f.filename.startswith(str(_ROOT)) and ".venv" not in f.filename]
    last = [frame for frame in ours if frame.name not in ("too_slow", "audit")][-1]
    path = out / "findings" / f"{type(error).__name__}-{Path(last.filename).stem}-{last.lineno}"
    if not path.exists() or len(data) < path.stat().st_size:
        path.write_bytes(data)


if __name__ == "__main__":
    sys.exit(main())
