"""The outputs that are made of every frame, such as the videos, the masks and the tracks."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from time import monotonic

import numpy as np

from grasta_video.errors import OutputError
from grasta_video.live.options import LiveOptions
from grasta_video.live.recording.disk import RETRY_SECONDS
from grasta_video.live.recording.segments import Segments
from grasta_video.outputs.base import Result, Writer
from grasta_video.outputs.report import Report
from grasta_video.outputs.saved import Outputs
from grasta_video.sources.base import Frame, SourceInfo

# Frames that may wait for a writer: enough to ride out the start of a segment's encoder, and few
# enough, by their pixels, to be written within a second of Ctrl-C.
QUEUE_FRAMES, QUEUE_PIXELS = 12, 12_000_000


class ContinuousOutputs(Writer):
    """`Outputs` with its videos in segments, which is opened again after a failure to write."""

    def __init__(
        self,
        folder: Path,
        options: LiveOptions,
        info: SourceInfo,
        report: Report,
        plate: Callable[[], np.ndarray],
        segments: Segments,
    ):
        frames = min(QUEUE_FRAMES, 1 + QUEUE_PIXELS // (info.width * info.height))
        self._new_outputs = partial(
            Outputs,
            folder,
            options,
            info,
            report,
            plate=plate,
            encoder=segments.open,
            queue_frames=frames,
        )
        self._folder, self._disk = folder, segments.disk
        self._outputs: Outputs | None = None
        self._next_try = 0.0
        self._open()

    def wants_parts(self, frame: Frame) -> bool:
        return self._outputs is not None and self._outputs.wants_parts(frame)

    def write(self, result: Result) -> None:
        if self._outputs is None:
            self._open()  # for the next result, since this one may lack its parts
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
                self._outputs = self._new_outputs()
