"""Coarse pictures of a box, by which a later frame shows whether it has stirred or moved."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from grasta_video.events.motion import NOISES
from grasta_video.support.jit import kernel
from grasta_video.tracking.shot import OUTSIDE, Shot

_GRID = 16, 16  # points, across and down
# It stirs when this share of the points differ by this many levels, or by fewer in the dark.
_STIRRED_SHARE, _STIRRED_LEVELS = 0.015, 16
_MOST_GAIN = 0.15  # a change of brightness of up to this share is the light's


class Probe:
    """Remembers the picture in a box, and in `pad` times its size on each side."""

    def __init__(self, shot: Shot, box: Sequence[float], pad: float = 0.0):
        (left, top, right, bottom), (height, width) = box, shot.mask.shape
        wider, taller = pad * (right - left), pad * (bottom - top)
        corner = max(left - wider, 0), max(top - taller, 0)
        self.box = *corner, min(right + wider, width), min(bottom + taller, height)
        self._colours, self._marks = shot.grid(self.box, _GRID)

    def difference(self, shot: Shot, across: float = 0, down: float = 0, *, marked: bool) -> float:
        """In levels, from a frame, of the points that were `marked` or the others, if so moved."""
        (left, top, right, bottom), x, y = self.box, round(across), round(down)
        colours, marks = shot.grid((left + x, top + y, right + x, bottom + y), _GRID)
        chosen = ((self._marks == 255 * marked) & (marks != OUTSIDE)).view(np.uint8)
        count = cv2.countNonZero(chosen)
        return (
            cv2.norm(colours, self._colours, cv2.NORM_L1, chosen) / 3 / count if count else math.inf
        )

    def stirred(self, shot: Shot) -> bool:
        """Whether what is or was marked has changed, other than in brightness."""
        colours, marks = shot.grid(self.box, _GRID)
        return _changed(colours, self._colours, marks | self._marks) > _STIRRED_SHARE * marks.size


@kernel
def _changed(now: np.ndarray, before: np.ndarray, marks: np.ndarray) -> int:
    """How many marked points differ. The light and the noise are told by every third row's blue."""
    light, light_before, noise, count = 1.0, 1.0, 0.0, 0
    for row in range(1, len(marks), 3):
        for column in range(marks.shape[1]):
            light += now[row, column, 0]
            light_before += before[row, column, 0]
            noise += min(abs(1.0 * now[row, column, 0] - before[row, column, 0]), _STIRRED_LEVELS)
            count += 1
    levels = max(min(_STIRRED_LEVELS, 3 + light_before / count / 4), NOISES * noise / count)
    gain, changed = min(max(light / light_before, 1 - _MOST_GAIN), 1 + _MOST_GAIN), 0
    for row in range(len(marks)):
        for column in range(marks.shape[1]):
            most = 0.0
            for channel in range(3):
                most = max(
                    most, abs(now[row, column, channel] - gain * before[row, column, channel])
                )
            changed += most > levels and marks[row, column] > 0
    return changed
