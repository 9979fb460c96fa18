"""The state of a live run, advanced one frame at a time."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import asdict, replace
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any

import numpy as np

from grasta_video.labels.model import load_labeller
from grasta_video.live.alarms.notices import Announcer
from grasta_video.live.feeds.feed import Feed
from grasta_video.live.options import SECRET_OPTIONS, LiveOptions
from grasta_video.live.recording.folder import LiveFolder
from grasta_video.live.recording.recorder import Recorder
from grasta_video.live.report import LiveReport, Meter
from grasta_video.live.trainer import TrainingThread
from grasta_video.outputs.crossings import check_lines
from grasta_video.outputs.report import counted
from grasta_video.outputs.runner import new_report
from grasta_video.pipeline.cropping import LiveCropping
from grasta_video.pipeline.driver import Pipeline, unseparated
from grasta_video.pipeline.result import Result, Sink
from grasta_video.pipeline.selector import Selector
from grasta_video.pipeline.stillness import Stillness
from grasta_video.pipeline.training import check_source
from grasta_video.separation.result import Nv12
from grasta_video.separation.settings import DEFAULT_FPS, Settings
from grasta_video.sources.background_picture import read_background
from grasta_video.sources.base import Frame, SourceInfo
from grasta_video.sources.camera.frames import LiveFrame
from grasta_video.sources.camera.gaps import Unwatched
from grasta_video.support.process import return_free_memory

if TYPE_CHECKING:
    from grasta_video.pipeline.frame_separator import FrameSeparator

TRIM_SECONDS = 5.0  # between two returns of free memory, each of which costs milliseconds

log = logging.getLogger("grasta_video")


class Session:
    """Trains on a feed's frames, then separates and records them, at the size of the `first`.

    Other threads may read it, set its recorder's `wants_picture` and call `change_soon`.
    """

    def __init__(
        self,
        feed: Feed,
        first: LiveFrame,
        folder: LiveFolder,
        settings: Settings,
        options: LiveOptions,
        announcer: Announcer,
        extra: Sequence[Sink],
    ):
        self.feed, self.folder, self.settings = feed, folder, settings
        self.name = options.name or feed.name
        self.learning, self.paused = True, False
        self.size = self._camera_size = first.size
        self._info = info = SourceInfo(
            name=feed.name,
            width=self.size[0],
            height=self.size[1],
            fps=feed.fps or DEFAULT_FPS,
            pixel_aspect=feed.pixel_aspect,
            live=True,
        )
        check_source(info, settings, options.model)
        check_lines(options, info)
        self._background = None
        if options.background is not None:
            self._background = read_background(options.background, *self.size)
        self.shown = unseparated(first, settings)  # the latest result that has its parts
        self._changes: SimpleQueue[tuple[Mapping[str, Any], Future[None]]] = SimpleQueue()
        self._trainer: TrainingThread | None = None
        self._model = options.model
        self._stale = True  # whether there is no separator yet, or it is being replaced
        self.meter = Meter()
        self._dropped, self._trimmed = 0, time.monotonic()
        self._began = first.captured
        folder.take_over(first)
        report = new_report(info, settings, options)
        for name in SECRET_OPTIONS:
            del report.options[name]
        started = folder.clock.started.isoformat(timespec="milliseconds")
        self.report = LiveReport(**vars(report), started=started)
        folder.start(self.report)
        self.recorder = Recorder(
            folder, options, info, self.report, announcer, self._plate, extra, feed
        )
        self._cropping = LiveCropping(load_labeller(options.label_model)) if options.label else None
        self.pipeline = Pipeline(
            info,
            options,
            self.recorder,
            describe=lambda event: options.with_files(
                replace(event, camera=self.name, time_of_day=folder.clock.at(event.start))
            ),
            numbers=(folder.last_event, folder.last_doubtful),
            # --keep could never remove the clip of an endless event.
            longest=options.segment if options.keep and "clips" in options.save else math.inf,
            cropping=self._cropping,
        )
        self._options, self._unwatched = options, Unwatched(info, folder.clock.at)
        self._selector: Selector | None = None
        if self._trains:
            log.info("Training on the first %d frames.", settings.train_frames)

    @property
    def _trains(self) -> bool:
        """Whether the next separator is to be learnt from the camera's frames."""
        return self._model is None and self._background is None

    @property
    def loading(self) -> bool:
        """Whether the kernels or the model have yet to load."""
        return self._stale and (self._trainer is None or self._trainer.loading)

    @property
    def busy(self) -> bool:
        """Whether a frame would now be neither trained on nor separated."""
        return self.loading or (self._trainer is not None and self._trainer.has_enough)

    @property
    def routine_status(self) -> str:
        """The status while there is a model, and neither the camera nor the disk fails."""
        learning = self.learning and self.settings.mode == "track"
        return f"{'Learning' if learning else 'Frozen'}   threshold {self.settings.threshold:g}"

    @property
    def status(self) -> str:
        """What is going on, in a few words."""
        if self.feed.trouble:
            return f"Reconnecting: {self.feed.trouble}"
        if trouble := self.folder.disk.trouble:
            return trouble
        if self._stale:
            return "Training: starting" if self._trainer is None else self._trainer.status
        return self.routine_status

    @property
    def figures(self) -> str:
        """The frame rate, the lag and the dropped frames, as a line of text."""
        return f"{'' if self.feed.trouble else self.meter}   dropped {self.report.dropped_frames}"

    def change(self, changes: Mapping[str, Any]) -> None:
        """Set `threshold`, `roi` or `ignore`, for this separator and any later one."""
        settings = replace(self.settings, **changes)
        if self.pipeline.separator is not None:
            _configure(self.pipeline.separator, settings)
        elif changes.keys() - {"threshold"}:
            check_source(self._info, settings, None)
        self.settings = settings
        self._select_afresh()

    def change_soon(self, changes: Mapping[str, Any]) -> Future[None]:
        """Have the frame loop's thread call `change` before the next frame."""
        outcome: Future[None] = Future()
        self._changes.put((changes, outcome))
        return outcome

    def retrain(self) -> None:
        """Learn the scene afresh from the frames that come next."""
        if self.loading and self._trainer is not None and self._trains:
            return  # it has not looked at a frame yet
        if self._trainer is not None:
            self._trainer.cancel()
        self._selector = None
        self._stale, self._trainer, self._model, self._background = True, None, None, None
        log.info("Training again, on the next %d frames.", self.settings.train_frames)

    def poll(self) -> None:
        """Between frames: apply changes, start training, and take a separator that is ready."""
        self._count_feed()
        self._apply_changes()
        if time.monotonic() > self._trimmed + TRIM_SECONDS:
            self._trimmed = time.monotonic()
            return_free_memory()
        if self.recorder.poll():
            self.suspend()
        if self._stale and self._trainer is None:
            self._trainer = TrainingThread(
                self.settings, self._info.fps, self._model, self._background
            )
        if self._trainer is not None and self._trainer.separator.done():
            separator = self._trainer.separator.result()
            _configure(separator, self.settings)
            self.pipeline.separator = separator
            self.report.training_seconds += self._trainer.seconds
            self.report.compile_seconds += separator.compile_seconds
            self.report.trainings += self._trains
            self._trainer, self._stale = None, False
            self._select_afresh()
            self._trimmed = -math.inf
            loaded = "Background loaded" if self._model is None else "Model loaded"
            log.info("%s; separating.", "Trained" if self._trains else loaded)

    def process(self, frame: LiveFrame) -> None:
        """Separate a frame if it shows anything new, or pass it to the trainer, and record it."""
        frame = self.folder.clock.place(self._at_first_size(frame))
        separated = self.pipeline.separated_frames
        if self._stale:
            frame = frame.converted()
            if self._trainer is not None:
                self._trainer.offer(frame.image)
            self._show(self.pipeline.deliver(unseparated(frame, self.settings)))
            self.report.untrained_frames += 1
        else:
            self._unwatched.note(frame.time)
            selector, wanted = (
                self._selector,
                self.recorder.wants_picture or self.recorder.suspended,
            )
            self._separate(selector.choose(frame, wanted=wanted) if selector else [frame])
        now = time.perf_counter()
        self.meter.add(frame.captured, now, separated=self.pipeline.separated_frames > separated)
        self.report.frames += 1

    def suspend(self) -> None:
        """End what is going on, as no frame may follow for some time."""
        self._separate(self._selector.rest() if self._selector else [])
        self.pipeline.suspend()

    def close(self) -> None:
        """Finish the recordings, and bring the report up to date."""
        report = self.report
        if self._trainer is not None:
            self._trainer.cancel()
        self._count_feed()
        if report.frames == report.untrained_frames:
            report.warn(f"{self.feed.name}: ended before a model was ready; nothing was separated")
        report.latency_median_ms, report.latency_p99_ms = map(self.meter.percentile, (50, 99))
        report.total_seconds = time.perf_counter() - self._began
        self._report_unwatched()
        report.separated_frames = self.pipeline.separated_frames
        report.settings = asdict(self.settings)
        report.separation_seconds = self.pipeline.separation_seconds
        self.pipeline.close()
        if self._cropping is not None:
            report.extra["unlabelled"] = count = self._cropping.unlabelled
            if count:
                report.warn(f"--label had no time for {counted(count, 'row')}, left unnamed")

    def _separate(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            result = self.pipeline.process(frame, learn=self.learning)
            if self._selector is not None:
                self._selector.note(result)
            self._show(result)

    def _show(self, result: Result) -> None:
        if result.background is not None and not isinstance(result.background, Nv12):
            self.shown, self.recorder.wants_picture = result, False

    def _select_afresh(self) -> None:
        """Leave out the frames that show nothing new by the present settings, if any may be."""
        if not self._stale and not self.recorder.needs_every_frame:
            stillness = Stillness(self._info, self.settings, self._options.least_area(*self.size))
            self._selector = Selector(self._info, self._options, stillness, thins=False)

    def _report_unwatched(self) -> None:
        unwatched, report = self._unwatched, self.report
        if not self.feed.ended:
            unwatched.note(self.folder.clock.earlier_seconds + self.feed.elapsed())
        report.unwatched_seconds, report.unwatched = (
            round(unwatched.seconds, 3),
            [*unwatched.latest],
        )
        if unwatched.count:
            report.warn(f"{self.feed.name}: was not watched for {unwatched.seconds:.1f} s in all")

    def _apply_changes(self) -> None:
        while not self._changes.empty():
            changes, outcome = self._changes.get()
            if outcome.set_running_or_notify_cancel():
                try:
                    self.change(changes)
                except Exception as error:
                    outcome.set_exception(error)
                else:
                    outcome.set_result(None)

    def _count_feed(self) -> None:
        feed, report = self.feed, self.report
        before, self._dropped = self._dropped, feed.dropped
        if self._stale:
            report.untrained_dropped_frames += self._dropped - before
        else:
            report.dropped_frames += self._dropped - before
        report.reconnects, report.damaged_frames = feed.reconnects, feed.damaged_frames
        report.warn(*feed.warnings)

    def _at_first_size(self, frame: LiveFrame) -> LiveFrame:
        """The frame at the run's first size, which regions and videos need. A new size retrains."""
        size = frame.size
        if size != self._camera_size:
            self._camera_size = size
            self.report.warn(
                f"{self.feed.name}: the resolution changed to {size[0]}×{size[1]};"
                f" the results stay at {self.report.width}×{self.report.height}"
            )
            self.retrain()
        return frame.resized(self.size)

    def _plate(self) -> np.ndarray:
        separator = self.pipeline.separator
        return separator.plate() if separator else self.shown.parts.background


def _configure(separator: FrameSeparator, settings: Settings) -> None:
    if (separator.settings.roi, separator.settings.ignore) != (settings.roi, settings.ignore):
        separator.set_regions(settings.roi, settings.ignore)
    separator.threshold = settings.threshold
