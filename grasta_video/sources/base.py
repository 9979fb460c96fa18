"""What every source yields and offers."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing
from copy import copy
from dataclasses import dataclass, field, replace
from datetime import datetime
from fractions import Fraction
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from grasta_video.sources.pixels import Pixels, Yuv420, as_image
from grasta_video.sources.time.clocks import ClockChanges


class Decoded(NamedTuple):
    """A picture as its decoder gave it. `convert` makes BGR or grey of it, at any later time.

    `planes`, where there are any, gives its 8-bit luma and chroma as stored, at little cost. They
    are upright, but perhaps not contiguous.
    """

    convert: Callable[[], np.ndarray]
    planes: Callable[[], list[np.ndarray]] | None = None


@dataclass(frozen=True, eq=False)
class Frame:
    """A picture and its place in the source. It is converted only if `image` is asked for."""

    number: int
    time: float  # seconds since the source's first frame; always increasing
    picture: np.ndarray | Decoded | Yuv420 = field(repr=False)
    skipped: int = field(default=0, kw_only=True)  # frames before it that were left out

    @cached_property
    def image(self) -> np.ndarray:
        """uint8, BGR or grey. No stage changes it."""
        picture = self.picture
        return picture.convert() if isinstance(picture, Decoded) else as_image(picture)

    @property
    def pixels(self) -> Pixels:
        """The decoder's planes if they are 4:2:0, and otherwise `image`."""
        return self.picture if isinstance(self.picture, Yuv420) else self.image

    def planes(self) -> list[np.ndarray]:
        """Luma and chroma, if they cost nothing, or else just `image`."""
        stored = None if isinstance(self.picture, np.ndarray) else self.picture.planes
        return stored() if stored else [self.image]

    def converted(self, *, keep_planes: bool = False) -> Self:
        """The frame with its `image` or its `pixels`, and with no more of the decoder's memory."""
        picture = self.pixels if keep_planes else self.image
        return self if picture is self.picture else replace(self, picture=picture)


class Triggers(NamedTuple):
    """The times that a trail camera was set off, each of which gave one still or a few."""

    bursts: list[tuple[int, int]]  # each one's first and last frame number
    first_stills: Callable[[int], Iterable[np.ndarray]]  # reads up to so many


@dataclass(frozen=True, kw_only=True)
class SourceInfo:
    """What is known of a source at its start. The size is the one on screen, after rotation."""

    name: str  # for messages
    width: int
    height: int
    fps: float  # the mean rate, if the rate varies
    pixel_aspect: Fraction = Fraction(1)  # a pixel's width on screen, over its height
    live: bool = False  # frames may be dropped, and `fps` is only what the camera promises
    started: datetime | None = None  # the time of day at time 0, with its zone, if the file says
    triggers: Triggers | None = None
    clock_changes: ClockChanges = ()
    counts_from_zero: bool = False  # the numbers of its frames, as those of some stills do
    file: Path | None = None  # the video file, if the frames are all of one, at its own times
    first_pan: int | None = None  # how many frames come before a virtual camera first moves


class Source(ABC):
    """A stretch of frames, from the video file or the folder of images at `path`."""

    info: SourceInfo
    time_lapse = False  # whether the frames are stills, too far apart to be watched in real time
    count = 0  # frames in the stretch; decoding may find fewer; 0 for a pipe or a camera

    def __init__(self, path: Path, name: str = ""):
        self.path, self._name = path, name or str(path)
        # These three are final once `frames` has been read to its end.
        self.warnings: list[str] = []
        self.damaged_frames = 0
        self.complete = True
        self._warn = partial(_warn_once, self.warnings, self._name)

    def frames(self) -> Generator[Frame, None, None]:
        """Every readable frame, in order."""
        return self.pick_frames(range(self.count))

    @abstractmethod
    def pick_frames(self, indices: Sequence[int]) -> Generator[Frame, None, None]:
        """The readable frames at these rising places, as cheaply as they can be had."""

    def pick(self, indices: Sequence[int]) -> Generator[np.ndarray, None, None]:
        """The images of `pick_frames`."""
        return (frame.image for frame in self.pick_frames(indices))

    def time_at(self, index: int) -> float:
        """The time of the frame at a place in `range(count)`, or a guess at it by the rate."""
        return index / self.info.fps

    def stills(self) -> dict[str, tuple[int, float]]:
        """If each frame is a file in the folder `path`: their numbers and times, by name."""
        return {}

    def affordable(self, indices: Sequence[int]) -> Sequence[int]:
        """As many rising places, as near to these as can be picked without reading most of it."""
        return indices

    def close(self) -> None:  # noqa: B027
        """Free whatever is kept open."""


class SinglePassSource(Source):
    """It can be read only once, so the frames up to the last that is picked are kept."""

    def __init__(self, path: Path, name: str):
        super().__init__(path, name)
        self._kept: deque[Frame] = deque()

    @abstractmethod
    def _read(self) -> Generator[Frame, None, None]: ...

    @cached_property
    def _unread(self) -> Generator[Frame, None, None]:
        return self._read()

    def frames(self) -> Generator[Frame, None, None]:
        with closing(self._unread):
            while self._kept:
                yield self._kept.popleft()
            yield from self._unread

    def pick_frames(self, indices: Sequence[int]) -> Generator[Frame, None, None]:
        for index in indices:
            self._kept.extend(islice(self._unread, max(index + 1 - len(self._kept), 0)))
            if index < len(self._kept):
                frame = self._kept[index]
                yield replace(frame, picture=copy(frame.picture))  # or its image would be kept too


def _warn_once(warnings: list[str], name: str, *causes: str) -> None:
    for cause in causes:
        if (message := f"{name}: {cause}") not in warnings:
            warnings.append(message)


def spread_over(count: int, most: int) -> list[int]:
    """Up to `most` rising places, evenly from the first of `count` to the last."""
    return sorted({index * (count - 1) // (most - 1) for index in range(most)})
