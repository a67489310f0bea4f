"""The mobility traces of network simulators: ns-2 movements, and BonnMotion's own format."""

import math
import re
from collections import defaultdict
from typing import NamedTuple

from nfp_emulate.launcher.inputs.flights.recorded import FlightSource, Sample, Trace
from nfp_emulate.launcher.inputs.topology.problems import show
from nfp_emulate.words import count

_STATEMENT = re.compile(
    r"""(?:\$ns_?\s+at\s+(?P<at>\S+)\s+["{\u201c]?\s*\\?)?\$node_\((?P<node>\d{1,9})\)\s+"""
    r"""(?P<verb>setdest|set\s+[XYZ]_)\s+(?P<values>[^"}\u201d;#]*)["}\u201d]?\s*;?\s*(?:#.*)?""",
    re.IGNORECASE,
)
_MOVEMENT = re.compile(r"(?>[^#]*?\$node_\().*\b(setdest|set [XYZ]_)", re.IGNORECASE)
_AXES = {"x_": 0, "y_": 1, "z_": 2}


class _Order(NamedTuple):
    at_s: float | None  # None for a starting place
    axis: int | None  # None for a `setdest`
    values: list[float]


def read_ns2(source: FlightSource, wanted: int | None) -> Trace:
    """Starting places may come anywhere in the file, and orders in any order of time."""
    orders: dict[int, list[_Order]] = defaultdict(list)
    others = 0
    for line, whole in enumerate(source.text.split("\n"), 1):
        text = " ".join(whole.split())
        if found := _STATEMENT.fullmatch(text):
            orders[int(found["node"])].append(_order(source, found, line))
        elif _MOVEMENT.match(text):
            raise source.error(f"not a whole ns-2 movement: {show(text)}", line)
        else:
            others += bool(text) and not text.startswith("#")
    if not orders:
        raise source.error("has no $node_(N) statement that sets a position")
    node, notes = source.chosen(list(orders), wanted, "node")
    source.check_size(2 * len(orders[node]))
    start = {order.axis: order.values[0] for order in orders[node] if order.at_s is None}
    if 0 not in start or 1 not in start:
        notes.append(f"node {node} has no starting X_ or Y_, so that is 0")
    if others:
        notes.append(f"{count(others, 'line')} that moves no node passed over")
    timed = sorted((o for o in orders[node] if o.at_s is not None), key=lambda o: o.at_s or 0)
    points = _follow([start.get(axis, 0.0) for axis in range(3)], timed)
    # Generators write a Z_ of 0 for every node, and mean nothing by it.
    flat = not any(point[3] for point in points)
    samples = [Sample(1000 * t_s, (x, y), None if flat else z) for t_s, x, y, z in points]
    return Trace(samples, in_degrees=False, notes=notes)


def _order(source: FlightSource, found: re.Match[str], line: int) -> _Order:
    axis = _AXES.get(found["verb"][-2:].lower())
    values = [source.number(text, "each value", line) for text in found["values"].split()]
    at_s = None if found["at"] is None else source.number(found["at"], "the time", line)
    if axis is None and (len(values) != 3 or at_s is None):
        raise source.error('write $ns_ at TIME "$node_(N) setdest X Y SPEED"', line)
    if axis is not None and len(values) != 1:
        raise source.error(f"{found['verb']} takes one number", line)
    if (at_s or 0) < 0 or (axis is None and values[2] < 0):
        raise source.error("neither a time nor a speed can be negative", line)
    return _Order(at_s, axis, values)


def _follow(start: list[float], orders: list[_Order]) -> list[list[float]]:
    """Points of time, x, y and z. Each order cuts the last short, and a timed `set` is a jump."""
    points = [[0.0, *start]]
    for at_s, axis, values in orders:
        now = at_s or 0.0
        here = [now, *points[-1][1:]]
        if points[-1][0] > now:
            before, goal = points[-2], points.pop()
            share = (now - before[0]) / (goal[0] - before[0])
            here[1:] = (a + share * (b - a) for a, b in zip(before[1:], goal[1:], strict=True))
        points.append(here)
        if axis is not None:
            points.append([*here[: axis + 1], values[0], *here[axis + 2 :]])
        elif speed := values[2]:
            points.append([now + math.dist(here[1:3], values[:2]) / speed, *values[:2], here[3]])
    return points


def read_bonnmotion(source: FlightSource, wanted: int | None) -> Trace:
    """A line a node. Only a first line of `#3D` says that its points have a height."""
    lines = [(n, text.strip()) for n, text in enumerate(source.text.split("\n"), 1) if text.strip()]
    width = 4 if lines[0][1].upper().startswith("#3D") else 3
    lines = [(line, text) for line, text in lines if not text.startswith("#")]
    if not lines:
        raise source.error("has no node's line")
    if _is_a_table([text.split() for _, text in lines[:100]]):
        keys = ["time = 1", "x_m = 2", "y_m = 3", "height = 4"][: len(lines[0][1].split())]
        raise source.error(
            "has one point on each line, where BonnMotion has one node. If it is one track of "
            f"t x y, set columns = {{ {', '.join(keys)} }} under [[flight]]. For degrees, name "
            "latitude and longitude in place of x_m and y_m"
        )
    node, notes = source.chosen([*range(len(lines))], wanted, "node")
    line, text = lines[node]
    source.check_size(len(words := text.split()) // width)
    values = [source.number(word, "each value", line) for word in words]
    shape = "t x y z" if width == 4 else "t x y, unless the first line is #3D"
    if len(values) % width:
        raise source.error(f"{count(len(values), 'number')} do not make points of {shape}", line)
    samples: list[Sample] = []
    for first in range(0, len(values), width):
        t_s, x_m, y_m, *height = values[first : first + width]
        if 1000 * t_s < (samples[-1].t_ms if samples else 0):
            where = f"line {line:,}, point {len(samples) + 1:,}"
            raise source.error(f"the time falls to {t_s:g} s; points are {shape}", where)
        samples.append(Sample(1000 * t_s, (x_m, y_m), next(iter(height), None)))
    return Trace(samples, in_degrees=False, notes=notes)


def _is_a_table(rows: list[list[str]]) -> bool:
    """BonnMotion starts every node at one time, so rows whose first numbers differ are points."""
    widths, starts = {len(row) for row in rows}, [row[0] for row in rows]
    if len(widths) > 1 or len(set(starts)) == 1:
        return False
    return min(widths) < 6 or len(set(starts)) == len(rows) > 2
