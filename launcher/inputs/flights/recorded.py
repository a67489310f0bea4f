"""What a reader makes of a file, before anything of the topology is applied to it."""

import math
from pathlib import Path
from typing import NamedTuple

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.topology.motion import MAX_POINTS
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.launcher.inputs.topology.schema import Spot


class Sample(NamedTuple):
    """One timed position."""

    t_ms: float
    spot: Spot
    height_m: float | None  # above the ground, if the file says


class Trace(NamedTuple):
    """One node's movement, from a file that has its own times. Those never fall."""

    samples: list[Sample]
    in_degrees: bool
    notes: list[str]


class FlightSource(NamedTuple):
    """A flight's file."""

    path: Path
    text: str

    def error(self, cause: str, where: str | int = "") -> InputError:
        """A number is a line's."""
        where = f"line {where:,}" if isinstance(where, int) else where
        return InputError(f"{self.path}{where and ', '}{where}: {cause}")

    def number(self, text: object, what: str, where: str | int) -> float:
        """A finite number. A spreadsheet may have made its point a comma."""
        try:
            value = float(str(text).replace(",", ".").replace("\u2212", "-"))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise self.error(f"{what} must be a number, not {show(text)}", where)
        return value

    def place(self, latitude: float, longitude: float, where: str | int) -> Spot:
        """The two, if they are on the Earth."""
        if abs(latitude) > 90 or abs(longitude) > 180:
            raise self.error(f"{latitude:g}, {longitude:g} is no latitude and longitude", where)
        return latitude, longitude

    def check_size(self, points: int) -> None:
        if points > MAX_POINTS:
            raise self.error(f"over the limit of {MAX_POINTS:,} points; save a shorter stretch")

    def chosen(self, traces: list[int], wanted: int | None, noun: str) -> tuple[int, list[str]]:
        """Which of the file's traces to fly, with a note if the topology has not said."""
        first = min(traces)
        held = f"{len(traces):,} {noun}s, from {first} to {max(traces)}"
        if wanted is None:
            return first, [f"holds {held}; {first} is flown, or set trace"] * (len(traces) > 1)
        if wanted not in traces:
            has = held if len(traces) > 1 else f"only {noun} {first}"
            raise self.error(f"has no trace {wanted}: it holds {has}")
        return wanted, []
