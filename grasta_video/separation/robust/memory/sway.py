"""Tells a marked region that is only the background, moved a little: leaves in a gust, a flag."""

import numpy as np

from grasta_video._jit import bare_kernel
from grasta_video.separation.robust.layout.cells import level
from grasta_video.separation.robust.layout.grid import MIDDLE
from grasta_video.separation.robust.layout.regions import END, FIRST, REGION, ROW

_NET = 0.5  # share of a region's changes that may be left when they are added with their signs
_MANY = 3  # such regions; wind moves many things at once, and someone who shifts a little few
_RESTLESS = 5.0  # grey levels of noise, with which one such region is enough
_AS_ROUGH = 0.6  # share of the picture's slopes that the background must have there too


def swaying(
    runs: np.ndarray, picture: np.ndarray, expected: np.ndarray, noise: np.ndarray, columns: int
) -> np.ndarray:
    """For each region, whether it has the background's own mean colour and roughness."""
    sums = np.zeros((7, len(runs)), np.float32)
    _add_up(runs, picture, expected, noise, columns, sums)
    gross, seen, known, restless = sums[3:]
    alike = (abs(sums[:3]).sum(axis=0) < _NET * gross) & (known > _AS_ROUGH * seen)
    return alike & ((restless > 0) | (np.count_nonzero(alike) >= _MANY))


@bare_kernel
def _add_up(
    runs: np.ndarray,
    picture: np.ndarray,
    expected: np.ndarray,
    noise: np.ndarray,
    columns: int,
    sums: np.ndarray,
) -> None:
    """The changes in Y, Cb and Cr, their sizes, the slopes along the rows of both pictures, and
    the noise beyond `_RESTLESS`.

    Every second cell of every second row is sample enough.
    """
    for run in range(len(runs)):
        y, first, region = runs[run, ROW], runs[run, FIRST], runs[run, REGION]
        for x in range(first + 1, runs[run, END] if y % 2 else 0, 2):
            for plane in range(3):
                change = level(picture, plane, y, x, columns) + (0 if plane else MIDDLE)
                change -= level(expected, plane, y, x, columns)
                sums[plane, region] += change
                sums[3, region] += abs(change)
            sums[6, region] += level(noise, 0, y, x, columns) - _RESTLESS
            sums[4, region] += abs(
                level(picture, 0, y, x, columns) - level(picture, 0, y, x - 1, columns)
            )
            sums[5, region] += abs(
                level(expected, 0, y, x, columns) - level(expected, 0, y, x - 1, columns)
            )
