"""Boxes, identities and trails on pictures."""

import colorsys
from collections import deque
from collections.abc import Iterable

import cv2
import numpy as np

from grasta_video.pipeline.result import Result
from grasta_video.tracking.objects import MovingObject

_PIXELS_PER_LINE_WIDTH = 700  # of the picture's height
_MARGIN = 2  # pixels between a thing and its box, so that the box does not hide a small one
_HUE_STEP = 0.618  # of the colour circle from one identity to the next, which keeps them apart
_TRAIL_SECONDS = 2.0
_WIDEST_PANEL = 7680  # pixels; mp4v stops at 8191, and few players go further


def colour_of(identity: int) -> tuple[int, ...]:
    """A bright BGR colour. The first identity's is green."""
    red, green, blue = colorsys.hsv_to_rgb((1 / 3 + (identity - 1) * _HUE_STEP) % 1, 0.9, 255)
    return round(blue), round(green), round(red)


def line_width(picture: np.ndarray) -> int:
    """At least 2 pixels, as video halves the colour's resolution."""
    return 2 + len(picture) // _PIXELS_PER_LINE_WIDTH


def draw_objects(
    picture: np.ndarray, objects: Iterable[MovingObject], scale: float = 1.0, *, ids: bool = True
) -> None:
    """Draw boxes on a BGR picture that is `scale` times their size; without `ids`, all green."""
    thickness = line_width(picture)
    for one in objects:
        x, y, width, height = one.box
        left, top = round(x * scale) - _MARGIN, round(y * scale) - _MARGIN
        far = round((x + width) * scale) + _MARGIN - 1, round((y + height) * scale) + _MARGIN - 1
        colour = colour_of(one.id if ids else 1)
        cv2.rectangle(picture, (left, top), far, colour, thickness)
        if ids:
            _label(picture, str(one.id), left - thickness // 2, top, colour)


def _label(picture: np.ndarray, text: str, left: int, bottom: int, colour: tuple[int, ...]) -> None:
    font, size = cv2.FONT_HERSHEY_SIMPLEX, 0.35 + len(picture) / 2400
    (width, height), _ = cv2.getTextSize(text, font, size, 1)
    left = min(max(left, 0), picture.shape[1] - width - 2)
    bottom = max(bottom, height + 2)
    cv2.rectangle(picture, (left, bottom - height - 2), (left + width + 2, bottom), colour, -1)
    cv2.putText(picture, text, (left + 1, bottom - 2), font, size, (0, 0, 0), 1, cv2.LINE_AA)


class Panel:
    """Frame, background and foreground side by side, with each object's box, identity and trail."""

    def __init__(self) -> None:
        self._trails: dict[int, deque[tuple[float, tuple[int, int]]]] = {}

    def draw(self, result: Result) -> np.ndarray:
        """The next frame's panel, in BGR."""
        parts = result.parts
        picture = cv2.hconcat([parts.frame, parts.background, parts.foreground])
        if picture.ndim == 2:
            picture = cv2.cvtColor(picture, cv2.COLOR_GRAY2BGR)
        height, width = parts.mask.shape
        scale = height / result.frame.pixels.shape[0]
        self._extend_trails(result, scale)
        frame = picture[:, :width]
        for one in result.objects:
            points = np.array([point for _, point in self._trails[one.id]], np.int32)
            cv2.polylines(frame, [points], False, colour_of(one.id), line_width(frame))
        draw_objects(frame, result.objects, scale)
        if picture.shape[1] > _WIDEST_PANEL:
            height = 2 * max(round(len(picture) * _WIDEST_PANEL / picture.shape[1] / 2), 1)
            picture = cv2.resize(picture, (_WIDEST_PANEL, height), interpolation=cv2.INTER_AREA)
        return picture

    def _extend_trails(self, result: Result, scale: float) -> None:
        time = result.frame.time
        for one in result.objects:
            point = round(one.centre[0] * scale), round(one.centre[1] * scale)
            self._trails.setdefault(one.id, deque()).append((time, point))
        for identity, trail in list(self._trails.items()):
            while trail and trail[0][0] < time - _TRAIL_SECONDS:
                trail.popleft()
            if not trail:
                del self._trails[identity]
