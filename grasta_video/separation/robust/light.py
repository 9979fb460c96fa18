"""Light that the subspace does not hold yet: a smooth field of gains, and sudden switches."""

from typing import NamedTuple

import cv2
import numpy as np

from grasta_video._jit import Real, kernel

_TILE = 12  # cells
_FOLLOW = np.float32(0.04)  # the most that a gain moves in a frame
_TOO_FAR = np.float32(0.15)  # a cell further than this from its gain shows an object, not light
_SHARE = np.float32(0.3)  # of a tile's gain that comes from its neighbours, each frame
_DIM = np.float32(16)  # grey levels added before taking ratios, which mean little in the dark

_TEXTURED = np.float32(3)  # grey levels; the least standard deviation of a tile that can be judged
_SAME_TEXTURE = np.float32(0.8)  # correlation
_LIGHT_STEP = np.float32(0.05)  # share of a tile's brightness
_COLOUR_STEP = np.float32(8)  # grey levels


class LightField:
    """A gain for each tile, which follows clouds and soft shadows faster than the subspace."""

    saved = ("gains",)

    def __init__(self, shape: tuple[int, int]):
        self.gains = np.ones([-(-side // _TILE) for side in shape], np.float32)
        self.field = np.ones(shape, np.float32)
        self._votes = np.zeros((2, *self.gains.shape), np.float32)

    def follow(self, picture: np.ndarray, fitted: np.ndarray, hidden: np.ndarray) -> None:
        """Move the gains towards `picture / fitted`, as the cells that are not hidden show it."""
        _follow(picture[0], fitted[0], hidden, self.field, self._votes, self.gains)
        self.spread()

    def spread(self) -> None:
        """Interpolate `field` from `gains`."""
        _spread(self.gains, self.field)

    def reset(self) -> None:
        self.gains.fill(1)
        self.field.fill(1)

    def apply(self, fitted: np.ndarray, background: np.ndarray) -> np.ndarray:
        """Fill `background` with `fitted` under this light."""
        _apply(fitted.reshape(3, -1), self.field.reshape(-1), background.reshape(3, -1))
        return background


class Comparison(NamedTuple):
    """Two pictures, tile by tile. The shares are of the tiles that have texture in the first."""

    same: float  # share that keeps its texture, as it does under other light but not under objects
    changed: float  # share that keeps its texture, and changes in brightness or colour
    gain: float  # of the tiles that keep their texture


def compare(before: np.ndarray, after: np.ndarray, gain: float = 1.0) -> Comparison:
    """Judge how the light differs between `before`, times `gain`, and `after`."""
    return Comparison(*_compare(before, after, np.float32(gain)))


def relit(background: np.ndarray, picture: np.ndarray, hidden: np.ndarray) -> np.ndarray:
    """`picture`, with its hidden cells taken from `background` and brought into the same light.

    One linear map of the colours is fitted to the other cells, then corrected from nearby cells.
    """
    visible = hidden == 0
    if visible.all() or not visible.any():
        return picture.copy()
    known = np.concatenate([background, np.full_like(background[:1], _DIM)])
    old, new = known[:, visible].astype(np.float64), picture[:, visible]
    ridge = old.shape[1] * np.eye(4)
    mapping = np.linalg.solve(old @ old.T + ridge, old @ new.T)
    guess = np.tensordot(mapping.T.astype(np.float32), known, 1)
    guess[0] = np.maximum(guess[0], 1)

    def nearby(plane: np.ndarray) -> np.ndarray:
        return cv2.blur(plane * visible, (2 * _TILE + 1,) * 2) + 0.5

    return np.where(visible, picture, guess * (nearby(picture[0]) / nearby(guess[0])))


def roughly_relit(plate: np.ndarray, picture: np.ndarray) -> np.ndarray:
    """`plate` times the local median of its ratio to `picture`, which ignores small objects."""
    steps = 128 + 40 * np.log2(picture[0] / np.maximum(plate[0], 1))
    median = cv2.medianBlur(steps.clip(0, 255).astype(np.uint8), 31).astype(np.float32)
    return plate * np.exp2((median - 128) / 40)


@kernel
def _follow(
    plane: np.ndarray,
    fitted: np.ndarray,
    hidden: np.ndarray,
    field: np.ndarray,
    votes: np.ndarray,
    gains: np.ndarray,
) -> None:
    rows, columns = gains.shape
    for row in range(rows):
        for column in range(columns):
            total = count = np.float32(0)
            for y in range(row * _TILE + 1, min((row + 1) * _TILE, plane.shape[0]), 3):
                for x in range(column * _TILE + 1, min((column + 1) * _TILE, plane.shape[1]), 3):
                    at = np.uint64(y), np.uint64(x)
                    expected = min(max(fitted[at] * field[at], np.float32(0)), np.float32(256))
                    change = (plane[at] - expected) / (expected + _DIM)
                    counts = np.float32((abs(change) < _TOO_FAR) & (hidden[at] == 0))
                    total += counts * min(max(change, -_FOLLOW), _FOLLOW)
                    count += counts
            votes[0, row, column] = gains[row, column] * (1 + total / (count + np.float32(4)))
            votes[1, row, column] = count + np.float32(0.1)
    for row in range(rows):
        for column in range(columns):
            total = count = np.float32(0.1)  # with nothing in view, a gain drifts back to 1
            for y in range(max(row - 1, 0), min(row + 2, rows)):
                for x in range(max(column - 1, 0), min(column + 2, columns)):
                    weight = votes[1, y, x] * (1 if y == row and x == column else _SHARE / 8)
                    total += weight * votes[0, y, x]
                    count += weight
            gains[row, column] = min(max(total / count, 0.2), 5.0)


@kernel
def _spread(gains: np.ndarray, field: np.ndarray) -> None:
    """Bilinear interpolation between the centres of the tiles."""
    rows, columns = gains.shape
    wide = np.empty((rows, field.shape[1]), np.float32)
    for x in range(field.shape[1]):
        place = min(max((x + 0.5) / _TILE - 0.5, 0.0), columns - 1.0)
        west, east, share = int(place), min(int(place) + 1, columns - 1), np.float32(place % 1)
        for row in range(rows):
            wide[row, x] = gains[row, west] + (gains[row, east] - gains[row, west]) * share
    for y in range(len(field)):
        place = min(max((y + 0.5) / _TILE - 0.5, 0.0), rows - 1.0)
        upper, lower, out = wide[int(place)], wide[min(int(place) + 1, rows - 1)], field[y]
        share = np.float32(place - int(place))
        for x in range(len(out)):
            out[x] = upper[x] + (lower[x] - upper[x]) * share


@kernel
def _apply(fitted: np.ndarray, field: np.ndarray, background: np.ndarray) -> None:
    """Multiply, and clip each of B, G and R as the camera would."""
    y, u, v = fitted[0], fitted[1], fitted[2]
    out_y, out_u, out_v = background[0], background[1], background[2]
    low, high, half = np.float32(1), np.float32(256), np.float32(0.5)
    for i in range(len(field)):
        blue = min(max((y[i] + u[i]) * field[i], low), high)
        green = min(max((y[i] - half * (u[i] + v[i])) * field[i], low), high)
        red = min(max((y[i] + v[i]) * field[i], low), high)
        luma = half * (green + half * (blue + red))
        out_y[i], out_u[i], out_v[i] = luma, blue - luma, red - luma


@kernel
def _compare(before: np.ndarray, after: np.ndarray, gain: Real) -> tuple[float, float, float]:
    _, rows, columns = before.shape
    textured = same = changed = 0
    before_total = after_total = 1e-9
    for top in range(0, rows, _TILE):
        for left in range(0, columns, _TILE):
            count = a = b = aa = bb = ab = au = av = bu = bv = np.float32(0)
            for y in range(top, min(top + _TILE, rows), 3):
                for x in range(left + y % 2, min(left + _TILE, columns), 2):
                    row, column = np.uint64(y), np.uint64(x)
                    p, q = before[0, row, column] * gain, after[0, row, column]
                    count, a, b = count + np.float32(1), a + p, b + q
                    aa, bb, ab = aa + p * p, bb + q * q, ab + p * q
                    au, av = au + before[1, row, column], av + before[2, row, column]
                    bu, bv = bu + after[1, row, column], bv + after[2, row, column]
            aa, bb, ab = aa * count - a * a, bb * count - b * b, ab * count - a * b
            if count < 6 or aa < (_TEXTURED * count) ** 2:
                continue
            textured += 1
            if bb < count * count or ab < _SAME_TEXTURE * np.sqrt(aa * bb):
                continue
            same += 1
            before_total, after_total = before_total + float(a), after_total + float(b)
            tint = (abs(bu - au * gain * b / a) + abs(bv - av * gain * b / a)) / count
            if abs(b - a) > _LIGHT_STEP * (a + _DIM * count) or tint > _COLOUR_STEP:
                changed += 1
    return (
        same / max(textured, 1),
        changed / max(textured, 1),
        float(gain) * after_total / before_total,
    )
