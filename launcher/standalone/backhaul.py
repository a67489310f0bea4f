"""A stand-in for the backhaul: which drones and gateways hear each other, and who hears the core.

Each datagram from a drone or a gateway says where its sender is, and whether it has a route. The
receiver works out the distance, and hears the frame if that is within its own range.

The controller is in the core, so only a drone with a route is in touch with it. The broker knows
which routes truly work. Here a drone's own belief decides, which is whether it holds an uplink.
"""

import math

from nfp_emulate.launcher.standalone.datagrams import Datagram, MeshPoint
from nfp_emulate.launcher.standalone.node_file import NodeFile
from nfp_emulate.wire import NEVER

Distance = tuple[float]  # the measurement of a frame between two mesh points, in metres


class Backhaul:
    """Times are ticks of the node's own clock."""

    def __init__(self, file: NodeFile) -> None:
        self._role = file.role
        self._range_m = 0.0
        self.point: MeshPoint | None = None
        """What this node's datagrams say of it, if it is a drone or a gateway of a backhaul."""
        self.changed_at = -NEVER
        """When it last gained or lost its route."""
        if file.backhaul and file.role in ("nfp", "gateway") and file.spec.position:
            self._range_m = file.backhaul.range_m
            self.point = MeshPoint(*file.spec.position, has_route=file.role == "gateway")

    def set_uplink(self, uplink: str | None, now: int) -> None:
        """Follow what the routing layer reports. A gateway needs no uplink to have a route."""
        has_route = uplink is not None or self._role == "gateway"
        if self.point and self.point.has_route != has_route:
            self.point = self.point._replace(has_route=has_route)
            self.changed_at = now

    def measure(self, datagram: Datagram) -> Distance | None:
        """How far away the sender is, or None if no backhaul joins the two."""
        if not (self.point and datagram.mesh_point):
            return None
        if self._role == datagram.role == "gateway":
            return None
        distance_m = round(math.dist(self.point.position, datagram.mesh_point.position), 3)
        return (distance_m,) if distance_m <= self._range_m else None

    def has_no_route(self, datagram: Datagram) -> bool:
        """Whether the datagram is between the controller and a drone that cannot reach the core."""
        if datagram.role == "controller":
            drone = self.point
        elif self._role == "controller":
            drone = datagram.mesh_point
        else:
            return False
        return drone is not None and not drone.has_route
