"""`nfp-emulate plan`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.cli import flags
from nfp_emulate.launcher.experiments.planning.fleet import make_plan
from nfp_emulate.launcher.files import refuse_to_overwrite, write_whole
from nfp_emulate.launcher.inputs.loading import load_with_flags
from nfp_emulate.launcher.views.charts import chart_format, save_figure
from nfp_emulate.launcher.views.plan import describe_plan, plan_chart, plan_progress
from nfp_emulate.launcher.views.terminal import print_notes
from nfp_emulate.words import printable


def plan(
    topology: flags.TopologyFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The topology to write.")] = Path(
        "planned.toml"
    ),
    meet: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="Find the fewest NFPs that meet this share of the demand, such as 0.95.",
        ),
    ] = None,
    chart: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Where to save a map of the plan, with a chart of what each number of NFPs "
            "achieves. Default: a .png beside --out.",
        ),
    ] = None,
    seed: flags.Seed = None,
    assignments: flags.Set = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the topology and the chart if they exist.")
    ] = False,
) -> None:
    """Find good places for the NFPs, and with --meet also how many are needed.

    The search sees the whole network, as no node does. It writes a topology that can be run.
    """
    refuse_to_overwrite(out, force=force)
    chart = chart or out.with_suffix(".png")
    chart_format(chart)
    refuse_to_overwrite(chart, force=force)
    if out.resolve() == chart.resolve():
        raise InputError(f"--out and --chart both name {out}")
    checked = load_with_flags(topology, assignments, seed)
    print_notes(checked.remarks)
    found = make_plan(checked, meet, plan_progress)
    write_whole(out, found.topology.to_toml())
    save_figure(plan_chart(found, meet), chart)
    done = f"Wrote {out} and {chart}. Next: nfp-emulate run {shlex.quote(str(out))}"
    print(printable("\n".join([*describe_plan(found, meet), done])))
