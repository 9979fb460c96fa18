"""How long each cell of an object has stood still."""

from typing import Any

import numpy as np

from grasta_video._jit import kernel

_STIR = np.float32(10)  # grey levels; with three noise levels, the change that restarts the clock
_PATIENCE = np.float32(3)  # times the hold, after which even a restless cover becomes background


class Stillness:
    """Clocks, in seconds, that run in the cells which objects cover."""

    saved = ("anchor", "still", "covered")

    def __init__(self, shape: tuple[int, int]):
        self.anchor = np.zeros(shape, np.float32)  # brightness when the cell last stirred
        self.still = np.zeros(shape, np.float32)
        self.covered = np.zeros(shape, np.float32)
        self.settled = np.zeros(shape, np.uint8)
        self.overdue = np.zeros(shape, np.uint8)

    def advance(
        self,
        picture: np.ndarray,
        objects: np.ndarray,
        noise: np.ndarray,
        seconds: float,
        settle: float,
        hold: float,
    ) -> tuple[int, int]:
        """Map and count the cells that have been still for `settle`, and for `hold`, seconds."""
        clocks = self.anchor, self.still, self.covered, self.settled, self.overdue
        arguments: list[Any] = [
            array.reshape(-1) for array in (picture[0], objects, noise[0], *clocks)
        ]
        arguments += map(np.float32, (seconds, settle, min(hold, 1e30)))
        return _advance(*arguments)


@kernel
def _advance(
    plane: np.ndarray,
    objects: np.ndarray,
    noise: np.ndarray,
    anchor: np.ndarray,
    still: np.ndarray,
    covered: np.ndarray,
    settled: np.ndarray,
    overdue: np.ndarray,
    seconds: float,
    settle: float,
    hold: float,
) -> tuple[int, int]:
    zero, settled_count, overdue_count = np.float32(0), np.int32(0), np.int32(0)
    for i in range(len(plane)):
        value, was, inside = plane[i], anchor[i], objects[i] > 0
        stays = inside & (abs(value - was) < _STIR + np.float32(3) * noise[i])
        anchor[i] = was if stays else value
        still[i] = (still[i] + seconds) * np.float32(stays)
        covered[i] = (covered[i] + seconds) * (np.float32(1) if inside else zero)
    for i in range(len(plane)):
        calm = still[i] >= settle
        due = (still[i] >= hold) | ((covered[i] >= _PATIENCE * hold) & (still[i] > zero))
        settled[i], overdue[i] = np.uint8(255) * np.uint8(calm), np.uint8(255) * np.uint8(due)
        settled_count = np.int32(settled_count + calm)
        overdue_count = np.int32(overdue_count + due)
    return int(settled_count), int(overdue_count)
