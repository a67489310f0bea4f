"""A breadth-first search of every state that a system can reach.

A state is any hashable value. The system moves by its own *steps*, and by *faults*, which may or
may not happen. A state is *at rest* if it has no step. The search stops at the first state that the
system itself objects to, and since it goes breadth first, no shorter way leads to any such state.

If there is none, it looks for a *trap*: a state from which no steps lead to rest. To find a cycle
would not do. Many sound systems have cycles that they are free to leave, and a fault is no way out
of a trap, since it need not come. So it keeps every step, and works back from the states at rest.
"""

from array import array
from collections.abc import Callable, Hashable, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np
import numpy.typing as npt

from nfp_emulate.broker.observing.outcome import Violation
from nfp_emulate.launcher.verifying.stops import TooLarge

S = TypeVar("S", bound=Hashable)
P = TypeVar("P")

_STATES_PER_LOOK = 128


class System(Protocol[S]):
    """What is searched."""

    def successors(self, state: S) -> tuple[Sequence[S], Sequence[S]]:
        """The states after each possible step, and after each possible fault."""

    def violation(self, state: S, *, at_rest: bool) -> Violation | None:
        """A check that fails here. Every state is asked, and one at rest is asked again."""


class Found(NamedTuple, Generic[P]):
    """How a search ended."""

    states: int  # that it met
    depth: int  # every state within this many moves of the start has been checked
    stopped_by: str | None  # why it was cut short, if it was
    path: Sequence[P] = ()  # from the start to a violation, or to a trap
    violation: Violation | None = None
    is_trap: bool = False
    has_circles: bool = False  # some steps lead round in a circle, which they can also leave
    is_all: bool = False  # every order was tried


def explore(system: System[S], start: S, look_up: Callable[[int, int], None]) -> Found[S]:
    """`look_up` is told the states and the depth now and then, and may raise `TooLarge`."""
    states, numbers = [start], {start: 0}  # the list is also the queue
    parents = array("L", [0])
    targets, ends = array("I"), array("L", [0])  # each state's steps lie between two ends
    depth, next_level = 0, 1

    def number_of(state: S, parent: int) -> int:
        if (number := numbers.setdefault(state, len(states))) == len(states):
            states.append(state)
            parents.append(parent)
        return number

    def path_to(number: int) -> list[S]:
        path = [states[number]]
        while number:
            path.append(states[number := parents[number]])
        return path[::-1]

    stopped_by = None
    try:
        for here, state in enumerate(states):
            if here == next_level:
                depth, next_level = depth + 1, len(states)
            if here % _STATES_PER_LOOK == 0:
                look_up(len(states), depth)
            if not (violation := system.violation(state, at_rest=False)):
                stepped, faulted = system.successors(state)
                violation = None if stepped else system.violation(state, at_rest=True)
            if violation:
                return Found(len(states), depth, None, path_to(here), violation)
            targets.extend([number_of(after, here) for after in stepped])
            ends.append(len(targets))
            for after in faulted:
                number_of(after, here)
    except TooLarge as reason:
        stopped_by, depth = str(reason), max(0, depth - 1)  # the last level was only begun
    numbers.clear()
    can_rest = _leading_to_rest(np.logical_or, len(states), targets, ends)
    if not can_rest.all():
        trap = int(can_rest.argmin())
        return Found(len(states), depth, stopped_by, path_to(trap), is_trap=True)
    must_rest = _leading_to_rest(np.logical_and, len(states), targets, ends)
    has_circles = not must_rest.all()
    return Found(len(states), depth, stopped_by, has_circles=has_circles, is_all=not stopped_by)


def _leading_to_rest(
    over_steps: np.ufunc, count: int, targets: "array[int]", ends: "array[int]"
) -> npt.NDArray[np.bool_]:
    """For each state, whether some of its steps lead to rest, or else whether all must.

    A state that was met but not gone into may lead anywhere, so it counts as one at rest.
    """
    leads_to, bounds = np.asarray(targets), np.asarray(ends, dtype=np.intp)
    busy = np.flatnonzero(np.diff(bounds))  # the states that have a step
    rests = np.ones(count, dtype=bool)
    rests[busy] = False
    while len(busy):  # each round finds the states that are one step farther from rest
        now = over_steps.reduceat(rests[leads_to], bounds[busy])
        if (now == rests[busy]).all():
            break
        rests[busy] = now
    return rests
