"""How still each training picture is at each place, from whether other pictures repeat its edges.

The scene's edges come back exactly, however seldom it is seen, and those of leaves or a crowd never
do. Any picture can be the witness, so the frames need not be neighbours in time. The inside of a
plain thing shows no motion, so the measure is pooled over windows of several sizes, as in LaBGen-P
(Laugraud, Piérard and Van Droogenbroeck, 2016).
"""

import cv2
import numpy as np

from grasta_video.separation.robust.layout.grid import LIFT, MIDDLE, Grid
from grasta_video.separation.robust.threads import each_on_threads
from grasta_video.separation.robust.training.store import StoredPicture

_ROWS_READ = 6  # of tiles, at a time; each reading of a stored picture has its cost
_LINES = slice(1, None, 4)  # the rows and columns of a tile along which slopes are taken
_EDGE = 2.0  # grey levels of slope that count as half an edge; strong ones count no more than one
_PLAIN = 0.005  # mean squared edge, below which a tile has nothing that could move
# Grey levels. A blank tile this dark has lost its noise, and repeats whoever is in it. So it counts
# as moving, unless most pictures have it.
_BLACK = 12.0
_REPEATS = 2  # other pictures, the most like it, that a picture is judged by
_WINDOWS = 1, 3, 9, 27  # tiles; those that are twice as long as the frame are left out
_STILL = 0.9  # share of the best likeness that earns the full weight, so that numbers decide there
_POWER = 10  # by which a smaller share falls: one with 0.7 of the best weighs a twelfth


def stillness(grid: Grid, pictures: list[StoredPicture], apart: int) -> np.ndarray:
    """float32 (pictures, tiles): 1 where a picture is as still as any, and near 0 where it moves.

    Every `apart`th picture is a witness.
    """
    likeness = np.ones((grid.rows, grid.columns, len(pictures)), np.float32)

    def job(first: int) -> None:
        end = min(first + _ROWS_READ, grid.rows)
        tiles = slice(first * grid.columns, end * grid.columns)
        bands = np.split(np.stack([one[tiles, 0] for one in pictures], axis=1), end - first)
        likeness[first:end] = [_likeness(band, apart) for band in bands]

    if len(pictures) > _REPEATS:
        each_on_threads(job, range(0, grid.rows, _ROWS_READ), grid.count * len(pictures))
    sizes = [size for size in _WINDOWS if size < 2 * max(grid.rows, grid.columns)]
    planes = np.ascontiguousarray(likeness.transpose(2, 0, 1))
    pooled = np.array([sum(cv2.blur(plane, (size, size)) for size in sizes) for plane in planes])
    shares = pooled / (_STILL * pooled.max(axis=0))
    return shares.clip(0.1, 1).reshape(len(pictures), -1) ** _POWER


def _likeness(band: np.ndarray, apart: int) -> np.ndarray:
    """`2 a·b / (a·a + b·b)` of a picture's edges `a` and those of its best witnesses, `b`.

    `band` is brightness, (tiles, pictures, 16, 16). The result is (tiles, pictures).
    """
    lines = np.concatenate([band[:, :, _LINES], band[..., _LINES].swapaxes(2, 3)], axis=2)
    edges = np.diff(lines.astype(np.float32)).reshape(*band.shape[:2], -1)
    edges /= abs(edges) + _EDGE
    plain = np.float32(_PLAIN / 2 * edges.shape[2])
    own = np.einsum("tpe,tpe->tp", edges, edges)
    common = edges @ edges[:, ::apart].swapaxes(1, 2)
    pairs = (2 * common + plain) / (own[:, :, None] + own[:, None, ::apart] + plain)
    witnesses = np.arange(pairs.shape[2])
    pairs[:, witnesses * apart, witnesses] = 0  # none speaks for itself
    black = (lines.mean(axis=(2, 3)) + MIDDLE < _BLACK + LIFT) & (own < 4 * plain)
    pairs[black & (black.mean(axis=1, keepdims=True) < 0.5)] = 0
    return np.sort(pairs, axis=2)[..., -_REPEATS:].mean(axis=2).clip(0.05)
