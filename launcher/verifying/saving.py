"""A failure's folder: the topology, and the steps that lead to the failure."""

from pathlib import Path

import msgspec

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.files import claim_folder, write_whole
from nfp_emulate.launcher.inputs.decoding import read_text
from nfp_emulate.launcher.running.folder import STEPS, TOPOLOGY
from nfp_emulate.launcher.verifying.session import Findings
from nfp_emulate.launcher.verifying.traces import Label
from nfp_emulate.log import FORMAT


class SavedSteps(msgspec.Struct, frozen=True, omit_defaults=True):
    """The content of steps.json."""

    format: int
    crashes: int
    losses: int
    steps: list[Label]
    delays: int | None = None  # the bound of the search that found them, if it had one


def claim_failure_folder(folder: Path, *, force: bool) -> None:
    """Claim the folder before the search, so that a bad one costs no time."""
    if force and (folder / TOPOLOGY).exists() and not (folder / STEPS).exists():
        raise InputError(f"{folder / TOPOLOGY} is not an earlier failure's; name another --out")
    claim_folder(folder, (STEPS, TOPOLOGY), force=force)


def save_failure(folder: Path, findings: Findings) -> None:
    """Write the steps and the topology into a folder that has been claimed."""
    task = findings.task
    labels = [told.label for told in findings.trace]
    saved = SavedSteps(FORMAT, task.crashes, task.losses, labels, task.delays)
    write_whole(folder / STEPS, msgspec.json.format(msgspec.json.encode(saved), indent=1) + b"\n")
    write_whole(folder / TOPOLOGY, task.topology.amended(algorithm=task.source.name).to_toml())


def read_steps(folder: Path) -> SavedSteps:
    """Read a failure's saved steps, or raise InputError."""
    try:
        saved = msgspec.json.decode(read_text(folder / STEPS).text, type=SavedSteps)
    except (msgspec.DecodeError, RecursionError) as error:
        raise InputError(f"{folder / STEPS} is damaged or cut off: {error}") from None
    if saved.format != FORMAT:
        raise InputError(
            f"{folder / STEPS}: format is {saved.format}, and this release reads {FORMAT}"
        )
    if min(saved.crashes, saved.losses) < 0:
        raise InputError(f"{folder / STEPS}: crashes and losses must be 0 or more")
    return saved
