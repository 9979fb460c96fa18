"""Events for a Python program: `find_events`, `EventDetector` and `read_frames`."""

import os
import statistics
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from grasta_video.errors import InputError, SettingsError
from grasta_video.events.event import ROUNDING, Event
from grasta_video.events.options import EventOptions
from grasta_video.labels.model import load_labeller
from grasta_video.pipeline.cropping import Cropping
from grasta_video.pipeline.driver import Pipeline, read_ahead
from grasta_video.pipeline.frame_separator import FrameSeparator
from grasta_video.pipeline.result import Result, Sink
from grasta_video.pipeline.selector import Selector
from grasta_video.pipeline.training import ready_separator
from grasta_video.separation.clock import check_time
from grasta_video.separation.separator import as_frame
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import Frame, Source, SourceInfo
from grasta_video.sources.camera.source import open_any
from grasta_video.sources.pictures import read_picture
from grasta_video.sources.pixels import in_colour
from grasta_video.support.log import log
from grasta_video.support.ranges import DEFAULT_FPS

_Path = str | os.PathLike[str]
_Item = TypeVar("_Item")
_RATE_FRAMES = 15  # the latest steps between frames, whose median is taken for their period


def read_frames(
    source: _Path,
    *,
    start: str | int | None = None,
    end: str | int | None = None,
    fps: float | None = None,
    header_time: str = "utc",
) -> Generator[Frame, None, None]:
    """The frames of a file, a folder of stills or a camera's URL, as the commands read them.

    Each has its BGR `image`, its `time` in seconds and its `number`. The keywords are the flags. A
    source that ends well short raises InputError after its last frame.
    """

    def frames(opened: Source) -> Generator[Frame, None, None]:
        with read_ahead(opened, convert=True) as ahead:
            yield from (replace(frame, picture=in_colour(frame.image)) for frame in ahead)

    return _checked(frames, open_any(source, start, end, Settings(fps=fps).fps, header_time))


def find_events(
    source: _Path,
    *,
    start: str | int | None = None,
    end: str | int | None = None,
    header_time: str = "utc",
    **keywords: Any,
) -> Generator[Event, None, None]:
    """The events of a file, a folder of stills or a camera's URL, each as it ends.

    They are the rows of `grasta-video run --save events`, and the keywords are its flags. With
    `doubtful=True` the doubtful come too. Nothing is written, and closing the generator frees the
    source. One that ends well short raises InputError after its last event.

    `labeller` is a function from a BGR picture to (class name, confidence, box) tuples, in place of
    `label=True`. A box is x, y, width and height.
    """
    chosen = _Keywords(keywords)

    def events(opened: Source) -> Generator[Event, None, None]:
        pipeline = chosen.pipeline(opened.info)
        pipeline.separator, _ = ready_separator(
            opened, chosen.settings, chosen.model, background=chosen.background
        )
        with (
            read_ahead(opened, convert=False) as frames,
            closing(pipeline.run(frames, Selector(opened.info, chosen.options))) as results,
        ):
            for result in results:
                yield from chosen.wanted(result.events)
        yield from chosen.wanted(pipeline.suspend())

    return _checked(events, open_any(source, start, end, chosen.settings.fps, header_time))


