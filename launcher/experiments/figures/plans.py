"""The sweeps behind the figures."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from nfp_emulate.agents.host.loading import ProtocolSource
from nfp_emulate.launcher.experiments.sweep.plan import Sweep, parse_varied, plan_sweep

SCS_PER_NFP = 4  # in the networks of the messages and access figures
# Well after the first association, even at the highest loss. It falls midway between two
# keep-alives, so that a time to recover is the mean over their phase and not its best or worst.
CRASH_AT_MS = 5050
RADIOS = ("{channels=1}", "{channels=3}", "{sc_beam_deg=30}")
COUNTING_SERVED = ("19-21", "22-23")  # their figures show how many SCs the optimum serves

_BOTH_MODES = "radio.interference=full,none"
_EACH_ACCESS = "medium.access=ideal,aloha,csma"
_CRASH_AT_ANY_PHASE = {"at_ms": [1200, 1600], "kind": "crash", "node": "f1"}
_GROWING = ("messages", "access")  # I and J grow together
_BARE_AND_HEALING = "healing.enabled=false,true"
# On a perfect medium the healing machinery changes no association, and only costs time.
_BARE = {"healing": {"enabled": False}}
# The paper's own model, in which each link draws a rate and each NFP its number of links. The
# figures were published with edition 1's healing and Price, so they keep those too.
_PAPERS_NODES = {"rates": "per-link", "links": [2, 5]}
_EDITION = 1


class Experiment(NamedTuple):
    """One sweep behind one or two figures."""

    tables: dict[str, Any]  # the topology. Whatever it leaves out is the paper's, by default
    x_key: str
    quick_xs: str
    full_xs: str
    also_varied: tuple[str, ...] = ()
    solved: bool = True


def _network(nfps: int = 30, scs: int = 100, **more: object) -> dict[str, Any]:
    return {"edition": _EDITION, "generate": {"nfps": nfps, "scs": scs, **_PAPERS_NODES, **more}}


def _against_scs(tables: dict[str, Any], low: int, *also_varied: str) -> Experiment:
    xs = (",".join(map(str, range(low, 2 * low + 1, low // steps))) for steps in (2, 5))
    return Experiment(tables | _BARE, "generate.scs", next(xs), next(xs), also_varied)


def _against_nfps(tables: dict[str, Any], quick_xs: str) -> Experiment:
    full_xs = "20,25,30,35,40,45,50"
    return Experiment(tables | _BARE, "generate.nfps", quick_xs, full_xs, (_BOTH_MODES,))


def _against_loss(tables: dict[str, Any]) -> Experiment:
    xs = ("0,0.1,0.3,0.5", "0,0.01,0.05,0.1,0.2,0.3,0.4,0.5")
    return Experiment(tables, "medium.loss", *xs, (_BARE_AND_HEALING,))


EXPERIMENTS = {
    "17": _against_scs(_network(nfps=30), 50, _BOTH_MODES),
    "18": _against_nfps(_network(scs=100), "20,30,40,50"),
    "19-21": _against_scs(_network(nfps=50), 100, _BOTH_MODES),
    "20": _against_nfps(_network(scs=200), "20,35,50"),
    "22-23": _against_scs(_network(nfps=30, sinr_db=[-10, 0]), 50),
    "messages": Experiment(
        _network() | _BARE, "generate.nfps", "5,10,20,40", "5,10,20,40,80", (_BOTH_MODES,), False
    ),
    "loss": _against_loss(_network()),
    "recovery": _against_loss(
        _network() | {"fault": [{"at_ms": CRASH_AT_MS, "kind": "crash", "node": "f1"}]}
    ),
    "access": Experiment(
        _network(), "generate.nfps", "5,15,30", "5,10,20,30,40,50", (_EACH_ACCESS,), False
    ),
    "radio": _against_scs(_network(nfps=30), 50, "radio=" + ",".join(RADIOS)),
    # With no interference a crash changes no SINR, so silence is the only sign of it.
    "detectors": Experiment(
        _network(8, 30) | {"radio": {"interference": "none"}, "fault": [_CRASH_AT_ANY_PHASE]},
        "healing.keepalive_ms",
        "50,100,400",
        "25,50,100,200,400",
        ("healing.detector=lease,probing",),
        False,
    ),
}


def plan_experiment(
    name: str,
    fixed: Mapping[str, Any],
    sources: Sequence[ProtocolSource],
    *,
    quick: bool,
    runs: int,
    optimum_seconds: float,
) -> Sweep:
    """The sweep of that name, with `fixed` as overrides for every run."""
    experiment = EXPERIMENTS[name]
    xs = experiment.quick_xs if quick else experiment.full_xs
    vary = [f"{experiment.x_key}={xs}", *experiment.also_varied]
    if name in _GROWING:
        vary.append("generate.scs=" + ",".join(str(SCS_PER_NFP * int(x)) for x in xs.split(",")))
    sweep = plan_sweep(
        Path("figures"),
        experiment.tables,
        fixed,
        parse_varied(vary, fixed),
        sources,
        runs=runs,
        engine="inline",
        optimum_seconds=optimum_seconds if experiment.solved else 0.0,
    )
    if name in _GROWING:
        grid = sweep.topologies.items()
        return sweep._replace(topologies={p: t for p, t in grid if p[2] == SCS_PER_NFP * p[0]})
    return sweep
