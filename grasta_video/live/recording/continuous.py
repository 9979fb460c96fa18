"""The outputs that are made of every frame, such as the videos, the masks and the tracks."""

from collections.abc import Callable
from pathlib import Path
from time import monotonic

from grasta_video.errors import OutputError
from grasta_video.live.recording.disk import RETRY_SECONDS, Disk
from grasta_video.outputs.saved import Outputs
from grasta_video.pipeline.result import BackgroundForm, Result, Sink
from grasta_video.sources.base import Frame, SourceInfo

# Frames that may wait for a writer: enough to ride out the start of a segment's encoder, and few
# enough, by their pixels, to be written within a second of Ctrl-C.
QUEUE_FRAMES, QUEUE_PIXELS = 12, 12_000_000


class ContinuousOutputs(Sink):
    """The `Outputs` of what `sinks` makes, which is opened again after a failure to write."""

    def __init__(self, sinks: Callable[[], list[Sink]], info: SourceInfo, folder: Path, disk: Disk):
        self._sinks, self._folder, self._disk = sinks, folder, disk
        self._frames = min(QUEUE_FRAMES, 1 + QUEUE_PIXELS // (info.width * info.height))
        self._outputs: Outputs | None = None
        self._next_try = 0.0
        self._open()

    def wants_background(self, frame: Frame) -> BackgroundForm:
        return self._outputs.wants_background(frame) if self._outputs else BackgroundForm.NONE

    def write(self, result: Result) -> None:
        if self._outputs is None:
            self._open()  # for the next result, since this one may lack its background
            return
        try:
            self._outputs.write(result)
        except OutputError:
            self._next_try = monotonic() + RETRY_SECONDS
            self.close()  # which raises the failure again, and so warns of it

    def suspend(self) -> None:
        if self._outputs is not None:
            self._outputs.suspend()

    def close(self) -> None:
        outputs, self._outputs = self._outputs, None
        if outputs is not None:
            with self._disk.attempt(self._folder):
                outputs.close()

    def _open(self) -> None:
        if monotonic() >= self._next_try:
            self._next_try = monotonic() + RETRY_SECONDS
            with self._disk.attempt(self._folder):
                self._outputs = Outputs(self._sinks(), self._frames)
