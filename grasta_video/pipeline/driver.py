"""The one driver: timed frame → selector → separator → tracker → events → sinks."""

from __future__ import annotations

import math
import pickle
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

import cv2
import numpy as np

from grasta_video.events.event import Event
from grasta_video.events.finder import EventFinder
from grasta_video.events.motion import LOOK_BACK
from grasta_video.events.options import EventOptions
from grasta_video.pipeline.cropping import Cropping
from grasta_video.pipeline.result import Result, Sink
from grasta_video.pipeline.selector import Selector
from grasta_video.pipeline.triggers import TriggerJudge
from grasta_video.separation.result import prepared
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import Frame, Source, SourceInfo
from grasta_video.sources.pixels import shrunk
from grasta_video.sources.prefetch import Prefetch
from grasta_video.sources.time.clocks import clock_at
from grasta_video.support.work_queue import WorkQueue

if TYPE_CHECKING:  # these load numba, which a file in which nothing changes does without
    from grasta_video.events.detector import MotionDetector
    from grasta_video.pipeline.frame_separator import FrameSeparator

# Frames are decoded ahead up to this many bytes, within these bounds.
_AHEAD_BYTES, _AHEAD_BOUNDS = 13_000_000, (2, 32)
_SELECTED_AHEAD = 6  # times those bytes, where frames are left out and so are taken in bursts
_TRACKED_BEHIND = 2  # frames by which tracking may lag, so that a slow one holds nothing up


