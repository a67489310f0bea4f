"""The run folder: writing its files, and reading its result back."""

import contextlib
import os
from pathlib import Path

import msgspec

from nfp_emulate.errors import InputError, RunError
from nfp_emulate.launcher.files import claim_folder, csv_text, write_whole
from nfp_emulate.launcher.inputs.decoding import read_text
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.running.concluding import Run
from nfp_emulate.launcher.running.geojson import association_geojson
from nfp_emulate.launcher.running.result import Result
from nfp_emulate.log import FORMAT

RESULT = "result.json"
ASSOCIATION = "association.csv"
MAP = "association.geojson"
LOG = "messages.jsonl"
TOPOLOGY = "topology.toml"
REPORT = "report.html"
STEPS = "steps.json"  # only in the folder of a failure that `verify` has found
FILES = (RESULT, ASSOCIATION, MAP, LOG, TOPOLOGY, REPORT)


def claim_run_folder(path: Path, *more_files: str, force: bool) -> None:
    """Make sure of an empty folder. With `force`, an earlier run's files are deleted."""
    if force and (path / TOPOLOGY).exists() and not (path / RESULT).exists():
        raise InputError(f"{path / TOPOLOGY} is not an earlier run's; name another --out")
    claim_folder(path, (*FILES, *more_files), force=force)


def open_folder(path: Path, topology: CheckedTopology, *, force: bool) -> None:
    """Claim the folder, and start it with the topology and an empty log."""
    claim_run_folder(path, force=force)
    try:
        (path / LOG).touch(exist_ok=False)  # of two runs given one folder, one loses here
    except FileExistsError:
        raise InputError(f"{path} has just been taken by another run") from None
    except OSError as error:
        raise RunError(f"could not write {path / LOG}: {error.strerror}") from None
    write_topology(path, topology)


def write_topology(path: Path, topology: CheckedTopology) -> None:
    """With overrides applied and defaults spelt out."""
    write_whole(path / TOPOLOGY, topology.to_toml())


def write_result(path: Path, result: Result) -> None:
    """The whole file or none of it."""
    write_whole(path / RESULT, result.to_json())


def squeeze_in_result(path: Path, result: Result) -> None:
    """On a full disk: into the space that the earlier result.json has, if it fits there."""
    compact = msgspec.json.encode(result)
    with contextlib.suppress(OSError), (path / RESULT).open("r+b") as file:
        if len(compact) <= os.fstat(file.fileno()).st_size:
            file.write(compact)
            file.truncate()


def write_association(path: Path, run: Run) -> None:
    """As CSV, and as GeoJSON too if the topology is on the Earth."""
    rows: list[tuple[object, ...]] = [("sc", "nfp", "rate_mbps", "bandwidth_mhz", "sinr_db")]
    for sc in run.result.association:
        link = run.links.get(sc)
        values = (link.nfp, link.rate_mbps, link.bandwidth_mhz, link.sinr_db) if link else ("",) * 4
        rows.append((sc, *values))
    write_whole(path / ASSOCIATION, csv_text(rows))
    if origin := run.topology.document.origin:
        write_whole(path / MAP, association_geojson(run, origin))


class _Versioned(msgspec.Struct):
    format: int


def read_result(path: Path) -> Result:
    """A folder's result.json, or InputError."""
    file = path / RESULT
    if not path.is_dir():
        raise InputError(f"{path} is not a run folder: there is no such folder")
    if not os.path.lexists(file):
        raise InputError(f"{path} is not a run folder: it has no {RESULT}")
    data = read_text(file).text
    try:
        if (written_as := msgspec.json.decode(data, type=_Versioned).format) != FORMAT:
            raise InputError(f"{file}: format is {written_as}, and this release reads {FORMAT}")
        result = msgspec.json.decode(data, type=Result)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"{file} is damaged or cut off: {error}") from None
    if result.optimum and result.optimum.sum_rate_mbps and not result.optimum.bound_mbps:
        raise InputError(f"{file} is damaged: it has an optimum, whose bound_mbps is 0")
    return result
