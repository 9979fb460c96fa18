"""A camera's latest packets, kept for its decoder and its recordings to read at their own pace."""

import math
import threading
from collections import deque
from contextlib import closing
from dataclasses import dataclass, field
from fractions import Fraction
from io import BytesIO
from itertools import islice

import numpy as np

from grasta_video.sources.video.container import Container
from grasta_video.sources.video.decoder import PacketDecoder
from grasta_video.support.pyav import av

TICK = Fraction(1, 90_000)  # seconds; the unit of the stamps that packets are given
MOST_BYTES = 250_000_000  # beyond this the oldest packets go, whoever needs them


def nowhere() -> av.container.OutputContainer:
    """A container that only holds streams. Each copy of a stream has a decoder of its own."""
    return av.open(BytesIO(), "w", format="null")


class StreamHeader:
    """What it takes to decode or store one connection's packets, also after it has been closed."""

    def __init__(self, container: Container):
        holder = nowhere()
        self.video = holder.add_stream_from_template(container.stream, opaque=True)
        heard = [one for one in container.input.streams.audio[:1] if one.codec_context]
        self.sound = holder.add_stream_from_template(heard[0], opaque=True) if heard else None
        self.codec = container.stream.codec_context.codec.canonical_name
        self.pixel_aspect = container.pixel_aspect
        # Without stamps, packets are timed in their own order, which B-frames are not shown in.
        self.misordered = container.raw and container.stream.codec_context.has_b_frames

    def decoder(self, threads: int | None = 1) -> PacketDecoder:
        """A new decoder. Each thread after the first holds a frame back; None takes them all."""
        with closing(nowhere()) as holder:
            stream = holder.add_stream_from_template(self.video, opaque=True)
            return PacketDecoder(stream.codec_context, threads)

    def time_of(self, frame: av.VideoFrame) -> float | None:
        """The time of a frame that was decoded from a `Received.packet`."""
        ticks = frame.dts if self.misordered else frame.pts
        return None if ticks is None else ticks / TICK.denominator


@dataclass(frozen=True, eq=False)
class Received:
    """A packet, or a picture from OpenCV, or with no `content` the end of a connection."""

    content: bytes | np.ndarray = field(repr=False)
    time: float  # when it is to be shown or heard
    arrived: float  # by `time.perf_counter()`
    header: StreamHeader | None = None  # of a packet
    key: bool = False  # whether pictures can be decoded from here on
    sound: bool = False
    serial: int = 0  # its place on the tape

    @property
    def size(self) -> int:
        """Its bytes."""
        return memoryview(self.content).nbytes  # type: ignore[arg-type, unused-ignore]

    def packet(self) -> av.Packet:
        """A packet of the caller's own, stamped with `time`."""
        packet: av.Packet = av.Packet(self.size)
        packet.update(bytes(self.content))
        packet.pts = packet.dts = round(self.time * TICK.denominator)
        packet.time_base, packet.is_keyframe = TICK, self.key
        return packet


class Tape:
    """Each reader keeps in `needed` the earliest time that it may yet ask for. Thread-safe."""

    def __init__(self) -> None:
        self.needed: dict[str, float] = {}
        self.count = 0  # of all that has been added, and so the next `serial`
        self.latest = self.heard = -math.inf  # the times of the last picture and the last sound
        self.over = False
        self._kept: deque[Received] = deque()
        self._keys: deque[Received] = deque()
        self._bytes = 0
        self._changed = threading.Condition()

    def add(self, received: Received) -> None:
        """Keep one more, and let go of those before the key frame that the readers need."""
        with self._changed:
            kept, keys = self._kept, self._keys
            kept.append(received)
            self.count, self._bytes = self.count + 1, self._bytes + received.size
            if received.sound:
                self.heard = received.time
            else:
                self.latest = max(self.latest, received.time)
            if received.key:
                keys.append(received)
            needed = min(self.needed.copy().values(), default=math.inf)
            while self._bytes > MOST_BYTES or (len(keys) > 1 and keys[1].time <= needed):
                self._bytes -= kept[0].size
                if keys and keys[0] is kept[0]:
                    keys.popleft()
                kept.popleft()
            if not received.sound:
                self._changed.notify_all()

    def end(self) -> None:
        """Say that nothing more will be added."""
        with self._changed:
            self.over = True
            self._changed.notify_all()

    def since(self, serial: int, *, wait: bool = False) -> list[Received]:
        """What is left from this place on. With `wait`, there is nothing only if it is `over`."""
        with self._changed:
            self._changed.wait_for(lambda: self.count > serial or self.over or not wait)
            return list(islice(reversed(self._kept), self.count - serial))[::-1]

    def key_before(self, time: float) -> Received | None:
        """The last key frame at or before a time, if it has been kept."""
        with self._changed:
            return next((key for key in reversed(self._keys) if key.time <= time), None)
