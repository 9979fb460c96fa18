"""Cuts a live run's clips on a thread, since an event's start sets off a burst of encoding."""

from pathlib import Path

import numpy as np

from grasta_video.events.event import Event
from grasta_video.live.recording.disk import Disk
from grasta_video.outputs.options import OutputOptions
from grasta_video.outputs.video.encoders import Encoder, VideoFormat
from grasta_video.outputs.video.frame_clips import ClipCutter
from grasta_video.pipeline.result import Result, Sink
from grasta_video.support.work_queue import WorkQueue

WAITING_BYTES = 400_000_000  # of frames: 2.5 s of 1080p, in which a clip's lead-in is encoded


class Clips(Sink):
    """Queues its calls for a `ClipCutter`, and leaves frames out rather than wait for it."""

    def __init__(self, folder: Path, options: OutputOptions, video_format: VideoFormat, disk: Disk):
        self.queue = WorkQueue("clips")
        self._format, self._disk = video_format, disk
        self._cutter = ClipCutter(folder, options, video_format, self._open)

    def ended(self, event: Event) -> None:
        self.queue.add(self._cutter.ended, event)

    def write(self, result: Result) -> None:
        self.queue.check()
        if self.queue.backlog * result.frame.image.nbytes > WAITING_BYTES and not result.started:
            self._format.warn(
                "the disk or the processor is too slow for the clips, which lack some frames"
            )
        else:
            self.queue.add(self._cutter.write, result)

    def suspend(self) -> None:
        self.queue.add(self._cutter.suspend)

    def _open(self, path: Path, video_format: VideoFormat) -> Encoder:
        return _FailSafeEncoder(path, video_format, self._disk)


class _FailSafeEncoder:
    """An encoder whose failure ends its own clip, and leaves the cutter fit for the next."""

    def __init__(self, path: Path, video_format: VideoFormat, disk: Disk):
        with disk.attempt(path):
            path.parent.mkdir(exist_ok=True)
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
