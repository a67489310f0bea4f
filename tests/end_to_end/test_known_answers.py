"""Small networks whose answers can be worked out on paper, run in real processes."""

import pytest

import nfp_emulate
from support import PAPERS_ALGORITHMS, measured, read_log, write_topology


def grid(nfps, rates, needs=None, sinr_db=(10, 9)):
    """Every SC hears f1 and f2. `rates` and `needs` have a row for each NFP."""
    return measured(
        nfps,
        [
            (f"f{i + 1}", f"s{j + 1}", sinr_db[i], rate, needs[i][j] if needs else 10)
            for i, row in enumerate(rates)
            for j, rate in enumerate(row)
        ],
    )


ONE_AND_TWO = {"f1": (1, 250), "f2": (2, 250)}
GEOMETRY = {
    "nfp": [
        {"id": "f1", "x_m": 0, "y_m": 0, "height_m": 300, "bandwidth_mhz": 250, "links": 1},
        {"id": "f2", "x_m": 1000, "y_m": 0, "height_m": 300, "bandwidth_mhz": 250, "links": 2},
    ],
    "sc": [
        {"id": "s1", "x_m": 0, "y_m": 0, "rate_mbps": 150},
        {"id": "s2", "x_m": 480, "y_m": 0, "rate_mbps": 90},
        {"id": "s3", "x_m": 1400, "y_m": 300, "rate_mbps": 60},
    ],
}

# The tables; each SC's NFP and the sum rate under (DM)²S, then under SMBDA and HBCA; the optimum.
CASES = {
    "the paper's marriage": (
        grid(ONE_AND_TWO, [(60, 50, 40), (70, 90, 30)]),
        ("f1 - -", 60),
        ("f2 f2 f1", 200),
        200,
    ),
    "lemma 1": (
        grid(
            {"f1": (1, 250), "f2": (4, 250)},
            [[30] * 5] * 2,
            [range(10, 15), range(15, 20)],
            sinr_db=(10, 9.9),
        ),
        ("f1 - - - -", 30),
        ("f1 f2 f2 f2 f2", 150),
        150,
    ),
    "HBCA part 2 swaps": (
        grid(ONE_AND_TWO, [(60, 55, 10), (80, 20, 100)]),
        ("f1 - -", 60),
        ("f2 f1 f2", 235),
        235,
    ),
    "HBCA part 3 moves": (
        grid(ONE_AND_TWO, [(50, 20), (70, 90)]),
        ("f1 -", 50),
        ("f2 f2", 160),
        160,
    ),
    "an NFP returns to a skipped SC": (
        grid({"f1": (2, 100), "f2": (1, 100)}, [(90, 60, 30), (120,)], [(80, 50, 10), (20,)]),
        ("f1 - f1", 120),
        ("f2 f1 f1", 210),
        210,
    ),
    "greed wastes bandwidth": (
        grid({"f1": (3, 100)}, [(90, 60, 60)], [(70, 50, 50)]),
        ("f1 - -", 90),
        ("f1 - -", 90),
        120,
    ),
    "geometry": (GEOMETRY, ("f1 - f2", 210), ("f1 f2 f2", 300), 300),
}


@pytest.mark.parametrize("algorithm", PAPERS_ALGORITHMS)
@pytest.mark.parametrize("case", CASES)
def test_the_papers_algorithms(case, algorithm):
    tables, dm2s, others, optimum_mbps = CASES[case]
    result = nfp_emulate.run(write_topology(**tables), algorithm=algorithm)
    association = " ".join(nfp or "-" for nfp in result.association.values())
    assert (association, result.sum_rate_mbps) == (dm2s if algorithm == "dm2s" else others)
    assert result.ok
    assert result.optimum.proven
    assert result.optimum.sum_rate_mbps == optimum_mbps
    pids = [pid for node in result.nodes.values() for pid in node.pids]
    assert len(set(pids)) == len(tables["nfp"]) + len(tables["sc"]) + (algorithm == "hbca")


@pytest.mark.parametrize("case", CASES)
def test_price_finds_the_optimum(case):
    tables, *_, optimum_mbps = CASES[case]
    result = nfp_emulate.run(write_topology(**tables), algorithm="price", optimum_seconds=0)
    assert result.ok
    assert result.sum_rate_mbps == optimum_mbps <= result.certified_bound_mbps


def test_the_radio_of_the_geometry_case():
    path = write_topology(**GEOMETRY, medium={"decode_sinr_db": -40})
    nfp_emulate.run(path, engine="inline", optimum_seconds=0, out="out")
    radio = {
        (line["nfp"], sc): (round(sinr_db, 4), round(bandwidth_mhz, 3))
        for line in read_log("out", "radio")
        for sc, (sinr_db, _, bandwidth_mhz) in line["links"].items()
    }
    assert radio == {
        ("f1", "s1"): (24.9646, 18.077),
        ("f2", "s1"): (-25.1878, pytest.approx(34383.959, abs=2e-3)),
        ("f1", "s2"): (1.6202, 69.548),
        ("f2", "s2"): (-1.6354, 119.397),
        ("f1", "s3"): (-19.9836, 4163.941),
        ("f2", "s3"): (19.2912, 9.338),
    }


def test_the_whole_conversation_of_one_pair():
    path = write_topology(**measured({"f": (1, 50)}, [("f", "s", 10, 30, 10)]))
    result = nfp_emulate.run(path, bare=True, optimum_seconds=0, out="out")
    said = [(m["t_ms"], m["from"], m["kind"], m["fates"]) for m in read_log("out", "message")]
    assert said == [
        (0, "f", "beacon", [["s", "delivered", 1]]),
        (1, "s", "report", [["f", "delivered", 1]]),
        (2, "f", "request", [["s", "delivered", 1]]),
        (3, "s", "accept", [["f", "delivered", 1]]),
    ]
    assert (result.converged_ms, result.upkeep) == (4, {})
