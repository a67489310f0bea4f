"""`verify`, and what it returns."""

from collections.abc import Mapping
from typing import Any

from msgspec import Struct, convert

from nfp_emulate.api import arguments
from nfp_emulate.api.topology import AnyTopology, Unchecked
from nfp_emulate.api.wording import naming_arguments
from nfp_emulate.launcher import VERIFY_MEMORY_MB, VERIFY_SECONDS


class _Violation(Struct, frozen=True):
    check: str
    text: str
    steps: list[str]


class VerifyResult(Struct, frozen=True, kw_only=True):
    """What `verify` found: each key of `verify --json` but `folder` is an attribute."""

    complete: bool
    states: int
    depth: int
    violation: _Violation | None
    stopped_by: str | None
    searched: str
    assumed: list[str]
    remarks: list[str]
    delays: int | None = None
    untested: list[str] = []

    @property
    def ok(self) -> bool:
        """Every order was tried, or with `delays` every run within that bound, and none fails."""
        return not (self.violation or self.stopped_by)


def verify(
    topology: AnyTopology,
    *,
    algorithm: arguments.Algorithm | None = None,
    crashes: int = 0,
    losses: int = 0,
    delays: int | None = None,
    bare: bool = False,
    seconds: float = VERIFY_SECONDS,
    memory_mb: int = VERIFY_MEMORY_MB,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: arguments.PathLike | None = None,
    force: bool = False,
) -> VerifyResult:
    """Try every order of messages and timers on a small network.

    With `delays`, it tries only the runs that depart from the plain order at most so many times.
    A violation, or a search that is cut short, is in the result: see `VerifyResult.ok`. A violation
    is also saved if `out` names a folder. What cannot be verified raises InputError.
    """
    from nfp_emulate.launcher.verifying import saving, session  # seldom used
    from nfp_emulate.launcher.views.verification import as_json, search_progress

    with naming_arguments():
        checked = Unchecked.of(topology).checked(arguments.changes(overrides, seed, bare))
        task = session.Task(
            checked,
            arguments.protocol(checked, algorithm, None),
            arguments.whole_number("crashes", crashes, least=0),
            arguments.whole_number("losses", losses, least=0),
            arguments.solver_seconds(seconds, "seconds"),
            arguments.whole_number("memory_mb", memory_mb, least=1),
            None if delays is None else arguments.whole_number("delays", delays, least=0),
        )
        if folder := None if out is None else arguments.path_of("out", out):
            saving.claim_failure_folder(folder, force=force)
        with search_progress(is_bounded=delays is not None) as show:
            findings = session.verify(task, show)
        if folder and findings.violation:
            saving.save_failure(folder, findings)
    return convert(as_json(findings), VerifyResult)
