"""Video files, written through ffmpeg where there is one, and through OpenCV where there is not."""

import logging
import math
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Protocol

import cv2
import numpy as np

from grasta_video.errors import OutputError
from grasta_video.writers import matroska
from grasta_video.writers.base import writing
from grasta_video.writers.ffmpeg import Ffmpeg, FfmpegProcess, find_ffmpeg

# The fastest preset, as the encoders would otherwise set the pace of a run.
_H264 = "-c:v libx264 -preset ultrafast -crf 23 -pix_fmt yuv420p -enc_time_base 1:90000"
# What OpenCV's conversion to I420 gives. Untagged, players take large frames for BT.709.
_H264_COLOURS = "-bsf:v h264_metadata=matrix_coefficients=6:video_full_range_flag=0"
_LOSSLESS = "-c:v ffv1 -enc_time_base 1:1000"
_MOST_THREADS = 4  # for each video; each holds frames of its own
_MPEG4_TICKS = 65535  # MPEG-4 part 2 cannot divide a second more finely


@dataclass(frozen=True, kw_only=True)
class VideoFormat:
    """How the videos of a run are written. `codec` is h264 or mp4v; a .mkv is always lossless."""

    fps: float
    codec: str
    pixel_aspect: Fraction = Fraction(1)
    live: bool = False
    warn: Callable[[str], None] = logging.getLogger("grasta_video").warning


class Encoder(Protocol):
    """One video file. Its images are uint8, BGR or grey, and all of one shape."""

    def write(self, image: np.ndarray, time: float) -> None:
        """Add a frame. `time` is in seconds from any origin, and increases."""

    def close(self) -> None:
        """Finish the file. With no frame written, there is none."""


def choose_codec(name: str) -> str:
    """The codec that the value of `--codec` stands for on this machine."""
    if name == "mp4v" or (name == "auto" and find_ffmpeg() is None):
        return "mp4v"
    if find_ffmpeg() is None:
        raise OutputError(
            "--codec h264 needs an ffmpeg with libx264; install one, or: pip install imageio-ffmpeg"
        )
    return "h264"


def open_encoder(path: Path, video_format: VideoFormat) -> Encoder:
    """An encoder for a .mp4, or for a lossless grey .mkv."""
    ffmpeg = find_ffmpeg() if video_format.codec == "h264" else None
    return _Piped(path, video_format, ffmpeg) if ffmpeg else _OpenCv(path, video_format)


class _FileEncoder(ABC):
    """Opens its file at the first frame, which gives the size and the origin of time."""

    def __init__(self, path: Path, video_format: VideoFormat):
        self._path, self._format = path, video_format
        self._lossless = path.suffix == ".mkv"
        self._origin: float | None = None

    def write(self, image: np.ndarray, time: float) -> None:
        image = self._fit(image)
        if self._origin is None:
            with writing(self._path):
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._path.touch()  # the system names the cause of a refusal; the encoders do not
                self._open(image.shape[1], image.shape[0], colour=image.ndim == 3)
            self._origin = time
        self._add(image, time - self._origin)

    def close(self) -> None:
        if self._origin is not None:
            self._origin = None
            self._finish()

    def _fit(self, image: np.ndarray) -> np.ndarray:
        """The image with even sides. Left to themselves, the encoders crop or refuse odd ones."""
        height, width = image.shape[:2]
        if not (width % 2 or height % 2):
            return image
        self._format.warn(
            "videos need even sides, so the last row or column of an odd one is repeated"
        )
        return cv2.copyMakeBorder(image, 0, height % 2, 0, width % 2, cv2.BORDER_REPLICATE)

    @abstractmethod
    def _open(self, width: int, height: int, *, colour: bool) -> None: ...

    @abstractmethod
    def _add(self, image: np.ndarray, time: float) -> None: ...

    @abstractmethod
    def _finish(self) -> None: ...


