"""`nfp-emulate compare`."""

import typer

from nfp_emulate.launcher.cli import flags
from nfp_emulate.launcher.cli.exits import exit_status
from nfp_emulate.launcher.defaults import OPTIMUM_SECONDS


def compare(
    topology: flags.TopologyFile,
    algorithms: flags.Algorithms = None,
    algorithm: flags.AlsoAlgorithm = None,
    seed: flags.Seed = None,
    engine: flags.Engine = flags.EngineChoice.PROCESSES,
    assignments: flags.Set = None,
    optimum_seconds: flags.OptimumSeconds = OPTIMUM_SECONDS,
    bare: flags.Bare = False,
    as_json: flags.Json = False,
) -> None:
    """Run every algorithm on one topology, and put them beside the optimum."""
    from nfp_emulate.launcher.experiments.compare import compare_protocols
    from nfp_emulate.launcher.running.execute import Options, choose_protocols
    from nfp_emulate.launcher.views.bar import progress_bar
    from nfp_emulate.launcher.views.comparison import comparison_table
    from nfp_emulate.launcher.views.terminal import console, plain

    checked = flags.load(topology, assignments, seed, bare=bare)
    sources = choose_protocols(algorithms, algorithm or ())
    with progress_bar("comparing", len(sources)) as advance:
        options = Options(engine.engine, optimum_seconds)
        results = compare_protocols(checked, sources, options, advance)
    if as_json:
        print(f"[{','.join(result.to_json() for result in results)}]")
    else:
        output = console()
        output.print(plain(f"{checked.name}, seed {checked.document.seed}", "bold"))
        output.print(comparison_table(results))
        for remark in dict.fromkeys(remark for result in results for remark in result.remarks):
            output.print(plain(f"note: {remark}", "yellow"))
    raise typer.Exit(exit_status(results))
