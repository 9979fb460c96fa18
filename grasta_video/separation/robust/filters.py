"""Small filters on maps. At these sizes OpenCV's own spend most of their time setting up.

Each takes the rows as one long run with a border, so that it is a few plain passes.
"""

import numpy as np

from grasta_video._jit import helper, kernel

_BORDER = 2  # cells


class Filters:
    """Holds the working memory for maps of one shape. `out` may be the input."""

    def __init__(self, shape: tuple[int, int]):
        rows, columns = (side + 2 * _BORDER for side in shape)
        self._first, self._second = np.zeros((2, rows * columns), np.uint8)

    def trim(
        self, scores: np.ndarray, out: np.ndarray, gain: float, cut: float, top: float
    ) -> np.ndarray:
        """`gain · (s − cut · (m − s))` within 0..`top`, for the highest score m in a cross."""
        _trim(
            scores,
            self._first,
            self._second,
            out,
            round(16 * gain),
            round(16 * gain * cut),
            round(top),
        )
        return out

    def smooth(self, scores: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Convolve with (1, 6, 10, 6, 1) / 24 both ways: a Gaussian of deviation 0.9."""
        _smooth(scores, self._first, self._second, out)
        return out

    def close(self, cells: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Dilate, then erode, with a cross of five cells."""
        _close(cells, self._first, self._second, out)
        return out

    def widen(self, cells: np.ndarray, out: np.ndarray) -> np.ndarray:
        """Dilate with a square of 5×5 cells."""
        _widen(cells, self._first, self._second, out)
        return out


@helper
def _pad(cells: np.ndarray, flat: np.ndarray) -> int:
    """Copy `cells` into `flat`, with the edge repeated. Returns the width there."""
    rows, columns = cells.shape
    width = columns + 2 * _BORDER
    for y in range(rows + 2 * _BORDER):
        row, line = cells[min(max(y - _BORDER, 0), rows - 1)], flat[y * width :]
        inner = line[_BORDER:]
        for x in range(columns):
            inner[x] = row[x]
        line[0] = line[1] = row[0]
        inner[columns] = inner[columns + 1] = row[columns - 1]
    return width


@helper
def _unpad(flat: np.ndarray, out: np.ndarray) -> None:
    """The passes have moved the result towards the start, by the border in all."""
    rows, columns = out.shape
    for y in range(rows):
        row, line = out[y], flat[y * (columns + 2 * _BORDER) :]
        for x in range(columns):
            row[x] = line[x]


@kernel
def _trim(
    scores: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
    out: np.ndarray,
    gain: int,
    cut: int,
    top: int,
) -> None:
    width = _pad(scores, first)
    up, left, centre = first[width + 2 :], first[2 * width + 1 :], first[2 * width + 2 :]
    right, down = first[2 * width + 3 :], first[3 * width + 2 :]
    raised, lowered, highest = np.int16(gain), np.int16(cut), np.int16(top)
    for i in range(len(down)):
        most = max(max(max(up[i], down[i]), max(left[i], right[i])), centre[i])
        value = np.int16(np.int16(raised * centre[i] - lowered * (most - centre[i])) >> 4)
        second[i] = min(max(value, np.int16(0)), highest)
    _unpad(second, out)


@kernel
def _smooth(scores: np.ndarray, first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    width = _pad(scores, first)
    for step in (width, 1):
        a, b, c, d, e = first, first[step:], first[2 * step :], first[3 * step :], first[4 * step :]
        for i in range(len(e)):
            total = np.uint16(a[i] + e[i] + 6 * (b[i] + d[i]) + 10 * c[i] + 12)
            second[i] = np.uint16(np.uint32(total) * np.uint32(2731) >> np.uint32(16))  # / 24
        first, second = second, first
    _unpad(first, out)


@kernel
def _close(cells: np.ndarray, first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    width = _pad(cells, first)
    for flip in (np.uint8(0), np.uint8(255)):  # eroding is dilating the complement
        up, left, right = first[1:], first[width:], first[width + 2 :]
        centre, down = first[width + 1 :], first[2 * width + 1 :]
        for i in range(len(down)):
            across = (left[i] ^ flip) | (centre[i] ^ flip) | (right[i] ^ flip)
            second[i] = (across | (up[i] ^ flip) | (down[i] ^ flip)) ^ flip
        first, second = second, first
    _unpad(first, out)


@kernel
def _widen(cells: np.ndarray, first: np.ndarray, second: np.ndarray, out: np.ndarray) -> None:
    width = _pad(cells, first)
    for step in (width, 1):
        a, b, c, d, e = first, first[step:], first[2 * step :], first[3 * step :], first[4 * step :]
        for i in range(len(e)):
            second[i] = a[i] | b[i] | c[i] | d[i] | e[i]
        first, second = second, first
    _unpad(first, out)