class _Piped(_FileEncoder):
    """Every frame keeps its own time. Frames go as I420, which is half the bytes of BGR."""

    def __init__(self, path: Path, video_format: VideoFormat, ffmpeg: Ffmpeg):
        super().__init__(path, video_format)
        self._ffmpeg = ffmpeg

    def _fit(self, image: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(image) if self._lossless else super()._fit(image)

    def _open(self, width: int, height: int, *, colour: bool) -> None:
        arguments = (_LOSSLESS if self._lossless else f"{_H264} {_H264_COLOURS}").split()
        arguments += ["-threads", str(min(max(cv2.getNumThreads() // 2, 1), _MOST_THREADS))]
        aspect = self._format.pixel_aspect
        arguments += ["-vf", f"setsar={aspect.numerator}/{aspect.denominator}:max=65535"]
        if not self._lossless and not self._format.live:  # it rewrites the file, which takes time
            arguments += ["-movflags", "+faststart"]
        self._planes = np.full((height * 3 // 2, width), 128, np.uint8)
        self._time = -math.inf
        self._process = FfmpegProcess(self._ffmpeg, arguments, self._path)
        pixel_format = b"Y800" if self._lossless else b"I420"
        self._process.send(matroska.header(width, height, pixel_format, self._format.fps))

    def _add(self, image: np.ndarray, time: float) -> None:
        planes = self._planes
        if self._lossless:
            planes = image
        elif image.ndim == 3:
            cv2.cvtColor(image, cv2.COLOR_BGR2YUV_I420, planes)
        else:  # luma runs from 16 to 235
            cv2.convertScaleAbs(image, planes[: len(image)], 219 / 255, 16)
        # Two frames on one tick of the file's clock would be an error.
        self._time = max(time, self._time + (1e-3 if self._lossless else 2e-5))
        self._process.send(matroska.frame_header(self._time, planes.size), planes)

    def _finish(self) -> None:
        self._process.close()


class _OpenCv(_FileEncoder):
    """Frames are evenly spaced at the mean rate, and pixels are square."""

    def _fit(self, image: np.ndarray) -> np.ndarray:
        aspect = self._format.pixel_aspect
        if aspect != 1 and self._lossless:
            self._format.warn(f"{self._path.name} has square pixels, unlike the source")
        elif aspect != 1:
            self._format.warn("mp4v videos are stretched to square pixels, to keep their shape")
            width = 2 * max(round(image.shape[1] * aspect / 2), 1)
            image = cv2.resize(image, (width, image.shape[0]))
        if image.ndim == 2 and not self._lossless:
            image = cv2.cvtColor(image, cv2.COLOR_GRAY2BGR)
        return super()._fit(image)

    def _open(self, width: int, height: int, *, colour: bool) -> None:
        rate = min(max(self._format.fps, 0.002), _MPEG4_TICKS)
        self._rate = round(rate, int(math.log10(_MPEG4_TICKS / rate)))
        self._written = 0
        self._writer = cv2.VideoWriter(
            os.fsencode(self._path.absolute()),  # type: ignore[call-overload]
            cv2.CAP_FFMPEG,
            cv2.VideoWriter.fourcc(*("FFV1" if self._lossless else "mp4v")),
            self._rate,
            (width, height),
            colour,
        )
        if not self._writer.isOpened():
            raise self._failure(
                f"OpenCV cannot encode {width}×{height} at {rate:g} frames a second"
            )

    def _add(self, image: np.ndarray, time: float) -> None:
        # A live source keeps real speed by filling its gaps with the frame before.
        due = round(time * self._rate) if self._format.live else self._written
        while self._written <= due:
            if self._writer.write(image if self._written == due else self._previous) is False:
                raise self._failure("OpenCV refused a frame")
            self._written += 1
        self._previous: np.ndarray = image

    def _finish(self) -> None:
        """OpenCV does not say when it fails to finish a file, so read the header back."""
        self._writer.release()
        name = os.fsencode(self._path.absolute())
        check = cv2.VideoCapture(name, cv2.CAP_FFMPEG, [cv2.CAP_PROP_FORMAT, -1])  # type: ignore[call-overload]
        stored = 0
        while check.grab():
            stored += 1
        check.release()
        if stored < self._written:
            raise self._failure(f"only {stored} of {self._written} frames were stored")

    def _failure(self, cause: str) -> OutputError:
        """The system's own reason, such as a full disk, if it has one; else `cause`."""
        with writing(self._path), self._path.open("ab", buffering=0) as file:
            size = file.tell()
            try:
                for _ in range(2):  # the first write may stop short without an error
                    file.write(bytes(1 << 16))
            finally:
                with suppress(OSError):
                    file.truncate(size)
        return OutputError(f"{self._path}: cannot write: {cause}")
