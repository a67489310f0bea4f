"""The decision that a run is over, and with which status. Every engine ends by this rule."""

from nfp_emulate.broker.clock.engine import Pace
from nfp_emulate.broker.observing.observer import Observer
from nfp_emulate.broker.observing.outcome import Status
from nfp_emulate.broker.scenario import Scenario
from nfp_emulate.wire import NEVER, ticks


class Ending:
    """In each method, `change` is the tick of the next fault or step of flight, or NEVER."""

    def __init__(self, scenario: Scenario, observer: Observer, pace: Pace) -> None:
        self._observer = observer
        self._quiescence = observer.quiescence
        self._stays = pace.stay
        self._stop = NEVER if pace.stop_ms is None else ticks(pace.stop_ms)
        self._duration = ticks(scenario.duration_ms or 0)

    def is_settled(self, now: int, change: int) -> bool:
        return now >= self._duration and change == NEVER and self._quiescence.reached

    def deadline(self, *, has_plans: bool) -> int:
        """When it times out. That waits for any planned change, and not for one that a drone has
        chosen, or a restless drone would never time out."""
        return NEVER if has_plans else self._quiescence.deadline

    def status(self, now: int, change: int, deadline: int, *, interrupted: bool) -> Status | None:
        """How the run ends, if it ends now."""
        if interrupted or now >= self._stop:
            # That is the only way in which a run that stays up can end well.
            return "quiescent" if self._stays and self.is_settled(now, change) else "interrupted"
        if not self._stays and self.is_settled(now, change):
            return "quiescent"
        if now >= deadline:
            return "timeout"
        return None

    def next_look(self, now: int, deadline: int) -> int:
        """The next tick at which the status may change, though no node does anything."""
        tick = min(self._quiescence.survey_at, deadline, self._stop)
        if now < self._duration < tick:
            return self._duration
        return tick

    def why_it_timed_out(self, now: int, change: int) -> str:
        reason = self._quiescence.why_not(now, self._observer.traffic.last_spoke)
        if change < NEVER:
            reason += "; drones are still flying, so set run.duration_ms, at which they stop"
        return reason
