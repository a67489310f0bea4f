"""What the agents sent."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from nfp_emulate.broker.observing.outcome import Sent
from nfp_emulate.errors import RunError
from nfp_emulate.wire import KEEPALIVE, NEVER, PROBE, UPKEEP_KINDS, Frame, decode_frame


class Traffic:
    """Reads each frame that an agent hands over, and counts it once, whatever becomes of it."""

    def __init__(self, marks: Iterable[int]) -> None:
        """`marks` are the ticks at which it keeps the totals so far, in `sent_before`."""
        self._marks = sorted({*marks, NEVER}, reverse=True)
        self.sent_before: dict[int, Sent] = {}
        self.messages: Counter[str] = Counter()
        self.upkeep: dict[str, int] = defaultdict(int)
        self.last_spoke: dict[str, tuple[int, str]] = {}  # each node's last message: tick and kind
        self._keepalives: dict[str, tuple[bytes, Frame]] = {}  # most are the same as the last

    def pass_marks(self, tick: int) -> None:
        """All frames before this tick have been counted."""
        while self._marks and self._marks[-1] <= tick:
            totals = Sent(self.messages.total(), sum(self.upkeep.values()))
            self.sent_before[self._marks.pop()] = totals

    def count(self, tick: int, sender: str, data: bytes, retry: bool) -> Frame:
        if tick >= self._marks[-1]:
            self.pass_marks(tick)
        last = self._keepalives.get(sender)
        if last and last[0] == data:
            self.upkeep[KEEPALIVE] += 1
            return last[1]
        frame = decode_frame(data)
        if frame is None:
            raise RunError(f"{sender} sent a frame with a wrong checksum")
        if retry or frame.kind in UPKEEP_KINDS:
            label = "retry" if retry else "probe" if frame.body == PROBE else frame.kind
            self.upkeep[label] += 1
            if label == KEEPALIVE:
                self._keepalives[sender] = (data, frame)
        else:
            self.messages[frame.kind] += 1
            self.last_spoke[sender] = (tick, frame.kind)
        return frame
