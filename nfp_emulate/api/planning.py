"""`plan`."""

import numbers

from nfp_emulate.api.topology import AnyTopology, Topology, Unchecked
from nfp_emulate.api.wording import naming_arguments
from nfp_emulate.errors import InputError
from nfp_emulate.launcher.views.terminal import print_notes, progress_bar


def plan(topology: AnyTopology, meet: float | None = None) -> Topology:
    """The topology with its NFPs in the best places that a central search finds.

    With `meet`, a share of the demand from 0 to 1, it has as few NFPs as were found to meet that.
    If no plan is found that does, this raises InputError.
    """
    from nfp_emulate.launcher.experiments.planning.fleet import make_plan  # loads numpy

    given: object = meet
    if given is not None and (isinstance(given, bool) or not isinstance(given, numbers.Real)):
        raise InputError(f"`meet` must be a number such as 0.95, or None, not {meet!r}")
    with naming_arguments():
        share = None if meet is None else float(meet)
        found = make_plan(Unchecked.of(topology).checked({}), share, progress_bar)
    print_notes(found.notes)
    return Topology(found.topology)
