"""Cuts a blob that is two upright things touching, such as people side by side at their feet."""

import numpy as np

from grasta_video.support.jit import helper, kernel

# A column is a neck if it holds at most this share of the fullest column on either side of it.
_NECK = 0.65
# One side's fullest column must be this many times its width. The other may be two people.
_UPRIGHT = 1.6
_NARROWEST = 12  # pixels; a narrower blob is too coarse to have a neck


@kernel
def split_at_necks(runs: np.ndarray, pitch: int, blobs: np.ndarray) -> tuple[np.ndarray, int]:
    """The runs, in which what lies right of each neck is a new blob, and the number of blobs."""
    starts = np.zeros(len(blobs) + 1, np.int64)  # of each blob's stretch of `columns`
    for index in range(len(blobs)):
        starts[index + 1] = starts[index] + int(blobs[index].box[2] - blobs[index].box[0]) + 1
    columns = np.zeros(starts[-1], np.int64)
    for run in range(len(runs)):
        index = runs[run, 3]
        if index >= 0:
            origin = starts[index] - int(blobs[index].box[0])
            columns[origin + runs[run, 1]] += pitch
            columns[origin + runs[run, 2]] -= pitch
    for x in range(1, len(columns)):
        columns[x] += columns[x - 1]
    cuts, twins = np.zeros(len(blobs), np.int64), np.zeros(len(blobs), np.int64)
    total = len(blobs)
    for index in range(len(blobs)):
        neck = _neck(columns[starts[index] : starts[index + 1] - 1])
        if neck:
            cuts[index], twins[index] = neck + int(blobs[index].box[0]), total
            total += 1
    if total == len(blobs):
        return runs, total
    parted, count = np.empty((2 * len(runs), 4), np.int32), 0
    for run in range(len(runs)):
        y, start, stop, index = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
        while index >= 0 and start < stop:
            left = start < cuts[index]
            end = min(stop, cuts[index]) if left else stop
            parted[count, 0], parted[count, 1], parted[count, 2] = y, start, end
            parted[count, 3] = twins[index] if cuts[index] and not left else index
            start, count = end, count + 1
    return parted[:count], total


@helper
def _neck(columns: np.ndarray) -> int:
    """The place of the deepest neck among a blob's counts of pixels by column, or 0."""
    width = len(columns)
    if width < _NARROWEST:
        return 0
    fullest_right = np.zeros(width + 1, np.int64)
    for x in range(width - 1, -1, -1):
        fullest_right[x] = max(fullest_right[x + 1], columns[x])
    best, deepest, fullest_left = 0, _NECK, 0
    for x in range(width):
        fullest_left = max(fullest_left, columns[x])
        depth = columns[x] / min(fullest_left, fullest_right[x])
        if (
            depth < deepest
            and max(fullest_left / (x + 1), fullest_right[x] / (width - x)) >= _UPRIGHT
            and min(fullest_left / (x + 1), fullest_right[x] / (width - x)) >= _UPRIGHT / 2
        ):
            best, deepest = x, depth
    return best