class EventDetector:
    """Finds the events in frames of one's own. The keywords are those of `find_events`.

    It cannot look ahead. Without `model` or `background`, the first frame stands for the empty
    scene until `train_frames` have been seen. One thread at a time may use a detector.
    """

    def __init__(self, **keywords: Any):
        self._chosen = chosen = _Keywords(keywords)
        if chosen.model is not None:
            self._separator = FrameSeparator.load(chosen.model, **vars(chosen.settings))
        else:
            self._separator = FrameSeparator(**vars(chosen.settings))
        if chosen.background is not None:
            self._separator.start_from(read_picture(chosen.background))
        self._pipeline: Pipeline | None = None
        self._last: Frame | None = None
        self._steps: deque[float] = deque(maxlen=_RATE_FRAMES)

    def process(self, image: np.ndarray | Frame, time: float | None = None) -> Result:
        """Take the next frame: a uint8 picture and its time in seconds, or one of `read_frames`.

        Without a time, frames follow each other at `fps`. The result has the `mask`, the `objects`,
        the events that have just `started` as they stand, and the `events` that have just ended.
        """
        frame, fps = self._frame(image, time), self._chosen.settings.fps
        if self._last is None or self._pipeline is None:
            height, width = frame.image.shape[:2]
            info = SourceInfo(name="", width=width, height=height, fps=fps or DEFAULT_FPS)
            self._pipeline = self._chosen.pipeline(info)
            self._pipeline.separator = self._separator
        if fps is None and self._steps:
            self._pipeline.set_period(statistics.median(self._steps))
        result = self._pipeline.process(frame)
        if self._last is not None:
            self._steps.append(frame.time - self._last.time)
        self._last = frame
        return replace(result, events=tuple(self._chosen.wanted(result.events)))

    def finish(self) -> list[Event]:
        """End what is going on, and return it. More frames may follow."""
        return self._chosen.wanted(self._pipeline.suspend() if self._pipeline else ())

    def _frame(self, image: np.ndarray | Frame, time: float | None) -> Frame:
        last = self._last
        number = last.number + 1 if last else 1
        if isinstance(image, Frame):
            number, time, image = image.number, image.time if time is None else time, image.image
        elif time is None:
            time = last.time + 1 / (self._chosen.settings.fps or DEFAULT_FPS) if last else 0.0
        check_time(time, None)
        if last is not None and last.time - ROUNDING < time <= last.time:  # a coarse clock
            time = last.time + ROUNDING / 1000
        return Frame(number, float(time), as_frame(image))


class _EventsOnly(Sink):
    wants_objects = True


class _Keywords:
    """A call's keywords, sorted by the stage that takes them, and checked."""

    def __init__(self, keywords: dict[str, Any]):
        given = {name: value for name, value in keywords.items() if value is not None}
        self.doubtful = bool(given.pop("doubtful", False))
        self.model, self.background = _path(given, "model"), _path(given, "background")
        if self.model and self.background:
            raise SettingsError("background and model each replace training; give only one")
        self.labeller, label_model = given.pop("labeller", None), given.pop("label_model", None)
        if self.labeller is not None and not callable(self.labeller):
            raise SettingsError(f"labeller must be a function, not {type(self.labeller).__name__}")
        if (given.pop("label", False) or label_model) and self.labeller is None:
            self.labeller = load_labeller(label_model and os.fspath(label_model))
        names = given.keys() & {one.name for one in fields(EventOptions)}
        self.options = EventOptions(**{name: given.pop(name) for name in names})
        self.settings = Settings.create(**given)
        if self.model is not None:
            saved = FrameSeparator.load(self.model, **given).settings
            self.settings = replace(saved, fps=self.settings.fps)  # the rate is the source's

    def pipeline(self, info: SourceInfo) -> Pipeline:
        return Pipeline(info, self.options, _EventsOnly(), cropping=Cropping(self.labeller))

    def wanted(self, events: Iterable[Event]) -> list[Event]:
        return [event for event in events if self.doubtful or not event.doubtful]


def _path(given: dict[str, Any], name: str) -> Path | None:
    if not isinstance(value := given.pop(name, None), str | os.PathLike | None):
        raise SettingsError(f"{name} must be a file's path, not {type(value).__name__}")
    return None if value is None else Path(value)


def _checked(
    read: Callable[[Source], Generator[_Item, None, None]], source: Source
) -> Generator[_Item, None, None]:
    """What is read from a source, and then what it has lost: in the log, or as an error."""
    try:
        yield from read(source)
    finally:
        source.close()
        for warning in source.warnings:
            log.warning(warning)
    if not source.complete:
        raise InputError(f"{source.info.name}: only a part could be read")
