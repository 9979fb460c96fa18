"""What every writer takes and offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from grasta_video.events.motion import Motion
from grasta_video.separation.result import Separation
from grasta_video.sources.base import Frame
from grasta_video.tracking.objects import MovingObject


@dataclass(frozen=True, eq=False)
class Result:
    """A frame as the source gave it, and its mask, which is smaller under `scale`.

    `parts` and `motion` are there if a writer asked for them. Writers share a result, so none may
    change it. A result without `parts` has what the videos that are saved are drawn from: the
    frame as it was separated, and the background in the form that is cheapest to encode.
    """

    frame: Frame
    mask: np.ndarray
    parts: Separation | None = None
    motion: Motion | None = None
    prepared: np.ndarray | None = field(default=None, kw_only=True)
    background: np.ndarray | None = field(default=None, kw_only=True)

    @property
    def skipped(self) -> int:
        """How many frames before this one were left out."""
        return self.frame.skipped

    @property
    def objects(self) -> tuple[MovingObject, ...]:
        """The tracked objects, in source pixels; none unless there is a `motion`."""
        return () if self.motion is None else self.motion.objects


class Writer(ABC):
    """Takes the results of one source, in order and of one size."""

    wants_objects = False  # whether its results must hold a `motion`

    def wants_parts(self, frame: Frame) -> bool:
        """Whether this frame's result must hold `parts`, which cost more than the mask alone."""
        return False

    @abstractmethod
    def write(self, result: Result) -> None:
        """Raises OutputError if the result cannot be stored."""

    def suspend(self) -> None:  # noqa: B027
        """A camera has been lost, so finish whatever waits for the next frame."""

    def close(self) -> None:  # noqa: B027
        """Finish the files. Called once, after a failure or an interrupt too."""

    def findings(self) -> dict[str, Any]:
        """Entries for the report, asked for after `close`."""
        return {}
