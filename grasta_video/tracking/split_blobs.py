"""Cuts a blob that is two upright things touching, such as people side by side at their feet."""

import numpy as np

from grasta_video.support.jit import helper, kernel

# A column is a neck if it holds at most this share of the fullest column on either side of it.
_NECK = 0.65
# One side's fullest column must be this many times its width. The other may be two people.
_UPRIGHT = 1.6
_NARROWEST = 12  # pixels; a narrower blob is too coarse to have a neck


@kernel
def split_at_necks(runs: np.ndarray, count: int, pitch: int, blobs: np.ndarray) -> tuple[int, int]:
    """Give what lies right of each neck to a new blob. Returns the numbers of runs and blobs.

    `runs` has `count` rows in use, and room for as many again. Each stands for `pitch` rows of
    the mask. `blobs` is left as it is.
    """
    starts = np.zeros(len(blobs) + 1, np.int64)  # of each blob's stretch of `columns`
    for index in range(len(blobs)):
        starts[index + 1] = starts[index] + int(blobs[index].box[2] - blobs[index].box[0]) + 1
    columns = np.zeros(starts[-1], np.int64)
    for run in range(count):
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
    end = count
    for run in range(count):
        index = runs[run, 3]
        if index < 0 or cuts[index] == 0 or runs[run, 2] <= cuts[index]:
            continue
        if runs[run, 1] >= cuts[index]:
            runs[run, 3] = twins[index]
        else:
            runs[end, 0], runs[end, 1] = runs[run, 0], cuts[index]
            runs[end, 2], runs[end, 3] = runs[run, 2], twins[index]
            runs[run, 2] = cuts[index]
            end += 1
    return end, total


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
