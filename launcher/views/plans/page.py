"""A plan as one page, for someone who has never seen the manual. It needs no other file."""

from collections.abc import Iterator

from nfp_emulate import __version__
from nfp_emulate.launcher.experiments.planning.answer import Context, Plan
from nfp_emulate.launcher.experiments.planning.trials import Measured, Trial
from nfp_emulate.launcher.inputs.relieving import fleet_bound
from nfp_emulate.launcher.views.markup import bullets, escaped, png_address, table, tag
from nfp_emulate.launcher.views.plans import findings
from nfp_emulate.launcher.views.plans.assumptions import LEFT_OUT, assumptions, cautions
from nfp_emulate.launcher.views.plans.chart import plan_map
from nfp_emulate.launcher.views.plans.findings import amount, span
from nfp_emulate.launcher.views.plans.stations import degrees_of, stations_of_plan
from nfp_emulate.launcher.views.terminal import number
from nfp_emulate.words import count, first_few

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="generator" content="nfp-emulate plan">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 16px/1.45 system-ui, sans-serif; color: #1b1f24; background: #fff;
       max-width: 50rem; margin: 1.5rem auto; padding: 0 1.2rem; overflow-wrap: break-word }
h1 { font-size: 1.55rem; line-height: 1.25; margin: 0 0 .6rem }
h2 { font-size: 1.15rem; margin: 1.6rem 0 .3rem; break-after: avoid }
p, ul { margin: .45rem 0 } ul { padding-left: 1.2rem } li { margin: .25rem 0 }
h2 + p { break-after: avoid } small { color: #555 }
img { display: block; width: 100%; max-width: 46rem }
.warning { background: #fff6e0; border-left: 4px solid #e69f00; padding: .2rem 1rem }
.table { overflow-x: auto }
table { border-collapse: collapse; min-width: 60%; font-variant-numeric: tabular-nums }
th, td { text-align: right; padding: .2rem 0 .2rem 1rem; border-bottom: 1px solid #ddd }
th { vertical-align: bottom; border-color: #777 } td { white-space: nowrap }
th:first-child, td:first-child { text-align: left; padding-left: 0 }
tr, li, img { break-inside: avoid }
@page { margin: 16mm }
@media print {
  body { font-size: 10pt; margin: 0; padding: 0; max-width: none }
  .table { overflow: visible } td { white-space: normal; overflow-wrap: anywhere }
}
</style>"""


def plan_page(plan: Plan, context: Context, command: str) -> str:
    """`command` is what the user typed."""
    parts = [
        _HEAD,
        tag("title", f"A plan for {plan.topology.name}"),
        tag("h1", findings.the_answer(plan)),
        *_opening(plan),
        f'<img src="{png_address(plan_map(plan))}" alt="A map of the stations and the cells">',
        *_stations(plan),
        *_cells(plan),
        *_failures(plan),
        *_other_sizes(plan, context),
        *_batteries(plan),
        tag("h2", "What was assumed"),
        bullets(assumptions(plan)),
        *_how_it_was_read(plan),
        tag("h2", "What the model leaves out"),
        bullets(LEFT_OUT),
        f"<p><small>Made by nfp-emulate {escaped(__version__)}, with the seed "
        f"{plan.topology.document.seed}: {tag('code', command)}</small></p>",
    ]
    return "\n".join([*parts, "</html>\n"])


def _opening(plan: Plan) -> Iterator[str]:
    task = plan.task
    text = f"This is a plan for “{plan.topology.name}”. It has {count(len(task.scs), 'small cell')}"
    text += ", which are the base stations that phones connect to, and drones carry their traffic."
    if task.demand_mbps:
        text += f" The demand is all that the cells ask for, {number(task.demand_mbps)} Mbps."
    yield tag("p", text)
    if asked := [*_asked(plan)]:
        yield tag("p", f"The request was to {', '.join(asked)}.")
    yield tag(
        "p",
        "The figures come from running the whole network in an emulator, with a modelled radio. "
        "They have not been measured in the field. The plan is the best that a search found, and "
        "a better one may exist.",
    )
    warnings = [*findings.shortfalls(plan), *map(_as_a_sentence, cautions(plan))]
    if warnings:
        yield f'<div class="warning">{bullets(warnings)}</div>'


def _asked(plan: Plan) -> Iterator[str]:
    task, request = plan.task, plan.task.request
    if request.meet:
        yield f"carry {100 * request.meet:g}% of the demand with as few drones as possible"
    else:
        yield f"carry as much as possible with {count(plan.stations, 'drone')} in the air"
    if task.essential:
        yield f"with {count(len(task.essential), 'essential cell')} served in full"
    if plan.relief:
        yield f"for {span(plan.topology.document.run.duration_ms or 0)}"
    if request.max_height_m:
        yield f"under a ceiling of {request.max_height_m:g} m"
    if request.margin_db:
        yield f"with a margin of {request.margin_db:g} dB"
    if request.survive:
        yield "even if any one drone fails"


def _as_a_sentence(note: str) -> str:
    return f"{note[0].upper()}{note[1:]}."


def _place_header(plan: Plan) -> tuple[str, str]:
    return ("Latitude", "Longitude") if plan.topology.document.origin else ("East, m", "North, m")


def _place(latitude: float | None, longitude: float | None, x_m: float, y_m: float) -> list[str]:
    if latitude is None:
        return [number(x_m), number(y_m)]
    return [f"{latitude:.6f}", f"{longitude:.6f}"]


def _stations(plan: Plan) -> Iterator[str]:
    yield tag("h2", "Stations")
    text = "A station is a place at which one drone hovers. Its height counts from the ground."
    has_backhaul = plan.task.network.backhaul is not None
    if has_backhaul:
        text += (
            " Its uplink is where it sends its traffic. That is a gateway, which is a site that "
            "has a connection to the operator's network, or another drone that passes it on."
        )
    yield tag("p", text)
    rows = []
    for each in stations_of_plan(plan):
        place = _place(each.latitude, each.longitude, each.x_m, each.y_m)
        uplink = each.uplink or ("none" if has_backhaul else "its own")
        radio = (number(each.height_m), str(each.channel), uplink)
        rows.append((each.id, *place, *radio, str(each.scs), number(each.rate_mbps)))
    header = ("Station", *_place_header(plan), "Height, m", "Channel", "Uplink", "Cells", "Mbps")
    yield table(header, rows)


def _cells(plan: Plan) -> Iterator[str]:
    task, links, failures = plan.task, plan.trial.whole.run.links, plan.trial.failures
    yield tag("h2", "What each cell asks for and gets")
    text = f"The plan serves {len(links):,} of {count(len(task.scs), 'cell')}."
    yield tag("p", f"{text} All rates are in Mbps. The cells that get too little come first.")
    places = [task.network.positions[sc] for sc in task.scs]
    lacking, others = [], []
    for sc, place, degrees in zip(task.scs, places, degrees_of(plan, places), strict=True):
        asked_mbps, got_mbps = task.asked_mbps.get(sc), _rate_mbps(plan.trial.whole, sc)
        row = [f"{sc} (essential)" if sc in task.essential else sc]
        row += _place(*degrees, place.x_m, place.y_m)
        row += [number(asked_mbps) if asked_mbps else "varies", number(got_mbps)]
        row += [links[sc].nfp if sc in links else "none"]
        row += [number(_rate_mbps(worst, sc)) for worst in failures[:1]]
        if not got_mbps or got_mbps < round(asked_mbps or 0, 6):
            lacking.append(row)
        else:
            others.append(row)
    header = ["Cell", *_place_header(plan), "Asks for", "Gets", "From"]
    header += [f"Gets if {worst.lost} fails" for worst in failures[:1]]
    yield table(header, lacking + others)


def _rate_mbps(measured: Measured, sc: str) -> float:
    link = measured.run.links.get(sc)
    return round(link.rate_mbps, 6) if link else 0.0


def _failures(plan: Plan) -> Iterator[str]:
    yield tag("h2", "The worst failure")
    yield tag(
        "p",
        "Each drone was killed in a run of its own. The others stayed where they were, and took "
        f"over what they could. {findings.the_worst_failure(plan)}",
    )
    if text := findings.under_the_margin(plan):
        yield tag("p", text)
    whole, rows = plan.trial.whole, []
    for each in plan.trial.failures:
        worse_off = sum(_rate_mbps(each, sc) < _rate_mbps(whole, sc) for sc in plan.task.scs)
        row = [each.lost or "", amount(plan.task, each.sum_rate_mbps), f"{worse_off:,}"]
        if plan.task.essential:
            row.append(first_few(each.missed, 3) or "none")
        rows.append(row)
    header = ["If this drone fails", "Still carried", "Cells that get less"]
    if plan.task.essential:
        header.append("Essential cells that are short")
    yield table(header, rows)


def _other_sizes(plan: Plan, context: Context) -> Iterator[str]:
    task = plan.task
    yield tag("h2", "One drone more or fewer")
    yield tag("p", "For each of these, all the stations were placed afresh, and that plan was run.")
    header = ["Drones in the air", "Carried"]
    header += ["After the worst failure"] if task.request.survive else []
    header += ["At worst, with the margin"] if task.request.margin_db else []
    header += ["Meets the request"] if task.request.meet else []
    trials = {"one fewer": context.fewer, "this plan": plan.trial, "one more": context.more}
    yield table(header, [_size_row(plan, name, each) for name, each in trials.items() if each])


def _size_row(plan: Plan, name: str, trial: Trial) -> list[str]:
    task, shown = plan.task, [trial.whole]
    if task.request.survive:
        shown += trial.failures[:1]
    if trial.with_margin:
        shown.append(trial.with_margin)
    row = [f"{len(trial.nfps):,} ({name})", *(amount(task, each.sum_rate_mbps) for each in shown)]
    if task.request.meet:
        row.append("yes" if trial.holds else "no")
    return row


def _batteries(plan: Plan) -> Iterator[str]:
    if not plan.relief:
        return
    yield tag("h2", "Spares")
    depots = [f"{depot.spares:,} at {depot.id}" for depot in plan.topology.document.depot]
    text = (
        "Before its battery runs out, a drone calls for a spare, which flies out from a depot and "
        "takes over the station. The first drone then flies back, gets a full battery, and "
        f"becomes a spare itself. The spares wait as follows: {first_few(depots)}."
    )
    bound = fleet_bound(plan.topology)
    text += f" To keep these stations manned for long takes at least {bound.drones} drones"
    text += ", and one more to make up for a failure." if plan.task.request.survive else "."
    yield tag("p", text)
    yield tag("p", findings.with_batteries(plan.task, plan.relief))


def _how_it_was_read(plan: Plan) -> Iterator[str]:
    """These are the notes on the files of sites and of buildings, which tell of guessed heights."""
    sites, buildings = plan.task.topology.imported, plan.task.topology.footprints
    remarks = [*(sites.remarks if sites else ()), *(buildings.remarks if buildings else ())]
    if remarks:
        yield tag("p", "The files were read as follows.")
        yield bullets(remarks)
