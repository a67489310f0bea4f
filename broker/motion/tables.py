"""The `[mobility]` and `[[flight]]` tables of the topology file.

docs/reference/flight.md has the keys.
"""

from typing import Annotated, Literal

from msgspec import Meta, field

from nfp_emulate.broker.settings import Milliseconds, Probability, Table

Speed = Annotated[float, Meta(ge=1e-3, le=1e4)]

_ORBIT_RADIUS_M = 200.0
_HOVER_RADIUS_M = 5.0


class MobilitySettings(Table, frozen=True, kw_only=True):
    """`[mobility]`: the model for nodes that have no flight, and what all motion shares."""

    model: Literal["none", "random-waypoint", "gauss-markov", "orbit", "hover", "cover"] = "none"
    roles: Annotated[tuple[Literal["nfp", "sc"], ...], Meta(min_length=1)] = ("nfp",)
    speed_m_s: Speed = 15.0
    step_ms: Annotated[float, Meta(ge=1, le=1e6)] = 100.0
    resolution_db: Annotated[float, Meta(ge=0, le=20)] = 0.5
    pause_ms: Milliseconds = 0.0
    radius_m: Annotated[float, Meta(ge=0.01, le=1e6)] | None = None
    memory: Probability = 0.75
    keep_up: bool = False  # derived
    grace_ms: Annotated[float, Meta(ge=0.01, le=1e9)] = 8.0  # derived
    notice_ms: Milliseconds = 0.0  # derived

    @property
    def model_radius_m(self) -> float:
        """`radius_m`, or else the one that is usual for the model."""
        if self.radius_m:
            return self.radius_m
        return _HOVER_RADIUS_M if self.model == "hover" else _ORBIT_RADIUS_M


class FlightTable(Table, frozen=True, kw_only=True, omit_defaults=True):
    """One `[[flight]]`. Loading replaces a `file` with the `track` that it holds."""

    node: str
    start_ms: Milliseconds = 0.0
    speed_m_s: Speed | None = None
    waypoints: tuple[tuple[float, ...], ...] | None = None  # x_m, y_m and perhaps height_m
    track: tuple[tuple[float, ...], ...] | None = None  # t_ms, and then the same
    interrupts: bool = False  # until it starts, all goes as if it were not there
    file: str | None = None
    trace: Annotated[int, Meta(ge=0)] | None = None
    columns: dict[str, str | int] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    height_from: Literal["ground", "sea"] | None = None
    axes: Literal["ned", "enu"] | None = None
