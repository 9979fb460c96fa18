"""A source's latest packets, kept for its decoder and its recordings to read at their own pace."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from fractions import Fraction
from io import BytesIO
from time import perf_counter
from typing import Self, TypeVar

import cv2
import numpy as np

from grasta_video.sources.base import Frame
from grasta_video.sources.camera.stamps import CameraClock
from grasta_video.sources.video.container import Container
from grasta_video.sources.video.decoder import PacketDecoder
from grasta_video.sources.video.view import Converter
from grasta_video.support.pyav import av

TICK = Fraction(1, 90_000)  # seconds; the unit of the stamps that packets are given
MOST_BYTES = 100_000_000  # 200 s of an ordinary 1080p camera
_JPEG = (cv2.IMWRITE_JPEG_QUALITY, 95)  # well above a camera's quality, and a clip's
_Stream = TypeVar("_Stream", av.VideoStream, av.AudioStream)


def jpeg_of(image: np.ndarray) -> bytes:
    """A picture as a packet, for a source that has none of its own."""
    return cv2.imencode(".jpg", image, _JPEG)[1].tobytes()


def copy_of(stream: _Stream) -> _Stream:
    """A stream with a decoder of its own, which outlasts the original's container."""
    return av.open(BytesIO(), "w", format="null").add_stream_from_template(stream, opaque=True)


class StreamHeader:
    """What it takes to time, decode or store one connection's packets, also once it is closed."""

    def __init__(self, container: Container):
        self.name, self.video = container.name, copy_of(container.stream)
        heard = [one for one in container.input.streams.audio[:1] if one.codec_context]
        self.sound = copy_of(heard[0]) if heard else None
        self.codec = container.stream.codec_context.codec.canonical_name
        self.pixel_aspect = container.pixel_aspect
        # MJPEG carries no rate, and FFmpeg makes up 25.
        self.fps = None if self.codec == "mjpeg" else container.stated_fps
        # Without stamps, packets are timed in their own order, which B-frames are not shown in.
        self.misordered = container.raw and container.stream.codec_context.has_b_frames
        self.recorded = False  # whether it is a file on a server, which has an end
        self.comes_early = False  # whether packets may come before their time, as a file's do
        self.latest = -math.inf  # the time of its last picture so far

    @classmethod
    def of_jpeg(cls, jpeg: bytes, name: str, pixel_aspect: Fraction) -> Self:
        """That of pictures like this one."""
        with closing(Container(BytesIO(jpeg), name, {}, format="mjpeg")) as container:
            header = cls(container)
        header.pixel_aspect = pixel_aspect
        return header

    def decoder(self, threads: int | None = 1) -> PacketDecoder:
        """A new decoder. Each thread after the first holds a frame back; None takes them all."""
        with closing((stream := copy_of(self.video)).container):
            return PacketDecoder(stream.codec_context, threads)

    def converter(self, frame: av.VideoFrame, warn: Callable[[str], None]) -> Converter:
        """How its frames are shown, from this one on."""
        return Converter(frame, self.name, self.pixel_aspect, warn)

    def time_of(self, frame: av.VideoFrame) -> float | None:
        """The time of a frame that was decoded from a `Received.packet`."""
        ticks = frame.dts if self.misordered else frame.pts
        return None if ticks is None else ticks / TICK.denominator


@dataclass(frozen=True, eq=False)
class Received:
    """A packet, or with no `header` the end of a connection."""

    header: StreamHeader | None
    content: bytes = field(repr=False)
    time: float  # when it is to be shown or heard
    key: bool  # whether pictures can be decoded from here on
    sound: bool
    serial: int  # its place on the tape
    pictures: int  # how many came before it
    arrived: float = field(default_factory=perf_counter)

    def packet(self) -> av.Packet:
        """A packet of the caller's own, stamped with `time`."""
        packet: av.Packet = av.Packet(len(self.content))
        packet.update(self.content)
        packet.pts = packet.dts = round(self.time * TICK.denominator)
        packet.time_base, packet.is_keyframe = TICK, self.key
        return packet


class Tape:
    """Each reader keeps in `needed` the earliest time that it may yet ask for. Thread-safe.

    Beyond `most_bytes` the oldest packets go, whoever needs them.
    """

    def __init__(self) -> None:
        self.needed: dict[str, float] = {}
        self.most_bytes: float = MOST_BYTES
        self.clock = CameraClock()
        self.header: StreamHeader | None = None  # of the connection that is open
        self.trouble: str | None = None  # why nothing is coming just now
        self.reconnects = 0
        self.count = self.pictures = 0  # of all that has been added
        self.undecoded = 0  # pictures that its decoder had no time for
        self.latest = self.heard = -math.inf  # the times of the last picture and the last sound
        self.overflowed = -math.inf  # the time of the last packet that had to go for lack of room
        self._kept: deque[Received] = deque()
        self._keys: deque[Received] = deque()
        self._bytes, self._over = 0, False
        self._changed = threading.Condition()

    def add(
        self, header: StreamHeader, content: bytes, time: float, *, key: bool, sound: bool = False
    ) -> None:
        """Keep one more, and let go of those before the key frame that the readers need."""
        with self._changed:
            if self._over:
                return
            self._append(Received(header, content, time, key, sound, self.count, self.pictures))
            if sound:
                self.heard = time
            else:
                self.pictures += 1
                self.latest = header.latest = max(self.latest, time)
            needed = min(self.needed.copy().values(), default=math.inf)
            while len(self._keys) > 1 and self._keys[1].time <= needed:
                self._drop_oldest()
            while self._bytes > self.most_bytes and len(self._kept) > 1:
                self.overflowed = self._drop_oldest().time

    def film(self, frame: Frame, pixel_aspect: Fraction) -> None:
        """Add a frame of a source that has no packets to give."""
        jpeg = jpeg_of(frame.image)
        header = self.header or StreamHeader.of_jpeg(jpeg, "a clip", pixel_aspect)
        self.add(header, jpeg, frame.time, key=True)

    def break_off(self, *, for_good: bool = False) -> None:
        """Mark the end of a connection, or the failure of the first."""
        with self._changed:
            self._over |= for_good
            if self.header is not None or not self.count:
                self._append(
                    Received(None, b"", self.latest, False, False, self.count, self.pictures)
                )
            self._changed.notify_all()

    def read(self, serial: int, *, wait: bool = False) -> Iterator[Received]:
        """What is left from this place on: what has come by now, or with `wait` all that will."""
        count = math.inf if wait else self.count
        while serial < count:
            with self._changed:
                while serial == self.count:
                    if self._over:
                        return
                    self._changed.wait()
                received = self._kept[max(serial - self.count, -len(self._kept))]
            yield received
            serial = received.serial + 1

    def key_for(self, start: float, lasting: float) -> Received | None:
        """The last key frame at or before `start`, or else the first after it.

        Connections that ended before the time `lasting` are passed over.
        """
        with self._changed:
            keys = [
                key
                for key in self._keys
                if key.header and (key.header is self.header or key.header.latest >= lasting)
            ]
        return next((key for key in reversed(keys) if key.time <= start), keys[0] if keys else None)

    def _append(self, received: Received) -> None:
        self._kept.append(received)
        if received.key:
            self._keys.append(received)
        self.header, self.count = received.header, self.count + 1
        self._bytes += len(received.content)
        if not received.sound:
            self._changed.notify_all()

    def _drop_oldest(self) -> Received:
        oldest = self._kept.popleft()
        if oldest.key:
            self._keys.popleft()
        self._bytes -= len(oldest.content)
        return oldest
