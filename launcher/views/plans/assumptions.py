"""What a plan takes for granted, and how its topology differs from the one that it is from."""

from collections.abc import Iterable, Iterator

from nfp_emulate.broker.faults.kinds import Fault
from nfp_emulate.broker.observing.near_misses import APART_M
from nfp_emulate.launcher.experiments.planning.answer import Plan
from nfp_emulate.launcher.experiments.planning.room import LOWEST_M
from nfp_emulate.launcher.experiments.planning.task import Task, is_in_force_at_the_start
from nfp_emulate.launcher.inputs.relieving import fleet_remarks
from nfp_emulate.launcher.inputs.scenario import build_scenario
from nfp_emulate.launcher.views.labels import algorithm_in_words
from nfp_emulate.launcher.views.terminal import number
from nfp_emulate.words import count, describe_fault, first_few

LEFT_OUT = (
    "A link carries all that its cell asks for, or nothing. A real radio would slow down instead.",
    "Traffic is steady. There are no busy hours, no packets and no queues.",
    "The ground is flat. There are no hills or trees, no reflections and no quick fading. A "
    "station may rest on a narrow line of sight, so check each one on the spot.",
    "There is no wind, rain or cold, and each drone holds its place exactly.",
    "Only one drone fails at a time. A gateway, a depot or a cell never does.",
    "The rules of the airspace, the crews, the chargers and the spare batteries are not counted.",
)
_MODELS = {
    "al-hourani": "Al-Hourani's model of links between the air and the ground",
    "rma-av": "3GPP's model for drones over rural land",
    "uma-av": "3GPP's model for drones over towns with tall masts",
    "umi-av": "3GPP's model for drones over towns with low masts",
    "free-space": "the loss in free space",
    "custom": "a model that was given from Python",
}


def _from_to(values: Iterable[float]) -> str:
    least, *_, most = sorted([*values] * 2)
    return number(least) if least == most else f"{number(least)} to {number(most)}"


def the_hardware(plan: Plan) -> str:
    """It also says if the seed drew any of it, since the answer then changes with the seed."""
    nfps, document = plan.trial.nfps, plan.task.topology.document
    links = _from_to(nfp.links or 0 for nfp in nfps)
    bandwidth = _from_to(nfp.bandwidth_mhz or 0 for nfp in nfps)
    power = _from_to(nfp.tx_power_w or document.radio.tx_power_w for nfp in nfps)
    text = (
        f"Each drone is assumed to have {links} {'link' if links == '1' else 'links'}, of which a "
        f"cell takes one, with {bandwidth} MHz of bandwidth and {power} W of power."
    )
    choices = document.generate.links
    takes_the_default = document.generate.nfps or any(row.links is None for row in document.nfp)
    if takes_the_default and isinstance(choices, tuple) and choices[0] < choices[1]:
        text += (
            f" The links were drawn at random, from {choices[0]} to {choices[1]}, so another seed "
            "gives another answer. Set generate.links to the number that your drones have."
        )
    elif " to " in links + bandwidth + power and plan.task.request.meet:
        text += " The plan uses the drones that it was given, and copies them only if it must."
    return text


def assumptions(plan: Plan) -> Iterator[str]:
    """For a reader who has not seen the manual."""
    task = plan.task
    yield _the_cells(task)
    yield the_hardware(plan)
    yield _the_radio(task)
    yield _the_buildings(task)
    yield _the_heights(plan)
    yield _the_backhaul(task)
    yield _the_batteries(task)
    yield (
        "The drones and the cells agree among themselves on who serves whom, by the protocol "
        f"{algorithm_in_words(task.protocol.name)}. Nobody needs to direct them."
    )
    if faults := [*filter(is_in_force_at_the_start, task.topology.document.fault)]:
        yield f"What is in force at the start lasts throughout: {_listed(faults)}."


def _the_cells(task: Task) -> str:
    document, cells = task.topology.document, count(len(task.scs), "cell")
    heights = _from_to(task.network.positions[sc].height_m for sc in task.scs)
    text = f"The plan is for {cells}, with antennas {heights} m above the ground."
    if not task.asked_mbps:
        return f"{text} What a cell gets depends on its link, so there is no fixed demand."
    text += f" Each asks for {_from_to(task.asked_mbps.values())} Mbps all the time."
    given = {row.id for row in document.sc if row.rate_mbps}
    drawn = sum(sc not in given for sc in task.scs)
    if drawn and len(set(document.generate.rates_mbps)) > 1:
        text += f" The demands of {count(drawn, 'cell')} were not given, and were drawn at random."
    return text


def _the_radio(task: Task) -> str:
    radio, margin_db = task.topology.document.radio, task.request.margin_db
    text = f"Signals are at {radio.carrier_ghz:g} GHz, and weaken by {_MODELS[radio.model]}."
    if radio.interference == "none":
        text += " The drones do not disturb each other."
    else:
        text += f" The drones share {count(radio.channels, 'channel')}, and disturb each other "
        text += "where they use the same one."
    text += f" A link works if its signal is at least {radio.sinr_min_db:g} dB against all noise."
    if margin_db:
        text += f" The plan leaves a margin of {margin_db:g} dB on every cell's link."
    else:
        text += " The plan leaves no margin on that."
    if radio.shadowing_db or (radio.los == "drawn" and not task.topology.city):
        text += " Obstacles were drawn at random, and the plan fits that one draw."
    return text


