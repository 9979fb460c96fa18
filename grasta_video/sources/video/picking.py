"""A few frames from all over a video, without decoding the rest."""

from bisect import bisect_right
from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from itertools import groupby
from pathlib import Path

import numpy as np

from grasta_video.sources.video.seeker import Placed, Seeker
from grasta_video.sources.video.timeline import Timeline
from grasta_video.support.pyav import av

# What picking may decode: this many pixels, this many frames, or this share of all the frames,
# whichever is most. The first two take about as long as the kernels take to load meanwhile.
_BUDGET_PIXELS, _BUDGET_FRAMES, _BUDGET_SHARE = 400_000_000, 200, 0.01
_VARIED = 20  # key frames, which show so many moments that half of the first two will do


def nearer_key_frames(
    indices: Sequence[int], places: range, timeline: Timeline, pixels: int
) -> Sequence[int]:
    """Rising indices into `places`, moved towards their key frames as far as the budget demands.

    A frame can be had only by decoding from the key frame before it, so frames from all over a
    short file would cost the whole file. `pixels` is the size of one.
    """

    def first_in_reach(index: int) -> int:
        return max(int(timeline.places[timeline.key_before(places[index])]) - places.start, 0)

    groups = [(first, list(group)) for first, group in groupby(indices, first_in_reach)]
    budget = max(_BUDGET_PIXELS / pixels, _BUDGET_FRAMES) / (2 if len(groups) >= _VARIED else 1)
    budget = max(budget, _BUDGET_SHARE * len(places))
    cost = sum(group[-1] - first for first, group in groups)
    if cost <= budget:
        return indices
    moved: list[int] = []
    for first, group in groups:
        for index in group:
            nearer = first + int((index - first) * budget / cost)
            moved.append(max(nearer, moved[-1] + 1) if moved else nearer)
    return moved


def picked(path: Path, timeline: Timeline, places: Sequence[int]) -> Generator[Placed, None, None]:
    """The frames at these rising places, each with its own, less those that are damaged."""
    wanted = np.isin(timeline.places, places) & timeline.shown
    ordinals = np.flatnonzero(wanted)
    with closing(Seeker(path, timeline)) as seeker:
        for _, group in groupby(places, timeline.key_before):  # lazily, as a seek may find new keys
            left = list(group)
            stored = ordinals[timeline.places[ordinals] <= left[-1]]
            last = int(stored[-1]) if timeline.exact else None
            for place, frame in seeker.frames(left[0], last, wanted.__getitem__):
                if place in left:
                    yield place, frame
                if not (left := left[bisect_right(left, place) :]):
                    break


def skimmed(
    seeker: Seeker, start: int, spared: Callable[[int], int]
) -> Generator[tuple[int, av.VideoFrame, int], None, None]:
    """As `Seeker.frames`, less as many frames after each place as are `spared`, up to a key frame.

    Each comes with the number that were left out before it. After any damage, none are.
    """
    least, skipped = 0, 0
    while True:
        for place, frame in seeker.frames(start):
            if place >= least:
                yield place, frame, skipped
                if skipped := 0 if seeker.decoder.faults else spared(place):
                    start = least = place + 1 + skipped
                    break
        else:
            return
