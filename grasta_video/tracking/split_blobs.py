"""Cuts a blob that is two upright things touching, such as people side by side at their feet."""

import numpy as np

from grasta_video.support.jit import kernel

# A column is a neck if it holds at most this share of the fullest column on either side of it.
_NECK = 0.65
# One side's fullest column must be this many times its width. The other may be two people.
_UPRIGHT = 1.6
_NARROWEST = 12  # pixels; a narrower blob is too coarse to have a neck


def split_at_necks(runs: np.ndarray, pitch: int) -> list[np.ndarray]:
    """The runs of each part of one blob, from left to right."""
    if not (neck := _neck(runs, pitch)):
        return [runs]
    left, right = runs[runs[:, 1] < neck], runs[runs[:, 2] > neck]
    left[:, 2], right[:, 1] = np.minimum(left[:, 2], neck), np.maximum(right[:, 1], neck)
    return split_at_necks(left, pitch) + split_at_necks(right, pitch)


@kernel
def _neck(runs: np.ndarray, pitch: int) -> int:
    """The column of a blob's deepest neck, or 0."""
    left, right = runs[0, 1], 0
    for run in range(len(runs)):
        left, right = min(left, runs[run, 1]), max(right, runs[run, 2])
    width = right - left
    if width < _NARROWEST:
        return 0
    columns, fullest_right = np.zeros(width + 1, np.int64), np.zeros(width + 1, np.int64)
    for run in range(len(runs)):
        columns[runs[run, 2] - left - 1] += pitch
        columns[runs[run, 1] - left - 1] -= pitch if runs[run, 1] > left else 0
    for x in range(width - 1, -1, -1):
        columns[x] += columns[x + 1]  # which makes it the count of its pixels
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
            best, deepest = left + x, depth
    return best
