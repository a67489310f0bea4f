"""What a reader makes of a file, before anything of the topology is applied to it."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from nfp_emulate.errors import InputError
from nfp_emulate.launcher.inputs.topology.motion import MAX_POINTS
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.launcher.inputs.topology.schema import Spot
from nfp_emulate.words import first_few

_LARGEST = 1e100  # No sum or product of a few such numbers overflows.
DAY_MS = 86_400_000
PX4_VALID = ("lat_lon_valid", "alt_valid", "xy_valid", "z_valid")  # each is 0 where it is not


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


class Point(NamedTuple):
    """One timed position of a log, in the log's own units."""

    where: str | int
    time: float
    spot: Spot  # latitude and longitude; or x and y
    height: float | None


class Log(NamedTuple):
    """One vehicle's recorded positions, with whatever the file says about how to read them."""

    points: list[Point]
    in_degrees: bool
    units: Mapping[str, str]  # by the keys of `units`; what the file does not say is left out
    notes: list[str]
    height_from: str | None = "ground"  # None for an "altitude", which could be from either
    axes: str | None = "enu"  # None if the file does not say
    has_x_and_y: bool = False  # whether the axes decide which of the two points east
    has_z: bool = False  # whether the axes decide if the height points up or down
    is_clock: bool = False  # whether its times were a clock's, and so are now milliseconds
    likely_time_unit: str | None = None
    began: float | None = None  # the first time of any vehicle, in a file that has several
    is_table: bool = False  # in which case a column may have been mistaken


class FlightSource(NamedTuple):
    """A flight's file, with the checks and the form of message that every reader shares."""

    path: Path
    text: str = ""
    units: Mapping[str, str] = {}  # that the topology sets

    def units_key(self, **units: str) -> str:
        """The `units` key to advise. It keeps whatever else the topology has set in that key."""
        pairs = (f'{kind} = "{unit}"' for kind, unit in {**self.units, **units}.items())
        return f"units = {{ {', '.join(pairs)} }}"

    def error(self, cause: str, where: str | int = "") -> InputError:
        """A refusal that names the file and the place. A number for `where` is a line number."""
        where = f"line {where:,}" if isinstance(where, int) else where
        return InputError(f"{self.path}{where and ', '}{where}: {cause}")

    def number(self, text: object, what: str, where: str | int) -> float:
        """A finite number. A spreadsheet may have made its point a comma."""
        try:
            value = float(str(text).replace(",", ".").replace("\u2212", "-"))
        except ValueError:
            value = math.nan
        if not abs(value) <= _LARGEST:
            raise self.error(f"{what} must be a number, not {show(text)}", where)
        return value

    def place(self, latitude: float, longitude: float, where: str | int) -> Spot:
        """The two, if they are on the Earth."""
        if not (abs(latitude) <= 90 and abs(longitude) <= 180):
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

    def chosen_vehicle(
        self, vehicles: Mapping[str, Sequence[object]], wanted: int | None
    ) -> tuple[str, list[str]]:
        """As `chosen`, for vehicles that have names. They are numbered as they first appear."""
        names = [name for name, points in vehicles.items() if points]
        if not names:
            raise self.error("has no point with a time and a position")
        number, notes = self.chosen([*range(len(names))], wanted, "vehicle")
        if len(names) > 1:
            listed = first_few([f"{n} is {show(name)}" for n, name in enumerate(names)])
            notes.append(f"of its traces, {listed}")
        return names[number], notes
