"""A stand-in for one node's radio: which frames it can hear, and at what SINR.

On a wire every node receives every datagram, so the node must work out for itself what the broker
would have decided. The protocol sees none of this. It gets a frame and a measurement, as ever.

- With listed links, a node looks the sender up in its own rows.
- With positions, each datagram from an NFP says where that NFP is, and with what power and on which
  channel it transmits. An SC keeps a table of the NFPs that are *on the air*, which are those that
  it has heard lately. From that table it works out each SINR, with the broker's own code.
- A pair has one SINR, which both ends measure. So each datagram also carries its sender's
  measurements, and a receiver that has none of its own takes the sender's. That is how an NFP
  learns the SINR, without having to know about the other NFPs.

A real radio would notice at once that a dead NFP has stopped interfering. The stand-in can tell
only from silence, so it waits as long as the healing layer does before it gives up on a neighbour.
"""

from collections.abc import Collection

from msgspec import Struct

from nfp_emulate.agents.transport.rhythm import KEEPALIVE_JITTER
from nfp_emulate.broker.channel.models import GeometricChannel, Scene
from nfp_emulate.broker.channel.network import Deployment, Network
from nfp_emulate.broker.scenario import Timing
from nfp_emulate.broker.settings import NodeSpec, Position
from nfp_emulate.launcher.standalone.datagrams import Datagram, Measured, Transmitter
from nfp_emulate.launcher.standalone.node_file import NodeFile
from nfp_emulate.link import Measurement
from nfp_emulate.wire import NEVER, ticks

_PERIODS_IN_A_GAP = 1.75  # a longer silence from a living NFP means that a broadcast was missed
_PERIODS_TO_STAY_WARY = 200


class _OnAir(Struct):
    transmitter: Transmitter
    life: int
    stamp: int
    heard_at: int


def warm_up(channel: GeometricChannel) -> None:
    """A channel's first use loads numpy, and may draw the shadowing. That takes longer than a
    keep-alive period, so it is done before any neighbour is waiting. Two NFPs on different channels
    load all that any later use will need."""
    nfps = [NodeSpec("a", "nfp", channel=1), NodeSpec("b", "nfp", channel=2)]
    where = {"a": Position(0, 0, 100), "b": Position(0, 0, 200), "sc": Position(0, 0, 0)}
    list(channel.audible(Scene(nfps, ["sc"], where), -300.0))