class Pipeline:
    """Takes one source's frames to a sink. Set `separator` before the first, and at any time after.

    Events and doubtful candidates are numbered on from `numbers`, and `describe` adds to each what
    only the caller knows. An event is cut when it has lasted `longest` seconds, and another begins.
    """

    def __init__(
        self,
        info: SourceInfo,
        options: EventOptions,
        sink: Sink,
        *,
        describe: Callable[[Event], Event] = lambda event: event,
        numbers: tuple[int, int] = (0, 0),
        longest: float = math.inf,
        cropping: Cropping | None = None,
    ):
        self._info, self._options, self._sink, self._longest = info, options, sink, longest
        self._finder = EventFinder(
            options, 1 / info.fps, *numbers, describe=lambda event: describe(self._placed(event))
        )
        self._cropping = cropping
        self._triggers = info.triggers and TriggerJudge(info.triggers, options.min_score)
        self._detector: MotionDetector | None = None
        self.separator: FrameSeparator | None = None
        self.separated_frames, self.separation_seconds = 0, 0.0

    def set_period(self, seconds: float) -> None:
        """Say how long a frame lasts, if the source's rate is only being found out."""
        self._finder.period = self._finder.doubts.period = seconds

    def process(self, frame: Frame, *, learn: bool = True) -> Result:
        """Take a frame all the way, on this thread."""
        return self.deliver(self._tracked(self._separate(frame, learn=learn)))

    def run(
        self, frames: Iterable[Frame], selector: Selector | None = None
    ) -> Generator[Result, None, None]:
        """`process` the frames that `selector` chooses, and yield each result once the sink has it.

        Objects are tracked on a second thread, a few frames behind. Whatever has been separated
        is written before this ends or raises.
        """
        from grasta_video.separation.robust.threads import sparing_a_core  # loads numba

        done: deque[Result] = deque()

        def follow(result: Result) -> None:
            done.append(result := self.deliver(self._tracked(result)))
            if selector is not None:
                selector.note(result)

        @sparing_a_core()
        def attempt(frames: list[Frame]) -> list[Result]:
            done.extend(results := self._if_travelling(frames))
            return results

        with closing(WorkQueue("tracker")) as tracker:
            for frame in selector.frames(frames, tracker.wait, attempt) if selector else frames:
                with sparing_a_core():
                    result = self._separate(frame, learn=True)
                if self._sink.wants_objects:
                    tracker.add(follow, result)
                    tracker.wait(_TRACKED_BEHIND)
                else:
                    follow(result)
                while done:
                    yield done.popleft()
        yield from done

    def deliver(self, result: Result) -> Result:
        """Find the events in a result that has its `motion`, if they are wanted, and write it."""
        if self._sink.wants_objects:
            finder, count, frame = self._finder, self._finder.count, result.frame
            if finder.event is not None and finder.event.duration >= self._longest:
                self.suspend()
            ended = self._hand_over(finder.update(frame, result.motion))
            result = replace(
                result,
                started=(finder.event,) if finder.event and finder.event.number > count else (),
                events=tuple(ended),
                current=finder.event,
                doubt=finder.doubts.current,
                earliest=self._earliest(frame.time),
            )
            if self._cropping is not None:
                self._cropping.note(result)
                result = replace(result, started=tuple(map(self._cropping.cropped, result.started)))
        self._sink.write(result)
        return result

    def suspend(self) -> list[Event]:
        """End what is going on, as no frame may follow for some time. Returns what has ended."""
        ended = self._hand_over(self._finder.finish())
        self._sink.suspend()
        return ended

    def close(self) -> None:
        """End what is going on, and close the sink."""
        with closing(self._sink):
            self.suspend()

    def _separate(self, frame: Frame, *, learn: bool) -> Result:
        assert self.separator is not None
        frame, started = frame.converted(keep_planes=True), time.perf_counter()
        result = self.separator.process(frame, self._sink.wants_background(frame), learn=learn)
        self.separation_seconds += time.perf_counter() - started
        self.separated_frames += 1
        if self._detector is None and self._sink.wants_objects:
            self._detector = self._new_detector(result.mask)  # on a thread that Ctrl-C can reach
        return result

    def _if_travelling(self, frames: list[Frame]) -> list[Result]:
        """`process` frames if something travels in each. If not, earlier ones may follow."""
        assert self.separator is not None
        before = pickle.dumps(self._detector, protocol=5)  # far quicker than a deep copy
        results = [self._tracked(self._separate(frame, learn=True)) for frame in frames]
        if all(result.motion.since is not None for result in results):
            return list(map(self.deliver, results))
        self._detector = pickle.loads(before)
        self.separator.rewind()
        return []

    def _tracked(self, result: Result) -> Result:
        """With its objects, if the sink wants them."""
        if self._detector is not None and self.separator is not None:
            frame, mask, pixels = result.frame, result.mask, result.frame.pixels
            if pixels.shape[:2] != mask.shape:
                pixels = shrunk(pixels, mask.shape[::-1], cv2.INTER_LINEAR)
            motion = self._detector.update(
                pixels, mask, frame.time, skipped=frame.skipped > 0, watched=self.separator.watched
            )
            if self._triggers is not None:
                motion = self._triggers.amend(frame, motion, self.separator.watched)
            result = replace(result, motion=motion)
        return result

    def _hand_over(self, ended: list[Event]) -> list[Event]:
        if self._cropping is not None:
            ended = [self._finished(event, self._cropping) for event in ended]
        for event in ended:
            self._sink.ended(event)
        return ended

    def _finished(self, event: Event, cropping: Cropping) -> Event:
        finished = cropping.finished(event)
        if finished.doubtful == event.doubtful:
            return finished
        promoted = self._finder.promote(finished)  # its frames are gone, unless a file has them
        return promoted if self._info.file else replace(promoted, clip="")

    def _earliest(self, time: float) -> float:
        """How far back an event that is not yet sure may still be dated."""
        finder = self._finder
        pending = finder.doubts.current, None if finder.event else finder.current
        starts = [one.start for one in pending if one is not None]
        starts.append(time if self._detector is None else self._detector.earliest)
        return max(min(starts), time - LOOK_BACK)

    def _new_detector(self, mask: np.ndarray) -> MotionDetector:
        from grasta_video.events.detector import MotionDetector, compile_kernels

        compile_kernels()
        info, options, (height, width) = self._info, self._options, mask.shape
        least = options.least_area(info.width, info.height)
        return MotionDetector(
            round(least * mask.size / (info.width * info.height), 6),
            1 / info.fps,
            min_travel=options.min_travel,
            min_score=options.min_score,
            zoom=(info.width / width, info.height / height),
        )

    def _placed(self, event: Event) -> Event:
        time_of_day = clock_at(self._info.started, self._info.clock_changes, event.start)
        return replace(event, file=self._info.name, place=event.start, time_of_day=time_of_day)


def unseparated(frame: Frame, settings: Settings) -> Result:
    """The result of a frame that comes while there is no model: all of it counts as background."""
    image = prepared(frame.image, settings.scale, grey=settings.grey or frame.image.ndim == 2)
    mask = np.zeros(image.shape[:2], np.uint8)
    return Result(frame=frame, prepared=image, mask=mask, background=image)


def read_ahead(source: Source, *, convert: bool, keep_planes: bool = False) -> Prefetch[Frame]:
    """A source's frames, decoded on a thread. `convert` them there if all will be separated."""

    def frames() -> Generator[Frame, None, None]:
        with closing(source.frames()) as every:
            for frame in every:
                yield frame.converted(keep_planes=keep_planes) if convert else frame

    fewest, most = _AHEAD_BOUNDS
    room = _AHEAD_BYTES if convert else _SELECTED_AHEAD * _AHEAD_BYTES
    ahead = room // (3 * source.info.width * source.info.height)
    return Prefetch(frames(), min(max(ahead, fewest), most))
