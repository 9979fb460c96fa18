"""Connected regions of cells: which to keep, which holes to fill, and which are not objects.

Regions are found as runs along the rows, so the work beyond one scan follows their size.
"""

import numpy as np

from grasta_video._jit import Whole, helper, kernel

# Each pair of cells across a region's border votes, by where the contrast is: in the background
# for a ghost, and in the picture for an object.
_FAINT = np.float32(10)  # grey levels; contrasts below this weaken a vote
_DOUBT = np.float32(8)  # votes that a ghost must make up for: a short border decides nothing
_INNER_DOUBT = np.float32(0.3)  # and more for each pair that leads into the rest of an object
_TRANSPARENT = np.float32(0.8)  # correlation of the slopes within a region that is only lit anew
_LEAST_SLOPE = np.float32(1.5)  # grey levels; the root mean square slope that can be judged
_LEAST_INNER = 20  # pairs within a region, beyond the number on its border, to judge its texture

# What is summed over a region: the pairs across its border, and their votes; the pairs within it,
# and the products of their slopes in picture and background; the pairs that lead into an object.
_BORDER, _OBJECT, _GHOST, _INNER, _PP, _BB, _PB, _JOINED = range(8)


class Blobs:
    """Holds the working memory for maps of one shape."""

    def __init__(self, shape: tuple[int, int]):
        most = shape[0] * (shape[1] + 1) // 2 + 1
        self._runs = np.empty((most, 4), np.int32)  # row, first column, end column, region
        self._sums = np.empty((most, 8), np.float32)

    def keep_strong(
        self, scores: np.ndarray, weak: int, strong: int, mass: int, out: np.ndarray
    ) -> None:
        """Map the regions that reach `weak`, and whose excess over `strong` adds up to `mass`."""
        runs = self._label(scores, weak, 255)
        _keep_strong(scores, runs, self._sums, strong, mass, out)

    def fill_holes(self, objects: np.ndarray, scores: np.ndarray, small: int, faint: int) -> None:
        """Fill the enclosed holes of up to `small` cells, or with a mean score above `faint`."""
        _fill_holes(objects, scores, self._label(objects, 0, 0), self._sums, small, faint)

    def find_false(
        self,
        candidates: np.ndarray,
        objects: np.ndarray,
        picture: np.ndarray,
        background: np.ndarray,
        majority: float,
        *,
        light: bool,
    ) -> bool:
        """Keep of `candidates` the regions that are no objects. Returns whether there are any.

        A ghost has its outline in the background and not in the picture, by `majority` to one.
        A patch of `light` shows the background's texture. A border votes only where it leads out
        of `objects`.
        """
        runs = self._label(candidates, 1, 255)
        _sum_contrasts(candidates, objects, picture, background, runs, self._sums)
        return _keep_false(candidates, runs, self._sums, majority, light)

    def _label(self, values: np.ndarray, low: int, high: int) -> np.ndarray:
        return self._runs[: _label(values, low, high, self._runs)]


@helper
def _root(runs: np.ndarray, run: int) -> int:
    while runs[run, 3] != run:
        runs[run, 3] = runs[runs[run, 3], 3]
        run = runs[run, 3]
    return run


@kernel
def _label(values: np.ndarray, low: int, high: int, runs: np.ndarray) -> int:
    """List the runs of values from `low` to `high`, each with the first run of its region."""
    rows, columns = values.shape
    base, span = np.uint8(low), np.uint8(high - low)
    count = above = 0
    for y in range(rows):
        row, row_start, x = values[y], count, 0
        inside = np.int32(0)
        for i in range(columns):
            inside = np.int32(inside + (np.uint8(row[i] - base) <= span))
        while inside > 0:
            while np.uint8(row[np.uint64(x)] - base) > span:
                x += 1
            first = x
            if inside == columns - x:
                x = columns
            while x < columns and np.uint8(row[np.uint64(x)] - base) <= span:
                x += 1
            inside = np.int32(inside - (x - first))
            runs[count, 0], runs[count, 1], runs[count, 2], runs[count, 3] = y, first, x, count
            while above < row_start and runs[above, 2] <= first:
                above += 1
            other = above
            while other < row_start and runs[other, 1] < x:
                a, b = _root(runs, other), _root(runs, count)
                runs[max(a, b), 3] = min(a, b)
                other += 1
            count += 1
        above = row_start
    for run in range(count):
        runs[run, 3] = runs[runs[run, 3], 3]
    return count


