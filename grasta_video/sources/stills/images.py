"""A folder of images, or a stack. OpenCV's own `%06d` patterns stop at a gap, so we list files."""

from collections.abc import Generator, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from grasta_video.errors import InputError
from grasta_video.sources import depth
from grasta_video.sources.base import Frame, Source, SourceInfo, Triggers, spread_over
from grasta_video.sources.pixels import in_colour, in_grey
from grasta_video.sources.stills.series import Series, arrange, frame_number, sort_out
from grasta_video.sources.stills.stacks import Pages, lacks_pages, page_count, page_times
from grasta_video.sources.time.rates import ASSUMED_RATE, BURST_STEP, bursts, recording_rate
from grasta_video.sources.time.span import Span
from grasta_video.support.ranges import DEFAULT_FPS

_SLOWEST_VIDEO = 5  # frames a second; stills that come more slowly are a time-lapse
_SIZE_SAMPLES = 8  # pictures that vote on the size and the colour: the first may be an odd one


def list_images(folder: Path) -> list[Path]:
    """The frames in a folder, by name. Labels are left out."""
    return sort_out(folder)[0]


class _Entry(NamedTuple):
    number: int
    time: float
    file: Path
    page: int | None  # of a file that has several


class ImageSource(Source):
    """Pictures keep the counter in their names, and the pages of stacks count from 1.

    A lone picture is a source of one frame.
    """

    def __init__(self, path: Path, span: Span, fps: float | None):
        super().__init__(path)
        rate = fps or DEFAULT_FPS
        series, pages = _paged(self._series())
        clocked = series.times is not None and not fps
        times = series.times if series.times is not None and clocked else series.places() / rate
        if clocked:
            rate = round(recording_rate(times, rate), 9)
            self.time_lapse = path.is_dir() and rate < _SLOWEST_VIDEO
        entries = list(map(_Entry, series.numbers, times.tolist(), series.files, pages))
        self._entries = [entries[n] for n in span.places(path, series.numbers, times, 1 / rate)]
        self.count = len(self._entries)
        self._failures: dict[_Entry, str] = {}  # why each that was tried could not be used
        if not clocked:
            steps = round((self._entries[-1].time - self._entries[0].time) * rate)
            if missing := steps + 1 - self.count:
                self._warn(f"the numbering has gaps, with {missing} missing in all")
            if not fps and len(times) > 1:
                self._warn(ASSUMED_RATE)
        triggers = self._triggers() if clocked else None
        if triggers and rate < 1 / BURST_STEP:  # a lone still does not last until the next
            rate = 1.0
        width, height = self._look()
        stacks = dict.fromkeys(series.files) if pages[0] is not None or len(pages) == 1 else {}
        if not span.over(series.numbers[-1] + 1, times[-1] + 1 / rate):
            for file in filter(lacks_pages, stacks):
                self.warnings.append(f"{file}: some of its pages are missing; it is cut short")
                self.complete = False
        self.info = SourceInfo(
            name=str(path),
            width=width,
            height=height,
            fps=rate,
            triggers=triggers,
            counts_from_zero=series.numbers[0] == 0,
            started=None if fps else series.started,
            clock_changes=() if fps else series.clock_changes,
        )

    def frames(self) -> Generator[Frame, None, None]:
        self._failures.clear()
        yield from self.pick_frames(range(self.count))
        self.damaged_frames = count = len(self._failures)
        if count:
            first = self._failures[min(self._failures)]
            self._warn(f"skipped {count} of {self.count} pictures; the first, {first}")

    def time_at(self, index: int) -> float:
        return self._entries[index].time

    def stills(self) -> dict[str, tuple[int, float]]:
        entries = self._entries if self.path.is_dir() else []
        return {one.file.name: (one.number, one.time) for one in entries}

    def pick_frames(self, indices: Sequence[int]) -> Generator[Frame, None, None]:
        for entry, image in self._stored(indices):
            if image.shape[:2] != self._shape[:2]:
                self._failures[entry] = (
                    f"{entry.file}: is {image.shape[1]}×{image.shape[0]},"
                    f" unlike the {self._shape[1]}×{self._shape[0]} of the others"
                )
                continue
            if image.dtype != np.uint8:
                image = (self._levels or depth.Levels.of([image])).apply(image)
            image = in_grey(image) if len(self._shape) == 2 else in_colour(image)
            yield Frame(entry.number, entry.time, image)

    def _triggers(self) -> Triggers | None:
        entries, places = self._entries, range(self.count)
        found = bursts(np.array([entry.time for entry in entries]))
        numbers = [(entries[one[0]].number, entries[one[-1]].number) for one in found]
        return Triggers(numbers, lambda count: self.pick(places[:count])) if found else None

    def _series(self) -> Series:
        path = self.path
        if not path.is_dir():
            return Series([path], [frame_number(path) or 1])
        files, strays = sort_out(path)
        if not files:
            raise InputError(
                f"{path}: holds no numbered images, input/ or input video;"
                " for a folder of videos, use grasta-video batch"
            )
        if strays:
            self._warn(
                f"left out {len(strays)} of the pictures, such as {strays[0]},"
                " as not named like the frames"
            )
        return arrange(files)

    def _stored(self, indices: Iterable[int]) -> Iterator[tuple[_Entry, np.ndarray]]:
        """The pictures that can be read, as they are stored."""
        pages = Pages()
        for entry in (self._entries[index] for index in indices):
            try:
                yield entry, pages.read(entry.file, entry.page)
            except InputError as error:
                self._failures[entry] = str(error)

    def _look(self) -> tuple[int, int]:
        """Settle the size, the colour and the range of depth from a few pictures."""
        kinds = [(image.shape, image.dtype) for image in self._sample(_SIZE_SAMPLES)]
        sizes = [shape[:2] for shape, _ in kinds]
        size = max(sizes, key=sizes.count)
        self._shape = max((shape for shape, _ in kinds if shape[:2] == size), key=len)
        self._levels = None
        if any(kind != np.uint8 for _, kind in kinds):
            samples = self._sample(2 * _SIZE_SAMPLES - 1)  # those, and the ones half-way between
            self._levels = depth.Levels.of(image for image in samples if image.dtype != np.uint8)
        return size[1], size[0]

    def _sample(self, count: int) -> Iterator[np.ndarray]:
        """Up to `count` pictures from all over; or the first that can be read, if none of them."""
        spread = self._stored(spread_over(self.count, count))
        if not (first := next(spread, None) or next(self._stored(range(self.count)), None)):
            raise InputError(self._failures[self._entries[0]])
        return (image for _, image in chain([first], spread))


def _paged(series: Series) -> tuple[Series, list[int | None]]:
    """The series with a file once for each of its pages, if any has several; and those pages."""
    counts = [page_count(file) for file in series.files]
    if max(counts) == 1:
        return series, [None] * len(counts)
    files = [file for file, count in zip(series.files, counts, strict=True) for _ in range(count)]
    times = page_times(files[0], len(files)) if len(counts) == 1 else None
    pages: list[int | None] = [page for count in counts for page in range(count)]
    return Series(files, list(range(1, len(files) + 1)), times), pages
