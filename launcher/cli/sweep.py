"""`nfp-emulate sweep` and `figures`."""

import contextlib
import math
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from nfp_emulate.errors import InputError
from nfp_emulate.launcher import OPTIMUM_SECONDS
from nfp_emulate.launcher.cli import exits, flags
from nfp_emulate.launcher.experiments.figures.plans import plan_experiment
from nfp_emulate.launcher.experiments.figures.running import holding_figures_folder, run_experiments
from nfp_emulate.launcher.experiments.sweep.estimates import tally
from nfp_emulate.launcher.experiments.sweep.plan import parse_varied, plan_sweep
from nfp_emulate.launcher.experiments.sweep.running import RUNS
from nfp_emulate.launcher.experiments.workers import Workers
from nfp_emulate.launcher.files import new_folder
from nfp_emulate.launcher.inputs.protocols import choose_protocols
from nfp_emulate.launcher.inputs.topology.overrides import parse_assignments, with_flags
from nfp_emulate.launcher.inputs.topology.reading import read_tables
from nfp_emulate.launcher.views.labels import parse_labels
from nfp_emulate.launcher.views.sweeps.catalogue import NAMES
from nfp_emulate.launcher.views.sweeps.choosing import parse_plots
from nfp_emulate.launcher.views.sweeps.figures import (
    FIGURE_FILES,
    PICTURES,
    experiments_for,
    figure_pages,
)
from nfp_emulate.launcher.views.sweeps.index import INDEX, is_someone_elses
from nfp_emulate.launcher.views.sweeps.ranking import the_answer
from nfp_emulate.launcher.views.sweeps.study import Style, method_note, study_of
from nfp_emulate.launcher.views.sweeps.table import print_alarms, summary_tables, sweep_progress
from nfp_emulate.launcher.views.terminal import console, plain, print_notes, print_tables
from nfp_emulate.launcher.workflows.sweep import draw_pages, fill_folder, remarks_of
from nfp_emulate.words import count, printable

_RUNS, _QUICK_RUNS = 20, 3
_QUICK_OPTIMUM_SECONDS = 1.0
_WIDEST_TABLE = 100  # characters


def sweep(
    topology: flags.TopologyFile,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SECTION.KEY=V1,V2",
            help="A topology key and the values to try. Repeat the flag to vary more keys; every "
            "combination of their values is then run.",
        ),
    ] = None,
    algorithms: flags.Algorithms = None,
    algorithm: flags.AlsoAlgorithm = None,
    program: flags.AlsoProgram = None,
    baseline: Annotated[
        str | None,
        typer.Option(
            metavar="A", help="The algorithm that the others are compared with. Default: the first."
        ),
    ] = None,
    runs: Annotated[
        int,
        typer.Option(metavar="N", min=1, help="Seeds at each setting, counting up from --seed."),
    ] = 10,
    seed: flags.Seed = None,
    out: flags.Out = None,
    force: flags.StartAgain = False,
    engine: flags.EngineFlag = "inline",
    assignments: flags.Set = None,
    optimum_seconds: flags.OptimumSeconds = OPTIMUM_SECONDS,
    bare: flags.Bare = False,
    jobs: flags.Jobs = None,
    cluster: flags.Cluster = None,
    plots: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B",
            help="The plots to draw: all (the default), main for the few that suit this study, "
            f"none, or some of {', '.join(NAMES)}.",
        ),
    ] = None,
    label: flags.Label = None,
    paper: Annotated[
        bool,
        typer.Option(
            "--paper",
            help="Draw the plots one column wide and with no caption, and write the results as "
            "a table in results.tex.",
        ),
    ] = False,
) -> None:
    """Run several algorithms over many seeds and settings, and plot the results.

    The page index.html in the output folder says which is best, and shows the main plots.

    To resume a sweep that was cut short, give the same command with the same --out.
    """
    fixed = with_flags(parse_assignments(assignments), seed=seed, bare=bare)
    plan = plan_sweep(
        topology,
        read_tables(topology),
        fixed,
        parse_varied(vary or (), fixed),
        choose_protocols(algorithms, algorithm or (), program or ()),
        runs=runs,
        engine=engine,
        optimum_seconds=optimum_seconds,
        baseline=baseline,
    )
    wanted = parse_plots(plots or ["all"], plan)
    command = shlex.join(["nfp-emulate", *sys.argv[1:]])
    style = Style(parse_labels(label or (), plan.sources), paper, command)
    print_notes([*plan.warnings, *plan.doubts])
    checked = next(iter(plan.topologies.values()))
    out = out or new_folder(checked.name, "sweep")
    with saying_how_to_resume(out):
        rows = fill_folder(plan, out, Workers(jobs, cluster), wanted, force=force, style=style)
    print_alarms(rows.values())
    output, counts = console(), tally(list(rows.values()))
    output.print(plain(f"{checked.name}: {count(plan.size, 'run')}. {method_note(plan)}", "bold"))
    study = study_of(plan, rows, style)
    print_tables(summary_tables(study, min(output.width, _WIDEST_TABLE)))
    output.print(plain(" ".join(the_answer(study)), "bold"))
    for remark in remarks_of(plan, rows):
        output.print(plain(f"note: {remark}", "yellow"))
    if troubles := counts.troubles():
        reason = next(row.reason for row in rows.values() if not row.ok)
        text = f"{troubles}; {out / RUNS} gives each reason. The first: {reason}"
        output.print(plain(text, "red"), soft_wrap=True)
    output.print(plain(f"Rows, summary and plots: {out}"), soft_wrap=True)
    if not is_someone_elses(out / INDEX):
        output.print(plain(f"To see the results, open {out / INDEX}"), soft_wrap=True)
    if counts.ok < counts.runs:
        raise typer.Exit(exits.EMULATOR_FAILED if counts.failed else exits.CHECK_FAILED)


