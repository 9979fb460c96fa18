"""How far the camera has moved: the translation between a picture and the background."""

import cv2
import numpy as np

from grasta_video._jit import helper, kernel

_PROBES = 400  # the strongest edge in each of this many blocks stands for the picture
_MIN_PROBES = 24
_FAINTEST_EDGE = np.float32(6)  # grey levels across two cells; a fainter one may be noise
_SETTLED = 0.03  # cells; a step this small ends the iteration
_MAX_STEPS = 10
_IMPROVEMENT = 0.9  # a shift must bring the mismatch down to this share
_LOST = 1.3  # times the usual mismatch, beyond which the whole picture is searched
_MATCHED = 0.5  # mismatch; unrelated pictures give about 0.75
_USUAL_RATE = 0.05  # per frame


class Motion:
    """Lucas-Kanade on a few hundred edges, and phase correlation when that loses its grip."""

    saved = ("probes", "usual")

    def __init__(self) -> None:
        self.probes = np.zeros((2 * _PROBES, 2), np.uint16)  # (row, column); row 0 is unused
        self.usual = 0.0  # running mean of the mismatch

    def choose_probes(self, background: np.ndarray) -> None:
        block = int(np.ceil(np.sqrt(background[0].size / _PROBES)))
        _strongest_edges(background[0], max(block, 2), self.probes)

    def shift(
        self, picture: np.ndarray, background: np.ndarray, hidden: np.ndarray
    ) -> tuple[float, float]:
        """(x, y) in cells at which `picture` shows the background's origin. Skips `hidden`."""
        planes = picture[0], background[0], hidden, self.probes
        x, y, at_rest, mismatch = _align(*planes, 0.0, 0.0)
        if mismatch > _LOST * self.usual + 0.02:
            far_x, far_y, _, far = _align(*planes, *_search(picture[0], background[0]))
            if far < _IMPROVEMENT * mismatch:
                x, y, mismatch = far_x, far_y, far
        self.usual += _USUAL_RATE * (mismatch - self.usual)
        return (x, y) if mismatch < min(_IMPROVEMENT * at_rest, _MATCHED) else (0.0, 0.0)


def _search(plane: np.ndarray, background: np.ndarray) -> tuple[float, float]:
    if min(plane.shape) < 8:
        return 0.0, 0.0
    window = cv2.sqrt(cv2.createHanningWindow(plane.shape[::-1], cv2.CV_32F))
    (x, y), _ = cv2.phaseCorrelate(
        (background - background.mean()) * window, (plane - plane.mean()) * window
    )
    return (x, y) if np.isfinite(x + y) else (0.0, 0.0)


@kernel
def _strongest_edges(plane: np.ndarray, block: int, probes: np.ndarray) -> None:
    rows, columns = plane.shape
    count = 0
    for i in range(len(probes)):
        probes[i, 0] = 0
    for top in range(2, rows - 2, block):
        for left in range(2, columns - 2, block):
            best = _FAINTEST_EDGE
            for y in range(top, min(top + block, rows - 2)):
                for x in range(left, min(left + block, columns - 2)):
                    edge = abs(plane[y, x + 1] - plane[y, x - 1])
                    edge += abs(plane[y + 1, x] - plane[y - 1, x])
                    if edge > best:
                        best, probes[count, 0], probes[count, 1] = edge, y, x
            if best > _FAINTEST_EDGE:
                count += 1
                if count == len(probes):
                    return


@helper
def _between(flat: np.ndarray, at: int, columns: int, right: float, down: float) -> float:
    upper = flat[np.uint64(at)] * (1 - right) + flat[np.uint64(at + 1)] * right
    lower = flat[np.uint64(at + columns)] * (1 - right) + flat[np.uint64(at + columns + 1)] * right
    return upper + (lower - upper) * down


@kernel
def _align(
    plane: np.ndarray,
    background: np.ndarray,
    hidden: np.ndarray,
    probes: np.ndarray,
    x: float,
    y: float,
) -> tuple[float, float, float, float]:
    """Refine the shift (x, y). Returns it, and the mismatch before and after.

    The mismatch is the mean of `|∇p − ∇b| / (|∇p| + |∇b|)`, which a change of light barely moves.
    """
    rows, columns = plane.shape
    seen, known = plane.reshape(-1), background.reshape(-1)
    first, mismatch, gain = 1.0, 1.0, 1.0
    for step in range(_MAX_STEPS):
        whole_x, whole_y = int(np.floor(x)), int(np.floor(y))
        right, down = x - whole_x, y - whole_y
        xx = xy = yy = xe = ye = xb = yb = total = seen_sum = known_sum = 0.0
        count = 0
        for i in range(len(probes)):
            row, column = np.int64(probes[i, 0]), np.int64(probes[i, 1])
            if not (0 < row < rows - 1 and 0 < column < columns - 1):
                break
            inside = 0 < row + whole_y < rows - 2 and 0 < column + whole_x < columns - 2
            if not inside or hidden[row, column]:
                continue
            home = row * columns + column
            at = home + whole_y * columns + whole_x
            bx = gain * (known[home + 1] - known[home - 1])
            by = gain * (known[home + columns] - known[home - columns])
            px = _between(seen, at + 1, columns, right, down)
            px -= _between(seen, at - 1, columns, right, down)
            py = _between(seen, at + columns, columns, right, down)
            py -= _between(seen, at - columns, columns, right, down)
            size = abs(px) + abs(py) + abs(bx) + abs(by) + 1
            differs = (abs(px - bx) + abs(py - by)) / size
            total += differs
            count += 1
            value = _between(seen, at, columns, right, down)
            error = value - gain * known[home]
            gx, gy = (px + bx) / 4, (py + by) / 4
            weight = (1 - differs) ** 2 / (size * size / 16 + error * error + 25)
            xx, xy, yy = xx + weight * gx * gx, xy + weight * gx * gy, yy + weight * gy * gy
            xe, ye = xe + weight * gx * value, ye + weight * gy * value
            xb, yb = xb + weight * gx * known[home], yb + weight * gy * known[home]
            seen_sum, known_sum = seen_sum + weight * value, known_sum + weight * known[home]
        if count < _MIN_PROBES or known_sum <= 0:
            return x, y, first, 1.0
        mismatch = total / count
        if step == 0:
            first = mismatch
        gain = seen_sum / known_sum
        xe, ye = xe - gain * xb, ye - gain * yb
        ridge = 0.02 * (xx + yy) + 1e-9  # edges that all run one way say nothing along it
        determinant = (xx + ridge) * (yy + ridge) - xy * xy
        dx = (xy * ye - (yy + ridge) * xe) / determinant
        dy = (xy * xe - (xx + ridge) * ye) / determinant
        if abs(dx) + abs(dy) < _SETTLED:
            break
        x, y = x + min(max(1.3 * dx, -1.0), 1.0), y + min(max(1.3 * dy, -1.0), 1.0)
    return x, y, first, mismatch
