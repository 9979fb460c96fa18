"""The connected parts of a mask, found from its runs, so that empty rows cost almost nothing."""

import numpy as np

from grasta_video.support.jit import helper, kernel
from grasta_video.tracking.records import BANDS, BLOB, SAMPLES
from grasta_video.tracking.split_blobs import split_at_necks

# Only the largest blobs are kept. Matching costs their square, and more are a storm or a fault.
MOST_BLOBS = 500
_ROWS = 540  # of a mask that are enough. A larger one is read at every second row, or third.
_GOLDEN = 0.6180339887  # spreads the samples so that they never line up in a column


class BlobFinder:
    """Finds the 8-connected blobs of masks, and keeps its working memory between them."""

    def __init__(self) -> None:
        # A run is its row, its first column, the column after its last, and its blob.
        self._runs = np.empty((1, 4), np.int32)  # it grows as needed

    def find(self, frame: np.ndarray, mask: np.ndarray, min_area: float) -> tuple[np.ndarray, int]:
        """The `BLOB`s of `min_area` pixels up, and the area of the largest that is smaller.

        `frame` is (height, width, 1 or 3) and `mask` is (height, width), both contiguous uint8.
        The mask is 0 or 255.
        """
        pixels, pitch = mask.reshape(-1), max(min(mask.shape) // _ROWS, 1)
        words = pixels[: len(pixels) // 8 * 8].view(np.uint64)
        while (count := _find_runs(pixels, words, mask.shape[1], pitch, self._runs)) < 0:
            self._runs = np.empty((4 * len(self._runs), 4), np.int32)
        if not count:
            return np.zeros(0, BLOB), 0
        runs = self._runs[:count]
        areas = np.zeros(count, np.int64)
        areas = pitch * areas[: _join_runs(runs, areas)]
        kept = np.flatnonzero(areas >= min_area)
        if len(kept) > MOST_BLOBS:
            kept = np.sort(kept[np.argsort(-areas[kept], kind="stable")[:MOST_BLOBS]])
        numbers = np.full(len(areas), -1, np.int32)
        numbers[kept] = np.arange(len(kept))
        blobs = np.zeros(len(kept), BLOB)
        _measure(runs, numbers, pitch, blobs)
        while True:
            if len(self._runs) < 2 * count:  # each run may be cut in two
                self._runs = np.resize(self._runs, (2 * count, 4))
            count, total = split_at_necks(self._runs, count, pitch, blobs)
            if total == len(blobs):
                break
            runs, blobs = self._runs[:count], np.zeros(total, BLOB)
            _measure(runs, np.arange(total, dtype=np.int32), pitch, blobs)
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
def _find_runs(
    pixels: np.ndarray, words: np.ndarray, width: int, pitch: int, runs: np.ndarray
) -> int:
    """Store the stretches of marked pixels in every `pitch`th row, and count rows by those.

    `pixels` is the flat mask, and `words` is the same memory in eights. Returns the number of
    runs, or -1 if out of room.
    """
    count = 0
    for first in range(0, len(pixels), pitch * width):
        at = _skip(pixels, words, first, first + width, 0)
        while at < first + width:
            if count == len(runs):
                return -1
            stop = _skip(pixels, words, at + 1, first + width, 255)
            runs[count, 0] = first // (pitch * width)
            runs[count, 1], runs[count, 2] = at - first, stop - first
            count, at = count + 1, _skip(pixels, words, stop, first + width, 0)
    return count


@helper
def _root(runs: np.ndarray, run: int) -> int:
    while runs[run, 3] != run:
        runs[run, 3] = runs[runs[run, 3], 3]
        run = runs[run, 3]
    return run


@kernel
def _join_runs(runs: np.ndarray, areas: np.ndarray) -> int:
    """Number the blobs by union-find, and sum their areas. Returns how many there are."""
    above = 0
    for run in range(len(runs)):
        runs[run, 3] = run
        y, start, stop = runs[run, 0], runs[run, 1], runs[run, 2]
        while runs[above, 0] < y - 1 or (runs[above, 0] == y - 1 and runs[above, 2] < start):
            above += 1
        other = above
        while runs[other, 0] == y - 1 and runs[other, 1] <= stop:
            mine, theirs = _root(runs, run), _root(runs, other)
            runs[max(mine, theirs), 3] = min(mine, theirs)
            other += 1
    count = 0
    for run in range(len(runs)):  # a run's parent comes before it, so it has its number already
        if runs[run, 3] == run:
            runs[run, 3] = count
            count += 1
        else:
            runs[run, 3] = runs[runs[run, 3], 3]
        areas[runs[run, 3]] += runs[run, 2] - runs[run, 1]
    return count


@kernel
def _measure(runs: np.ndarray, numbers: np.ndarray, pitch: int, blobs: np.ndarray) -> None:
    """Give the runs their blobs' new `numbers`, and fill in `blobs`."""
    for run in range(len(runs)):
        y, start, stop = pitch * runs[run, 0], runs[run, 1], runs[run, 2]
        if runs[run, 3] >= 0:
            runs[run, 3] = numbers[runs[run, 3]]
        if runs[run, 3] < 0:
            continue
        blob = blobs[runs[run, 3]]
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
        y, start, stop, index = pitch * runs[run, 0], runs[run, 1], runs[run, 2], runs[run, 3]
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
