"""The outputs that are made of every frame, such as the videos, the masks and the tracks."""

from collections.abc import Callable
from time import monotonic

from grasta_video.errors import OutputError
from grasta_video.live.recording.disk import RETRY_SECONDS
from grasta_video.live.recording.folder import LiveFolder
from grasta_video.outputs.saved import Outputs
from grasta_video.pipeline.result import Result, Sink, Sinks
from grasta_video.sources.base import SourceInfo

# Frames that may wait for a writer: enough to ride out the start of a segment's encoder, and few
# enough, by their pixels, to be written within a second of Ctrl-C.
QUEUE_FRAMES, QUEUE_PIXELS = 12, 12_000_000


class ContinuousOutputs(Sinks):
    """The `Outputs` of what `make` gives, which is made again after a failure to write."""

    def __init__(self, make: Callable[[], list[Sink]], info: SourceInfo, folder: LiveFolder):
        super().__init__([])
        self._make, self._folder = make, folder
        self._frames = min(QUEUE_FRAMES, 1 + QUEUE_PIXELS // (info.width * info.height))
        self._open()

    def write(self, result: Result) -> None:
        try:
            super().write(result)
        except OutputError:
            self._next_try = monotonic() + RETRY_SECONDS
            self.close()  # which raises the failure again, and so warns of it
        if not self.sinks and monotonic() >= self._next_try:
            self._open()  # for the next result, since this one may lack its background

    def close(self) -> None:
        with self._folder.disk.attempt(self._folder.path):
            super().close()
        self.sinks = []

    def _open(self) -> None:
        self._next_try = monotonic() + RETRY_SECONDS
        with self._folder.disk.attempt(self._folder.path):
            self.sinks = [Outputs(self._make(), self._frames)]
