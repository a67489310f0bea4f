"""`nfp-emulate sweep`."""

import contextlib
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from nfp_emulate.launcher.cli import exits, flags
from nfp_emulate.launcher.defaults import OPTIMUM_SECONDS
from nfp_emulate.words import count, printable

StartAgain = Annotated[
    bool, typer.Option("--force", help="Start again, and lose the rows that DIR holds.")
]


def sweep(
    topology: flags.TopologyFile,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SECTION.KEY=V1,V2",
            help="A topology key and its values. Repeat it for every combination.",
        ),
    ] = None,
    algorithms: flags.Algorithms = None,
    algorithm: flags.AlsoAlgorithm = None,
    runs: Annotated[
        int, typer.Option(metavar="N", min=1, help="Seeds at each point, counting up from --seed.")
    ] = 10,
    seed: flags.Seed = None,
    out: flags.Out = None,
    force: StartAgain = False,
    engine: flags.Engine = flags.EngineChoice.INLINE,
    assignments: flags.Set = None,
    optimum_seconds: flags.OptimumSeconds = OPTIMUM_SECONDS,
    bare: flags.Bare = False,
    jobs: flags.Jobs = None,
    cluster: flags.Cluster = None,
) -> None:
    """Vary topology keys over algorithms and seeds; write runs.csv, a summary and plots.

    To resume a sweep that was cut short, give the same command with the same --out.
    """
    from nfp_emulate.launcher.experiments.sweep.optima import Workers, sum_rate_solver
    from nfp_emulate.launcher.experiments.sweep.plan import plan_sweep
    from nfp_emulate.launcher.experiments.sweep.plots import PLOT_FILES, method_note, plot_sweep
    from nfp_emulate.launcher.experiments.sweep.running import RUNS, holding_sweep_folder, run_sweep
    from nfp_emulate.launcher.experiments.sweep.summary import group_rows, tally, write_summary
    from nfp_emulate.launcher.experiments.sweep.table import summary_table
    from nfp_emulate.launcher.experiments.sweep.varying import parse_varied
    from nfp_emulate.launcher.files import new_folder
    from nfp_emulate.launcher.running.execute import choose_protocols
    from nfp_emulate.launcher.topology.overrides import parse_assignments, with_flags
    from nfp_emulate.launcher.topology.reading import read_tables
    from nfp_emulate.launcher.views.terminal import console, plain

    fixed = with_flags(parse_assignments(assignments or ()), seed=seed, bare=bare)
    plan = plan_sweep(
        topology,
        read_tables(topology),
        fixed,
        parse_varied(vary or (), fixed),
        choose_protocols(algorithms, algorithm or ()),
        runs=runs,
        engine=engine.engine,
        optimum_seconds=optimum_seconds,
    )
    checked = next(iter(plan.topologies.values()))
    out = out or new_folder(checked.name, "sweep")
    with holding_sweep_folder(plan, out, PLOT_FILES, force=force), saying_how_to_resume(out):
        rows = run_sweep(plan, out, Workers(jobs, cluster), sum_rate_solver())
        groups = group_rows(rows)
        write_summary(out, plan.varied, groups)
        plot_sweep(plan, groups, out)
    output, counts = console(), tally(list(rows.values()))
    output.print(plain(f"{checked.name}: {count(plan.size, 'run')}. {method_note(plan)}", "bold"))
    output.print(summary_table(plan, groups))
    for remark in dict.fromkeys(r for t in plan.topologies.values() for r in t.remarks):
        output.print(plain(f"note: {remark}", "yellow"))
    if troubles := counts.troubles():
        reason = next(row.reason for row in rows.values() if not row.ok)
        text = f"{troubles}; {out / RUNS} gives each reason. The first: {reason}"
        output.print(plain(text, "red"), soft_wrap=True)
    output.print(plain(f"Rows, summary and plots: {out}"), soft_wrap=True)
    if counts.ok < counts.runs:
        raise typer.Exit(exits.EMULATOR_FAILED if counts.failed else exits.CHECK_FAILED)


@contextlib.contextmanager
def saying_how_to_resume(out: Path) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        how = f"give the same command with --out {shlex.quote(str(out))} and no --force"
        print(
            printable(f"Interrupted. The finished runs are kept; to resume, {how}."),
            file=sys.stderr,
        )
        raise
