"""The times of a log: those that are written as a clock shows them, and which clock to go by."""

import math
import re
from collections.abc import Sequence
from datetime import date
from itertools import pairwise

from nfp_emulate.launcher.inputs.flights.recorded import DAY_MS, FlightSource, Point
from nfp_emulate.launcher.inputs.topology.problems import show

_CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[\sT_,]*+"
    # A date with the name of its month, in either order, and perhaps that of its day before it.
    r"|(?:[^\W\d]+,? )?(?:\d\d?\.?[-/ ][^\W\d]+\.?|[^\W\d]+\.? \d\d?),?[-/ ]\d{2,4}[\s,]++)?"
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d):(?P<second>[0-6]\d(?:[.,]\d+)?)\s*+"
    r"(?P<half>[AP]M)?\s*+(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone>\d\d):?(?P<zone_minute>\d\d)?)?",
    re.IGNORECASE,
)
BY_OWN_CLOCK = "its messages arrived in bursts, so the times are those of the autopilot's own clock"

_REBOOT_S = 5.0  # a clock that falls by more than this has started again
_FAR_TOO_FAST = 3.0  # times the true top speed


def read_times(
    source: FlightSource, cells: Sequence[tuple[str | int, str]]
) -> tuple[list[float], bool]:
    """The time in each cell, and whether they are clock times. Each cell comes with its place.

    Clock times are given in milliseconds. Plain numbers are left in their own unit.
    """
    if cells and ":" in cells[0][1]:
        return _clock_times(source, cells), True
    return [source.number(text, "the time", where) for where, text in cells], False


def _clock_times(source: FlightSource, cells: Sequence[tuple[str | int, str]]) -> list[float]:
    """A date that does not start with its year could have its day or its month first, so it is
    not used. Then, as with no date, a new day starts when the time falls by over twelve hours."""
    times: list[float] = []
    day = 0
    for where, text in cells:
        found = _CLOCK.fullmatch(text)
        try:
            if not found:
                raise ValueError
            hour = int(found["hour"])
            if found["half"]:
                hour = hour % 12 + 12 * (found["half"].upper() == "PM")
            minutes = 60 * hour + int(found["minute"])
            if found["sign"]:
                zone = 60 * int(found["zone"]) + int(found["zone_minute"] or 0)
                minutes += zone if found["sign"] == "-" else -zone
            t_ms = 1000 * (60 * minutes + float(found["second"].replace(",", ".")))
            parts = re.split(r"[-/.]", found["date"] or "")
            if len(parts[0]) == 4:
                day = date(*map(int, parts)).toordinal()
            elif times and day * DAY_MS + t_ms < times[-1] - DAY_MS / 2:
                day += 1
        except ValueError:
            cause = f"{show(text)} is no time with hours, minutes and seconds"
            raise source.error(f"{cause}; a spreadsheet may have cut it short", where) from None
        times.append(day * DAY_MS + t_ms)
    return times


def by_own_clock(points: list[Point], own_s: Sequence[float], per_s: float) -> list[Point] | None:
    """Points that have their times of arrival, in `per_s` units a second, timed afresh by their
    sender's clock. None if the times of arrival will do.

    A radio link can hold messages back and then deliver several at once, which makes the drone seem
    to leap. The sender's clock has no such fault. But it starts again at a reboot, so that one step
    is still taken from the times of arrival.
    """
    retimed = points[:1]
    seeming_speed = true_speed = 0.0
    for (a, b), (a_s, b_s) in zip(pairwise(points), pairwise(own_s), strict=True):
        step = b.time - a.time
        if b_s > a_s and step >= 0:
            way = math.dist(a.spot, b.spot)
            true_speed = max(true_speed, way / (b_s - a_s))
            seeming_speed = max(seeming_speed, way * per_s / max(step, 1e-9))
        if b_s > a_s - _REBOOT_S and step > -_REBOOT_S * per_s:
            step = (b_s - a_s) * per_s
        retimed.append(b._replace(time=retimed[-1].time + step))
    return retimed if seeming_speed > _FAR_TOO_FAST * true_speed else None
