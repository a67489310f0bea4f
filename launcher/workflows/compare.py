"""Several protocols on one topology, against one optimum."""

from collections.abc import Sequence

from nfp_emulate.agents.host.source import ProtocolSource
from nfp_emulate.errors import RunError
from nfp_emulate.launcher.inputs.adapting import for_comparing
from nfp_emulate.launcher.inputs.loading import CheckedTopology
from nfp_emulate.launcher.inputs.protocol_settings import fitted_to
from nfp_emulate.launcher.running.concluding import Run
from nfp_emulate.launcher.running.execute import Options, execute_whole, load_checked, refuse_udp
from nfp_emulate.launcher.running.optima import with_optimum
from nfp_emulate.launcher.running.programs import introduced
from nfp_emulate.launcher.views.summary import NO_SHARES
from nfp_emulate.launcher.views.terminal import progress_bar, solver_bar


def run_comparison(
    topology: CheckedTopology, sources: Sequence[ProtocolSource], options: Options
) -> list[Run]:
    """A run for each protocol, in order. A run that fails raises RunError.

    A program or classes that cannot start say so before the others have been run.
    """
    refuse_udp(options.engine, "`compare`")
    sources = [introduced(source, topology.document.run.hang_seconds) for source in sources]
    for source in sources:
        if source.program or source.snapshot:
            load_checked(source)
    topology = fitted_to(for_comparing(topology), sources)
    runs = []
    with progress_bar("comparing", len(sources)) as advance:
        for source in sources:
            run = execute_whole(topology, source, options._replace(optimum_seconds=0))
            if run.result.status == "failed":
                raise RunError(f"{source.name}: {run.result.reason}")
            runs.append(run)
            advance(1)
    if any(run.result.steered for run in runs):
        return [run.amended(remarks=[*run.result.remarks, NO_SHARES]) for run in runs]
    if not options.optimum_seconds:
        return runs
    with solver_bar() as solving:
        return with_optimum(runs, options.optimum_seconds, solving)