@helper
def _paint(out: np.ndarray, run: np.ndarray, value: Whole) -> None:
    cells = out[run[0]][run[1] : run[2]]
    for i in range(len(cells)):
        cells[i] = value


@helper
def _excess(scores: np.ndarray, run: np.ndarray, level: Whole) -> int:
    cells, total = scores[run[0]][run[1] : run[2]], 0
    for i in range(len(cells)):
        total += max(int(cells[i]) - int(level), 0)
    return total


@kernel
def _keep_strong(
    scores: np.ndarray, runs: np.ndarray, sums: np.ndarray, strong: int, mass: int, out: np.ndarray
) -> None:
    for i in range(len(runs)):
        sums[i, 0] = 0
        sums[runs[i, 3], 0] += _excess(scores, runs[i], strong)
    flat = out.reshape(-1)
    for i in range(len(flat)):
        flat[i] = 0
    for i in range(len(runs)):
        if sums[runs[i, 3], 0] >= mass:
            _paint(out, runs[i], np.int64(255))


@kernel
def _fill_holes(
    objects: np.ndarray,
    scores: np.ndarray,
    runs: np.ndarray,
    sums: np.ndarray,
    small: int,
    faint: int,
) -> None:
    rows, columns = objects.shape
    for i in range(len(runs)):
        sums[i, 0] = sums[i, 1] = sums[i, 2] = 0
        y, first, end, region = runs[i, 0], runs[i, 1], runs[i, 2], runs[i, 3]
        if y == 0 or y == rows - 1 or first == 0 or end == columns:
            sums[region, 0] = 1
        elif sums[region, 0] == 0:
            sums[region, 1] += end - first
            sums[region, 2] += _excess(scores, runs[i], np.int64(0))
    for i in range(len(runs)):
        is_open, area, score = sums[runs[i, 3], 0], sums[runs[i, 3], 1], sums[runs[i, 3], 2]
        if not is_open and (area <= small or score > faint * area):
            _paint(objects, runs[i], np.int64(255))


@kernel
def _sum_contrasts(
    candidates: np.ndarray,
    objects: np.ndarray,
    picture: np.ndarray,
    background: np.ndarray,
    runs: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Fill each region's row of `sums`, whose columns are named at the top of this file."""
    rows, columns = candidates.shape
    for i in range(len(runs)):
        for k in range(8):
            sums[i, k] = 0
        y, total = int(runs[i, 0]), sums[runs[i, 3]]
        for x in range(runs[i, 1], runs[i, 2]):
            for dy, dx in ((0, 1), (1, 0), (0, -1), (-1, 0)):
                far_y, far_x = y + 2 * dy, x + 2 * dx
                if not (0 <= far_y < rows and 0 <= far_x < columns):
                    continue
                if candidates[y + dy, x + dx]:
                    p = picture[0, y + dy, x + dx] - picture[0, y, x]
                    b = background[0, y + dy, x + dx] - background[0, y, x]
                    total[_INNER] += 1
                    total[_PP] += p * p
                    total[_BB] += b * b
                    total[_PB] += p * b
                elif not objects[far_y, far_x]:
                    in_y, in_x = min(max(y - dy, 0), rows - 1), min(max(x - dx, 0), columns - 1)
                    if not candidates[in_y, in_x]:
                        in_y, in_x = y, x
                    p = b = np.float32(0)
                    for k in range(3):
                        p += abs(picture[k, far_y, far_x] - picture[k, in_y, in_x])
                        b += abs(background[k, far_y, far_x] - background[k, in_y, in_x])
                    vote = (b - p) / (b + p + _FAINT)
                    total[_BORDER] += 1
                    total[_GHOST if vote > 0 else _OBJECT] += abs(vote)
                else:
                    total[_JOINED] += 1


@kernel
def _keep_false(
    candidates: np.ndarray, runs: np.ndarray, sums: np.ndarray, majority: float, light: bool
) -> bool:
    found = False
    for i in range(len(runs)):
        total = sums[runs[i, 3]]
        ghost = total[_GHOST] > majority * total[_OBJECT] + _DOUBT + _INNER_DOUBT * total[_JOINED]
        large = total[_INNER] > total[_BORDER] + total[_JOINED] + _LEAST_INNER
        judged = light and large and total[_BB] > total[_INNER] * _LEAST_SLOPE**2
        if ghost or (judged and total[_PB] > _TRANSPARENT * np.sqrt(total[_PP] * total[_BB])):
            found = True
        else:
            _paint(candidates, runs[i], np.int64(0))
    return found
