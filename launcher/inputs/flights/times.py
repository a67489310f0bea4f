"""The times in a flight log: numbers, dates with a time of day, or a time of day alone."""

import re
from collections.abc import Sequence
from datetime import date

from nfp_emulate.launcher.inputs.flights.recorded import FlightSource
from nfp_emulate.launcher.inputs.topology.problems import show

_DAY_MS = 86_400_000
_CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4})[\sT_,]*)?"
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d):(?P<second>[0-6]\d(?:[.,]\d+)?)\s*"
    r"(?P<half>[AP]M)?\s*(?:Z|UTC|GMT)?(?:(?P<sign>[-+])(?P<zone>\d\d):?(?P<zone_minute>\d\d)?)?",
    re.IGNORECASE,
)
# From the size of a count since 1970 to its unit, and that in milliseconds.
_EPOCHS = ((1e17, "nanoseconds", 1e-6), (1e14, "microseconds", 1e-3), (1e11, "milliseconds", 1.0))


def times_ms(
    source: FlightSource,
    cells: Sequence[tuple[str | int, str]],
    unit_ms: float | None,
    notes: list[str],
) -> list[float]:
    """Each cell's time since the first. A cell comes with its place. `unit_ms` is a number's."""
    if ":" in cells[0][1]:
        times = _clock_times(source, cells)
    else:
        times = [source.number(text, "the time", where) for where, text in cells]
        if unit_ms is None:
            epochs = (epoch for epoch in _EPOCHS if times[0] >= epoch[0])
            _, name, unit_ms = next(epochs, (0, "seconds", 1000.0))
            notes.append(f"its times have no unit, and are taken as {name}")
        times = [(time - times[0]) * unit_ms for time in times]
    for before, time, (where, text) in zip(times, times[1:], cells[1:], strict=False):
        if time < before:
            raise source.error(f"the time goes back, to {show(text)}", where)
    return [time - times[0] for time in times]


def _clock_times(source: FlightSource, cells: Sequence[tuple[str | int, str]]) -> list[float]:
    """A date that does not start with its year could be either way round. Such a one, or none,
    moves on a day when the time of day falls by more than half of one."""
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
            elif times and day * _DAY_MS + t_ms < times[-1] - _DAY_MS / 2:
                day += 1
        except ValueError:
            cause = f"{show(text)} is no time with hours, minutes and seconds"
            raise source.error(f"{cause}; a spreadsheet may have cut it short", where) from None
        times.append(day * _DAY_MS + t_ms)
    return times
