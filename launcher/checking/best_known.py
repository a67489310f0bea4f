"""Holds the solver's and the prices' claims against what runs truly reached.

Only links that work count in a run's sum rate, so whatever became of the run, that sum is one
that its final network allows. No optimum and no bound can be below it.
"""

from nfp_emulate.launcher.running.result import Optimum

ALARM = "WRONG BOUND"
_ROUNDING = 1 + 1e-9


def risen_to(
    optimum: Optimum, reached_mbps: float, ceiling_mbps: float
) -> tuple[Optimum, str | None]:
    """The optimum once it is known that a run reached this much, and any alarm.

    A bound that the run disproves gives way to `ceiling_mbps`, which must hold on other grounds.
    """
    best_mbps, bound_mbps = max(optimum.sum_rate_mbps, reached_mbps), optimum.bound_mbps
    claim = '"proven" optimum' if optimum.proven else "solver's bound"
    if alarm := _disproof(claim, bound_mbps, best_mbps):
        return Optimum(best_mbps, max(best_mbps, ceiling_mbps), proven=False), alarm
    return Optimum(best_mbps, max(best_mbps, bound_mbps), proven=best_mbps >= bound_mbps), None


def upheld(certified_mbps: float | None, reached_mbps: float) -> tuple[float | None, str | None]:
    """A certified bound, or else nothing and an alarm if an association beats it."""
    if certified_mbps is None:
        return None, None
    alarm = _disproof("certified bound", certified_mbps, reached_mbps)
    return None if alarm else max(certified_mbps, reached_mbps), alarm


def _disproof(claim: str, bound_mbps: float, reached_mbps: float) -> str | None:
    if reached_mbps <= bound_mbps * _ROUNDING:
        return None
    return (
        f"{ALARM}: a feasible association of {reached_mbps:.12g} Mbps beats the {claim} of "
        f"{bound_mbps:.12g} Mbps, so that is withdrawn. This is a bug in nfp-emulate or its "
        "solver; please report it, with the topology"
    )
