"""The state of a live run, advanced one frame at a time."""

import math
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from threading import Lock
from typing import Any

import numpy as np

from grasta_video.labels.model import load_labeller
from grasta_video.live.alarms import Announcer
from grasta_video.live.feed import Feed
from grasta_video.live.options import SECRET_OPTIONS
from grasta_video.live.recording.folder import LiveFolder
from grasta_video.live.recording.recorder import Recorder
from grasta_video.live.report import LiveReport, Meter
from grasta_video.live.trainer import TrainingThread
from grasta_video.outputs.crossings import check_lines
from grasta_video.outputs.report import counted
from grasta_video.outputs.runner import new_report
from grasta_video.pipeline.cropping import Cropping
from grasta_video.pipeline.driver import Pipeline, unseparated
from grasta_video.pipeline.result import Result, Sink, Sinks
from grasta_video.pipeline.selector import Selector
from grasta_video.pipeline.stillness import Stillness
from grasta_video.pipeline.training import check_source
from grasta_video.separation.result import Nv12
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import Frame
from grasta_video.sources.camera.frames import LiveFrame
from grasta_video.sources.camera.gaps import Unwatched
from grasta_video.sources.pictures import read_background
from grasta_video.support.log import log
from grasta_video.support.process import return_free_memory

TRIM_SECONDS = 5.0  # between two returns of free memory, each of which costs milliseconds


