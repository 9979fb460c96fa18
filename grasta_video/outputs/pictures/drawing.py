"""Boxes, identities, trails, lines and zones on pictures."""

import colorsys
from collections import Counter, deque
from collections.abc import Iterable, Mapping, Sequence

import cv2
import numpy as np

from grasta_video.pipeline.result import Result
from grasta_video.sources.pixels import in_colour
from grasta_video.tracking.lines import Crossing, Line, LineCounter
from grasta_video.tracking.objects import MovingObject

_PIXELS_PER_LINE_WIDTH = 700  # of the picture's height
_MARGIN = 2  # pixels between a thing and its box, so that the box does not hide a small one
_HUE_STEP = 0.618  # of the colour circle from one identity to the next, which keeps them apart
_TRAIL_SECONDS = 2.0
_LINE_COLOUR, _ZONE_COLOUR = (0, 255, 255), (255, 255, 0)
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
    """Frame, background and foreground side by side, with each object's box, identity and trail.

    The frame also shows the `lines` with their counts, and the `zones`, which are masks by name.
    The counts cannot wait for the tracks to be smoothed, so they may differ a little from those.
    """

    def __init__(self, lines: Sequence[Line], zones: Mapping[str, np.ndarray]):
        self._lines, self._counter = lines, LineCounter(lines)
        self._counts = Counter[tuple[int, str]]()
        self._unconfirmed: list[Crossing] = []
        self._outlines = {
            name: cv2.findContours(zone.view(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
            for name, zone in zones.items()
        }
        self._recent: deque[tuple[float, dict[int, tuple[float, float]]]] = deque()  # of centres

    def draw(self, result: Result) -> np.ndarray:
        """The next frame's panel, in BGR."""
        parts = result.parts
        picture = in_colour(cv2.hconcat([parts.frame, parts.background, parts.foreground]))
        height, width = parts.mask.shape
        scale = height / result.frame.pixels.shape[0]
        self._count(result)
        frame = picture[:, :width]
        self._draw_zones(frame, scale)
        self._draw_trails(frame, scale, result)
        draw_objects(frame, result.objects, scale)
        self._draw_lines(frame, scale)
        if picture.shape[1] > _WIDEST_PANEL:
            height = 2 * max(round(len(picture) * _WIDEST_PANEL / picture.shape[1] / 2), 1)
            picture = cv2.resize(picture, (_WIDEST_PANEL, height), interpolation=cv2.INTER_AREA)
        return picture

    def _count(self, result: Result) -> None:
        """A crossing counts once its object is confirmed."""
        crossings = self._unconfirmed + self._counter.update(result.frame.time, result.objects)
        confirmed = {one.id for one in result.objects} - result.motion.tentative
        self._counts.update((one.line, one.direction) for one in crossings if one.id in confirmed)
        self._unconfirmed = [one for one in crossings if one.id in result.motion.tentative]

    def _draw_lines(self, frame: np.ndarray, scale: float) -> None:
        for number, line in enumerate(self._lines, 1):
            x1, y1, x2, y2 = (round(scale * end) for end in line)
            _, start, end = cv2.clipLine((0, 0, *frame.shape[1::-1]), (x1, y1), (x2, y2))
            cv2.arrowedLine(frame, start, end, _LINE_COLOUR, line_width(frame), tipLength=0.03)
            left, right = self._counts[number, "left"], self._counts[number, "right"]
            _label(frame, f"{number}: left {left}, right {right}", start[0], start[1], _LINE_COLOUR)

    def _draw_zones(self, frame: np.ndarray, scale: float) -> None:
        for name, outlines in self._outlines.items():
            scaled = [(scale * outline).astype(np.int32) for outline in outlines]
            cv2.polylines(frame, scaled, True, _ZONE_COLOUR, line_width(frame))
            left, top, _, _ = cv2.boundingRect(scaled[0])
            _label(frame, name, left, top, _ZONE_COLOUR)

    def _draw_trails(self, frame: np.ndarray, scale: float, result: Result) -> None:
        self._recent.append((result.frame.time, {one.id: one.centre for one in result.objects}))
        while self._recent[0][0] < result.frame.time - _TRAIL_SECONDS:
            self._recent.popleft()
        for one in result.objects:
            centres = np.array([then[one.id] for _, then in self._recent if one.id in then])
            points = np.rint(scale * centres).astype(np.int32)
            cv2.polylines(frame, [points], False, colour_of(one.id), line_width(frame))
