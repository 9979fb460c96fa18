"""A video file."""

import math
from bisect import bisect_left
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from copy import copy, deepcopy
from itertools import islice, starmap
from pathlib import Path
from typing import Self

import numpy as np

from grasta_video.errors import InputError
from grasta_video.sources import depth
from grasta_video.sources.base import Frame, Source, SourceInfo, nothing_in_span
from grasta_video.sources.time.paths import read_path
from grasta_video.sources.time.rates import assumed_rate, recording_rate
from grasta_video.sources.time.span import Span
from grasta_video.sources.video.container import Container
from grasta_video.sources.video.decoder import Decoder
from grasta_video.sources.video.losses import Reading
from grasta_video.sources.video.picking import nearer_key_frames, picked
from grasta_video.sources.video.seeker import Placed, Seeker
from grasta_video.sources.video.survey import survey
from grasta_video.sources.video.timeline import Timeline
from grasta_video.sources.video.truncation import lacking_seconds, shows_damage
from grasta_video.sources.video.view import Converter
from grasta_video.sources.yuv420 import Pixels
from grasta_video.support.pyav import av
from grasta_video.support.ranges import DEFAULT_FPS

_OPENING = 17  # frames among which is the one that is stored second, however they are reordered
_SHRANK = "the file shrank while it was being read"