@contextlib.contextmanager
def saying_how_to_resume(out: Path) -> Iterator[None]:
    """On Ctrl-C, tell the user that the finished runs are kept."""
    try:
        yield
    except KeyboardInterrupt:
        how = f"give the same command with --out {shlex.quote(str(out))} and no --force"
        said = f"Interrupted. The finished runs are kept; to resume, {how}."
        print(printable(said), file=sys.stderr)
        raise


def figures(
    out: flags.Out = None,
    quick: Annotated[
        bool,
        typer.Option("--quick", help="Fewer settings and seeds, and less time for the solver."),
    ] = False,
    runs: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help=f"Seeds at each setting. Default: {_RUNS}, or {_QUICK_RUNS} if quick.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The first seed.")] = 1,
    only: Annotated[
        str | None,
        typer.Option(metavar="A,B", help=f"Draw only these figures, from {', '.join(PICTURES)}."),
    ] = None,
    algorithms: flags.Algorithms = None,
    algorithm: flags.AlsoAlgorithm = None,
    optimum_seconds: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            min=0,
            help="The most seconds to spend on each network's optimum; 0 skips it. "
            f"Default: {OPTIMUM_SECONDS:g}, or {_QUICK_OPTIMUM_SECONDS:g} if quick.",
        ),
    ] = None,
    force: flags.StartAgain = False,
    jobs: flags.Jobs = None,
    cluster: flags.Cluster = None,
) -> None:
    """Redraw the paper's Figs. 17 to 23, and draw further ones, such as on loss and recovery.

    To resume, give the same command with the same --out.
    """
    if optimum_seconds is None:
        optimum_seconds = _QUICK_OPTIMUM_SECONDS if quick else OPTIMUM_SECONDS
    if not math.isfinite(optimum_seconds):
        raise InputError(f"--optimum-seconds must be a number of seconds, not {optimum_seconds}")
    runs = runs or (_QUICK_RUNS if quick else _RUNS)
    sources = choose_protocols(algorithms, algorithm or ())
    sweeps = {
        name: plan_experiment(
            name, {"seed": seed}, sources, quick=quick, runs=runs, optimum_seconds=optimum_seconds
        )
        for name in experiments_for(only)
    }
    print_notes(note for plan in sweeps.values() for note in (*plan.warnings, *plan.doubts))
    out = out or new_folder("figures")
    output, surprises = console(), []
    holding = holding_figures_folder(sweeps, out, FIGURE_FILES, quick=quick, force=force)
    with holding, saying_how_to_resume(out):
        for done in run_experiments(sweeps, out, Workers(jobs, cluster), sweep_progress):
            pages, rows = [*figure_pages(done, sweeps[done.name], out)], done.rows.values()
            draw_pages(pages, jobs)
            print_alarms(rows)
            facts = [count(len(rows), "run")]
            if unproven := {row.network for row in rows if row.optimum_proven is False}:
                facts.append(f"optimum not proven on {count(len(unproven), 'network')}")
            if broken := sum(not row.ok for row in rows) - len(done.surprises):
                facts.append(f"{count(broken, 'bare run')} broke under the faults")
            drawn = ", ".join(page.stem.name for page in pages)
            output.print(plain(f"{drawn}: {'; '.join(facts)}"), soft_wrap=True)
            if done.surprises:
                text = f"  {tally(done.surprises).troubles()}; see {done.folder / 'runs.csv'}"
                output.print(plain(text, "red"), soft_wrap=True)
            surprises += done.surprises
    output.print(plain(f"Figures as PNG and PDF, and their rows: {out}"), soft_wrap=True)
    if surprises:
        raise typer.Exit(exits.EMULATOR_FAILED if tally(surprises).failed else exits.CHECK_FAILED)
