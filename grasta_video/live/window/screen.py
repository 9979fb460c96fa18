"""What the window shows: the pictures of a view, between a status line and the list of keys."""

from collections.abc import Sequence

import cv2
import numpy as np

from grasta_video.live.recording.recorder import RECORDING
from grasta_video.live.views import VIEWS as SINGLE_VIEWS
from grasta_video.live.views import draw_view, fit, in_colour
from grasta_video.pipeline.result import Result
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import SourceInfo

# Each view's pictures, named as the parts of a `Separation`.
VIEWS = (("frame", "background", "foreground"), *((name,) for name in SINGLE_VIEWS))
WIDTH, TALLEST = 1260, 600  # pixels of the pictures; with the bars they fit a 1366×768 screen
BAR, _BASELINE, MARGIN = 28, 9, 10  # pixels
_BAR_GREY, _PLAIN, _DIM, _ALERT = 32, (240, 240, 240), (185, 185, 185), (60, 200, 255)
_RED = (40, 40, 190)
_FIGURES_WIDTH = 290  # pixels that are kept for them, so that what is beside them stays still
_FONT = cv2.FONT_HERSHEY_SIMPLEX, 0.42
_KEYS = (
    "Q: quit      Space: pause      R: retrain      F: freeze or resume learning      "
    "+ and -: sensitivity      V: view      S: snapshot"
)


def pictures(result: Result, view: Sequence[str]) -> list[np.ndarray]:
    """The pictures of a view at full size, in BGR, with nothing drawn on them."""
    return [in_colour(getattr(result.parts, name)) for name in view]


def draw_views(
    info: SourceInfo, result: Result, view: Sequence[str], settings: Settings
) -> np.ndarray:
    """The screen with the pictures of a view and their names, the keys, and an empty top bar."""
    wide, tall = size = fit(info, WIDTH // len(view), TALLEST)
    screen = np.full((tall + 3 * BAR, WIDTH, 3), _BAR_GREY, np.uint8)
    left = (WIDTH - wide * len(view)) // 2
    for name in view:
        screen[2 * BAR : -BAR, left : left + wide] = draw_view(result, name, settings, size)
        _text(screen, name, left + MARGIN, 2 * BAR, _DIM)
        left += wide
    _text(screen, _KEYS, MARGIN, len(screen), _DIM)
    return screen


def draw_bar(screen: np.ndarray, status: str, recording: str, figures: str, *, alert: bool) -> None:
    """Replace the three texts at the top."""
    screen[:BAR] = _BAR_GREY
    _text(screen, status, MARGIN, BAR, _ALERT if alert else _PLAIN)
    left = WIDTH - MARGIN - _width(figures)
    badge = min(left, WIDTH - _FIGURES_WIDTH) - _width(recording) - 2 * MARGIN
    screen[:BAR, badge - MARGIN :] = _BAR_GREY
    if recording == RECORDING:
        screen[3 : BAR - 3, badge - MARGIN : badge + _width(recording) + MARGIN] = _RED
    _text(screen, recording, badge, BAR, _PLAIN if recording == RECORDING else _DIM)
    _text(screen, figures, left, BAR, _PLAIN)


def _width(text: str) -> int:
    return cv2.getTextSize(text, *_FONT, 1)[0][0]


def _text(screen: np.ndarray, text: str, left: int, bottom: int, colour: Sequence[int]) -> None:
    cv2.putText(screen, text, (left, bottom - _BASELINE), *_FONT, colour, 1, cv2.LINE_AA)
