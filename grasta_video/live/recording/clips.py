"""Clips, cut on a thread of their own, since an event's start sets off a burst of encoding."""

from collections.abc import Callable
from copy import copy
from functools import partial
from pathlib import Path

import numpy as np

from grasta_video.live.recording.disk import Disk
from grasta_video.live.work_queue import WorkQueue
from grasta_video.sources.base import Frame
from grasta_video.writers.events import Event, EventListener
from grasta_video.writers.options import OutputOptions
from grasta_video.writers.video.encoders import Encoder, VideoFormat
from grasta_video.writers.video.frame_clips import ClipCutter

WAITING_BYTES = 400_000_000  # of frames: 2.5 s of 1080p, in which a clip's lead-in is encoded


class Clips(EventListener):
    """Passes its calls on to a `ClipCutter`, each with the event as it stood at the time."""

    def __init__(self, folder: Path, options: OutputOptions, video_format: VideoFormat, disk: Disk):
        self.queue = WorkQueue("clips")
        self._disk, self._warn = disk, video_format.warn
        self._new_cutter = partial(ClipCutter, folder, options, video_format, encoder=self._open)
        self._cutter: ClipCutter | None = None
        self._event: Event | None = None  # the finder's, which goes on changing
        self._copy: Event | None = None  # the cutter's

    def started(self, event: Event) -> None:
        self._pass_on(event, lambda cutter, own: cutter.started(own))

    def frame(self, frame: Frame, current: Event | None) -> None:
        self.queue.check()
        if self.queue.backlog * frame.image.nbytes > WAITING_BYTES:
            self._warn(
                "the disk or the processor is too slow for the clips, which lack some frames"
            )
        else:
            self._pass_on(current, lambda cutter, own: cutter.frame(frame, own))

    def ended(self, event: Event) -> None:
        self._pass_on(event, lambda cutter, own: cutter.ended(own))

    def close(self) -> None:
        self._pass_on(None, lambda cutter, _: cutter.close())

    def _pass_on(self, event: Event | None, call: Callable[..., None]) -> None:
        if event is not self._event:
            self._event, self._copy = event, copy(event)
        own, state = self._copy, copy(event)

        def job() -> None:
            if own is not None:
                vars(own).update(vars(state))
            with self._disk.attempt():
                self._cutter = self._cutter or self._new_cutter()
                call(self._cutter, own)

        self.queue.add(job)

    def _open(self, path: Path, video_format: VideoFormat) -> Encoder:
        return _FailSafeEncoder(self._disk.open_video(path, video_format), self._disk)


class _FailSafeEncoder:
    """An encoder whose failure ends its own clip, and leaves the cutter fit for the next."""

    def __init__(self, encoder: Encoder, disk: Disk):
        self._encoder, self._disk, self._good = encoder, disk, True

    def write(self, image: np.ndarray, time: float) -> None:
        if self._good:
            self._good = False
            with self._disk.attempt():
                self._encoder.write(image, time)
                self._good = True

    def close(self) -> None:
        with self._disk.attempt():
            self._encoder.close()
