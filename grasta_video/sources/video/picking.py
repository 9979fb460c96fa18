"""A few frames from all over a video, for training, without decoding the rest."""

from bisect import bisect_left
from collections.abc import Generator, Sequence
from contextlib import closing
from itertools import groupby, takewhile
from pathlib import Path

import numpy as np

from grasta_video.sources.video.seeker import Placed, Seeker
from grasta_video.sources.video.timeline import Timeline

# What picking may decode: this many pixels, this many frames, or this share of all the frames,
# whichever is most. The first two take about as long as the kernels take to load meanwhile.
_BUDGET_PIXELS, _BUDGET_FRAMES, _BUDGET_SHARE = 400_000_000, 200, 0.01


def nearer_key_frames(
    indices: Sequence[int], places: range, timeline: Timeline, pixels: int
) -> Sequence[int]:
    """Rising indices into `places`, moved towards their key frames as far as the budget demands.

    A frame can be had only by decoding from the key frame before it, so frames from all over a
    short file would cost the whole file. `pixels` is the size of one.
    """
    budget = max(_BUDGET_PIXELS / pixels, _BUDGET_FRAMES, _BUDGET_SHARE * len(places))

    def first_in_reach(index: int) -> int:
        return max(int(timeline.places[timeline.key_before(places[index])]) - places.start, 0)

    groups = [(first, list(group)) for first, group in groupby(indices, first_in_reach)]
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
    if not places:
        return
    wanted = np.isin(timeline.places, places) & timeline.shown
    ordinals = np.flatnonzero(wanted)
    with closing(Seeker(path, timeline)) as seeker:
        taken = 0
        while taken < len(places):  # a seek may change the timeline's keys, so a group at a time
            left = _same_key(timeline, places[taken:])
            taken += len(left)
            last = None
            if timeline.exact:
                last = int(ordinals[np.isin(timeline.places[ordinals], left)].max())
            with closing(seeker.frames(left[0], last, wanted.__getitem__)) as frames:
                for place, frame in frames:
                    del left[: bisect_left(left, place)]
                    if left and left[0] == place:
                        yield place, frame
                        del left[0]
                    if not left:
                        break


def _same_key(timeline: Timeline, places: Sequence[int]) -> list[int]:
    """The first of these places, and those that are decoded from the same key frame."""
    key = timeline.key_before(places[0])
    return list(takewhile(lambda place: timeline.key_before(place) == key, places))
