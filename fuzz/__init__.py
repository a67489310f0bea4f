"""Fuzzing: each parser is fed damaged inputs, in search of one that it neither reads nor refuses.

docs/internals/fuzzing.md says how to run it. Read the modules in this order:

    inputs.py     an input is a few named files, which are kept as one string of bytes
    targets/      for each group of parsers: inputs to start from, and what to do with an input
    findings.py   what counts as a finding
    mutating.py   how one input is made from another
    __main__.py   the command, which joins those to atheris
"""

import importlib
from collections.abc import Iterator
from typing import Protocol, cast

from fuzz.inputs import Files

# Each target, with the folders and files whose coverage guides it.
TARGETS = {
    "topologies": ("launcher/inputs", "broker/motion", "broker/channel"),
    "sites": ("launcher/inputs/sites", "launcher/inputs/decoding.py"),
    "buildings": (
        "launcher/inputs/buildings",
        "launcher/inputs/sites",
        "launcher/inputs/topology/cities.py",
        "launcher/inputs/topology/collisions.py",
        "broker/channel",
    ),
    "flights": ("launcher/inputs/flights", "launcher/inputs/topology/motion.py"),
    "programs": ("agents/host/programs", "agents/host/runtime.py", "agents/transport"),
    "actions": ("launcher/views/watch", "broker/clock/by_hand.py", "broker/clock/airspace.py"),
    "nodes": ("launcher/standalone", "nfp_emulate/wire.py", "agents/host", "agents/transport"),
    "folders": (
        "launcher/views",
        "launcher/running/folder.py",
        "launcher/running/replay.py",
        "launcher/verifying/saving.py",
        "launcher/verifying/traces.py",
    ),
}


class Target(Protocol):
    """A module in targets/. Both functions work in the current folder, which is a scratch one."""

    def seeds(self) -> Iterator[Files]:
        """Sound inputs, from which all others are made."""

    def read(self, files: Files) -> None:
        """Parse the files, which are on disk by now, and put the result to its first use."""


def load_target(name: str) -> Target:
    """Import one of `TARGETS`."""
    return cast(Target, importlib.import_module(f"fuzz.targets.{name}"))
