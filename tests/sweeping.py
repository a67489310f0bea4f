"""What the tests of sweeps and figures share."""

import csv
from pathlib import Path

from nfp_emulate.launcher.experiments.sweep import running
from nfp_emulate.launcher.experiments.sweep.plan import Case


def read_csv(*parts):
    with Path(*parts).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def work_here(monkeypatch):
    """Do the workers' tasks in this process, last first. Returns the tasks, as they are done."""
    done = {"runs": [], "optima": []}

    def map_backwards(function, items, workers):
        for item in reversed(list(items)):
            done["runs" if isinstance(item[0], Case) else "optima"].append(item[0])
            yield item, function(item)

    monkeypatch.setattr(running, "map_unordered", map_backwards)
    return done