class Radio:
    """Times are ticks of the node's own clock."""

    def __init__(self, file: NodeFile, healing: Timing | None) -> None:
        self._file = file
        self._spec = spec = file.spec
        self._other_role = {"nfp": "sc", "sc": "nfp"}.get(spec.role)
        self._floor_db = file.floor_db
        self._channel = GeometricChannel(file.radio, file.network_chance)
        self._keeps_a_table = file.link is None and spec.role == "sc"
        self._on_air: dict[str, _OnAir] = {}
        self._gone: dict[str, _OnAir] = {}
        self._table_changed = False
        self.changed_at = -NEVER
        """When an NFP last came on the air, or went off it."""
        self._measured: dict[str, Measured] = {
            row.sc if spec.role == "nfp" else row.nfp: Measurement(
                row.sinr_db, row.rate_mbps, row.bandwidth_mhz
            )
            for row in file.link or ()
        }
        self._period = ticks(file.healing.keepalive_ms)
        self._lease = self._patience = ticks(file.timing.lease_ms)
        if healing and healing.probes:
            jitter = KEEPALIVE_JITTER if healing.random_phase or healing.spread_ms else 0
            probing_ms = (healing.probes + 1) * healing.probe_ms
            silence_ms = (1 + jitter) * healing.keepalive_ms + probing_ms
            self._patience = min(self._lease, ticks(silence_ms))
        self._gap = min(_PERIODS_IN_A_GAP * self._period, self._patience)
        self._wary_until = 0
        self.slack = 0
        """More silence to allow, while machines run late."""
        self.transmitter: Transmitter | None = None
        """What this node's datagrams say of it, if it is an NFP whose position matters."""
        if file.link is None and spec.role == "nfp" and spec.position:
            power_w = self._channel.power_w(spec)
            self.transmitter = Transmitter(*spec.position, power_w, spec.channel or 1)
        if self._keeps_a_table:
            warm_up(self._channel)

    def notice(self, datagram: Datagram, now: int) -> None:
        """Any datagram from an NFP shows that it is on the air, even one from out of reach."""
        if not (self._keeps_a_table and datagram.transmitter):
            return
        nfp = datagram.sender
        known = self._on_air.get(nfp)
        if not known or known.transmitter != datagram.transmitter:
            self._table_changed, self.changed_at = True, now
        last = known or self._gone.pop(nfp, None)
        is_punctual = datagram.late < self._gap - self._period
        silence = datagram.stamp - last.stamp if last and last.life == datagram.life else 0
        if is_punctual and silence > self._gap:
            # The network loses datagrams. The healing layer has probes with which to tell that
            # from a death. The stand-in has none, and so waits for a whole lease from now on.
            self._wary_until = now + _PERIODS_TO_STAY_WARY * self._period
        self._on_air[nfp] = _OnAir(datagram.transmitter, datagram.life, datagram.stamp, now)

    def overslept(self, late: int) -> None:
        """Silence counts for nothing while this node was held up, as its neighbours may have been
        held up too."""
        for entry in self._on_air.values():
            entry.heard_at += late

    @property
    def due(self) -> int:
        """When the next NFP goes off the air, unless it is heard before."""
        if not self._on_air:
            return NEVER
        oldest = min([entry.heard_at for entry in self._on_air.values()])
        is_wary = oldest < self._wary_until
        return oldest + (self._lease if is_wary else min(self._lease, self._patience + self.slack))

    def drop_the_silent(self, now: int) -> int | None:
        """Take silent NFPs off the air. If there are any, returns when they had all been missed."""
        missed_at = None
        while self.due <= now:
            nfp = min(self._on_air, key=lambda nfp: self._on_air[nfp].heard_at)
            self._gone[nfp] = self._on_air.pop(nfp)
            self._table_changed, self.changed_at = True, now
            missed_at = self._gone[nfp].heard_at + self._period
        return missed_at

    def measure(self, datagram: Datagram) -> Measured | None:
        """The measurement of the datagram's frame, or None if its sender is out of reach."""
        if datagram.role != self._other_role:
            return None
        measured = self._own().get(datagram.sender) or datagram.hears.get(self._spec.id)
        return measured if measured and measured[0] >= self._floor_db else None

    @property
    def reach(self) -> Collection[str] | None:
        """All who can hear this node, if it is the one to decide that, as an SC with a table is."""
        return self._own() if self._keeps_a_table else None

    def hears(self, to: str | None) -> dict[str, Measured]:
        """The measurements to send with a frame, to one neighbour or to all."""
        own = self._own()
        if to is None:
            return own
        return {to: own[to]} if to in own else {}

    def _own(self) -> dict[str, Measured]:
        if self._table_changed:
            self._table_changed = False
            table = {nfp: entry.transmitter for nfp, entry in sorted(self._on_air.items())}
            self._measured = self._work_out(table)
        return self._measured

    def _work_out(self, table: dict[str, Transmitter]) -> dict[str, Measured]:
        """The radio of a network that has just these NFPs and this one SC."""
        file = self._file
        nfps = (
            NodeSpec(nfp, "nfp", Position(*its[:3]), channel=its.channel, tx_power_w=its.power_w)
            for nfp, its in table.items()
        )
        deployment = Deployment(
            nodes=(*nfps, self._spec),
            channel=self._channel,
            floor_db=file.floor_db,
            sinr_min_db=file.radio.sinr_min_db,
            demands={},
            rates_mbps=file.rates_mbps,
            chance=file.network_chance,
        )
        network = Network(deployment)
        network.measure()
        return {nfp: measured for nfp, measured in network.in_reach[file.id].items() if measured}
