"""The state of a live run, advanced one frame at a time."""

from __future__ import annotations

import logging
import time
from dataclasses import replace
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import cv2
import numpy as np

from grasta_video.errors import InputError
from grasta_video.live.feeds.feed import Feed, LiveFrame
from grasta_video.live.options import LiveOptions
from grasta_video.live.recording.recorder import Recorder
from grasta_video.live.recording.segments import clock_text
from grasta_video.live.report import LiveReport, Meter
from grasta_video.live.trainer import Trainer
from grasta_video.pipeline import new_report, separate
from grasta_video.separation.limits import check_size, scaled_size
from grasta_video.separation.regions import watched_pixels
from grasta_video.separation.result import Separation
from grasta_video.separation.settings import DEFAULT_FPS, Settings
from grasta_video.sources.base import SourceInfo
from grasta_video.training import check_model
from grasta_video.writers.base import Result

if TYPE_CHECKING:
    from grasta_video.separation.subtractor import BackgroundSubtractor

log = logging.getLogger("grasta_video")


class Session:
    """Starts from the feed's first frame, which fixes the size of everything that follows."""

    def __init__(
        self,
        feed: Feed,
        first: LiveFrame,
        recorder: Recorder,
        settings: Settings,
        options: LiveOptions,
    ):
        self.feed, self.recorder, self.settings, self._options = feed, recorder, settings, options
        self.learning, self.paused = True, False
        self._size = self._camera_size = first.image.shape[1], first.image.shape[0]
        self._refuse_impossible()
        self.parts = self._unseparated(first.image)  # of the latest frame that needed any
        self._subtractor: BackgroundSubtractor | None = None
        self._trainer: Trainer | None = None
        self._model = options.model
        self._stale = True  # whether there is no subtractor yet, or it is being replaced
        self._meter = Meter()
        self._dropped, self._in_lull = 0, False
        self._began = first.captured
        started = datetime.now().astimezone() - timedelta(seconds=feed.elapsed())
        report = new_report(self._info(), settings, options)
        self.report = LiveReport(**vars(report), started=clock_text(started))
        recorder.start(self.report, started)
        if self._model is None:
            log.info("Training on the first %d frames.", settings.train_frames)

    @property
    def loading(self) -> bool:
        """Whether the kernels or the model have yet to load."""
        return self._stale and (self._trainer is None or self._trainer.loading)

    @property
    def routine_status(self) -> str:
        """The status when nothing is the matter."""
        learning = self.learning and self.settings.mode == "track"
        return f"{'Learning' if learning else 'Frozen'}   threshold {self.settings.threshold:g}"

    @property
    def status(self) -> str:
        """What is going on, in a few words."""
        if self.feed.trouble:
            return f"Reconnecting: {self.feed.trouble}"
        if self._stale:
            return "Training: starting" if self._trainer is None else self._trainer.status
        return self.routine_status

    @property
    def figures(self) -> str:
        """Rate, lag and drops."""
        return f"{'' if self.feed.trouble else self._meter}   dropped {self.report.dropped_frames}"

    def set_threshold(self, threshold: float) -> None:
        """Change the sensitivity, for this subtractor and any later one."""
        self.settings = replace(self.settings, threshold=threshold)
        if self._subtractor is not None:
            self._subtractor.threshold = threshold

    def retrain(self) -> None:
        """Learn the scene afresh from the frames that come next."""
        if self.loading and self._trainer is not None and self._model is None:
            return  # it has not looked at a frame yet
        if self._trainer is not None:
            self._trainer.cancel()
        self._stale, self._trainer, self._model = True, None, None
        log.info("Training again, on the next %d frames.", self.settings.train_frames)

    def attend(self) -> None:
        """Take in what the feed and the trainer have done meanwhile."""
        self._count_feed()
        if self.feed.trouble and not self._in_lull:
            self.recorder.lull()
        self._in_lull = bool(self.feed.trouble)
        if self.feed.fps is None:
            return
        if self._stale and self._trainer is None:
            self._trainer = Trainer(self.settings, self.feed.fps, self._model)
        if not self.recorder.opened:
            self.recorder.open(self._info(), self._plate)
        if self._trainer is not None and (subtractor := self._trainer.result()) is not None:
            subtractor.threshold = self.settings.threshold
            self.report.training_seconds += self._trainer.seconds
            self.report.trainings += self._model is None
            self._subtractor, self._trainer, self._stale = subtractor, None, False
            log.info("%s; separating.", "Trained" if self._model is None else "Model loaded")

    def process(self, frame: LiveFrame) -> None:
        """Separate a frame, or pass it to the trainer, and record it."""
        frame = self._at_first_size(frame)
        if self._stale:
            if self._trainer is not None:
                self._trainer.offer(frame.image)
            self.parts = self._unseparated(frame.image)
            result = Result(frame, self.parts.mask, self.parts)
            self.report.untrained_frames += 1
        else:
            result = self._separate(frame)
        self._meter.add(frame.captured, time.perf_counter(), separated=not self._stale)
        self.recorder.write(result)
        self.report.frames += 1

    def close(self) -> None:
        """Finish the recordings, and bring the report up to date."""
        report = self.report
        if self._trainer is not None:
            self._trainer.cancel()
        self._count_feed()
        if report.frames == report.untrained_frames:
            report.warn(f"{self.feed.name}: ended before a model was ready; nothing was separated")
        report.latency_median_ms, report.latency_p99_ms = map(self._meter.percentile, (50, 99))
        report.total_seconds = time.perf_counter() - self._began
        report.settings["threshold"] = self.settings.threshold
        if not self.recorder.opened:
            self.recorder.open(self._info(), self._plate)
        self.recorder.close()

    def _separate(self, frame: LiveFrame) -> Result:
        assert self._subtractor is not None
        started = time.perf_counter()
        result = separate(self._subtractor, frame, self.recorder, self.learning)
        self.report.separation_seconds += time.perf_counter() - started
        self.parts = result.parts or self.parts
        return result

    def _count_feed(self) -> None:
        feed, report = self.feed, self.report
        before, self._dropped = self._dropped, feed.dropped
        if self._stale:
            report.untrained_dropped_frames += self._dropped - before
        else:
            report.dropped_frames += self._dropped - before
        report.reconnects, report.damaged_frames = feed.reconnects, feed.damaged_frames
        for warning in feed.warnings:
            report.warn(warning)

    def _at_first_size(self, frame: LiveFrame) -> LiveFrame:
        """Regions, events and recordings keep their meaning only while the size stays the same."""
        size = frame.image.shape[1], frame.image.shape[0]
        if size != self._camera_size:
            self._camera_size = size
            self.report.warn(
                f"{self.feed.name}: the resolution changed to {size[0]}×{size[1]};"
                f" the results stay at {self.report.width}×{self.report.height}"
            )
            self.retrain()
        if size == self._size:
            return frame
        return replace(frame, image=_resized(frame.image, self._size))

    def _unseparated(self, image: np.ndarray) -> Separation:
        """With no model, the whole frame counts as background."""
        image = _resized(image, scaled_size(*self._size, self.settings.scale))
        if self.settings.grey and image.ndim == 3:
            image = cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
        return Separation(image, image, np.zeros(image.shape[:2], np.uint8))

    def _plate(self) -> np.ndarray:
        return self.parts.background if self._subtractor is None else self._subtractor.plate()

    def _info(self) -> SourceInfo:
        return SourceInfo(
            name=self.feed.name,
            width=self._size[0],
            height=self._size[1],
            fps=self.feed.fps or DEFAULT_FPS,
            pixel_aspect=self.feed.pixel_aspect,
            live=True,
        )

    def _refuse_impossible(self) -> None:
        """What the trainer would find out, but before any earlier result is replaced."""
        settings = self.settings
        try:
            check_size(*self._size, settings)
        except InputError as error:
            raise InputError(f"{self.feed.name}: {error}") from error
        if self._options.model is not None:
            check_model(self._options.model, settings, *self._size)
        elif settings.roi or settings.ignore:
            watched_pixels(settings.roi, settings.ignore, self._size, self._size)


def _resized(image: np.ndarray, size: tuple[int, int]) -> np.ndarray:
    if image.shape[1::-1] == size:
        return image
    return cv2.resize(image, size, interpolation=cv2.INTER_AREA)
