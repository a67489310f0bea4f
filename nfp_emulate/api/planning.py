"""`plan`."""

import numbers

from nfp_emulate.api import arguments
from nfp_emulate.api.topology import AnyTopology, Topology, Unchecked
from nfp_emulate.api.wording import naming_arguments
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.views.terminal import print_notes, progress_bar


def plan(
    topology: AnyTopology,
    meet: float | None = None,
    *,
    survive: int = 0,
    max_height_m: float | None = None,
    margin_db: float = 0.0,
) -> Topology:
    """The topology with its NFPs in the best places that a central search finds.

    With `meet`, a share of the demand from 0 to 1, it has as few NFPs as were found to meet that.
    That holds after any one drone fails if `survive` is 1, and with every SINR `margin_db` lower.
    With `max_height_m`, the plan chooses the heights too. A depot gets the spares that it needs.

    If no plan is found, this raises InputError. The plan is confirmed by running it, and if the
    runs fall short of the request, a note says so.
    """
    from nfp_emulate.launcher.experiments.planning.answer import Planner  # these load numpy
    from nfp_emulate.launcher.experiments.planning.task import Request
    from nfp_emulate.launcher.views.plans.assumptions import cautions
    from nfp_emulate.launcher.views.plans.findings import shortfalls

    request = Request(
        _number_or_none("meet", meet, 0.95),
        arguments.whole_number("survive", survive, 0, 1),
        _number_or_none("max_height_m", max_height_m, 120),
        _number_or_none("margin_db", margin_db, 3) or 0.0,
    )
    with naming_arguments():
        found = Planner(Unchecked.of(topology).checked({}), request, progress_bar).plan()
    print_notes(f"the plan falls short. {text}" for text in shortfalls(found))
    print_notes(cautions(found))
    return Topology(found.topology)


def _number_or_none(name: str, given: object, example: float) -> float | None:
    if given is None:
        return None
    if isinstance(given, bool) or not isinstance(given, numbers.Real):
        raise InputError(f"`{name}` must be a number such as {example}, or None, not {given!r}")
    return float(given)
