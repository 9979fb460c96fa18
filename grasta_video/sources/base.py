"""What every source yields and offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from pathlib import Path

import numpy as np

from grasta_video.errors import InputError
from grasta_video.separation.limits import MAX_PIXELS
from grasta_video.sources.span import clock_time


@dataclass(frozen=True, eq=False)
class Frame:
    """A picture, uint8 BGR or grey, and its place in the source. Nobody changes `image`."""

    number: int
    time: float  # seconds since the source's first frame; always increasing
    image: np.ndarray


@dataclass(frozen=True, kw_only=True)
class SourceInfo:
    """What writers need to know of a source. The size is the one on screen, after rotation."""

    name: str  # for messages
    width: int
    height: int
    fps: float  # the mean rate, if the rate varies
    pixel_aspect: Fraction = Fraction(1)  # a pixel's width on screen, over its height
    live: bool = False  # frames may be dropped, and `fps` is only what the camera promises
    started: datetime | None = None  # the time of day at time 0, with its zone, if the file says


class Source(ABC):
    """A stretch of recorded frames, which can be read more than once."""

    info: SourceInfo
    path: Path  # the video file, or the folder that holds the images
    count: int  # frames in the stretch; decoding may find fewer

    def __init__(self) -> None:
        # These three are final once `frames` has been read to its end.
        self.warnings: list[str] = []
        self.damaged_frames = 0
        self.complete = True

    @abstractmethod
    def frames(self) -> Generator[Frame, None, None]:
        """Every readable frame, in order."""

    def skim(self, wanted: Callable[[int, float], bool]) -> Generator[Frame, None, None]:
        """As `frames`, less those for which `wanted(number, time)` is false, which cost less.

        It is asked once for each frame, after the frame before has been taken.
        """
        with closing(self.frames()) as frames:
            yield from (frame for frame in frames if wanted(frame.number, frame.time))

    @abstractmethod
    def pick(self, indices: Sequence[int]) -> Generator[np.ndarray, None, None]:
        """The images at these rising places in `range(count)`, as cheaply as they can be had."""


def check_limit(path: Path, width: int, height: int) -> None:
    """Refuse frames that are too large, before more of them are decoded."""
    if width * height > MAX_PIXELS:
        raise InputError(f"{path}: {width}×{height} is above the limit of 8K (8192×4320)")


def nothing_in_span(path: Path, first: int, last: int, duration: float) -> InputError:
    """The refusal of a --start and an --end that miss the source."""
    return InputError(
        f"{path}: no frame lies between --start and --end;"
        f" it has frames {first} to {last}, and lasts {clock_time(duration)}"
    )
