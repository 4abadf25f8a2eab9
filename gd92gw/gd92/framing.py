"""
The frames and control characters of a link (GD-92 5.3.4, 5.6.4).

Frames are counted, not escaped, so any control character can be data.  Once
anything unexpected arrives, the `Deframer` therefore *hunts*: it obeys no ENQ
or ACK, and trusts no SOH, until a whole frame checks or the line falls quiet.

A false SOH *hides* what follows it until its count or its time runs out.  The
sender has been retrying meanwhile, and an ACK too many would confirm its next
frame.  So each hidden frame is given once, and no hidden ENQ or ACK at all.
"""

from collections import deque
from collections.abc import Iterator
from enum import IntEnum

from attrs import field, frozen

from gd92gw.gd92.dialects import Dialect
from gd92gw.gd92.envelope import HEAD, MAX_SIZE, Envelope, bcc, envelope_size
from gd92gw.gd92.fields import Malformed

SOH = 0x01
EOT = 0x04
MAX_FRAME = MAX_SIZE + 2
#: As many of the shortest frames as the longest could hide.
_MOST_HIDDEN = MAX_FRAME // 15


class Control(IntEnum):
    ENQ = 0x05
    ACK_M = 0x06
    ACK_S = 0x07


_CONTROLS = {control.value: control for control in Control}


@frozen
class Damaged:
    """A hunt has begun.  ``frame`` is false if what began it did not start with SOH."""

    frame: bool


@frozen
class Skipped:
    """A hunt has ended.  ``sample`` is the start of what it passed over."""

    sample: bytes = field(repr=False)


Received = Envelope | Control | Damaged | Skipped


def frame(envelope: Envelope, dialect: Dialect = Dialect.STANDARD) -> bytes:
    return b"\x01" + envelope.encode(dialect) + b"\x04"


def find_frame(data: bytes, dialect: Dialect) -> Envelope | None:
    """The first valid frame anywhere in some bytes."""
    deframer = Deframer(dialect)
    return next((item for item in deframer.feed(data) + deframer.expire() if isinstance(item, Envelope)), None)


class Deframer:
    """Turns a stream into what it carries, with the same result however it is cut into chunks."""

    def __init__(self, dialect: Dialect = Dialect.STANDARD) -> None:
        self.dialect = dialect
        self.hunting = False
        self._buffer = bytearray()
        self._sample = bytearray()
        self._earliest_end = 0
        self._hidden = 0
        self._recovered: deque[Envelope] = deque(maxlen=_MOST_HIDDEN)

    @property
    def mid_frame(self) -> bool:
        """Whether a frame has started, and so its owner should be timing ``frame_duration``."""
        return bool(self._buffer) and not self.hunting

    def feed(self, data: bytes) -> list[Received]:
        # A far end awaits each answer, so a piece is nearly always one control character or one whole frame.
        if data and not (self._buffer or self.hunting):
            if data[0] == SOH and data[-1] == EOT:
                try:
                    return [Envelope.decode(bytes(data[1:-1]), self.dialect)]
                except Malformed:
                    pass
            elif len(data) == 1 and data[0] in _CONTROLS:
                return [_CONTROLS[data[0]]]
        self._buffer += data
        return list(self._drain())

    def expire(self) -> list[Received]:
        """The frame in progress has taken too long.  Its SOH may have been false, and hidden good frames."""
        if not self.mid_frame:
            return []
        return [self._start_hunt(hidden=len(self._buffer)), *self._drain()]

    def quiet(self) -> list[Received]:
        """Nothing has arrived for a while, so whatever comes next is not the remains of a frame."""
        return [self._end_hunt(len(self._buffer))] if self.hunting else []

    def _drain(self) -> Iterator[Received]:
        buffer = self._buffer
        while buffer:
            if self.hunting:
                start = self._hunt()
                if start is None:
                    return
                yield self._end_hunt(start)
            elif buffer[0] == SOH:
                end = self._end(0)
                if end > len(buffer):
                    return
                yield from self._take(end)
            elif buffer[0] in _CONTROLS:
                if not self._hidden:
                    yield _CONTROLS[buffer[0]]
                self._drop(1)
            else:
                yield self._start_hunt()

    def _end(self, start: int) -> int:
        """Where the frame whose SOH is at ``start`` ends, or where enough will have come to tell."""
        head = self._buffer[start + 1 : start + 1 + HEAD]
        size = envelope_size(head, self.dialect) if len(head) == HEAD else None
        return start + 1 + (size + 1 if size else HEAD)

    def _take(self, end: int) -> list[Received]:
        if self._buffer[end - 1] != EOT:
            return [self._start_hunt(hidden=end)]
        try:
            envelope = Envelope.decode(bytes(self._buffer[1 : end - 1]), self.dialect)
        except Malformed:
            # This frame is whole, so what looks like a frame inside it is only its contents.
            return [self._start_hunt(hidden=end, earliest_end=end)]
        repeat = envelope in self._recovered
        if self._hidden:
            self._recovered.append(envelope)
        self._drop(end)
        return [] if repeat else [envelope]

    def _start_hunt(self, hidden: int = 0, earliest_end: int = 0) -> Damaged:
        self.hunting, self._hidden, self._earliest_end = True, max(hidden, self._hidden), earliest_end
        return Damaged(frame=self._buffer[0] == SOH)

    def _hunt(self) -> int | None:
        """The start of the valid frame that ends first.  If there is none yet, drop what cannot be in one."""
        buffer = self._buffer
        best, best_end, keep = None, len(buffer) + 1, len(buffer)
        start = buffer.find(SOH)
        while 0 <= start < best_end:
            end = self._end(start)
            if end > len(buffer):
                keep = min(keep, start)
            elif self._earliest_end <= end < best_end and self._valid(start, end):
                best, best_end = start, end
            start = buffer.find(SOH, start + 1)
        if best is None:
            self._skip(keep)
        return best

    def _valid(self, start: int, end: int) -> bool:
        buffer = self._buffer
        return end - start > HEAD + 1 and buffer[end - 1] == EOT and not bcc(buffer[start + 1 : end - 1])

    def _skip(self, count: int) -> None:
        self._sample += self._buffer[: min(count, MAX_FRAME - len(self._sample))]
        self._earliest_end -= count
        self._drop(count)

    def _drop(self, count: int) -> None:
        del self._buffer[:count]
        self._hidden = max(self._hidden - count, 0)
        if not self._hidden:
            self._recovered.clear()

    def _end_hunt(self, count: int) -> Skipped:
        self._skip(count)
        skipped, self._sample, self.hunting = Skipped(bytes(self._sample)), bytearray(), False
        return skipped
