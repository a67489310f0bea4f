"""Makes a failing schedule as small as it can while it still fails."""

from collections.abc import Callable, Iterator

from msgspec.structs import replace

from nfp_emulate.broker.scenario import Crash, Fault, MediumChange, Partition
from nfp_emulate.launcher.experiments.schedules import must_end

Schedule = tuple[Fault, ...]


def shrink(schedule: Schedule, fails: Callable[[Schedule], bool]) -> Schedule:
    """In what comes back, no one fault, named node or medium setting can be left out."""
    while (smaller := next(filter(fails, _smaller(schedule)), None)) is not None:
        schedule = smaller
    return schedule


def _smaller(schedule: Schedule) -> Iterator[Schedule]:
    """The boldest cuts come first."""
    if schedule:
        yield ()
    if len(schedule) > 2:
        yield from ((fault,) for fault in schedule)
    if len(schedule) > 1:
        yield from (schedule[:place] + schedule[place + 1 :] for place in range(len(schedule)))
    for place, fault in enumerate(schedule):
        for simpler in _simpler(fault):
            yield (*schedule[:place], simpler, *schedule[place + 1 :])


def _simpler(fault: Fault) -> Iterator[Fault]:
    if isinstance(fault, Crash) and fault.until_ms is not None and not must_end(fault):
        yield replace(fault, until_ms=None)
    if isinstance(fault, Partition):
        nodes = fault.nodes
        if len(nodes) > 2:
            yield replace(fault, nodes=nodes[: len(nodes) // 2])
            yield replace(fault, nodes=nodes[len(nodes) // 2 :])
        if len(nodes) > 1:
            for place in range(len(nodes)):
                yield replace(fault, nodes=nodes[:place] + nodes[place + 1 :])
        if fault.one_way:
            yield replace(fault, one_way=False)
    if isinstance(fault, MediumChange) and len(fault.changes()) > 1:
        for key in fault.changes():
            yield replace(fault, **{key: None})
