"""`nfp-emulate compare`."""

from pathlib import Path
from typing import Annotated

import typer

from nfp_emulate.errors import InputError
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
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the table.")] = None,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a chart: .png, .svg or .pdf.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace those files.")] = False,
) -> None:
    """Run every algorithm on one topology, and put them beside the optimum."""
    from nfp_emulate.launcher.experiments.compare import compare_protocols
    from nfp_emulate.launcher.files import refuse_to_overwrite, write_whole
    from nfp_emulate.launcher.running.execute import Options, choose_protocols
    from nfp_emulate.launcher.views.bar import progress_bar
    from nfp_emulate.launcher.views.charts import chart_format, save_figure
    from nfp_emulate.launcher.views.comparison import comparison_csv, comparison_table
    from nfp_emulate.launcher.views.summary import remark_style
    from nfp_emulate.launcher.views.terminal import console, plain

    if chart:
        chart_format(chart)
    if csv and chart and csv.resolve() == chart.resolve():
        raise InputError(f"--csv and --chart both name {chart}")
    for path in filter(None, (csv, chart)):
        refuse_to_overwrite(path, force=force)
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
            output.print(plain(f"note: {remark}", remark_style(remark)))
    if csv:
        write_whole(csv, comparison_csv(results))
    if chart:
        from nfp_emulate.launcher.views.comparison_chart import comparison_chart  # loads matplotlib

        save_figure(comparison_chart(results), chart)
    for path in filter(None, (csv, chart)):
        console(stderr=as_json).print(plain(f"Wrote {path}"), soft_wrap=True)
    raise typer.Exit(exit_status(results))
