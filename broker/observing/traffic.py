"""What the agents sent."""

from collections import Counter

from nfp_emulate.errors import RunError
from nfp_emulate.wire import KEEPALIVE, PROBE, UPKEEP_KINDS, Frame, decode_frame


class Traffic:
    """Reads each frame that an agent hands over, and counts it once, whatever becomes of it."""

    def __init__(self) -> None:
        self.messages: Counter[str] = Counter()
        self.upkeep: Counter[str] = Counter()
        self.last_spoke: dict[str, tuple[int, str]] = {}  # each node's last message: tick and kind
        self._keepalives: dict[str, tuple[bytes, Frame]] = {}  # most are the same as the last

    def count(self, tick: int, sender: str, data: bytes, retry: bool) -> Frame:
        last = self._keepalives.get(sender)
        frame = last[1] if last and last[0] == data else decode_frame(data)
        if frame is None:
            raise RunError(f"{sender} sent a frame with a wrong checksum")
        if frame.kind == KEEPALIVE:
            self._keepalives[sender] = (data, frame)
        if retry or frame.kind in UPKEEP_KINDS:
            self.upkeep["retry" if retry else "probe" if frame.body == PROBE else frame.kind] += 1
        else:
            self.messages[frame.kind] += 1
            self.last_spoke[sender] = (tick, frame.kind)
        return frame