class Session:
    """Trains on a feed's frames, then separates and records them, at the size of the first.

    Other threads may read it, set its recorder's `wants_picture` and call `change`.
    """

    def __init__(
        self,
        feed: Feed,
        folder: LiveFolder,
        settings: Settings,
        announcer: Announcer,
        extra: Sequence[Sink],
    ):
        self.feed, self.folder, self.settings = feed, folder, settings
        self.options = options = folder.options
        self.name, info = options.name or feed.info.name, feed.info
        self.learning, self.paused = True, False
        self.size = self._camera_size = info.width, info.height
        check_source(info, settings, options.model)
        check_lines(options, info)
        background = read_background(options.background, *self.size) if options.background else None
        self.meter, self._unwatched = Meter(), Unwatched(info.name, feed.tape.clock)
        self._began, self._trimmed, self._lock = time.perf_counter(), time.monotonic(), Lock()
        self.report = LiveReport(**vars(new_report(info, settings, options)))
        for name in SECRET_OPTIONS:
            del self.report.options[name]
        folder.take_over(self.report, feed.tape.clock)
        self.recorder = Recorder(feed, folder, announcer, self._plate)
        self._every_frame = self.recorder.needs_every_frame or bool(extra)
        self._cropping = None
        if options.label:
            self._cropping = Cropping(load_labeller(options.label_model), live=True)
        self.pipeline = Pipeline(
            info,
            options,
            Sinks([self.recorder, *extra]),
            describe=lambda event: options.with_files(
                replace(event, camera=self.name, time_of_day=folder.time_of_day(event.start))
            ),
            numbers=(folder.last_event, folder.last_doubtful),
            # --keep could never remove the clip of an endless event.
            longest=options.segment if options.keep and "clips" in options.save else math.inf,
            cropping=self._cropping,
        )
        self._selector = Selector(info, options, thins=False)  # which leaves no frame out
        trainer = TrainingThread(settings, info, options.model, background)
        self._trainer: TrainingThread | None = trainer  # while no separator is fit for use
        if trainer.trains:
            log.info("Training on the first %d frames.", settings.train_frames)

    @cached_property
    def shown(self) -> Result:
        """The latest result that has its parts."""
        return unseparated(self.feed.first, self.settings)

    @property
    def routine_status(self) -> str:
        """The status while there is a model, and neither the camera nor the disk fails."""
        learning = self.learning and self.settings.mode == "track"
        return f"{'Learning' if learning else 'Frozen'}   threshold {self.settings.threshold:g}"

    @property
    def status(self) -> str:
        """What is going on, in a few words."""
        if trouble := self.feed.tape.trouble:
            return f"Reconnecting: {trouble}"
        trainer = self._trainer
        return self.folder.disk.trouble or (trainer.status if trainer else self.routine_status)

    @property
    def figures(self) -> str:
        """The frame rate, the lag and the dropped frames, as a line of text."""
        rates = "" if self.feed.tape.trouble else self.meter
        return f"{rates}   dropped {self.report.dropped_frames}"

    def change(self, changes: Mapping[str, Any]) -> None:
        """Set `threshold`, `roi` or `ignore` between two frames, for any later separator too."""
        with self._lock:
            settings = replace(self.settings, **changes)
            if self.pipeline.separator is None:
                check_source(self.feed.info, settings, None)
            self._configure(settings)

    def retrain(self) -> None:
        """Learn the scene afresh from the frames that come next."""
        if (trainer := self._trainer) is not None:
            if trainer.loading and trainer.trains:
                return  # it has not looked at a frame yet
            trainer.cancelled = True
        self._suspend()
        self._trainer = TrainingThread(self.settings, self.feed.info)
        log.info("Training again, on the next %d frames.", self.settings.train_frames)

    def advance(self, frame: LiveFrame | None) -> None:
        """Take the feed's next frame, or do what is due while none comes."""
        with self._lock:
            self._count_feed()
            if self._trainer is not None and self._trainer.separator.done():
                self._take_separator(self._trainer)
            if frame is not None:
                self._process(frame)
            if self.recorder.poll() or (self.feed.lost and not self.recorder.suspended):
                self._suspend()
        # A file or a pipe waits for the kernels and the model, or it could be over before them.
        self.feed.held = self.paused or (self._trainer is not None and self._trainer.busy)
        if time.monotonic() > self._trimmed + TRIM_SECONDS:
            self._trimmed = time.monotonic()
            return_free_memory()

    def close(self) -> None:
        """Finish the recordings, and bring the report up to date."""
        report, unwatched, name = self.report, self._unwatched, self.feed.info.name
        if self._trainer is not None:
            self._trainer.cancelled = True
        self._count_feed()
        if report.frames == report.untrained_frames:
            report.warn(f"{name}: ended before a model was ready; nothing was separated")
        if not self.feed.ended:
            unwatched.note(self.feed.elapsed())
        if unwatched.count:
            report.warn(f"{name}: was not watched for {unwatched.seconds:.1f} s in all")
        report.unwatched = list(unwatched.latest)
        report.unwatched_seconds = round(unwatched.seconds, 3)
        report.latency_median_ms, report.latency_p99_ms = map(self.meter.percentile, (50, 99))
        report.total_seconds = time.perf_counter() - self._began
        report.separated_frames = self.pipeline.separated_frames
        report.separation_seconds = self.pipeline.separation_seconds
        report.settings = asdict(self.settings)
        self.pipeline.close()
        if self._cropping is not None:
            report.extra["unlabelled"] = count = self._cropping.unlabelled
            if count:
                report.warn(f"--label had no time for {counted(count, 'row')}, left unnamed")

    def _take_separator(self, trainer: TrainingThread) -> None:
        self.pipeline.separator = separator = trainer.separator.result()
        self.report.training_seconds += trainer.seconds
        self.report.compile_seconds += separator.compile_seconds
        self.report.trainings += trainer.trains
        self._trainer, self._trimmed = None, -math.inf
        self._configure(self.settings)
        loaded = "Background loaded" if self.options.model is None else "Model loaded"
        log.info("%s; separating.", "Trained" if trainer.trains else loaded)

    def _configure(self, settings: Settings) -> None:
        """Put settings in force, and leave out the frames that show nothing new by them."""
        separator, info, options = self.pipeline.separator, self.feed.info, self.options
        if separator is not None:
            regions = settings.roi, settings.ignore
            if regions != (separator.settings.roi, separator.settings.ignore):
                separator.set_regions(*regions)
            separator.threshold = settings.threshold
        self.settings = settings
        if self._trainer is None and not self._every_frame:
            stillness = Stillness(info, settings, options.least_area(*self.size))
            self._selector = Selector(info, options, stillness, thins=False)

    def _process(self, frame: LiveFrame) -> None:
        """Separate a frame if it shows anything new, or pass it to the trainer, and record it."""
        if frame.size != self._camera_size:  # regions and videos need the first size
            self._camera_size = width, height = frame.size
            self.report.warn(
                f"{self.feed.info.name}: the resolution changed to {width}×{height};"
                f" the results stay at {self.report.width}×{self.report.height}"
            )
            self.retrain()
        placed = self.folder.place(frame.resized(self.size))
        separated, recorder = self.pipeline.separated_frames, self.recorder
        wanted = recorder.wants_picture or recorder.suspended
        if self._trainer is not None:
            self._trainer.offer(placed.pixels)
            self.report.untrained_frames += 1
            due = self.report.untrained_frames % math.ceil(self.feed.info.fps) == 0
            if wanted or self._every_frame or due:  # one a second frees the clips' tape
                self._show(self.pipeline.deliver(unseparated(placed, self.settings)))
        else:
            self._unwatched.note(frame.time)
            self._separate(self._selector.choose(placed, wanted=wanted))
        now = time.perf_counter()
        self.meter.add(frame.captured, now, separated=self.pipeline.separated_frames > separated)
        self.report.frames += 1

    def _suspend(self) -> None:
        """End what is going on, as no frame may be separated for some time."""
        self._separate(self._selector.rest())
        self.pipeline.suspend()

    def _separate(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            result = self.pipeline.process(frame, learn=self.learning)
            self._selector.note(result)
            self._show(result)

    def _show(self, result: Result) -> None:
        if result.background is not None and not isinstance(result.background, Nv12):
            self.shown, self.recorder.wants_picture = result, False

    def _count_feed(self) -> None:
        feed, report = self.feed, self.report
        dropped = feed.passed_over + feed.tape.undecoded
        if self._trainer is None:
            report.dropped_frames = dropped - report.untrained_dropped_frames
        else:
            report.untrained_dropped_frames = dropped - report.dropped_frames
        report.reconnects, report.damaged_frames = feed.tape.reconnects, feed.source.damaged_frames
        report.warn(*feed.source.warnings)

    def _plate(self) -> np.ndarray:
        separator = self.pipeline.separator
        return separator.plate() if separator else self.shown.parts.background
