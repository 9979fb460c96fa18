"""From a decoded frame to the picture that a player shows: upright, 8-bit, and of one size."""

import threading
from collections.abc import Callable, Iterable
from fractions import Fraction
from functools import partial
from typing import NamedTuple, Self

import cv2
import numpy as np

from grasta_video.sources.base import Decoded, Frame, SourceInfo
from grasta_video.sources.depth import Levels
from grasta_video.sources.pictures import check_limit
from grasta_video.sources.pixels import LEAST_WIDTH, MATRICES, Yuv420, colour_factors
from grasta_video.sources.video.tone_mapping import ToneMap, is_hdr
from grasta_video.support.pyav import av

_FULL_RANGE = 2  # FFmpeg's name for it
# By their numbers in ITU-T H.273: the colour matrices that FFmpeg's scaler has. It refuses the
# others, such as YCgCo, which are mostly for wide gamuts, and are read as BT.2020's.
_MATRICES = (0, 1, 2, 4, 5, 6, 7, 9)


class Orientation(NamedTuple):
    """How a stored picture is shown: first `transposed`, then mirrored in either direction."""

    transposed: bool = False
    left_right: bool = False
    up_down: bool = False

    @classmethod
    def of(cls, frame: av.VideoFrame) -> Self:
        """The nearest quarter turn or mirror to the frame's display matrix."""
        if (stated := frame.side_data.get("DISPLAYMATRIX")) is None:
            return cls()
        # A stored point (x, y) is shown at (a x + c y, b x + d y).
        a, b, _, c, d = np.frombuffer(stated, np.int32)[:5].tolist()
        return cls(False, a < 0, d < 0) if abs(a) >= abs(b) else cls(True, c < 0, b < 0)

    def apply(self, image: np.ndarray) -> np.ndarray:
        """The picture as shown."""
        image = cv2.transpose(image) if self.transposed else image
        if self.left_right or self.up_down:
            return cv2.flip(image, -1 if self.left_right == self.up_down else int(self.left_right))
        return image


class _PerThread(threading.local):
    def __init__(self) -> None:
        self.reformatter = av.video.reformatter.VideoReformatter()


class Converter:
    """How the frames of one video are shown, settled by its `first`.

    `deep` frames, which are grey or RGB of more than 8 bits, are reduced by `levels`. Deep YUV is
    ordinary video, whose range is that of its bits. HDR has a `tone_map` instead.
    """

    def __init__(
        self, first: av.VideoFrame, name: str, pixel_aspect: Fraction, warn: Callable[[str], None]
    ):
        check_limit(name, first.width, first.height)
        self._name, self._warn = name, warn
        self.stored_size = first.width, first.height
        self.orientation = Orientation.of(first)
        self.size = self.stored_size[:: -1 if self.orientation.transposed else 1]
        self.pixel_aspect = 1 / pixel_aspect if self.orientation.transposed else pixel_aspect
        form = first.format
        grey, bits = form.name.startswith(("gray", "ya")), form.components[0].bits
        self.deep = (bits > 8 and (grey or form.is_rgb)) or (form.is_bayer and "16" in form.name)
        self.tone_map = ToneMap(first) if is_hdr(first) else None
        self.deep &= self.tone_map is None
        self._format = "bgr24" if self.tone_map is None else "bgr48le"
        if self.deep:
            self._format = "bgr48le" if not grey else "grayf32le" if bits > 16 else "gray16le"
        # FFmpeg widens 10, 12 and 14 bits to 16, and would hide how fine the steps are.
        self._padding = 16 - bits if self.deep and 8 < bits < 16 else 0
        self._own = _PerThread()
        self.levels = Levels.of([self.stored(first)]) if self.deep else None

    def settle_levels(self, frames: Iterable[av.VideoFrame]) -> None:
        """Take the range of deep frames from these, if there are any, in place of the first's."""
        if samples := list(map(self.stored, frames)):
            self.levels = Levels.of(samples)

    def info(self, fps: float) -> SourceInfo:
        """That of a source of such frames."""
        width, height = self.size
        return SourceInfo(
            name=self._name, width=width, height=height, fps=fps, pixel_aspect=self.pixel_aspect
        )

    def stored(self, frame: av.VideoFrame) -> np.ndarray:
        """A frame's values, BGR or grey, not turned and at their own depth."""
        if not self._fits(frame):
            check_limit(self._name, frame.width, frame.height)
        matrix = None if frame.colorspace in _MATRICES else av.video.reformatter.Colorspace.BT2020
        if matrix:
            self._warn("has an unusual colour matrix, so its colours are only approximate")
        width, height = self.stored_size
        # Bicubic is what OpenCV's capture uses, so both give the same pixels.
        values = self._own.reformatter.reformat(
            frame, width, height, self._format, matrix, interpolation="BICUBIC", threads=1
        ).to_ndarray()
        return values >> self._padding if self._padding else values  # type: ignore[operator]

    def image(self, frame: av.VideoFrame) -> np.ndarray:
        """The picture of a frame."""
        values = self.stored(frame)
        reduction = self.tone_map or self.levels
        image = values if reduction is None else reduction.apply(values)
        return np.ascontiguousarray(self.orientation.apply(image))

    def lazy_frame(self, number: int, time: float, frame: av.VideoFrame) -> Frame:
        """A frame that is not yet converted."""
        picture: Decoded | Yuv420 = Decoded(convert := partial(self.image, frame))
        if self._fits(frame) and self.tone_map is None and _has_plain_planes(frame):
            picture = Decoded(convert, partial(self._planes, frame))
            if self.orientation == Orientation() and _is_yuv420(frame):
                full = frame.format.name == "yuvj420p" or frame.color_range == _FULL_RANGE
                factors = colour_factors(frame.colorspace, full_range=full)
                picture = Yuv420((frame.height, frame.width, 3), _rows(frame), factors, convert)
        return Frame(number, time, picture)

    def _fits(self, frame: av.VideoFrame) -> bool:
        """Whether a frame has the size of the first. Warns if not."""
        if (frame.width, frame.height) == self.stored_size:
            return True
        self._warn(
            f"the frame size changes; every frame is scaled to {self.size[0]}×{self.size[1]}"
        )
        return False

    def _planes(self, frame: av.VideoFrame) -> list[np.ndarray]:
        pairs = zip(_rows(frame), frame.planes, strict=True)
        return [self.orientation.apply(rows[:, : plane.width]) for rows, plane in pairs]


def _rows(frame: av.VideoFrame) -> tuple[np.ndarray, ...]:
    """Each plane's memory, with the padding after its rows."""
    return tuple(np.frombuffer(one, np.uint8).reshape(one.height, -1) for one in frame.planes)  # type: ignore[call-overload, unused-ignore]


def _has_plain_planes(frame: av.VideoFrame) -> bool:
    """Whether its first plane is the grey picture, in 8 bits and with the top row first."""
    form = frame.format
    planar = form.name == "gray" or (form.name.startswith("yuv") and form.is_planar)
    return planar and form.components[0].bits == 8 and frame.planes[0].line_size > 0


def _is_yuv420(frame: av.VideoFrame) -> bool:
    known = frame.format.name in ("yuv420p", "yuvj420p") and frame.colorspace in MATRICES
    return known and frame.width % 2 == frame.height % 2 == 0 and frame.width >= LEAST_WIDTH
