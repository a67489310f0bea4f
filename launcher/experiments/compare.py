"""Several algorithms on one topology, against one optimum."""

from collections.abc import Callable, Sequence

from nfp_emulate.agents.host.loading import ProtocolSource
from nfp_emulate.errors import RunError
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.running.concluding import Run
from nfp_emulate.launcher.running.execute import Options, execute_whole
from nfp_emulate.launcher.running.optima import with_optimum


def compare_protocols(
    topology: CheckedTopology,
    sources: Sequence[ProtocolSource],
    options: Options,
    advance: Callable[[int], None],
) -> list[Run]:
    """A run for each protocol, in order. A run that fails raises RunError."""
    runs = []
    for source in sources:
        run = execute_whole(topology, source, options._replace(optimum_seconds=0))
        if run.result.status == "failed":
            raise RunError(f"{source.name}: {run.result.reason}")
        runs.append(run)
        advance(1)
    if options.optimum_seconds:
        runs = with_optimum(runs, options.optimum_seconds, options.on_solving)
    return runs
