"""Extra patience with silent neighbours, for as long as they or this node run late.

The probing detector follows up a keep-alive that is a few milliseconds overdue. Under the broker
such a frame has been lost. On a real machine it is usually just late, because the machine is busy,
and probes make it busier still. Left alone, that feeds on itself until every link is gone.

So each datagram says how late its sender has lately been. A node adds *slack* to its detector, in
proportion to the worst lateness that it has had or heard of. The slack fades within a second or
so, and on a machine that keeps up it is next to nothing.
"""

from nfp_emulate.agents.host.stack import Config
from nfp_emulate.agents.transport.bare import Station, Transport
from nfp_emulate.agents.transport.choosing import transport_for
from nfp_emulate.agents.transport.healing import Healing
from nfp_emulate.agents.transport.probing import Prober

_PERIODS_TO_HALVE = 2
_MOST_PERIODS_LATE = 3  # a longer delay is a pause, and says nothing more about the machine
_SLACK_PER_LATENESS = 2


class Lateness:
    """The worst recent lateness of this node and of its neighbours, in ticks."""

    def __init__(self, period: int) -> None:
        self.own = 0
        self._worst = 0
        self._period = period

    @property
    def slack(self) -> int:
        return _SLACK_PER_LATENESS * self._worst

    def update(self, elapsed: int, own: int, of_neighbours: int) -> None:
        """Call it at each step, with the time since the last."""
        fading: float = 0.5 ** (elapsed / (_PERIODS_TO_HALVE * self._period))
        most = _MOST_PERIODS_LATE * self._period
        self.own = min(most, max(own, int(self.own * fading)))
        self._worst = min(most, max(own, of_neighbours, int(self._worst * fading)))


class PatientTransport:
    """Makes the transport that a node has under the broker, with its prober fitted to a real
    clock."""

    def __init__(self) -> None:
        self._prober: Prober | None = None

    def make(self, station: Station, config: Config) -> Transport:
        transport = transport_for(station, config)
        if isinstance(transport, Healing) and transport.prober:
            self._prober = transport.prober
            self._prober.drowsy = True
        return transport

    def set_slack(self, slack: int) -> None:
        if self._prober:
            self._prober.slack = slack
