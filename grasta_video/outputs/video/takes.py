"""A video file made of a tape's packets as they come: copied with their sound, or else encoded."""

import heapq
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from enum import Enum, auto
from pathlib import Path

from grasta_video.outputs.video.encoders import Encoder, VideoFormat, storing
from grasta_video.outputs.video.remux import Remux, brings_new_sets, parameter_sets
from grasta_video.sources.camera.tape import TICK, Received, Tape, copy_of
from grasta_video.support.pyav import av

_SILENT_SECONDS = 2.0  # a camera that has sent no sound for so long gets no track for it


class Halt(Enum):
    """Why a take goes no further."""

    OVER = auto()  # it has come to where it was told to stop
    LOST = auto()  # the connection has ended
    CHANGED = auto()  # the file's header no longer serves
    DROPPED = auto()  # the tape could not keep the packets that follow


class Take:
    """A tape from the frame `key` on, shown from `start`. It has been written up to `reached`.

    Its times are those of the tape plus `shift`. After a `Halt`, `following` is the next packet.
    """

    def __init__(self, tape: Tape, key: Received, shift: float, start: float):
        assert key.header is not None
        self.tape, self.header, self.following, self._key = tape, key.header, key, key
        self.start = self.reached = max(start, key.time + shift)
        self._lacking = self.start - start if tape.overflowed + shift > start else 0
        self._shift, self._serial = shift, key.serial
        self._sets: bytes | None = None  # the header that all key frames must suit, if any
        self.copied = False

    @contextmanager
    def into(self, path: Path, form: VideoFormat) -> Iterator[None]:
        """Have `advance` write to this file. Raises OutputError."""
        if self._lacking:
            form.warn(
                f"{path.name}: {self._lacking:.1f} s before it were dropped, as the disk or the"
                " processor is too slow, or --padding too long"
            )
        header = self.header
        form = replace(form, fps=1 / self.tape.clock.period, pixel_aspect=header.pixel_aspect)
        self.copied = header.codec in form.copies and not header.misordered
        writer = self._copying if self.copied else self._encoding
        with storing(path), ExitStack() as stack:
            path.parent.mkdir(exist_ok=True)
            self._write = stack.enter_context(writer(path, form))
            stack.callback(delattr, self, "_write")  # or its codecs would wait for the collector
            yield

    def advance(self, end: float, *, gap: float | None = None) -> Halt | None:
        """Write what has come before `end`.

        With `gap`, stop only before a key frame: at `end` or later, or after so long a pause.
        """
        for received in self.tape.read(self._serial):
            self.following, time = received, received.time + self._shift
            if received.serial > self._serial:
                return Halt.DROPPED
            if received.header is None:
                return Halt.LOST
            may_stop = not received.sound if gap is None else received.key
            if may_stop and time >= min(end, self.reached + (gap or math.inf)):
                return Halt.OVER
            if received.key and self._sets and self._outdates(self._sets, received):
                return Halt.CHANGED
            self._write(received)
            self._serial += 1
            if not received.sound:
                self.reached = max(self.reached, time)
        return None

    def _outdates(self, sets: bytes, *keys: Received) -> bool:
        return brings_new_sets((key.packet() for key in keys), self.header.video, sets)

    @contextmanager
    def _copying(self, path: Path, form: VideoFormat) -> Iterator[Callable[[Received], None]]:
        header, key, tape, zero = self.header, self._key, self.tape, self.start - self._shift
        decoder = header.decoder()  # the header may be older than this frame, or lack a size
        list(decoder.decode([key.packet(), None]))
        sets, found = header.video.codec_context.extradata or b"", decoder.context
        if not sets.startswith(b"\1"):  # units begin with start codes, and not with their lengths
            sets = parameter_sets([key.packet()], header.video) or sets
        keys = (one for one in tape.read(key.serial) if one.key and one.header is header)
        self._sets = None if self._outdates(sets, *keys) else sets
        heard = header.sound and tape.heard > tape.latest - _SILENT_SECONDS
        sound = copy_of(header.sound) if header.sound and heard else None
        # A packet is decoded when the earliest of those that are held back with it is shown.
        held = [key.time - zero - n / form.fps for n in range(found.reorder_depth, 0, -1)]

        def write(received: Received) -> None:
            packet, time = received.packet(), received.time - zero
            if not received.sound and received.time >= key.time:  # or it needs an earlier key frame
                file.add_picture(packet, time, heapq.heappushpop(held, time))
            elif received.sound and sound and file.sound and time >= 0:
                packet.stream, packet.time_base = sound, sound.time_base or TICK
                file.sound.write(packet, time)

        with Remux(path, header.video, sound, form, sets_vary=self._sets is None) as file:
            file.context.width, file.context.height = found.width, found.height
            file.context.extradata = sets
            del decoder, found
            form.note_copy(header.codec)
            yield write

    @contextmanager
    def _encoding(self, path: Path, form: VideoFormat) -> Iterator[Callable[[Received], None]]:
        """At the first frame's size, and without sound."""
        header, decoder, view = self.header, self.header.decoder(), None

        def encode(packet: av.Packet | None) -> None:
            nonlocal view
            for frame in decoder.decode([packet]):
                view = view or header.converter(frame, form.warn)
                encoder.pixel_aspect = view.pixel_aspect
                time = header.time_of(frame)
                if time is not None and time + self._shift >= self.start - TICK:
                    encoder.write(view.image(frame), time)

        with closing(Encoder(path, form)) as encoder:
            yield lambda received: None if received.sound else encode(received.packet())
            encode(None)


@dataclass(frozen=True)
class Tapes:
    """The tape that is `watched`, whose time 0 is the pipeline's `offset`, and any other.

    The one that is `kept` shows the same scene, and is preferred.
    """

    watched: Tape
    kept: Tape | None = None
    offset: float = 0.0

    def __iter__(self) -> Iterator[Tape]:
        return filter(None, (self.kept, self.watched))

    def shift(self, tape: Tape) -> float:
        """From a tape's times to the pipeline's."""
        later = 0.0 if tape is self.watched else tape.clock.origin - self.watched.clock.origin
        return self.offset + later

    def now(self, tape: Tape) -> float:
        """The time of a tape's last picture."""
        return tape.latest + self.shift(tape)

    def take(self, start: float, lasting: float, only: Tape | None = None) -> Take | None:
        """The take that lacks least from `start` on, of a connection that has not ended before."""
        takes = []
        for tape in [only] if only else self:
            shift = self.shift(tape)
            if key := tape.key_for(start - shift, lasting - shift):
                takes.append(Take(tape, key, shift, start))
        return min(takes, key=lambda take: take.start - start, default=None)
