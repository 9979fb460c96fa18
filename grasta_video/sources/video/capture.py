"""The fallback for a video file whose codec PyAV lacks: OpenCV's capture, which may have it."""

from collections.abc import Generator, Sequence
from contextlib import closing
from itertools import count
from pathlib import Path

import cv2
import numpy as np

from grasta_video.sources.base import Frame, Source, SourceInfo, nothing_in_span
from grasta_video.sources.pictures import check_limit
from grasta_video.sources.time.paths import read_path
from grasta_video.sources.time.span import Span
from grasta_video.sources.video.container import UnknownCodecError
from grasta_video.support.ranges import DEFAULT_FPS


class CaptureSource(Source):
    """Frames count from 1, at a steady rate. The capture's seeks are inexact, so it never seeks."""

    def __init__(self, path: Path, span: Span, fps: float | None):
        super().__init__()
        self.path, self._name = path, str(path)
        with closing(self._grabbed()) as captures:
            if (capture := next(captures, None)) is None or (first := _image(capture)) is None:
                raise UnknownCodecError.of(self._name)
            height, width = first.shape[:2]
            check_limit(self._name, width, height)
            stated = capture.get(cv2.CAP_PROP_FPS)
            rate, total = (
                fps or (stated if stated > 0 else DEFAULT_FPS),
                1 + sum(1 for _ in captures),
            )
        self._numbers = [
            n
            for n in range(1, total + 1)
            if not (span.not_begun(n, (n - 1) / rate) or span.over(n, (n - 1) / rate))
        ]
        if not self._numbers:
            raise nothing_in_span(path, 1, total, total / rate)
        self.count = len(self._numbers)
        self.info = SourceInfo(
            name=self._name, width=width, height=height, fps=rate, started=read_path(path)[0]
        )
        self._warn("PyAV lacks its codec, so OpenCV reads it, and damage may go unreported")

    def frames(self) -> Generator[Frame, None, None]:
        with closing(self.pick(range(self.count))) as images:
            for number, image in zip(self._numbers, images, strict=False):
                yield Frame(number, (number - 1) / self.info.fps, image)

    def pick(self, indices: Sequence[int]) -> Generator[np.ndarray, None, None]:
        left = {self._numbers[index] for index in indices}
        with closing(self._grabbed()) as captures:
            for number, capture in zip(count(1), captures):
                if number in left:
                    if (image := _image(capture)) is None:
                        break
                    left.remove(number)
                    yield image
                if not left:
                    return
        self._warn(f"cannot be read from frame {min(left)} on")
        self.complete = False

    def _grabbed(self) -> Generator[cv2.VideoCapture, None, None]:
        """A new capture, once at each frame."""
        capture = cv2.VideoCapture(str(self.path.absolute()))
        try:
            while capture.grab():
                yield capture
        finally:
            capture.release()


def _image(capture: cv2.VideoCapture) -> np.ndarray | None:
    decoded, image = capture.retrieve()
    return image if decoded else None
