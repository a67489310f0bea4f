"""What the tests of sweeps and figures share."""

import csv
from pathlib import Path

from typer.testing import CliRunner

from nfp_emulate.launcher.cli.app import build_app
from nfp_emulate.launcher.experiments.sweep import plan, running
from nfp_emulate.launcher.experiments.sweep.plan import Case, parse_varied, plan_sweep
from nfp_emulate.launcher.inputs.protocols import choose_protocols
from support import generated


def command_here(*arguments, status=0):
    """Run the command in this process, and return its output. Bad input raises InputError."""
    words = list(map(str, arguments))
    done = CliRunner().invoke(build_app(words), words, catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.stdout


def planned(*vary, tables=None, fixed=None, algorithms="dm2s,smbda", runs=2, seconds=5.0):
    fixed = fixed or {}
    return plan_sweep(
        Path("t.toml"),
        tables or generated(),
        fixed,
        parse_varied(vary, fixed),
        choose_protocols(algorithms),
        runs=runs,
        engine="inline",
        optimum_seconds=seconds,
    )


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
    monkeypatch.setattr(plan, "source_digest", lambda: "ours")  # it reads every source file
    return done
