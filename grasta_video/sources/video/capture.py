"""The fallback for a video file whose codec PyAV lacks: OpenCV's capture, which may have it."""

from collections.abc import Generator, Sequence
from contextlib import closing
from pathlib import Path

import cv2
import numpy as np

from grasta_video.sources.base import Frame, Source, SourceInfo
from grasta_video.sources.pictures import check_limit
from grasta_video.sources.time.clocks import read_path
from grasta_video.sources.time.span import Span
from grasta_video.sources.video.container import UnknownCodecError
from grasta_video.support.ranges import DEFAULT_FPS


class CaptureSource(Source):
    """Frames count from 1, at a steady rate. The capture's seeks are inexact, so it never seeks."""

    def __init__(self, path: Path, span: Span, fps: float | None):
        super().__init__(path)
        with closing(self._grabbed()) as captures:
            capture = next(captures, None)
            if capture is None or (first := capture.retrieve()[1]) is None:
                raise UnknownCodecError.of(self._name)
            height, width = first.shape[:2]
            check_limit(self._name, width, height)
            rate = fps or max(capture.get(cv2.CAP_PROP_FPS), 0) or DEFAULT_FPS
            every = np.arange(1 + sum(1 for _ in captures))
        self._places = span.places(path, every + 1, every / rate, 1 / rate)
        self.count = len(self._places)
        self.info = SourceInfo(
            name=self._name, width=width, height=height, fps=rate, started=read_path(path)[0]
        )
        self._warn("PyAV lacks its codec, so OpenCV reads it, and damage may go unreported")

    def pick_frames(self, indices: Sequence[int]) -> Generator[Frame, None, None]:
        captures = enumerate(self._grabbed())
        for wanted in (self._places[index] for index in indices):
            image = next((one.retrieve()[1] for place, one in captures if place == wanted), None)
            if image is None:
                self._warn(f"cannot be read from frame {wanted + 1} on")
                self.complete = False
                return
            yield Frame(wanted + 1, wanted / self.info.fps, image)

    def _grabbed(self) -> Generator[cv2.VideoCapture, None, None]:
        """A new capture, once at each frame."""
        capture = cv2.VideoCapture(str(self.path.absolute()))
        try:
            while capture.grab():
                yield capture
        finally:
            capture.release()
