"""`nfp-emulate plan`."""

import itertools
import json
import os
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.cli import flags
from nfp_emulate.launcher.experiments.planning.answer import Planner
from nfp_emulate.launcher.experiments.planning.task import Request
from nfp_emulate.launcher.files import refuse_to_overwrite, write_whole
from nfp_emulate.launcher.inputs.loading import load_with_flags
from nfp_emulate.launcher.views.charts import chart_format, save_figure
from nfp_emulate.launcher.views.plans.chart import plan_chart
from nfp_emulate.launcher.views.plans.page import plan_page
from nfp_emulate.launcher.views.plans.stations import (
    stations_csv,
    stations_geojson,
    stations_of_plan,
)
from nfp_emulate.launcher.views.plans.summary import describe_plan, plan_as_json, plan_progress
from nfp_emulate.launcher.views.terminal import print_notes
from nfp_emulate.words import printable

_ENDINGS = (".html", "-stations.csv", "-stations.geojson")


def plan(
    topology: flags.TopologyFile,
    out: Annotated[
        Path,
        typer.Option(
            metavar="FILE",
            help="The topology to write. The page and the lists of stations go beside it.",
        ),
    ] = Path("planned.toml"),
    meet: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="Find the fewest NFPs that meet this share of the demand, such as 0.95.",
        ),
    ] = None,
    survive: Annotated[
        int,
        typer.Option(
            metavar="N", help="With 1, the share must still be met after any one drone fails."
        ),
    ] = 0,
    max_height_m: Annotated[
        float | None,
        typer.Option(metavar="H", help="Choose each drone's height too, up to this ceiling."),
    ] = None,
    margin_db: Annotated[
        float,
        typer.Option(metavar="D", help="The share must be met with every SINR this much lower."),
    ] = 0.0,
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
    as_json: flags.Json = False,
    force: Annotated[
        bool, typer.Option("--force", help="Replace the files that it writes, if they exist.")
    ] = False,
) -> None:
    """Find good places for the NFPs, and with --meet also how many are needed.

    The search sees the whole network, as no node does. The plan is then confirmed by running it. It
    is written as a topology that can be run, and as a page that can be handed on.
    """
    refuse_to_overwrite(out, force=force)
    chart = chart or out.with_suffix(".png")
    chart_format(chart)
    refuse_to_overwrite(chart, force=force)
    if out.resolve() == chart.resolve():
        raise InputError(f"--out and --chart both name {out}")
    checked = load_with_flags(topology, assignments, seed)
    print_notes(checked.remarks)
    planner = Planner(checked, Request(meet, survive, max_height_m, margin_db), plan_progress)
    found = planner.plan()
    context = planner.context_of(found)

    page, csv, geojson = _beside(out, force=force)
    stations = stations_of_plan(found)
    write_whole(out, found.topology.to_toml())
    save_figure(plan_chart(found, context), chart)
    write_whole(page, plan_page(found, context, shlex.join(["nfp-emulate", *sys.argv[1:]])))
    write_whole(csv, stations_csv(stations))
    write_whole(geojson, stations_geojson(stations))

    if as_json:
        print(json.dumps({**plan_as_json(found), "page": str(page)}, indent=1))
        return
    lines = [*describe_plan(found, context), ""]
    lines.append(f"Wrote {out} and {chart}, and the stations as {csv} and {geojson}.")
    lines.append(f"The page to hand on is {page}. Next: nfp-emulate run {shlex.quote(str(out))}")
    print(printable("\n".join(lines)))


def _beside(out: Path, *, force: bool) -> list[Path]:
    """The page and the lists. The user has not named these files, so if one is in the way, they
    all get a number and the command goes on."""

    def is_free(path: Path) -> bool:
        if force:
            return path != out and not path.is_dir()
        return path != out and not os.path.lexists(path)

    stems = itertools.chain([out.stem], (f"{out.stem}-{n}" for n in itertools.count(2)))
    choices = ([out.with_name(stem + ending) for ending in _ENDINGS] for stem in stems)
    return next(paths for paths in choices if all(map(is_free, paths)))
