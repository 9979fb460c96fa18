"""Measures the travel of something that crosses a watched strip narrower than itself.

Its mask is cut off at the strip's edges and goes nowhere. The frame is whole, though, and shows how
far the thing reaches beyond each edge.
"""

import numpy as np

from grasta_video.events.travel import SOLID
from grasta_video.support.jit import helper, kernel
from grasta_video.tracking.records import Record

_NARROW = 0.6  # all that it has covered is at most this share as thick as it is long
_LINES = 16  # across the strip, along which the thing is followed outwards
_CONTRAST = 30.0  # levels from the scenery, summed over the channels, that make a line usable
# It is cut off if this share of the lines go on for more than so many pixels beyond one edge. A
# mask may fall short of an outline by less.
_CUT_SHARE, _OVERHANG = 0.25, 2


@kernel
def credit_crossings(
    tracks: np.ndarray, frame: np.ndarray, mask: np.ndarray, scenery: np.ndarray
) -> None:
    """Add to the `way` of each track that is cut off, by how its whole has moved.

    `frame` and `scenery`, which is the view without it, are (height, width, 1 or 3).
    """
    for index in range(len(tracks)):
        track = tracks[index]
        box, swept = track.box, track.swept
        if track.traveller or track.area <= SOLID * (box[2] - box[0]) * (box[3] - box[1]):
            continue
        axis = 0 if swept[2] - swept[0] < swept[3] - swept[1] else 1  # across the strip
        if swept[2 + axis] - swept[axis] > _NARROW * (swept[3 - axis] - swept[1 - axis]):
            continue
        before = _overhang(track, frame, mask, scenery, axis, -1)
        after = _overhang(track, frame, mask, scenery, axis, 1)
        if max(before, after) <= _OVERHANG:
            continue
        middle = (box[axis] - before + box[2 + axis] + after) / 2
        track.cut_frames += 1
        if track.cut_frames > 2:  # an outline may jump once by chance
            moved = 2 * (middle - track.cut_middle)  # twice, as only one end of it shows at a time
            track.way[axis] += moved
            track.path += abs(moved)
        if track.cut_frames != 2:
            track.cut_middle = middle


@helper
def _overhang(
    track: Record, frame: np.ndarray, mask: np.ndarray, scenery: np.ndarray, axis: int, way: int
) -> int:
    """For how many unmarked pixels its colours go on past one side of its box; `way` is -1 or 1."""
    box = track.box
    edge = int(box[axis]) if way < 0 else int(box[2 + axis]) - 1
    length = box[3 - axis] - box[1 - axis]
    across, down = (way, 0) if axis == 0 else (0, way)
    going = np.zeros(int(length) + 2, np.int64)  # how many lines get as far as each distance
    for line in range(_LINES):
        along = int(box[1 - axis] + length * (line + 0.5) / _LINES)
        x, y = (edge, along) if axis == 0 else (along, edge)
        if not mask[y, x] or _apart(frame, y, x, scenery, y, x) < _CONTRAST:
            continue
        for distance in range(1, len(going)):
            u, v = x + distance * across, y + distance * down
            if not (0 <= v < mask.shape[0] and 0 <= u < mask.shape[1]) or mask[v, u]:
                break
            if _apart(frame, v, u, frame, y, x) > _apart(frame, v, u, scenery, y, x):
                break
            going[distance] += 1
    reach = 0
    for distance in range(1, len(going)):
        reach += going[distance] >= _CUT_SHARE * _LINES
    return reach


@helper
def _apart(one: np.ndarray, y: int, x: int, other: np.ndarray, v: int, u: int) -> float:
    """The difference of two pixels in levels, as if summed over three channels."""
    total = 0.0
    for channel in range(one.shape[2]):
        total += abs(np.float32(one[y, x, channel]) - other[v, u, channel])
    return 3 * total / one.shape[2]
