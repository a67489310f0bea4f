"""The tiny networks that drawn protocols are tried on, each with a budget of faults."""

from typing import NamedTuple

from flying import cell, drone

from support import measured

# Each further node or fault multiplies the states, so the larger networks get fewer faults.
_BUDGETS = {  # by the number of nodes: crashes and losses
    "healing": {
        2: [(0, 0), (1, 0), (1, 0), (0, 1), (0, 1), (1, 1), (1, 1), (2, 0), (0, 2)],
        3: [(0, 0), (1, 0), (1, 0), (0, 1)],
        4: [(0, 0)],
    },
    "bare": {
        2: [(0, 0), (0, 1), (0, 1), (0, 1), (1, 0)],
        3: [(0, 0)] * 8 + [(0, 1), (1, 0)],
        4: [(0, 0)],
    },
}


class Setting(NamedTuple):
    tables: dict
    crashes: int
    losses: int
    traits: frozenset[str]  # what a part of a protocol may need or shun


def draw_setting(chance):
    drones, cells = chance.choices([(1, 1), (1, 2), (2, 1), (2, 2)], [30, 38, 26, 6])[0]
    transport = "healing" if chance.random() < 0.75 else "bare"
    crashes, losses = chance.choice(_BUDGETS[transport][drones + cells])
    links = chance.choice((1, 1, 2))
    has_geometry = (drones, cells) == (2, 1) and chance.random() < 0.4
    if has_geometry:
        tables = _placed(chance, links)
        crashes, losses = int(transport == "healing"), 0
    else:
        tables = _listed(chance, drones, cells, links)
    traits = {
        transport: True,
        "pair": drones + cells == 2,
        "square": drones + cells == 4,
        "two cells": cells == 2,
        "two drones": drones == 2,
        "rivals": cells > links,
        "geometry": has_geometry,
        "weak link": any(row["sinr_db"] < 0 for row in tables.get("link", ())),
        "crash": crashes,
        "loss": losses,
        "on_lost": transport == "healing" and crashes + losses,
    }
    tables["seed"] = chance.randrange(1, 1000)
    return Setting(tables, crashes, losses, frozenset(name for name in traits if traits[name]))


def _listed(chance, drones, cells, links):
    pairs = [(f"f{f + 1}", f"s{s + 1}") for f in range(drones) for s in range(cells)]
    chance.shuffle(pairs)
    if len(pairs) == 4:
        pairs.pop()
    rows = [
        [*pair, 12 - rank, 120 - 20 * rank, chance.choice((10, 10, 60))]
        for rank, pair in enumerate(pairs)
    ]
    if len(rows) > 1 and chance.random() < 0.1:
        rows[-1][2] = -8  # This is heard, but it is too weak for a link.
    return measured({f"f{f + 1}": (links, 100) for f in range(drones)}, rows)


def _placed(chance, links):
    """The far drone is drowned by the near one, or else it lowers the near one's SINR."""
    places = [0, chance.choice((150, 300, 900, 900))]
    chance.shuffle(places)
    nfps = [
        drone(f"f{number}", x_m, 0, links=links, bandwidth_mhz=250)
        for number, x_m in enumerate(places, 1)
    ]
    return {"nfp": nfps, "sc": [cell("s1", 0, 0, rate_mbps=30)]}
