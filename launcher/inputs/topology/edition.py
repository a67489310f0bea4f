"""What an edition is: the values that a topology gets for the keys that it leaves out."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from nfp_emulate.broker.faults.kinds import Fault
from nfp_emulate.broker.settings import NodeSpec
from nfp_emulate.launcher.inputs.topology.schema import Document


class Facts(NamedTuple):
    """All that a rule may look at."""

    document: Document  # with its faults drawn, and with the values of the earlier rules
    nodes: Sequence[NodeSpec]
    written_faults: Sequence[Fault]  # before they were drawn, each at its latest possible time
    has_random_times: bool  # whether the time of any fault is drawn from the seed


class Rule(NamedTuple):
    """How one setting is derived from others."""

    follows: str  # what it depends on, in words for the user
    value: Callable[[Facts], object]


class Edition(NamedTuple):
    """A key that is in neither mapping has the default that schema.py gives it."""

    fixed: Mapping[str, object]
    rules: Mapping[str, Rule]  # in the order in which they are applied
    pauses_carry: bool  # the default of `carries`, on a pause