class VideoSource(Source):
    """Frames count from 1, as they are decoded. Times come from the timestamps, or from `fps`.

    `exact` says whether every packet has the true time at which it is shown.
    """

    def __init__(self, path: Path, span: Span, fps: float | None, header_time: str = "utc"):
        super().__init__()
        self.path, self._name, self._bytes = path, str(path), _size(path)
        self._header: Container | None = None
        self._idle: list[Seeker] = []
        with closing(Container.of(path)) as container:
            opening = self._look(container)
        with closing(Container.of(path)) as container:
            stated = container.stated_fps
            self._survey(container, opening, span, fps)
            self._times = self._timeline.times
            if fps:
                self._times = np.arange(len(self._times)) / fps
            elif container.raw and not stated:
                self.warnings.append(assumed_rate(path, DEFAULT_FPS))
            self._places = self._locate(span, fps)
            self.count, self.exact = len(self._places), self._timeline.exact
            self.warnings += container.other_tracks()
            times = self._times[self._places.start : self._places.stop + 1]
            self.info = SourceInfo(
                name=str(path),
                width=self._view.size[0],
                height=self._view.size[1],
                fps=fps or recording_rate(times, stated or 1 / self._timeline.period),
                pixel_aspect=self._view.pixel_aspect(container.pixel_aspect),
                started=read_path(path)[0] or container.created(header_time),
                file=None if fps else path,
            )
        self._note_shrinking()  # a stream without a length would just seem shorter
        if self._first is not None:
            spread = np.unique(np.linspace(0, self.count - 1, depth.SAMPLES).astype(int)).tolist()
            samples = (self._view.stored(one) for _, one in self._picked(self.affordable(spread)))
            self._view.levels = depth.Levels.of([*samples] or [self._first])

    @property
    def first_number(self) -> int:
        return self._places.start + 1

    def narrowed(self, start: int, stop: int) -> Self:
        """The frames between two places, with no new survey. It shares the list of warnings."""
        if stop > self.count:
            raise InputError(f"{self.path}: {_SHRANK}")
        other = copy(self)
        other._places, other.count = self._places[start:stop], stop - start
        other._reads_to_end &= stop == self.count
        other._timeline = deepcopy(self._timeline)  # which learns from seeking
        return other

    def frames(self) -> Generator[Frame, None, None]:
        with self._until_shrunk(), closing(Seeker(self.path, self._timeline)) as seeker:
            yield from starmap(self._view.lazy_frame, self._numbered(seeker))

    def time_at(self, index: int) -> float:
        return float(self._times[self._places[index]])

    def affordable(self, indices: Sequence[int]) -> Sequence[int]:
        if indices and self._timeline.packets.key.all():  # too good to be true, so try one
            list(self._picked([indices[len(indices) // 2]]))
        pixels = self.info.width * self.info.height
        return nearer_key_frames(indices, self._places, self._timeline, pixels)

    def pick(self, indices: Sequence[int]) -> Generator[np.ndarray, None, None]:
        with closing(self._picked(indices)) as frames:
            yield from (self._view.image(frame) for _, frame in frames)

    def pick_pixels(self, indices: Sequence[int]) -> Generator[Pixels, None, None]:
        with closing(self._picked(indices)) as frames:
            yield from (self._view.lazy_frame(place, 0, frame).pixels for place, frame in frames)

    def pick_timed(self, indices: Sequence[int]) -> Generator[tuple[np.ndarray, float], None, None]:
        """As `pick`, each with its time, which shows if any are left out as damaged."""
        with closing(self._picked(indices)) as frames:
            for place, frame in frames:
                yield self._view.image(frame), float(self._times[place])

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
            packets = self._timeline.packets
            needed = self._timeline.places <= self._places[indices[-1]]
            if (packets.position + packets.size)[needed].max() > size:
                raise InputError(f"{self.path}: {_SHRANK}")

    def _look(self, container: Container) -> list[int]:
        """Settle the view by the first frame. Returns the ordinals of the first few."""
        packets = enumerate(container.packets(container.stream))
        frames = Decoder(container, threads=1).tagged(packets)
        if (first := next(frames, None)) is None:
            raise InputError(f"{self.path}: no frame of it can be decoded")
        self._view = Converter(first, self._name, self._warn)
        self._first = self._view.stored(first) if self._view.deep else None
        more = _OPENING - 1 if container.endless or container.order_only else 0
        return [first.pts or 0, *(frame.pts or 0 for frame in islice(frames, more))]

    def _survey(
        self, container: Container, opening: list[int], span: Span, fps: float | None
    ) -> None:
        stated, context = container.stated_fps, container.stream.codec_context
        rate = fps or (stated or DEFAULT_FPS if container.raw else None)
        if rate:
            packets = survey(container, frames=min(span.last, span.stop * rate) + max(opening))
        else:
            packets = survey(container, span.last + max(opening), span.stop)
        if len(packets.key) <= max(opening):
            raise InputError(f"{self.path}: the file changed while it was being read")
        self._timeline = Timeline(
            packets,
            opening,
            1 / (stated or DEFAULT_FPS),
            stamped=not container.order_only,
            timed=bool(stated or not container.raw),
        )
        self._lacking = lacking_seconds(container, self.path, packets)
        self._codec, self._faulty = context.name, shows_damage(container, packets, self._lacking)

    def _locate(self, span: Span, fps: float | None) -> range:
        """The places of the span's frames."""
        times, every = self._times, range(len(self._times))
        start = bisect_left(every, True, key=lambda i: not span.not_begun(i + 1, times[i]))
        stop = bisect_left(every, True, key=lambda i: bool(span.over(i + 1, times[i])))
        if start >= stop:
            whole = self if span == Span() else VideoSource(self.path, Span(), fps)
            period = 1 / fps if fps else whole._timeline.period
            raise nothing_in_span(self.path, 1, len(whole._times), whole._times[-1] + period)
        period = 1 / fps if fps else self._timeline.period
        self._reads_to_end = not span.over(len(times) + 1, times[-1] + period)
        return range(start, stop)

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

    def _numbered(self, seeker: Seeker) -> Generator[tuple[int, float, av.VideoFrame], None, None]:
        """The span's frames with their numbers and times. At the end, accounts for the others."""
        places, times, nudge = self._places, self._times, 1 / self.info.fps / 100
        decoded, earlier_faults, reached, time = 0, 0, 0, -math.inf
        for place, frame in seeker.frames(places.start):
            reached = max(reached, place)
            if place >= places.stop:
                break
            if place < places.start:
                earlier_faults = seeker.decoder.faults
                continue
            decoded += 1
            time = max(float(times[place]), time + nudge)  # damage can put frames out of order
            yield places.start + decoded, time, frame
        if not decoded:
            raise InputError(f"{self.path}: no frame between --start and --end can be decoded")
        reading = Reading(
            timeline=self._timeline,
            codec=self._codec,
            places=places,
            lacking=max(self._lacking, 0) if self._reads_to_end else 0,
            decoded=decoded,
            faulty=self._faulty or seeker.decoder.faults > earlier_faults,
            reached=min(reached, places[-1]),
        )
        if ending := reading.early_end():
            self._warn(ending)
            self.complete = False
        if decoded < len(places):
            self.check_holds(range(self.count))
        self.damaged_frames, warnings = reading.losses()
        for warning in warnings:
            self._warn(warning)


def _size(path: Path) -> int:
    """A file's bytes; 0 if it is gone."""
    with suppress(OSError):
        return path.stat().st_size
    return 0