def _the_buildings(task: Task) -> str:
    city, generated = task.topology.city, task.topology.document.buildings.generate
    if not city:
        return "No map of buildings was used. Among real ones, the links can be far worse."
    if generated:
        text = f"The buildings are those of a made-up {generated} city."
    else:
        text = f"The map has {count(len(city.buildings), 'building')}, and the tallest is "
        text += f"{number(city.tallest_m)} m high. The land beyond it counts as empty."
    return f"{text} Each station keeps {city.clearance_m:g} m from every wall and roof."


def _the_heights(plan: Plan) -> str:
    ceiling_m = plan.task.request.max_height_m
    text = "Each drone flies at the height that it was given."
    if ceiling_m:
        lowest_m = min(LOWEST_M, ceiling_m)
        text = f"The heights were chosen from {_from_to((lowest_m, ceiling_m))} m above the ground."
    text += f" Stations are put at least {APART_M:g} m apart."
    if fixed := [nfp.id for nfp in plan.trial.nfps if nfp.id in plan.task.fixed]:
        text += f" These were fixed, and stay where they were: {first_few(fixed)}."
    return text


def _the_backhaul(task: Task) -> str:
    backhaul = task.network.backhaul
    if not backhaul:
        return "Every drone reaches the operator's network by itself, with no limit."
    limits = [
        f"{gateway}, which takes " + (f"up to {number(mbps)} Mbps" if mbps else "any amount")
        for gateway, mbps in task.network.gateways.items()
    ]
    return (
        f"Traffic enters the operator's network at {first_few(limits)}. An uplink carries up to "
        f"{number(backhaul.rate_mbps)} Mbps over up to {number(backhaul.range_m)} m, if its two "
        "ends can see each other."
    )


def _the_batteries(task: Task) -> str:
    document = task.topology.document
    if not document.battery:
        return "Batteries are not counted. Real drones need spares to take turns with them."
    text = f"A battery lasts {number(document.battery.hover_minutes)} minutes in a hover."
    if not document.depot:
        return f"{text} There is no depot, so the service ends then."
    return (
        f"{text} A drone lands with {100 * document.battery.reserve:g}% of it left, and gets a "
        f"full one in {_from_to(depot.swap_minutes for depot in document.depot)} minutes. It flies "
        f"to and from the depot at {document.mobility.speed_m_s:g} m/s."
    )


def cautions(plan: Plan) -> Iterator[str]:
    """What someone who uses the plan, or runs its topology, may not expect."""
    task, planned = plan.task, plan.topology.document
    given = task.topology.document
    yield from task.notes
    if planned.mobility.model != given.mobility.model or planned.flight != given.flight:
        yield "the planned NFPs stand still, so their pilots, flights and mobility are left out"
    elif planned.mobility.roles != given.mobility.roles:
        yield "the planned NFPs stand still, so only the SCs keep their mobility"
    if dropped := len(given.fault) - len(planned.fault):
        yield (
            f"the plan leaves out {count(dropped, 'fault')} of NFPs that it does not use, or "
            "that it puts elsewhere"
        )
    later = [f for f in planned.fault if f.until_ms or not is_in_force_at_the_start(f)]
    changes = [_listed(later)] if later else []
    if planned.flight or planned.mobility.model != "none":
        changes.append("the SCs' motion")
    if changes:
        yield (
            "these figures are for the network as it starts. The planned topology keeps what comes "
            f"later ({' and '.join(changes)}), so a run of it can end with other figures"
        )
    yield from _over_the_ceiling(plan)
    yield from fleet_remarks(plan.topology, build_scenario(plan.topology))


def _over_the_ceiling(plan: Plan) -> Iterator[str]:
    ceiling_m, city = plan.task.request.max_height_m, plan.topology.city
    if not ceiling_m:
        return
    if above := [n.id for n in plan.trial.nfps if n.position and n.position.height_m > ceiling_m]:
        yield f"the fixed {first_few(above)} stays above the ceiling of {ceiling_m:g} m"
    if plan.relief and city and (safe_m := city.tallest_m + city.clearance_m) > ceiling_m:
        yield (
            f"on their way to and from a depot, drones climb to {number(safe_m)} m to clear the "
            f"tallest building. That is above the ceiling of {ceiling_m:g} m"
        )


def _listed(faults: Iterable[Fault]) -> str:
    words = []
    for fault in faults:
        text = describe_fault(fault.kind, fault.named)
        if fault.at_ms:
            text += f" at {number(fault.at_ms / 1000)} s"
        if fault.until_ms:
            text += f" until {number(fault.until_ms / 1000)} s"
        words.append(text)
    return first_few(words, 3)
