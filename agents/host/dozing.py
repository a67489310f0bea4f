"""The node's half of dozing. broker/clock/dozing.py explains the whole."""

import bisect
import itertools
from collections.abc import Sequence
from operator import itemgetter
from typing import Any

from nfp_emulate.agents.host.local_clock import LocalClock
from nfp_emulate.agents.layers.layer import Layer
from nfp_emulate.agents.layers.small_changes import Bands, SmallChanges
from nfp_emulate.agents.transport.healing import Healing
from nfp_emulate.wire import NEVER, Input, Output

# A node promises twice as many keep-alives each time that the last promise was used up.
_FEWEST_PROMISED, _MOST_PROMISED = 24, 192
_FRAME, _PEER = int(Input.FRAME), int(Output.PEER)

Expectation = tuple[int, int, Sequence[bytes], bytes | None]
Other = tuple[str | None, bytes] | None  # a receiver and a frame, in place of the usual keep-alive


class Dozer:
    """Says in each reply what the broker may do for the node, and takes up what it has done."""

    def __init__(self, healing: Healing, layers: Sequence[Layer], clock: LocalClock) -> None:
        self._healing = healing
        self._clock = clock
        self._layers = layers
        self._restless = [layer for layer in layers if layer.reads_position]
        self._small_changes = layers[0] if isinstance(layers[0], SmallChanges) else None
        # With no bands, each keep-alive in flight wakes it anyway, and terms would only cost time.
        self._must_be_steady_for = -NEVER if self._small_changes else 2 * healing.rhythm.period
        # Nor do they pay if a timer of its protocol is about to wake it.
        self._shortest_doze = healing.rhythm.period // 10
        self._count = _FEWEST_PROMISED
        # The rest is what the broker has been told.
        self._has_terms = False
        self._bands: Bands = {}
        self._addressees: list[str | None] | None = None  # of the promise, if it has any probe

    def catch_up(
        self, sent: int, heard: dict[str, int], measured: dict[str, bytes], was_roused: bool
    ) -> None:
        """`heard` has the tick of each neighbour's last repeat, and `measured` the measurement of
        that, if the neighbour has a band."""
        healing, offset = self._healing, self._clock.offset
        self._has_terms &= not was_roused
        if self._addressees and healing.prober:
            addressees = self._addressees[:sent]
            del self._addressees[:sent]  # a survey brings an account, and asks for no new terms
            sent = addressees.count(None)
            for peer in filter(None, addressees):
                healing.prober.skip(peer)
        if sent:
            healing.skip_keepalives(sent)
            is_used_up = sent == self._count
            self._count = min(2 * sent, _MOST_PROMISED) if is_used_up else _FEWEST_PROMISED
        for peer, tick in heard.items():
            healing.sessions[peer].heard_at = tick - offset
        for peer, measurement in measured.items():
            healing.sessions[peer].last_measurement = measurement
            healing.station.measure(peer, measurement)

    def can_doze(self, now: int, remeasured_at: int) -> bool:
        """Ask after each batch. `remeasured_at` is when a measurement last changed."""
        can_doze = (
            self._layers[-1].due - now > self._shortest_doze
            and now - remeasured_at > self._must_be_steady_for
            and not self._clock.drifts
        )
        if can_doze and self._restless:
            can_doze = all(layer.is_idle() for layer in self._restless)
        if not can_doze:
            self._has_terms, self._addressees = False, None
        return can_doze

    def terms(
        self, now: int, inputs: list[list[Any]], outputs: list[tuple[Any, ...]]
    ) -> tuple[int, tuple[Any, ...]]:
        """When to wake it at the latest, and what has changed of its terms."""
        healing = self._healing
        if self._has_terms:
            peers = self._changed_neighbours(inputs, outputs)
        else:
            peers, self._bands = set(healing.sessions), {}
        self._has_terms = True

        bands = None
        if self._small_changes and self._small_changes.bands is not self._bands:
            bands = self._small_changes.bands
            peers |= self._bands.keys() ^ bands.keys()
            self._bands = bands
        wakes_by = healing.wakes_by(now)
        expectations = {peer: self._expectation(peer, wakes_by) for peer in peers}

        wake = healing.other_due()
        for layer in self._layers:
            if layer.due < wake:
                wake = layer.due
        promise, wake = self._promise(wake, is_undisturbed=not inputs)
        return wake + self._clock.offset, (promise, expectations, bands, bool(self._restless))

    def _promise(self, wake: int, *, is_undisturbed: bool) -> tuple[tuple[Any, ...], int]:
        """For a node that has other work at `wake`. It also gives when the node must run.

        A brief node's keep-alives differ. To work them all out pays only if it is left alone.
        """
        healing = self._healing
        keepalive, times = b"", []
        others: list[Other] = []
        until = healing.steady_until()
        if until <= healing.rhythm.due:  # it must send the next one itself
            wake = min(wake, healing.rhythm.due)
        elif healing.rhythm.due < wake:
            keepalive, alike_until = healing.keepalives.at(healing.rhythm.due)
            if not is_undisturbed:
                until = min(until, alike_until)
            times = healing.rhythm.coming(self._count + 1)
            count = min(self._count, bisect.bisect_left(times, until))
            wake = min(wake, times[count])
            del times[count:]
            if times and times[-1] >= alike_until:
                frames = healing.keepalives.coming(times)
                keepalive = frames[-1]
                others = [None if frame == keepalive else (None, frame) for frame in frames]

        self._addressees = None
        if healing.prober and healing.prober.suspects_anyone():
            sends = list(itertools.zip_longest(times, others))
            for session in healing.sessions.values():
                if session.open:
                    probe = (session.peer, healing.probe)
                    sends += [(time, probe) for time in healing.prober.coming(session)]
            sends.sort(key=itemgetter(0))  # at one time, they keep the order that they have here
            times = [time for time, _ in sends]
            others = [other for _, other in sends]
            self._addressees = [other[0] if other else None for other in others]

        if offset := self._clock.offset:
            times = [time + offset for time in times]
        return (times, keepalive, others), wake

    def _changed_neighbours(
        self, inputs: list[list[Any]], outputs: list[tuple[Any, ...]]
    ) -> set[str]:
        """Those of which it may now expect something else."""
        peers = {item[3] for item in inputs if item[1] == _FRAME}
        for output in outputs:
            if output[1] == _PEER:
                peers.add(output[2])
        if prober := self._healing.prober:
            peers.update(prober.unusual())
        return peers

    def _expectation(self, peer: str, wakes_by: int) -> Expectation | None:
        session = self._healing.sessions.get(peer)
        if not (session and session.open):
            return None
        due = patience = NEVER
        repeats: Sequence[bytes] = (session.last_keepalive,)
        if prober := self._healing.prober:
            due = prober.due_for(session)
            patience = due - session.heard_at
            due += self._clock.offset
            if not prober.is_steady(session, until=wakes_by):
                due, repeats = prober.coming(session).stop + self._clock.offset, ()
            elif not session.names_old_boot:  # with a prober, the two make the same idle step
                repeats = (session.last_keepalive, session.earlier_keepalive)
        if session.names_old_boot and peer in self._bands:  # it is read again for a new SINR
            repeats = ()
        return due, patience, repeats, session.last_measurement
