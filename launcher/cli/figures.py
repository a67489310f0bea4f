"""`nfp-emulate figures`."""

import math
from typing import Annotated

import typer

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.cli import exits, flags
from nfp_emulate.launcher.cli.sweep import StartAgain, saying_how_to_resume
from nfp_emulate.launcher.defaults import OPTIMUM_SECONDS
from nfp_emulate.words import count

_RUNS, _QUICK_RUNS = 20, 3
_QUICK_OPTIMUM_SECONDS = 1.0


def figures(
    out: flags.Out = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Fewer points and seeds, and less time for the solver.")
    ] = False,
    runs: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            help=f"Seeds at each point. Default: {_RUNS}, or {_QUICK_RUNS} if quick.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The first seed.")] = 1,
    algorithms: flags.Algorithms = None,
    algorithm: flags.AlsoAlgorithm = None,
    optimum_seconds: Annotated[
        float | None,
        typer.Option(
            metavar="S",
            min=0,
            help="Time for the exact solver on each network; 0 skips it. "
            f"Default: {OPTIMUM_SECONDS:g}, or {_QUICK_OPTIMUM_SECONDS:g} if quick.",
        ),
    ] = None,
    force: StartAgain = False,
    jobs: flags.Jobs = None,
    cluster: flags.Cluster = None,
) -> None:
    """Redraw the paper's Figs. 17 to 23, and add messages, loss and recovery.

    To resume, give the same command with the same --out.
    """
    from nfp_emulate.launcher.experiments.figures.experiments import EXPERIMENTS, plan_experiment
    from nfp_emulate.launcher.experiments.figures.running import (
        draw_figures,
        holding_figures_folder,
    )
    from nfp_emulate.launcher.experiments.sweep.optima import Workers
    from nfp_emulate.launcher.experiments.sweep.summary import tally
    from nfp_emulate.launcher.files import new_folder
    from nfp_emulate.launcher.running.execute import choose_protocols
    from nfp_emulate.launcher.views.terminal import console, plain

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
        for name in EXPERIMENTS
    }
    out = out or new_folder("figures")
    output, surprises = console(), []
    with holding_figures_folder(sweeps, out, quick=quick, force=force), saying_how_to_resume(out):
        for drawn in draw_figures(sweeps, out, Workers(jobs, cluster)):
            facts = [count(len(drawn.rows), "run")]
            if unproven := {row.network for row in drawn.rows if row.optimum_proven is False}:
                facts.append(f"optimum not proven on {count(len(unproven), 'network')}")
            if broken := sum(not row.ok for row in drawn.rows) - len(drawn.surprises):
                facts.append(f"{count(broken, 'bare run')} broke under the faults")
            output.print(plain(f"{', '.join(drawn.figures)}: {'; '.join(facts)}"), soft_wrap=True)
            if drawn.surprises:
                text = f"  {tally(drawn.surprises).troubles()}; see {drawn.folder / 'runs.csv'}"
                output.print(plain(text, "red"), soft_wrap=True)
            surprises += drawn.surprises
    output.print(plain(f"Figures as PNG and PDF, and their rows: {out}"), soft_wrap=True)
    if surprises:
        raise typer.Exit(exits.EMULATOR_FAILED if tally(surprises).failed else exits.CHECK_FAILED)
