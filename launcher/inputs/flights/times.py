"""Times that are written as a clock shows them: a time of day, with or without a date."""

import re
from collections.abc import Sequence
from datetime import date

from nfp_emulate.launcher.inputs.flights.recorded import DAY_MS, FlightSource
from nfp_emulate.launcher.inputs.topology.problems import show

_CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[\sT_,]*+)?"
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d):(?P<second>[0-6]\d(?:[.,]\d+)?)\s*+"
    r"(?P<half>[AP]M)?\s*+(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone>\d\d):?(?P<zone_minute>\d\d)?)?",
    re.IGNORECASE,
)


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
