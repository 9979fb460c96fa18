"""What the window shows: the pictures of a view, between a status line and the list of keys."""

from collections.abc import Sequence

import cv2
import numpy as np

from grasta_video.live.recording.recorder import RECORDING
from grasta_video.live.views import VIEWS as SINGLE_VIEWS
from grasta_video.live.views import Painter, in_colour
from grasta_video.pipeline.result import Result
from grasta_video.separation.settings import Settings

# Each view's pictures, named as the parts of a `Separation`.
VIEWS = (("frame", "background", "foreground"), *((name,) for name in SINGLE_VIEWS))
WIDTH, TALLEST = 1260, 600  # pixels of the pictures; with the bars they fit a 1366×768 screen
BAR, TEXT_SIZE, MARGIN = 28, 15, 10  # pixels
_BAR_GREY, _PLAIN, _DIM, _ALERT = 32, (240, 240, 240), (185, 185, 185), (60, 200, 255)
_RED = (40, 40, 190)
_FIGURES_WIDTH = 290  # pixels that are kept for them, so that what is beside them stays still
_FONT = cv2.FontFace("sans") if hasattr(cv2, "FontFace") else None
_STROKE_FONT = (cv2.FONT_HERSHEY_SIMPLEX, 0.42)  # all that OpenCV 4 has; as wide as the other


def pictures(result: Result, view: Sequence[str]) -> list[np.ndarray]:
    """The pictures of a view at full size, in BGR, with nothing drawn on them."""
    return [in_colour(getattr(result.parts, name)) for name in view]


def draw_view(
    painter: Painter, result: Result, view: Sequence[str], settings: Settings
) -> np.ndarray:
    """The screen with the pictures of a view and their names, and with empty bars."""
    wide, tall = size = painter.fit(WIDTH // len(view), TALLEST)
    screen = np.full((tall + 3 * BAR, WIDTH, 3), _BAR_GREY, np.uint8)
    left = (WIDTH - wide * len(view)) // 2
    for name in view:
        screen[2 * BAR : -BAR, left : left + wide] = painter.draw(result, name, settings, size)
        _text(screen, name, left + MARGIN, 2 * BAR, _DIM)
        left += wide
    return screen


def draw_bars(
    screen: np.ndarray, status: str, recording: str, figures: str, keys: str, *, alert: bool
) -> None:
    """Replace the three texts at the top, and the keys at the bottom."""
    screen[:BAR] = screen[-BAR:] = _BAR_GREY
    _text(screen, status, MARGIN, BAR, _ALERT if alert else _PLAIN)
    left = WIDTH - MARGIN - _width(figures)
    badge = min(left, WIDTH - _FIGURES_WIDTH) - _width(recording) - 2 * MARGIN
    screen[:BAR, badge - MARGIN :] = _BAR_GREY
    if recording == RECORDING:
        screen[3 : BAR - 3, badge - MARGIN : badge + _width(recording) + MARGIN] = _RED
    _text(screen, recording, badge, BAR, _PLAIN if recording == RECORDING else _DIM)
    _text(screen, figures, left, BAR, _PLAIN)
    _text(screen, keys, MARGIN, len(screen), _DIM)


def _width(text: str) -> int:
    if _FONT is None:
        return cv2.getTextSize(text, *_STROKE_FONT, 1)[0][0]
    return cv2.getTextSize((0, 0), text, (0, 0), _FONT, TEXT_SIZE)[2]


def _text(screen: np.ndarray, text: str, left: int, bottom: int, colour: Sequence[int]) -> None:
    origin = left, bottom - (BAR - TEXT_SIZE) // 2 - 2
    if _FONT is None:
        cv2.putText(screen, text, origin, *_STROKE_FONT, colour, 1, cv2.LINE_AA)
    else:
        cv2.putText(screen, text, origin, colour, _FONT, TEXT_SIZE)
