"""Video that arrives on standard input or through a named pipe, and can be read only once."""

import os
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, suppress
from io import BytesIO
from itertools import chain, islice, starmap
from pathlib import Path
from typing import BinaryIO

import numpy as np

from grasta_video.errors import InputError
from grasta_video.sources import depth
from grasta_video.sources.base import Frame, Source, SourceInfo, nothing_in_span
from grasta_video.sources.prefetch import Prefetch
from grasta_video.sources.time.rates import Clock, assumed_rate
from grasta_video.sources.time.span import Span, clock_time
from grasta_video.sources.video.container import Container
from grasta_video.sources.video.decoder import Decoder
from grasta_video.sources.video.losses import SIGNS_OF_DAMAGE, lost_at_start
from grasta_video.sources.video.view import Converter
from grasta_video.support.pyav import av
from grasta_video.support.ranges import DEFAULT_FPS

STANDARD_INPUT = Path("-")
# FFmpeg would study a stream for 5 s before the first frame.
BRIEF_PROBE = {"analyzeduration": "500000", "fpsprobesize": "4"}
# For one that is joined between key frames, since only they say what the picture is like.
_LONG_PROBE = {"analyzeduration": "60000000", "probesize": "100000000", "fpsprobesize": "4"}
_DEPTH_SECONDS = 1.0  # of deep frames that are waited for, to settle their range

_Entry = tuple[int, float, av.VideoFrame]  # number, time and frame


class StreamSource(Source):
    """Frames count from 1. `count` is 0, as nobody knows it, and `pick` keeps what it reads."""

    def __init__(self, path: Path, span: Span, fps: float | None):
        super().__init__()
        self.path, self.count = path, 0
        self._name = "standard input" if path == STANDARD_INPUT else str(path)
        self._span, self._fps = span, fps
        self._kept: deque[_Entry] = deque()
        self._entries = self._read()
        # On a thread, because Ctrl-C cannot reach one that waits within FFmpeg.
        with Prefetch(self._begin(), 1) as beginning:
            [self.info] = beginning

    def frames(self) -> Generator[Frame, None, None]:
        with closing(self._entries):
            kept = (self._kept.popleft() for _ in range(len(self._kept)))
            yield from starmap(self._view.lazy_frame, chain(kept, self._entries))

    def pick(self, indices: Sequence[int]) -> Generator[np.ndarray, None, None]:
        for index in indices:
            if not self._keep(index + 1):
                return
            yield self._view.image(self._kept[index][2])

    def _keep(self, count: int) -> bool:
        """Read ahead until this many frames wait. False if there are not so many."""
        self._kept.extend(islice(self._entries, max(count - len(self._kept), 0)))
        return len(self._kept) >= count

    def _begin(self) -> Generator[SourceInfo, None, None]:
        self._keep(1)
        view = self._view = Converter(self._kept[0][2], self._name, self._warn)
        if view.deep:
            self._keep(min(max(round(_DEPTH_SECONDS * self._rate), 2), depth.SAMPLES))
            view.levels = depth.Levels.of(view.stored(entry[2]) for entry in self._kept)
        yield SourceInfo(
            name=self._name,
            width=view.size[0],
            height=view.size[1],
            fps=self._rate,
            pixel_aspect=view.pixel_aspect(self._pixel_aspect),
        )

    def _read(self) -> Generator[_Entry, None, None]:
        with self._open() as file, closing(self._probed(file)) as container:
            stated, self._pixel_aspect = container.stated_fps, container.pixel_aspect
            self._rate = self._fps or stated or DEFAULT_FPS
            if not self._fps and not stated and container.raw:
                self.warnings.append(assumed_rate(self._name, self._rate))
            self.warnings += container.other_tracks()
            yield from self._in_span(container)
            self.warnings += [one for one in container.other_tracks() if one not in self.warnings]

    def _probed(self, file: BinaryIO) -> Container:
        """Open the stream through Python, as on Windows FFmpeg does not share our descriptors."""
        closed = {"protocol_whitelist": "none"}  # a playlist leads nowhere
        if file.seekable():
            return Container(file, self._name, closed | _LONG_PROBE)
        pipe = _Rewindable(file)
        with suppress(InputError):
            container = Container(pipe, self._name, closed | BRIEF_PROBE)
            if container.stream.codec_context.pix_fmt:
                pipe.forget()
                return container
            container.close()
        pipe.rewind()
        return Container(pipe, self._name, closed | _LONG_PROBE)

    def _open(self) -> BinaryIO:
        if self.path != STANDARD_INPUT:
            return self.path.open("rb", buffering=0)
        if os.isatty(0):
            raise InputError(
                "standard input is a terminal; pipe a video in, such as:"
                " ffmpeg -i VIDEO -c:v rawvideo -an -f nut - | grasta-video run -"
            )
        # On Windows, loading a library waits for any thread that is reading descriptor 0.
        file = os.fdopen(os.dup(0), "rb", buffering=0)
        with Path(os.devnull).open("rb") as nothing:
            os.dup2(nothing.fileno(), 0)
        return file

    def _in_span(self, container: Container) -> Iterator[_Entry]:
        decoder, clock = Decoder(container), Clock(1 / self._rate)
        tick = float(container.stream.time_base or 0)
        number, time, taken, broken = 0, 0.0, 0, False
        keyless = 0  # packets before the first key frame

        def packets() -> Iterator[av.Packet | None]:
            nonlocal broken, keyless
            begun = False
            for packet in container.packets(container.stream):
                broken, begun = packet.is_corrupt, begun or packet.is_keyframe or number > 0
                keyless += not begun
                yield packet
            yield None

        for number, frame in enumerate(decoder.decode(packets()), 1):
            if number == 1 and keyless and frame.key_frame:
                decoder.failures = decoder.faults = 0
                self._warn(lost_at_start(keyless))
            stamp = frame.dts if container.order_only else frame.pts
            if self._fps or container.raw or stamp is None:
                time = clock.time(None)
            else:
                time = clock.time(stamp * tick)
            if self._span.over(number, time):
                break
            if not self._span.not_begun(number, time):
                taken += 1
                yield number, time, frame
        else:
            if broken and number:
                self._warn(f"ends within a frame, at {clock_time(time)}; it is cut short")
                self.complete = False
        if not number:
            raise InputError(
                f"{self._name}: no frame of it can be decoded"
                + "; an MP4 cannot be piped, so use -f nut or -f matroska"
                * ("mp4" in container.format)
            )
        if not taken:
            raise nothing_in_span(self._name, 1, number, time + 1 / self._rate)
        self.damaged_frames = decoder.failures
        if self.damaged_frames:
            self._warn(f"skipped {self.damaged_frames} frames as damaged")
        elif (decoder.faults or container.read_errors) and self.complete:
            self._warn(SIGNS_OF_DAMAGE)


class _Rewindable:
    """A pipe that keeps what is read, until it is told to give that again or to forget it."""

    def __init__(self, file: BinaryIO):
        self._file, self._keeping = file, True
        self._kept = BytesIO()

    def read(self, size: int, /) -> bytes:
        if not self._keeping and (again := self._kept.read(size)):
            return again
        content = self._file.read(size)
        if self._keeping:
            self._kept.write(content)
        else:
            self.forget()
        return content

    def rewind(self) -> None:
        self._kept.seek(0)
        self._keeping = False

    def forget(self) -> None:
        self._kept, self._keeping = BytesIO(), False
