"""The connected parts of a mask, found from its runs, so that empty rows cost almost nothing.

A run is a stretch of marked pixels: its row, its first column, the column after its last, and its
blob. It stands for `pitch` rows of the mask.
"""

import cv2
import numpy as np

from grasta_video.support.jit import helper, kernel
from grasta_video.tracking.records import BANDS, BLOB, SAMPLES, Record
from grasta_video.tracking.shot import Shot, bgr
from grasta_video.tracking.split_blobs import split_at_necks

# Only the largest blobs are kept. Matching costs their square, and more are a storm or a fault.
MOST_BLOBS = 500
_ROWS = 540  # of a mask that are enough. A larger one is read at every second row, or third.
_GOLDEN = 0.6180339887  # spreads the samples so that they never line up in a column


def find_blobs(shot: Shot, min_area: float) -> tuple[np.ndarray, int]:
    """The 8-connected `BLOB`s of `min_area` pixels up, and the area of the largest of the rest."""
    pitch = max(min(shot.mask.shape) // _ROWS, 1)
    if not len(marked := pitch * np.flatnonzero(shot.mask[::pitch].max(axis=1))):
        return np.zeros(0, BLOB), 0
    rows = cv2.copyMakeBorder(shot.mask[marked], 0, 0, 1, 1, cv2.BORDER_CONSTANT).ravel()
    y, x = np.divmod(np.flatnonzero(rows[1:] != rows[:-1]), len(rows) // len(marked))
    runs = np.column_stack([marked[y[::2]], x[::2], x[1::2], y[::2]])
    _join_runs(runs, pitch)
    areas = pitch * np.bincount(runs[:, 3], runs[:, 2] - runs[:, 1])
    largest = np.argsort(-areas, kind="stable")[:MOST_BLOBS]
    kept = np.sort(largest[areas[largest] >= min_area])
    runs = runs[runs[:, 3].argsort(kind="stable")]
    bounds = np.searchsorted(runs[:, 3], kept[:, None] + (0, 1)).tolist()
    parts = [part for first, end in bounds for part in split_at_necks(runs[first:end], pitch)]
    blobs = np.zeros(len(parts), BLOB)
    for part, blob in zip(parts, blobs, strict=True):
        _measure(part, shot, pitch, blob)
    blobs["colours"] /= blobs["colours"].sum(axis=2, keepdims=True) + 1e-6
    return blobs, int(areas.max(initial=0, where=areas < min_area))


@helper
def _root(runs: np.ndarray, run: int) -> int:
    while runs[run, 3] != run:
        runs[run, 3] = runs[runs[run, 3], 3]
        run = runs[run, 3]
    return run


@kernel
def _join_runs(runs: np.ndarray, pitch: int) -> None:
    """Give each run the number of its blob's first run, by union-find."""
    above = 0
    for run in range(len(runs)):
        runs[run, 3] = run
        y, start, stop = runs[run, 0], runs[run, 1], runs[run, 2]
        while runs[above, 0] < y - pitch or (runs[above, 0] < y and runs[above, 2] < start):
            above += 1
        other = above
        while runs[other, 0] == y - pitch and runs[other, 1] <= stop:
            mine, theirs = _root(runs, run), _root(runs, other)
            runs[max(mine, theirs), 3] = min(mine, theirs)
            other += 1
    for run in range(len(runs)):
        runs[run, 3] = _root(runs, run)


@kernel
def _measure(runs: np.ndarray, shot: Shot, pitch: int, blob: Record) -> None:
    """Fill in a blob from its runs. Its `samples` are evenly spread, and `colours` counts them."""
    box, samples, pixels, across, down = blob.box, blob.samples, 0, 0.0, 0.0
    box[0], box[1], box[3] = runs[0, 1], runs[0, 0], runs[-1, 0] + 1
    for run in range(len(runs)):
        y, start, stop = runs[run, 0], runs[run, 1], runs[run, 2]
        box[0], box[2] = min(box[0], start), max(box[2], stop)
        pixels += stop - start
        across += (stop - start) * (start + stop) / 2
        down += (stop - start) * (y + 0.5)
    blob.centre[0], blob.centre[1] = across / pixels, down / pixels
    blob.area, blob.count, run, passed = pitch * pixels, min(pixels, SAMPLES), -1, 0
    for count in range(blob.count):
        place = int(pixels / blob.count * (count + count * _GOLDEN % 1))
        while passed <= place:
            run += 1
            passed += runs[run, 2] - runs[run, 1]
        y, x = runs[run, 0], runs[run, 2] + place - passed
        samples[count, 0], samples[count, 1], samples[count, 2] = x, y, _colour(shot, y, x)
        blob.colours[int(BANDS * (y - box[1]) / (box[3] - box[1])), samples[count, 2]] += 1


@helper
def _colour(shot: Shot, y: int, x: int) -> int:
    """One of 7 brightnesses, finer among the dark, by 3 of redness and 3 of blueness.

    In grey it is one of 16 brightnesses.
    """
    blue, green, red = bgr(shot, y, x)
    if shot.channels == 1:
        return green // 16
    light = (blue + green + red) / 3
    tint = 6 + light / 8  # levels; less is grey
    redness = (red - green > -tint) + (red - green > tint)
    blueness = (blue - green > -tint) + (blue - green > tint)
    return 9 * int(7 * np.sqrt(light / 256)) + 3 * redness + blueness
