"""Video that arrives on standard input or through a named pipe, and can be read only once."""

import os
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import islice, starmap
from pathlib import Path
from typing import BinaryIO

from grasta_video.errors import InputError
from grasta_video.sources import depth
from grasta_video.sources.base import Frame, SinglePassSource
from grasta_video.sources.prefetch import Prefetch
from grasta_video.sources.time.rates import Clock
from grasta_video.sources.time.span import Span, clock_time, nothing_in_span
from grasta_video.sources.video.container import Container
from grasta_video.sources.video.decoder import PacketDecoder
from grasta_video.sources.video.losses import LOST_AT_START, SIGNS_OF_DAMAGE
from grasta_video.sources.video.view import Converter
from grasta_video.support.child import take_standard_input
from grasta_video.support.pyav import av
from grasta_video.support.ranges import DEFAULT_FPS

STANDARD_INPUT = Path("-")
# FFmpeg would study a stream for 5 s before the first frame.
BRIEF_PROBE = {"analyzeduration": "500000", "fpsprobesize": "4"}
_DEPTH_SECONDS = 1.0  # of deep frames that are waited for, to settle their range
_NO_MP4 = "; an MP4 cannot be piped, so use -f nut or -f matroska"


class StreamSource(SinglePassSource):
    """Frames count from 1."""

    def __init__(self, path: Path, span: Span, fps: float | None):
        super().__init__(path, "standard input" if path == STANDARD_INPUT else str(path))
        self._span, self._fps = span, fps
        # On a thread, because Ctrl-C cannot reach one that waits within FFmpeg.
        with Prefetch(self.pick_frames([0]), 1) as first:
            list(first)

    def _read(self) -> Generator[Frame, None, None]:
        """The stream is read through Python, as on Windows FFmpeg lacks our descriptors."""
        options = BRIEF_PROBE | {"protocol_whitelist": "none"}  # a playlist leads nowhere
        with self._open() as file, closing(Container(file, self._name, options)) as container:
            entries = self._in_span(container)
            opening = [next(entries)]
            if self._view.deep:
                count = min(max(round(_DEPTH_SECONDS * self.info.fps), 2), depth.SAMPLES)
                opening += islice(entries, count - 1)
                self._view.settle_levels(frame for _, _, frame in opening)
            while opening:
                yield self._view.lazy_frame(*opening.pop(0))
            yield from starmap(self._view.lazy_frame, entries)
            self._warn(*container.warnings(self._fps))

    def _open(self) -> BinaryIO:
        if self.path != STANDARD_INPUT:
            return self.path.open("rb", buffering=0)
        if os.isatty(0):
            raise InputError(
                "standard input is a terminal; pipe a video in, such as:"
                " ffmpeg -i VIDEO -c:v rawvideo -an -f nut - | grasta-video run -"
            )
        return os.fdopen(take_standard_input(), "rb", buffering=0)

    def _in_span(self, container: Container) -> Iterator[tuple[int, float, av.VideoFrame]]:
        """Each frame after its number and its time."""
        decoder = PacketDecoder(container.stream.codec_context)
        tick = float(container.stream.time_base or 0)
        number, time, taken, broken = 0, 0.0, 0, False
        keyless = 0  # packets before the first key frame

        def packets() -> Iterator[av.Packet | None]:
            nonlocal broken, keyless
            for count, packet in enumerate(container.packets(container.stream)):
                broken = packet.is_corrupt
                keyless += keyless == count and not packet.is_keyframe
                yield packet
            yield None

        for number, frame in enumerate(decoder.decode(packets()), 1):
            if number == 1:  # a stream that is joined late says only now what its picture is like
                self._view = Converter(frame, self._name, container.pixel_aspect, self._warn)
                self.info = self._view.info(self._fps or container.stated_fps or DEFAULT_FPS)
                self._warn(*container.warnings(self._fps))
                clock = Clock(1 / self.info.fps)
                if keyless and frame.key_frame:
                    decoder.failures = decoder.faults = 0
                    self._warn(LOST_AT_START.format(keyless))
            stamp = frame.dts if container.order_only else frame.pts
            time = clock.time(None if self._fps or container.raw or stamp is None else stamp * tick)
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
            advice = _NO_MP4 if "mp4" in container.format else ""
            raise InputError(f"{self._name}: no frame of it can be decoded{advice}")
        if not taken:
            raise nothing_in_span(self._name, 1, number, time + 1 / self.info.fps)
        self.damaged_frames = decoder.failures
        if self.damaged_frames:
            self._warn(f"skipped {self.damaged_frames} frames as damaged")
        elif (decoder.faults or container.read_errors) and self.complete:
            self._warn(SIGNS_OF_DAMAGE)
