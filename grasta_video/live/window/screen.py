"""What the window shows: the pictures of a view, between a status line and the list of keys."""

from collections.abc import Sequence

import cv2
import numpy as np

from grasta_video.live.recording.recorder import RECORDING
from grasta_video.live.session import Session
from grasta_video.live.views import draw_view, fit
from grasta_video.pipeline.result import Result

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


def draw(session: Session, result: Result, view: Sequence[str], status: str) -> np.ndarray:
    """The pictures of a view with their names, under the bar and above the keys."""
    wide, tall = size = fit(session.feed.info, WIDTH // len(view), TALLEST)
    screen = np.full((tall + 3 * BAR, WIDTH, 3), _BAR_GREY, np.uint8)
    for place, name in enumerate(view):
        left = (WIDTH - wide * len(view)) // 2 + wide * place
        screen[2 * BAR : -BAR, left : left + wide] = draw_view(result, name, session.settings, size)
        _text(screen, name, left + MARGIN, 2 * BAR, _DIM)
    _text(screen, _KEYS, MARGIN, len(screen), _DIM)
    _text(screen, status, MARGIN, BAR, _PLAIN if status == session.routine_status else _ALERT)
    recording, figures = session.recorder.status, session.figures
    left = WIDTH - MARGIN - _width(figures)
    badge = min(left, WIDTH - _FIGURES_WIDTH) - _width(recording) - 2 * MARGIN
    screen[:BAR, badge - MARGIN :] = _BAR_GREY  # a long status is cut off
    if recording == RECORDING:
        screen[3 : BAR - 3, badge - MARGIN : badge + _width(recording) + MARGIN] = _RED
    _text(screen, recording, badge, BAR, _PLAIN if recording == RECORDING else _DIM)
    _text(screen, figures, left, BAR, _PLAIN)
    return screen


def _width(text: str) -> int:
    return cv2.getTextSize(text, *_FONT, 1)[0][0]


def _text(screen: np.ndarray, text: str, left: int, bottom: int, colour: Sequence[int]) -> None:
    cv2.putText(screen, text, (left, bottom - _BASELINE), *_FONT, colour, 1, cv2.LINE_AA)
