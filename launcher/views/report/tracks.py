"""The log's steps of flight, boiled down to the corners of each node's track."""

import math

from nfp_emulate import log as schema
from nfp_emulate.wire import ticks

_TOLERANCE_M = 0.25

Point = tuple[int, float, float]  # tick, x_m and y_m


class Tracks:
    """Takes the log's lines in order. Between two points a node is drawn on a straight line."""

    def __init__(self, nodes: dict[str, schema.NodeLine]) -> None:
        self._at = {name: (node.x_m or 0.0, node.y_m or 0.0) for name, node in nodes.items()}
        self._velocity: dict[str, tuple[float, float]] = {}  # since its last corner
        self.points: dict[str, list[Point]] = {}
        self.spans: list[list[int]] = []
        """The first and the last tick of each stretch in which anything flies."""

    def take(self, line: schema.FlightLine) -> None:
        since, tick = ticks(line.since_ms), ticks(line.t_ms)
        first = since
        while self.spans and self.spans[-1][1] >= first:  # a drone off its station takes long steps
            first = min(first, self.spans.pop()[0])
        self.spans.append([first, tick])
        for node, (x_m, y_m, _) in line.positions.items():
            if node in self._at:
                self._go(node, since, (tick, round(x_m, 2), round(y_m, 2)))

    def jump(self, move: schema.FaultLine) -> None:
        """A node that has yet to fly needs no track for this."""
        if move.node in self._at:
            tick, to = ticks(move.t_ms), (move.x_m or 0.0, move.y_m or 0.0)
            if move.node in self.points:
                self._go(move.node, tick, (tick, *to))
            self._at[move.node] = to

    def _go(self, node: str, since: int, point: Point) -> None:
        """While it keeps to the course of its last corner, the last point just moves along."""
        points = self.points.setdefault(node, [])
        if not points or points[-1][0] < since:
            points.append((since, *self._at[node]))
            self._velocity.pop(node, None)
        self._at[node] = point[1:]
        if velocity := self._velocity.pop(node, None):
            tick, *corner = points[-2]
            reckoned = [at + v * (point[0] - tick) for at, v in zip(corner, velocity, strict=True)]
            if point[0] > points[-1][0] and math.dist(reckoned, point[1:]) < _TOLERANCE_M:
                points[-1], self._velocity[node] = point, velocity
                return
        tick, x_m, y_m = points[-1]
        if elapsed := point[0] - tick:
            self._velocity[node] = ((point[1] - x_m) / elapsed, (point[2] - y_m) / elapsed)
        points.append(point)
