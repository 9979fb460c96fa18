"""What the pipeline makes of a frame, and the sinks that take it."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from grasta_video.events.event import Event
from grasta_video.events.motion import Motion
from grasta_video.separation.result import Parts
from grasta_video.sources.base import Frame
from grasta_video.sources.pixels import Pixels, as_image
from grasta_video.tracking.objects import MovingObject


class BackgroundForm(IntEnum):
    """What a sink needs of the background. Each costs more than the last, and serves for it."""

    NONE = 0
    FOR_VIDEO = 1  # an `Nv12` where that is cheaper, and otherwise an image
    IMAGE = 2


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A frame as the source gave it, and what was found in it. Sinks share it, and change nothing.

    `prepared` is the frame after `scale` and `grey`. `mask` and `background` are of that size.
    """

    frame: Frame
    prepared: Pixels = field(repr=False)
    mask: np.ndarray = field(repr=False)
    background: np.ndarray | None = field(default=None, repr=False)
    no_picture: bool = False  # the frame is a lost signal's flat card, or is smeared
    motion: Motion = field(default=Motion(), repr=False)
    started: tuple[Event, ...] = ()  # the event that this frame has made sure, as it stands
    events: tuple[Event, ...] = ()  # those that have just ended
    current: Event | None = None  # the event that is going on, as it stands
    doubt: Event | None = field(default=None, repr=False)  # likewise, a doubtful candidate
    earliest: float = field(default=0.0, repr=False)  # no later event is dated back beyond it

    @property
    def objects(self) -> tuple[MovingObject, ...]:
        """The tracked objects, in source pixels."""
        return self.motion.objects

    @cached_property
    def parts(self) -> Parts:
        """Its pictures, for a sink that has asked for the background as an image."""
        assert self.background is not None
        return Parts(as_image(self.prepared), self.background, self.mask)


class Sink:
    """Takes the results of one source, in order. Raises OutputError for what it cannot store."""

    wants_objects = False  # whether it needs objects or events, which cost a tracker

    def wants_background(self, frame: Frame) -> BackgroundForm:
        """What this frame's result must hold."""
        return BackgroundForm.NONE

    def ended(self, event: Event) -> None:
        """Take an event or a doubtful candidate, before the result of the frame that ended it."""

    def write(self, result: Result) -> None:
        """Take a frame's result."""

    def suspend(self) -> None:
        """A camera has been lost, so finish whatever waits for the next frame."""

    def close(self) -> None:
        """Finish the files. Called once, after a failure or an interrupt too."""

    def findings(self) -> dict[str, Any]:
        """Entries for the report, asked for after `close`."""
        return {}


class Sinks(Sink):
    """Several sinks as one, which are served in their order."""

    def __init__(self, sinks: Iterable[Sink]):
        self.sinks = list(sinks)
        self.wants_objects = any(sink.wants_objects for sink in self.sinks)

    def wants_background(self, frame: Frame) -> BackgroundForm:
        wanted = (sink.wants_background(frame) for sink in self.sinks)
        return max(wanted, default=BackgroundForm.NONE)

    def ended(self, event: Event) -> None:
        for sink in self.sinks:
            sink.ended(event)

    def write(self, result: Result) -> None:
        for sink in self.sinks:
            sink.write(result)

    def suspend(self) -> None:
        for sink in self.sinks:
            sink.suspend()

    def close(self) -> None:
        with ExitStack() as closing:
            for sink in reversed(self.sinks):
                closing.callback(sink.close)
