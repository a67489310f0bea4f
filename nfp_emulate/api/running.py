"""`run`."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from nfp_emulate.api import arguments
from nfp_emulate.api.kept import scratch_folder
from nfp_emulate.api.results import Result, result_in
from nfp_emulate.api.topology import AnyTopology, Unchecked
from nfp_emulate.api.wording import naming_arguments
from nfp_emulate.errors import RunError
from nfp_emulate.launcher import OPTIMUM_SECONDS, EngineName
from nfp_emulate.launcher.inputs.protocol_settings import fitted_to
from nfp_emulate.launcher.running.execute import Options, execute_whole
from nfp_emulate.launcher.views.cell_status import StatusLine
from nfp_emulate.launcher.views.terminal import print_notes

_LONG_S = 1.0


def folder_for(out: arguments.PathLike | None) -> contextlib.AbstractContextManager[Path]:
    """The caller's, or else one for the length of the call."""
    return (
        scratch_folder() if out is None else contextlib.nullcontext(arguments.path_of("out", out))
    )


def run(
    topology: AnyTopology,
    *,
    algorithm: arguments.Algorithm | None = None,
    program: str | None = None,
    seed: int | None = None,
    engine: EngineName = "processes",
    overrides: Mapping[str, Any] | None = None,
    bare: bool = False,
    optimum_seconds: float = OPTIMUM_SECONDS,
    out: arguments.PathLike | None = None,
    force: bool = False,
    cluster: str | None = None,
    listen: str | None = None,
) -> Result:
    """Run a topology to its end. A run folder is kept only if `out` names one.

    `algorithm` is a name, a file's path, or a list of classes such as `[Drone, Cell]`.

    A timeout or a failed check is in the result: see `Result.ok`. Bad input raises InputError. A
    run that could not go on raises RunError, and an interrupted one KeyboardInterrupt.
    """
    with naming_arguments(), folder_for(out) as folder, StatusLine(after_s=_LONG_S) as status:
        checked = Unchecked.of(topology).checked(arguments.changes(overrides, seed, bare))
        source = arguments.protocol(checked, algorithm, program)
        checked = fitted_to(checked, [source])
        options = Options(
            arguments.engine_name(engine),
            arguments.solver_seconds(optimum_seconds),
            folder,
            force=force,
            cluster=arguments.text_or_none("cluster", cluster),
            listen=arguments.text_or_none("listen", listen),
            on_progress=lambda now: status.show(
                f"{source.name} at {now.now_ms:,.0f} ms: {now.served:,} SCs served"
            ),
            on_solving=lambda done, total: status.show(
                "solving for the optimum", done / total, at_once=not done
            ),
            on_warnings=print_notes,
        )
        result = execute_whole(checked, source, options).result
        if result.status == "failed":
            raise RunError(result.reason)
        return result_in(folder, result, stays=out is not None)
