"""A video file."""

import math
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from copy import copy
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Self

import numpy as np

from grasta_video.errors import InputError
from grasta_video.sources import depth
from grasta_video.sources.base import Frame, Source, spread_over
from grasta_video.sources.time.clocks import read_path
from grasta_video.sources.time.rates import recording_rate
from grasta_video.sources.time.span import Span
from grasta_video.sources.video.container import Container
from grasta_video.sources.video.decoder import PacketDecoder
from grasta_video.sources.video.losses import SIGNS_OF_DAMAGE, early_end, losses, shortfall
from grasta_video.sources.video.picking import nearer_key_frames, picked, skimmed
from grasta_video.sources.video.seeker import Placed, Seeker
from grasta_video.sources.video.survey import PacketSurvey
from grasta_video.sources.video.timeline import Timeline
from grasta_video.sources.video.view import Converter
from grasta_video.support.pyav import av
from grasta_video.support.ranges import DEFAULT_FPS

_OPENING = 17  # frames among which is the one that is stored second, however they are reordered
_SHRANK = "the file shrank while it was being read"


class VideoSource(Source):
    """Frames count from 1, as they are decoded. Times come from the timestamps, or from `fps`.

    `exact` says whether every packet has the true time at which it is shown.
    """

    def __init__(self, path: Path, span: Span, fps: float | None, header_time: str = "utc"):
        super().__init__(path)
        self._bytes = _size(path)
        self._header: Container | None = None
        self._idle: list[Seeker] = []
        # How many frames after a place `frames` need not decode. A key frame must follow them.
        self.spared: Callable[[int], int] = lambda index: 0
        opening = self._look()
        with closing(Container.of(path)) as container:
            timeline = self._timeline = self._survey(container, opening, span, fps)
            self._times = np.arange(len(timeline.times)) / fps if fps else timeline.times
            numbers, period = range(1, len(self._times) + 1), 1 / fps if fps else timeline.period
            try:
                self._places = span.places(path, numbers, self._times, period)
            except InputError:
                if not timeline.survey.whole:  # so that the refusal tells of the whole file
                    VideoSource(path, Span(first=math.inf), fps)
                raise
            self.count, self.exact = len(self._places), timeline.exact
            self._lacking, self._faulty = shortfall(container, path, timeline.survey)
            self._faulty |= container.read_errors > 0
            self._warn(*container.warnings(fps))
            times = self._times[self._places.start : self._places.stop + 1]
            self.info = replace(
                self._view.info(fps or recording_rate(times, container.stated_fps or 1 / period)),
                started=read_path(path)[0] or container.created(header_time),
                file=None if fps else path,
            )
        self._note_shrinking()  # a stream without a length would just seem shorter
        if self._view.deep:
            spread = self.affordable(spread_over(self.count, depth.SAMPLES))
            self._view.settle_levels(frame for _, frame in self._picked(spread))

    @property
    def first_number(self) -> int:
        return self._places.start + 1

    def narrowed(self, start: int, stop: int) -> Self:
        """The frames between two places, with no new survey. It shares the list of warnings."""
        if stop > self.count:
            raise InputError(f"{self.path}: {_SHRANK}")
        other = copy(self)
        other._places, other.count = self._places[start:stop], stop - start
        other._timeline = copy(self._timeline)  # whose keys it may learn from seeking
        return other

    def frames(self) -> Generator[Frame, None, None]:
        places, nudge = self._places, 1 / self.info.fps / 100
        decoded, reached, time = 0, 0, -math.inf

        def spared(place: int) -> int:  # none, once the numbers are out of step with the places
            return self.spared(decoded - 1) if place + 1 == places.start + decoded else 0

        with self._until_shrunk(), closing(Seeker(self.path, self._timeline)) as seeker:
            for place, frame, skipped in skimmed(seeker, places.start, spared):
                reached = max(reached, min(place, places[-1]))
                if place >= places.stop:
                    break
                if place < places.start:
                    seeker.decoder.faults = 0
                    continue
                decoded += 1 + skipped
                time = max(self._times.item(place), time + nudge)  # damage can disorder frames
                numbered = self._view.lazy_frame(places.start + decoded, time, frame)
                yield replace(numbered, skipped=skipped)
            self._account(decoded, reached, self._faulty or seeker.decoder.faults > 0)

    def time_at(self, index: int) -> float:
        return float(self._times[self._places[index]])

    def affordable(self, indices: Sequence[int]) -> Sequence[int]:
        if indices and self._timeline.survey.packets.key.all():  # too good to be true, so try one
            list(self._picked([indices[len(indices) // 2]]))
        return nearer_key_frames(indices, self._places, self._timeline, math.prod(self._view.size))

    def pick_frames(self, indices: Sequence[int]) -> Generator[Frame, None, None]:
        for place, frame in self._picked(indices):
            yield self._view.lazy_frame(place + 1, self._times.item(place), frame)

    def key_indices(self) -> list[int]:
        """The places in `range(count)` at which the file says that decoding can start."""
        keys = np.unique(self._timeline.places[self._timeline.keys]) - self._places.start
        return keys[(keys >= 0) & (keys < self.count)].tolist()

    def packets_from(self, time: float) -> Generator[tuple[av.Packet, float], None, None]:
        """The packets of the picture and the sound, from the key frame at or before a time.

        Each comes with its time among the frames' times. Unless the source is `exact`, those of
        the picture are right only at key frames.
        """
        place = max(int(np.searchsorted(self._timeline.times, time + 1e-6)) - 1, 0)
        seeker = self._idle.pop() if self._idle else Seeker(self.path, self._timeline, threads=1)
        try:
            yield from seeker.timed_packets(place)
        finally:
            self._idle.append(seeker)

    def header(self) -> Container:
        """The file, opened only to see what its streams are."""
        self._header = self._header or Container.of(self.path)
        return self._header

    def close(self) -> None:
        """Free what `header` and `packets_from` keep open, as each opening reads a whole index."""
        for one in filter(None, [self._header, *self._idle]):
            one.close()
        self._header, self._idle = None, []

    def check_holds(self, indices: range) -> None:
        """Raise InputError if the file has shrunk, and lost any of these frames with that."""
        if indices and (size := _size(self.path)) < self._bytes:
            packets = self._timeline.survey.packets
            needed = self._timeline.places <= self._places[indices[-1]]
            if ((packets.position + packets.bytes)[needed] > size).any():
                raise InputError(f"{self.path}: {_SHRANK}")

    def _look(self) -> list[int]:
        """Settle the view by the first frame. Returns the ordinals of the first few."""
        with closing(Container.of(self.path)) as container:
            decoder = PacketDecoder(container.stream.codec_context, threads=1)
            frames = decoder.tagged(enumerate(container.packets(container.stream)))
            if (first := next(frames, None)) is None:
                raise InputError(f"{self.path}: no frame of it can be decoded")
            self._view = Converter(first, self._name, container.pixel_aspect, self._warn)
            more = _OPENING - 1 if container.endless or container.order_only else 0
            return [frame.pts or 0 for frame in (first, *islice(frames, more))]

    def _survey(
        self, container: Container, opening: list[int], span: Span, fps: float | None
    ) -> Timeline:
        frames, seconds = span.last, span.stop
        if rate := fps or (container.raw and (container.stated_fps or DEFAULT_FPS)):
            frames, seconds = min(frames, seconds * rate), math.inf
        survey = PacketSurvey(container, max(opening), frames, seconds)
        if len(survey.packets) <= max(opening):
            raise InputError(f"{self.path}: the file changed while it was being read")
        return Timeline(container, survey, opening)

    def _picked(self, indices: Sequence[int]) -> Generator[Placed, None, None]:
        with self._until_shrunk():
            yield from picked(self.path, self._timeline, [self._places[index] for index in indices])

    @contextmanager
    def _until_shrunk(self) -> Iterator[None]:
        """A failure to read a file that has shrunk ends the reading, and what was read is kept."""
        try:
            yield
        except InputError:
            if not self._note_shrinking():
                raise

    def _note_shrinking(self) -> bool:
        """Whether the file is smaller than it was, which leaves the source incomplete."""
        if shrunk := _size(self.path) < self._bytes:
            self._warn(_SHRANK)
            self.complete = False
        return shrunk

    def _account(self, decoded: int, reached: int, faulty: bool) -> None:
        """Tell of what is missing, once so many frames have come, the last at this place."""
        timeline, places, period = self._timeline, self._places, self._timeline.period
        if not decoded:
            raise InputError(f"{self.path}: no frame between --start and --end can be decoded")
        lacking = max(self._lacking, 0) if places.stop == len(timeline.times) else 0
        stated = timeline.times[places[-1]] + period + lacking
        if ending := early_end(timeline.times[reached] + period, stated, period):
            self._warn(ending)
            self.complete = False
        if decoded < len(places):
            self.check_holds(range(self.count))
        self.damaged_frames, warnings = losses(timeline, places, decoded, faulty)
        if faulty and not ending and not self.damaged_frames:
            self._warn(SIGNS_OF_DAMAGE)
        self._warn(*warnings)


def _size(path: Path) -> int:
    """A file's bytes; 0 if it is gone."""
    with suppress(OSError):
        return path.stat().st_size
    return 0
