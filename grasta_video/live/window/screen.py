"""What the window shows: the pictures of a view, between a status line and the list of keys."""

from collections.abc import Sequence
from fractions import Fraction

import cv2
import numpy as np

from grasta_video.separation.result import Separation

# Each view's pictures, named as the parts of a `Separation`.
VIEWS = (
    ("frame", "background", "foreground"),
    ("frame",),
    ("background",),
    ("foreground",),
    ("mask",),
    ("residual",),
)
WIDTH, TALLEST = 1260, 600  # pixels of the pictures; with the bars they fit a 1366×768 screen
BAR, TEXT_SIZE, MARGIN = 28, 15, 10  # pixels
_BAR_GREY, _PLAIN, _DIM, _ALERT = 32, (240, 240, 240), (185, 185, 185), (60, 200, 255)
_FONT = cv2.FontFace("sans")


def pictures(parts: Separation, view: Sequence[str]) -> list[np.ndarray]:
    """The pictures of a view at full size, in BGR."""
    chosen = [getattr(parts, name) for name in view]
    return [cv2.cvtColor(one, cv2.COLOR_GRAY2BGR) if one.ndim == 2 else one for one in chosen]


def draw_view(parts: Separation, view: Sequence[str], pixel_aspect: Fraction) -> np.ndarray:
    """The screen with the pictures of a view and their names, and with empty bars."""
    height, width = parts.mask.shape
    shape = float(width * pixel_aspect / height)
    tall = max(1, min(TALLEST, int(WIDTH // len(view) / shape)))
    wide = int(np.clip(round(tall * shape), 1, WIDTH // len(view)))
    screen = np.full((tall + 3 * BAR, WIDTH, 3), _BAR_GREY, np.uint8)
    left = (WIDTH - wide * len(view)) // 2
    for name, picture in zip(view, pictures(parts, view), strict=True):
        screen[2 * BAR : -BAR, left : left + wide] = cv2.resize(picture, (wide, tall))
        _text(screen, name, left + MARGIN, 2 * BAR, _DIM)
        left += wide
    return screen


def draw_bars(screen: np.ndarray, status: str, figures: str, keys: str, *, alert: bool) -> None:
    """Replace the status and the figures at the top, and the keys at the bottom."""
    screen[:BAR] = screen[-BAR:] = _BAR_GREY
    _text(screen, status, MARGIN, BAR, _ALERT if alert else _PLAIN)
    left = WIDTH - MARGIN - cv2.getTextSize((0, 0), figures, (0, 0), _FONT, TEXT_SIZE)[2]
    screen[:BAR, left - MARGIN :] = _BAR_GREY
    _text(screen, figures, left, BAR, _PLAIN)
    _text(screen, keys, MARGIN, len(screen), _DIM)


def _text(screen: np.ndarray, text: str, left: int, bottom: int, colour: Sequence[int]) -> None:
    cv2.putText(screen, text, (left, bottom - (BAR - TEXT_SIZE) // 2 - 2), colour, _FONT, TEXT_SIZE)
