"""What the tests of sweeps and figures share."""

import csv
from pathlib import Path

from nfp_emulate.launcher.experiments.sweep import optima, running


def read_csv(*parts):
    with Path(*parts).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def work_here(monkeypatch):
    """Do the workers' tasks in this process, last first. Returns the tasks, as they are done."""
    done = {"runs": [], "optima": []}

    def recording(tasks):
        def map_backwards(function, items, **_):
            for item in reversed(list(items)):
                tasks.append(item[0])
                yield item, function(item)

        return map_backwards

    monkeypatch.setattr(running, "map_unordered", recording(done["runs"]))
    monkeypatch.setattr(optima, "map_unordered", recording(done["optima"]))
    return done
