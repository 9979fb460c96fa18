"""OpenCV's FFmpeg reader, made safe to step through a file with."""

import os
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np

from grasta_video.errors import InputError
from grasta_video.separation.settings import DEFAULT_FPS
from grasta_video.sources.base import check_limit
from grasta_video.sources.headers import Bitmap

# A failed read is not the end: each damaged packet fails once. We try as often as the header has
# frames left, within these bounds. A read at the true end fails in microseconds.
_FEWEST_RETRIES, _MOST_RETRIES = 250, 20_000
# Frames a second. Above this, the header's rate is the tick of the container's clock.
_HIGHEST_RATE = 10_000
_MOST_THREADS = 8  # each holds frames of its own, and more would outrun the separator
_TEXT_CODECS = (b"ansi", b"bint", b"xbin")  # FFmpeg plays a text file as a scrolling terminal


class Decoder:
    """A place in a video file. `advance` moves it to the next frame, at first to frame 0.

    With `packets`, it steps through the stored packets without decoding, some 100 times faster.
    """

    def __init__(self, path: Path, *, packets: bool = False):
        self._bitmap = Bitmap.of(path)
        threads = min(max(cv2.getNumThreads(), 1), _MOST_THREADS)
        raw = [cv2.CAP_PROP_FORMAT, -1] if packets or self._bitmap else []
        # Absolute, or FFmpeg reads `a:b.mp4` as a protocol. Bytes, as a name need not be UTF-8.
        self._capture = cv2.VideoCapture(
            os.fsencode(path.absolute()),  # type: ignore[call-overload]
            cv2.CAP_FFMPEG,
            [cv2.CAP_PROP_N_THREADS, threads, *raw],
        )
        get = self._capture.get
        codec = (int(get(cv2.CAP_PROP_FOURCC)) % 2**32).to_bytes(4, "little")
        if not self._capture.isOpened() or codec in _TEXT_CODECS:
            raise InputError(f"{path}: is not a video, or is too damaged to open")
        if not raw and codec == bytes(4) and _stored_bottom_up(path):
            raise InputError(f"{path}: holds AVI bitmaps outside an AVI file; use the original AVI")
        check_limit(path, int(get(cv2.CAP_PROP_FRAME_WIDTH)), int(get(cv2.CAP_PROP_FRAME_HEIGHT)))
        self._capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)  # off by default in some releases
        rate = get(cv2.CAP_PROP_FPS)
        self.stated_fps = rate if 0 < rate <= _HIGHEST_RATE else DEFAULT_FPS
        self.stated_count = max(int(get(cv2.CAP_PROP_FRAME_COUNT)), 0)  # 0 where unknown
        self.stated_duration = self.stated_count / rate if rate > 0 else 0.0
        self.index = -1
        self.failures = 0  # reads that failed before one that did not

    @property
    def pixel_aspect(self) -> Fraction:
        """Of the picture as it is shown, so turned with it."""
        across, down = (
            int(self._capture.get(name)) for name in (cv2.CAP_PROP_SAR_NUM, cv2.CAP_PROP_SAR_DEN)
        )
        if min(across, down) <= 0:
            return Fraction(1)
        turned = round(self._capture.get(cv2.CAP_PROP_ORIENTATION_META)) % 180 == 90
        return Fraction(down, across) if turned else Fraction(across, down)

    @property
    def stamp(self) -> float:
        """The frame's timestamp in seconds, which is 0 where the file has none."""
        return self._capture.get(cv2.CAP_PROP_POS_MSEC) / 1000

    @property
    def at_key_frame(self) -> bool:
        """Known only when stepping through packets."""
        return bool(self._capture.get(cv2.CAP_PROP_LRF_HAS_KEY_FRAME))

    def advance(self) -> bool:
        """Move to the next frame that can be read. False at the end."""
        left = self.stated_count - self.index - self.failures
        for failures in range(min(max(left, _FEWEST_RETRIES), _MOST_RETRIES)):
            if self._capture.grab():
                self.index += 1
                self.failures += failures
                return True
        return False

    def jump(self, stamp: float) -> bool:
        """Move to a frame near a timestamp, and leave it to the caller to find which it is."""
        return self._capture.set(cv2.CAP_PROP_POS_MSEC, stamp * 1000) and self._capture.grab()

    def image(self) -> np.ndarray | None:
        """The frame as BGR, or None if it cannot be had."""
        image = self._capture.retrieve()[1]
        return self._bitmap.unpack(image) if self._bitmap and image is not None else image

    def close(self) -> None:
        """Free the decoder's threads and memory."""
        self._capture.release()


def _stored_bottom_up(path: Path) -> bool:
    """Whether frames that would crash OpenCV (see `Bitmap`) were copied to another container."""
    with closing(Decoder(path, packets=True)) as packets:
        capture = packets._capture
        capture.grab()
        extra = capture.retrieve(flag=int(capture.get(cv2.CAP_PROP_CODEC_EXTRADATA_INDEX)))[1]
    return extra is not None and extra.tobytes().endswith(b"BottomUp\0")
