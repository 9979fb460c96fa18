"""A video file."""

from bisect import bisect_left
from collections.abc import Generator, Sequence
from contextlib import closing
from pathlib import Path

import cv2
import numpy as np

from grasta_video.errors import InputError
from grasta_video.sources.base import Frame, Source, SourceInfo, nothing_in_span
from grasta_video.sources.decoder import Decoder
from grasta_video.sources.headers import is_cut_asf, looks_whole
from grasta_video.sources.span import Span, clock_time
from grasta_video.sources.timeline import Clock, Timeline

# Frames. We aim a jump this far early, and OpenCV decodes from a key frame 16 before that.
_JUMP_MARGIN, _JUMP_OVERHEAD = 2, 24
# A file ends well short if it lacks this share of its duration, within these bounds in seconds.
_SHORT_SHARE, _SHORT_BOUNDS = 0.05, (0.25, 2.0)
# Packets that may give no frame in a sound file: MPEG-4 in AVI has such fillers at its start.
_FILLERS = 2
# With fewer frames than this for each packet, the packets are the fields of interlaced frames.
_FIELD_SHARE = 0.55


class VideoSource(Source):
    """Frames count from 1, as they are decoded. Times come from the timestamps, or from `fps`."""

    def __init__(self, path: Path, span: Span, fps: float | None):
        super().__init__()
        self.path, self._span, self._fps = path, span, fps
        decoder = Decoder(path)
        first = decoder.image() if decoder.advance() else None
        if first is None:
            raise InputError(f"{path}: no frame of it can be decoded")
        self._unused: Decoder | None = decoder
        self._origin = decoder.stamp
        # With `fps` the span's times are not those of the stamps, so they cannot end the survey.
        self._timeline = Timeline(path, Span(last=span.last) if fps else span)
        self._may_jump = self._timeline.exact
        self._indices = self._locate()
        self.count = len(self._indices)
        self.info = SourceInfo(
            name=str(path),
            width=first.shape[1],
            height=first.shape[0],
            fps=fps or self._timeline.mean_fps(self._indices, decoder.stated_fps),
            pixel_aspect=decoder.pixel_aspect,
        )

    def frames(self) -> Generator[Frame, None, None]:
        clock, decoded, unreadable = Clock(self._timeline.period), 0, 0
        with closing(self._approach(self._open(), self._indices.start)) as decoder:
            own_time = clock.time(decoder.stamp)
            if decoder.index:
                own_time = float(self._timeline.times[decoder.index])
                clock.set(decoder.stamp, own_time)
            earlier_failures, ended = 0, False
            while not ended:
                number = decoder.index + 1
                time = decoder.index / self._fps if self._fps else own_time
                if self._span.over(number, time):
                    break
                if self._span.not_begun(number, time):
                    earlier_failures = decoder.failures
                elif (image := self._image(decoder)) is None:
                    unreadable += 1
                else:
                    decoded += 1
                    yield Frame(number, time, image)
                if not (ended := not decoder.advance()):
                    own_time = clock.time(decoder.stamp)
        if not decoded:
            raise InputError(f"{self.path}: no frame between --start and --end can be decoded")
        if ended:
            self._check_end(own_time + self._timeline.period, decoder.index + 1)
        self._count_damage(decoded, decoder.failures - earlier_failures + unreadable)

    def pick(self, indices: Sequence[int]) -> Generator[np.ndarray, None, None]:
        decoder = self._open()
        try:
            for index in indices:
                target = self._indices[index]
                decoder = self._approach(decoder, target)
                while decoder.index < target:
                    if not decoder.advance():
                        return
                if (image := self._image(decoder)) is not None:
                    yield image
        finally:
            decoder.close()

    def _locate(self) -> range:
        """The indices of the span's frames."""
        times = self._timeline.times
        if self._fps:
            times = np.arange(len(times)) / self._fps
        every, span = range(len(times)), self._span
        start = bisect_left(every, True, key=lambda i: not span.not_begun(i + 1, times[i]))
        stop = bisect_left(every, True, key=lambda i: bool(span.over(i + 1, times[i])))
        if start >= stop:
            times = Timeline(self.path, Span()).times
            duration = len(times) / self._fps if self._fps else times[-1] + self._timeline.period
            raise nothing_in_span(self.path, 1, len(times), duration)
        return range(start, stop)

    def _open(self) -> Decoder:
        """A decoder at the first frame."""
        decoder, self._unused = self._unused, None
        if decoder is None:
            decoder = Decoder(self.path)
            if not decoder.advance():
                raise InputError(f"{self.path}: the file changed while it was being read")
        return decoder

    def _approach(self, decoder: Decoder, target: int) -> Decoder:
        """A decoder at or before frame `target`: moved by a jump, if that is cheaper and works."""
        timeline, behind = self._timeline, decoder.index
        if not self._may_jump or target - behind <= timeline.key_interval + 2 * _JUMP_OVERHEAD:
            return decoder
        if decoder.jump(timeline.times[target - _JUMP_MARGIN]):
            landed = timeline.place(decoder.stamp - self._origin)
            if landed is not None and behind < landed <= target:
                decoder.index = landed
                return decoder
        self._may_jump = False
        decoder.close()
        return self._open()

    def _image(self, decoder: Decoder) -> np.ndarray | None:
        image, size = decoder.image(), (self.info.width, self.info.height)
        if image is None or image.shape[1::-1] == size:
            return image
        self._warn(f"the frame size changes; every frame is scaled to {size[0]}×{size[1]}")
        return cv2.resize(image, size, interpolation=cv2.INTER_AREA)

    def _check_end(self, reached: float, frames: int) -> None:
        timeline = self._timeline
        if not timeline.stated_duration and is_cut_asf(self.path):
            self._warn(f"the picture ends at {clock_time(reached)}; the file is cut short")
            self.complete = False
        stated = min(timeline.stated_duration, self._span.stop if not self._fps else np.inf)
        allowed = max(np.clip(_SHORT_SHARE * stated, *_SHORT_BOUNDS), 3 * timeline.period)
        if stated - reached <= allowed or frames >= min(timeline.stated_count, self._span.last):
            return
        ending = f"the picture ends at {clock_time(reached)} of {clock_time(stated)}"
        if frames + _FILLERS >= len(timeline.times) and looks_whole(self.path):
            self._warn(f"{ending}; the file looks whole, so its sound may last longer")
        else:
            self._warn(f"{ending}; the file is cut short or damaged")
            self.complete = False

    def _count_damage(self, decoded: int, failed: int) -> None:
        undecoded = self.count - decoded
        if undecoded <= _FILLERS or decoded < _FIELD_SHARE * self.count or self._timeline.trimmed:
            undecoded = 0
        self.damaged_frames = max(failed, undecoded + self._timeline.missing(self._indices))
        if self.damaged_frames:
            total = decoded + self.damaged_frames
            self._warn(f"skipped {self.damaged_frames} of {total} frames as damaged or missing")

    def _warn(self, cause: str) -> None:
        if (message := f"{self.path}: {cause}") not in self.warnings:
            self.warnings.append(message)
