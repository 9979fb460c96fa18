"""The connected parts of a mask, found from its runs, so that empty rows cost almost nothing.

A run is a stretch of marked pixels: its row, its first column, the column after its last, and its
blob, or -1. It stands for `pitch` rows of the mask.
"""

import numpy as np

from grasta_video.support.jit import helper, kernel
from grasta_video.tracking.records import BANDS, BLOB, SAMPLES
from grasta_video.tracking.split_blobs import split_at_necks

# Only the largest blobs are kept. Matching costs their square, and more are a storm or a fault.
MOST_BLOBS = 500
_ROWS = 540  # of a mask that are enough. A larger one is read at every second row, or third.
_GOLDEN = 0.6180339887  # spreads the samples so that they never line up in a column


def find_blobs(frame: np.ndarray, mask: np.ndarray, min_area: float) -> tuple[np.ndarray, int]:
    """The 8-connected `BLOB`s of `min_area` pixels up, and the area of the largest that is smaller.

    `frame` is (height, width, 1 or 3) and `mask` is (height, width), both contiguous uint8.
    The mask is 0 or 255.
    """
    pixels, pitch = mask.reshape(-1), max(min(mask.shape) // _ROWS, 1)
    runs = _find_runs(pixels, pixels[: len(pixels) // 8 * 8].view(np.uint64), mask.shape[1], pitch)
    if not len(runs):
        return np.zeros(0, BLOB), 0
    areas = _join_runs(runs, pitch)
    kept = np.flatnonzero(areas >= min_area)
    if len(kept) > MOST_BLOBS:
        kept = np.sort(kept[np.argsort(-areas[kept], kind="stable")[:MOST_BLOBS]])
    numbers = np.full(len(areas), -1, np.int32)
    numbers[kept] = np.arange(len(kept))
    runs[:, 3], count = numbers.take(runs[:, 3]), len(kept)
    while True:
        _measure(runs, pitch, blobs := np.zeros(count, BLOB))
        runs, count = split_at_necks(runs, pitch, blobs)
        if count == len(blobs):
            break
    _sample(runs, frame, pitch, blobs)
    return blobs, int(areas.max(initial=0, where=areas < min_area))


@helper
def _skip(pixels: np.ndarray, words: np.ndarray, at: int, stop: int, level: int) -> int:
    """The first place from `at` whose pixel is not of this level, 0 or 255; at most `stop`."""
    word = ~np.uint64(0) if level else np.uint64(0)
    while at < stop and at % 8 and pixels[at] == level:
        at += 1
    if at % 8 == 0:
        while at + 8 <= stop and words[np.uint64(at >> 3)] == word:
            at += 8
        while at < stop and pixels[at] == level:
            at += 1
    return at


@kernel
def _find_runs(pixels: np.ndarray, words: np.ndarray, width: int, pitch: int) -> np.ndarray:
    """The runs of every `pitch`th row of a flat mask. `words` is the same memory in eights."""
    most = (len(pixels) // (pitch * width) + 1) * (width + 1) // 2
    runs, count = np.empty((most, 4), np.int32), 0
    for first in range(0, len(pixels), pitch * width):
        at = _skip(pixels, words, first, first + width, 0)
        while at < first + width:
            stop = _skip(pixels, words, at + 1, first + width, 255)
            runs[count, 0] = first // width
            runs[count, 1], runs[count, 2] = at - first, stop - first
            count, at = count + 1, _skip(pixels, words, stop, first + width, 0)
    return runs[:count]


@helper
def _root(runs: np.ndarray, run: int) -> int:
    while runs[run, 3] != run:
        runs[run, 3] = runs[runs[run, 3], 3]
        run = runs[run, 3]
    return run


@kernel
def _join_runs(runs: np.ndarray, pitch: int) -> np.ndarray:
    """Number the blobs by union-find, and return their areas."""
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
    areas, count = np.zeros(len(runs), np.int64), 0
    for run in range(len(runs)):  # a run's parent comes before it, so it has its number already
        if runs[run, 3] == run:
            runs[run, 3] = count
            count += 1
        else:
            runs[run, 3] = runs[runs[run, 3], 3]
        areas[runs[run, 3]] += pitch * (runs[run, 2] - runs[run, 1])
    return areas[:count]


@kernel
def _measure(runs: np.ndarray, pitch: int, blobs: np.ndarray) -> None:
    """Fill in the boxes, centres and areas of `blobs`."""
    for run in range(len(runs)):
        if runs[run, 3] < 0:
            continue
        y, start, stop, blob = runs[run, 0], runs[run, 1], runs[run, 2], blobs[runs[run, 3]]
        box, centre = blob.box, blob.centre
        if blob.area == 0:
            box[0], box[1] = start, y
        box[0], box[1] = min(box[0], start), min(box[1], y)
        box[2], box[3] = max(box[2], stop), max(box[3], y + 1)
        blob.area += pitch * (stop - start)
        share = pitch * (stop - start) / blob.area
        centre[0] += share * ((start + stop) / 2 - centre[0])
        centre[1] += share * (y + 0.5 - centre[1])


@kernel
def _sample(runs: np.ndarray, frame: np.ndarray, pitch: int, blobs: np.ndarray) -> None:
    """Take evenly spread `samples` of each blob, and count their `colours`."""
    # For each blob, how many of its pixels have been passed, and which is its next sample.
    passed, upcoming = np.zeros(len(blobs), np.int64), np.zeros(len(blobs), np.int64)
    for run in range(len(runs)):
        y, start, stop, index = runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
        if index < 0:
            continue
        passed[index] += stop - start
        if passed[index] <= upcoming[index]:
            continue
        blob = blobs[index]
        spacing = max(blob.area / pitch / SAMPLES, 1.0)
        band = int(BANDS * (y - blob.box[1]) / (blob.box[3] - blob.box[1]))
        for count in range(blob.count, SAMPLES):
            upcoming[index] = int(spacing * (count + count * _GOLDEN - int(count * _GOLDEN)))
            x = stop + upcoming[index] - passed[index]
            if x >= stop:
                break
            colour = _colour(frame, y, x)
            samples = blob.samples
            samples[count, 0], samples[count, 1], samples[count, 2] = x, y, colour
            blob.colours[band, colour] += 1
            blob.count += 1
    for index in range(len(blobs)):
        colours = blobs[index].colours
        for band in range(BANDS):
            total = np.float32(1e-6)
            for colour in range(colours.shape[1]):
                total += colours[band, colour]
            for colour in range(colours.shape[1]):
                colours[band, colour] /= total


@helper
def _colour(frame: np.ndarray, y: int, x: int) -> int:
    """One of 7 brightnesses, finer among the dark, by 3 of redness and 3 of blueness.

    In grey it is one of 16 brightnesses.
    """
    if frame.shape[2] == 1:
        return int(frame[y, x, 0] / 16)
    blue, green, red = 1.0 * frame[y, x, 0], 1.0 * frame[y, x, 1], 1.0 * frame[y, x, 2]
    light = (blue + green + red) / 3
    tint = 6 + light / 8  # levels; less is grey
    redness = (red - green > -tint) + (red - green > tint)
    blueness = (blue - green > -tint) + (blue - green > tint)
    return 9 * int(7 * np.sqrt(light / 256)) + 3 * redness + blueness
