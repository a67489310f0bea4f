"""Sets the one planted bug that cannot be drawn, as it needs an order of inputs from a real run."""

import random
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

from faulty_runs import faulty_runs

_UNSET = "FATAL_INPUTS = ()"
_MOST_INPUTS = 40


def with_tripwire_set(drawn, seed, runs):
    """The same runs are made again afterwards, so at least one of them trips over it."""
    if _UNSET not in drawn.source:
        return drawn
    seen = Counter()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "drawn.py")
        path.write_text(drawn.source, encoding="utf-8")
        for run in faulty_runs(drawn, path, seed, runs):
            if run.is_within(drawn.setting):
                seen.update(_inputs_of_each_life(run.log))
    # A search is most likely to lack an order that is long and rare.
    weights = [len(inputs) ** 3 / times**2 for inputs, times in seen.items()]
    (fatal,) = random.Random(f"tripwire {seed}").choices(list(seen), weights)
    lines = "".join(f"    {event!r},\n" for event in fatal)
    return drawn._replace(source=drawn.source.replace(_UNSET, f"FATAL_INPUTS = (\n{lines})"))


def _inputs_of_each_life(log):
    boots, lives = {}, defaultdict(list)
    for line in log:
        match line:
            case {"event": "state", "node": node, "boot": boot}:
                boots[node] = boot
            case {"event": "note", "node": node, "values": {"saw": event}}:
                lives[node, boots.get(node, 0)].append(event)
    return [tuple(inputs[:_MOST_INPUTS]) for inputs in lives.values()]
