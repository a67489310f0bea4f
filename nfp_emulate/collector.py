"""Python's cycle collector, set for a run."""

import contextlib
import gc
from collections.abc import Iterator

# A run makes millions of small containers and almost no cycles. At the default of 700, a third of
# a large run's time goes on looking for them.
_ALLOCATIONS_BETWEEN_COLLECTIONS = 100_000


@contextlib.contextmanager
def seldom_collecting() -> Iterator[None]:
    before = gc.get_threshold()
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*before)
