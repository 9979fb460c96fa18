"""Cuts a live run's clips on a thread, since an event's start sets off a burst of encoding."""

from collections.abc import Callable
from copy import copy
from pathlib import Path

import numpy as np

from grasta_video.live.recording.disk import Disk
from grasta_video.outputs.events import Event, EventListener
from grasta_video.outputs.options import OutputOptions
from grasta_video.outputs.video.encoders import Encoder, VideoFormat
from grasta_video.outputs.video.frame_clips import ClipCutter
from grasta_video.sources.base import Frame
from grasta_video.support.work_queue import WorkQueue

WAITING_BYTES = 400_000_000  # of frames: 2.5 s of 1080p, in which a clip's lead-in is encoded


class Clips(EventListener):
    """Queues its calls for a `ClipCutter`.

    The event finder goes on changing an event while the calls wait. So the cutter has a copy,
    which is brought to the state of each call just before it.
    """

    def __init__(self, folder: Path, options: OutputOptions, video_format: VideoFormat, disk: Disk):
        self.queue = WorkQueue("clips")
        self._folder, self._options, self._format, self._disk = folder, options, video_format, disk
        self._cutter: ClipCutter | None = None
        self._event: Event | None = None
        self._copy: Event | None = None

    def started(self, event: Event) -> None:
        self._pass_on(event, ClipCutter.started)

    def frame(self, frame: Frame, current: Event | None) -> None:
        self.queue.check()
        if self.queue.backlog * frame.image.nbytes > WAITING_BYTES:
            self._format.warn(
                "the disk or the processor is too slow for the clips, which lack some frames"
            )
        else:
            self._pass_on(current, lambda cutter, event: cutter.frame(frame, event))

    def ended(self, event: Event) -> None:
        self._pass_on(event, ClipCutter.ended)

    def close(self) -> None:
        self._pass_on(None, lambda cutter, _: cutter.close())

    def _pass_on(self, event: Event | None, call: Callable[..., None]) -> None:
        if event is not self._event:
            self._event, self._copy = event, copy(event)
        self.queue.add(self._call, call, self._copy, copy(event))

    def _call(self, call: Callable[..., None], event: Event | None, state: Event | None) -> None:
        if event is not None:
            vars(event).update(vars(state))
        with self._disk.attempt(self._folder):
            if self._cutter is None:  # it makes a folder, which a full disk may refuse
                self._cutter = ClipCutter(self._folder, self._options, self._format, self._open)
            call(self._cutter, event)

    def _open(self, path: Path, video_format: VideoFormat) -> Encoder:
        return _FailSafeEncoder(path, video_format, self._disk)


class _FailSafeEncoder:
    """An encoder whose failure ends its own clip, and leaves the cutter fit for the next."""

    def __init__(self, path: Path, video_format: VideoFormat, disk: Disk):
        self._encoder = disk.open_video(path, video_format)
        self._path, self._disk, self._good = path, disk, True

    def write(self, image: np.ndarray, time: float) -> None:
        if self._good:
            self._good = False
            with self._disk.attempt(self._path):
                self._encoder.write(image, time)
                self._good = True

    def close(self) -> None:
        with self._disk.attempt(self._path):
            self._encoder.close()
