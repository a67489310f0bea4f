"""Small problems that sit on the solver's tolerances, and their optima by brute force."""

import itertools
import random
from fractions import Fraction

from nfp_emulate.broker.scenario import NetworkState
from nfp_emulate.launcher.checking.instance import eligible_instance
from nfp_emulate.link import Capacity, Link


def near_tie(seed):
    """Needs that all but fill an NFP together, and on every other seed rates that all but tie."""
    chance = random.Random(seed)
    capacities = {
        f"f{i}": Capacity(chance.randint(1, 4), chance.choice((0.3, 60.0, 100.0, 250.0, 1e6)))
        for i in range(chance.randint(1, 3))
    }
    hairs = (0, 0, 1e-15, 1e-11, 1e-9, 4e-9, 1e-8, 1e-7, 1e-6, 1e-5, 3e-5)

    def nudged(value):
        return value * (1 + chance.choice((-1, 1)) * chance.choice(hairs))

    links = []
    for sc, nfp in itertools.product(range(chance.randint(3, 7)), capacities):
        if chance.random() < 0.7:
            share = chance.choice((1, 1 / 2, 1 / 2, 1 / 3, 1 / 3, 2 / 3, 1 / 4, 3 / 4))
            rate_mbps = chance.choice((30.0, 60.0, 90.0, 150.0))
            rate_mbps = round(nudged(rate_mbps), 8) if seed % 2 else rate_mbps
            links.append(Link(nfp, f"s{sc}", 5, rate_mbps, nudged(share * capacities[nfp][1])))
    return links, capacities


def crowded_tie(seed):
    """Two equal NFPs, and needs within a hair of a half, a third or a quarter of one. Most of the
    solver's first answers then do not quite fit, so it has to solve again under added rules."""
    chance = random.Random(seed)
    capacities = {f"f{i}": Capacity(3, 100.0) for i in range(2)}
    links = []
    for nfp, sc in itertools.product(capacities, range(6)):
        if chance.random() < 0.85:
            hair_mhz = chance.choice((-1, 1)) * chance.choice((0, 1e-7, 1e-6, 1e-5))
            need_mhz = 100 / chance.choice((2, 2, 3, 4, 4)) + hair_mhz
            links.append(Link(nfp, f"s{sc}", 5, 30.0 * chance.randint(1, 4), need_mhz))
    return links, capacities


def instance_of(links, capacities):
    return eligible_instance(NetworkState(capacities=capacities, links=links))


def brute_force(links, capacities):
    """In exact arithmetic: for every set of SCs, the most that the NFPs so far can make of it."""
    best = {frozenset(): Fraction(0)}
    for nfp, (most, bandwidth_mhz) in capacities.items():
        its = [link for link in links if link.nfp == nfp]
        room = Fraction(bandwidth_mhz) * (1 + Fraction(1, 10**12))
        loads = [
            ({link.sc for link in load}, sum(Fraction(link.rate_mbps) for link in load))
            for size in range(1, most + 1)
            for load in itertools.combinations(its, size)
            if sum(Fraction(link.bandwidth_mhz) for link in load) <= room
        ]
        for (served, so_far), (scs, more) in itertools.product(list(best.items()), loads):
            if not served & scs:
                best[served | scs] = max(best.get(served | scs, 0), so_far + more)
    return round(float(max(best.values())), 9)
