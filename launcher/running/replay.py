"""Runs a run folder's topology again, and holds the new log against the saved one."""

import itertools
import tempfile
from pathlib import Path

from nfp_emulate import __version__
from nfp_emulate.broker.clock.engine import Pace
from nfp_emulate.errors import InputError, RunError
from nfp_emulate.launcher import EngineName
from nfp_emulate.launcher.inputs.loading import load_topology
from nfp_emulate.launcher.inputs.protocols import PROGRAM_PREFIX, choose_protocol
from nfp_emulate.launcher.inputs.topology.edition_1 import as_released
from nfp_emulate.launcher.running.execute import Options, execute, refuse_udp
from nfp_emulate.launcher.running.folder import LOG, RESULT, TOPOLOGY, read_result

_SHOWN_CHARACTERS = 200


def replay_folder(
    folder: Path, engine: EngineName | None, algorithm: str | None, program: str | None = None
) -> tuple[bool, str]:
    """Whether all is the same, and the verdict in words. The folder is left untouched."""
    refuse_udp(engine, "`replay`")
    saved = read_result(folder)
    if saved.engine == "udp":
        raise InputError(
            f"{folder} cannot be replayed: its nodes ran over UDP on their own clocks, so the "
            "order and the times of their messages came from the machine, and not from the seed. "
            f"`nfp-emulate run {folder / TOPOLOGY}` runs the same network with the broker"
        )
    if saved.log_digest is None:
        raise InputError(
            f"{folder}: the run was cut off before its log was complete, so there is nothing to "
            f"compare with; `nfp-emulate run {folder / TOPOLOGY}` runs it afresh"
        )
    if not (folder / LOG).is_file():
        raise InputError(f"{folder} is not a whole run folder: {LOG} is missing")
    topology = load_topology(folder / TOPOLOGY, as_released(saved.version))
    source = choose_protocol(topology, algorithm, program)
    if source.program and saved.algorithm.startswith(PROGRAM_PREFIX):
        source = source._replace(name=saved.algorithm)  # so a port can be held to its original
    stopped = saved.status == "interrupted" or (saved.stayed and saved.status == "quiescent")
    # A run that stayed up would go on for ever, if whatever ended it does not happen again.
    stop_ms = saved.ended_ms if stopped else saved.ended_ms + 1 if saved.stayed else None
    pace = Pace(stay=saved.stayed, stop_ms=stop_ms)
    with tempfile.TemporaryDirectory(prefix="nfp-replay-") as scratch:
        options = Options(engine or saved.engine, 0, Path(scratch), pace=pace)
        again = execute(topology, source, options).result
        if again.status == "interrupted" and (
            stop_ms is None or again.ended_ms < round(stop_ms, 3)
        ):
            raise KeyboardInterrupt
        if again.status == "failed" and saved.status != "failed":
            raise RunError(again.reason)
        difference = _first_difference(folder / LOG, Path(scratch, LOG))
    for key in ("log_digest", "association", "sum_rate_mbps"):
        if not difference and getattr(again, key) != getattr(saved, key):
            difference = f"the log is the same, but {key} in {RESULT} does not agree with it"
    if not difference:
        return True, f"the same log: sha256 {again.log_digest}"
    if saved.version != __version__:
        difference += f"\nversion {saved.version} wrote this run, and this is {__version__}. "
        difference += (
            "A log changes only where its result was wrong, and CHANGELOG.md says which were"
        )
    return False, difference


def _first_difference(saved: Path, again: Path) -> str | None:
    with saved.open("rb") as old, again.open("rb") as new:
        lines = itertools.zip_longest(old, new, fillvalue=b"(the end of the log)")
        for number, pair in enumerate(lines, 1):
            if pair[0] != pair[1]:
                was, now = (
                    line.decode(errors="replace").strip()[:_SHOWN_CHARACTERS] for line in pair
                )
                return f"{saved} differs at line {number:,}\n  saved:  {was}\n  replay: {now}"
    return None
