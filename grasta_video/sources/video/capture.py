"""OpenCV's capture, which reads the frames of an ordinary file from its start."""

from collections.abc import Generator
from pathlib import Path

import cv2
import numpy as np

from grasta_video._pictures import name_for_opencv
from grasta_video.sources.video.decoder import decoding_threads
from grasta_video.sources.video.timeline import Timeline

# A failed read is not the end: each damaged packet fails once, and so does a long stretch of sound.
# We try once for each frame that is left and this many more. At the true end it takes microseconds.
_RETRIES = 250


def opencv_reads_files() -> bool:
    """Whether OpenCV has FFmpeg, which its wheels for Intel Macs lack."""
    return cv2.videoio_registry.hasBackend(cv2.CAP_FFMPEG)


class Capture:
    """Gives frames as they are stored, not turned. `failures` counts the damaged ones."""

    def __init__(self, path: Path, timeline: Timeline):
        self._timeline, self.failures = timeline, 0
        with name_for_opencv(path) as name:  # absolute, or FFmpeg reads `a:b.mp4` as a protocol
            threads = [cv2.CAP_PROP_N_THREADS, decoding_threads()]
            self._capture = cv2.VideoCapture(name, cv2.CAP_FFMPEG, threads)
        self._capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 0)  # it takes a mirror for a half turn
        self.first: np.ndarray | None = self._capture.read()[1]

    def frames(self) -> Generator[tuple[int, np.ndarray], None, None]:
        """Each BGR picture with its place in the timeline, which its stamp gives."""
        timeline, origin = self._timeline, self._stamp()
        place, image = 0, self.first
        while image is not None:
            yield place, image
            image = self._read(len(timeline.times) - place + _RETRIES)
            stamped = timeline.place_at(self._stamp() - origin)
            place = stamped or place + 1
            if place >= len(timeline.times):
                return

    def close(self) -> None:
        """Free the decoder's threads and memory."""
        self._capture.release()

    def _read(self, tries: int) -> np.ndarray | None:
        for failures in range(tries):
            if (image := self._capture.read()[1]) is not None:
                self.failures += failures
                return image
        return None

    def _stamp(self) -> float:
        return self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000
