"""What stops a copy of a frame under every scheme of access.

A frame has one *copy* for each receiver, and each copy has one *fate*. The first of these that
applies decides it:

1. The receiver is dead, out of reach, or behind a partition. Or the frame is between the controller
   and a drone that has no route. That is settled here.
2. The copy collides with another frame, which happens only in contended.py.
3. The medium loses, doubles, damages or delays it, as noise.py draws.
"""

from nfp_emulate.broker.channel.network import Network
from nfp_emulate.broker.faults.schedule import FaultSchedule
from nfp_emulate.log import Fate


def obstacle(sender: str, receiver: str, network: Network, faults: FaultSchedule) -> Fate | None:
    """The fate of a copy that cannot get to its receiver, or None if it can."""
    if receiver in network.dead:
        return "dead"
    if receiver not in network.in_reach[sender]:
        return "out-of-reach"
    if network.off_core and network.has_no_route(sender, receiver):
        return "no-route"
    return "partitioned" if faults.singles_out and faults.cut(sender, receiver) else None
