"""`nfp-emulate compare`."""

from pathlib import Path
from typing import Annotated

import typer

from nfp_emulate.errors import InputError
from nfp_emulate.launcher import OPTIMUM_SECONDS
from nfp_emulate.launcher.cli import flags
from nfp_emulate.launcher.cli.exits import exit_status
from nfp_emulate.launcher.files import refuse_to_overwrite, write_whole
from nfp_emulate.launcher.inputs.loading import load_with_flags
from nfp_emulate.launcher.inputs.protocols import choose_protocols
from nfp_emulate.launcher.running.execute import Options
from nfp_emulate.launcher.views.comparison import comparison_csv, comparison_tables
from nfp_emulate.launcher.views.labels import parse_labels
from nfp_emulate.launcher.views.summary import remark_style
from nfp_emulate.launcher.views.terminal import console, plain, print_tables
from nfp_emulate.launcher.workflows.compare import run_comparison


def compare(
    topology: flags.TopologyFile,
    algorithms: flags.Algorithms = None,
    algorithm: flags.AlsoAlgorithm = None,
    program: flags.AlsoProgram = None,
    seed: flags.Seed = None,
    engine: flags.EngineFlag = "processes",
    assignments: flags.Set = None,
    optimum_seconds: flags.OptimumSeconds = OPTIMUM_SECONDS,
    bare: flags.Bare = False,
    as_json: flags.Json = False,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Save the table as CSV.")] = None,
    chart: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a chart: .png, .svg or .pdf.")
    ] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the table and the chart if they exist.")
    ] = False,
    label: flags.Label = None,
) -> None:
    """Run several algorithms on one topology, and compare them with the optimum."""
    if chart:
        from nfp_emulate.launcher.views import charts, comparison_chart  # loads matplotlib

        charts.chart_format(chart)
    if csv and chart and csv.resolve() == chart.resolve():
        raise InputError(f"--csv and --chart both name {chart}")
    for path in filter(None, (csv, chart)):
        refuse_to_overwrite(path, force=force)
    checked = load_with_flags(topology, assignments, seed, bare=bare)
    sources = choose_protocols(algorithms, algorithm or (), program or ())
    labels = parse_labels(label or (), [source.name for source in sources])
    runs = run_comparison(checked, sources, Options(engine, optimum_seconds))
    results = [run.result for run in runs]
    if as_json:
        print(f"[{','.join(result.to_json() for result in results)}]")
    else:
        output = console()
        output.print(plain(f"{checked.name}, seed {checked.document.seed}", "bold"))
        print_tables(comparison_tables(results, labels))
        for result in (result for result in results if result.status == "timeout"):
            output.print(plain(f"{result.algorithm} timed out: {result.reason}", "red"))
        for remark in dict.fromkeys(remark for result in results for remark in result.remarks):
            output.print(plain(f"note: {remark}", remark_style(remark)))
    if csv:
        write_whole(csv, comparison_csv(results))
    if chart:
        charts.save_figure(comparison_chart.comparison_chart(runs, labels), chart)
    for path in filter(None, (csv, chart)):
        console(stderr=as_json).print(plain(f"Wrote {path}"), soft_wrap=True)
    raise typer.Exit(max(exit_status(result.status, ok=result.ok) for result in results))
