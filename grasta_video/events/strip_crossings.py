"""Measures the travel of something that crosses a watched strip narrower than itself.

Its mask is cut off at the strip's edges and goes nowhere. The frame is whole, though, and shows how
far the thing reaches beyond each edge.
"""

from collections.abc import Sequence

import numpy as np

from grasta_video.events.travel import SOLID, Journey
from grasta_video.tracking.shot import Shot

_NARROW = 0.6  # all that it has covered is at most this share as thick as it is long
_LINES = 16  # across the strip, along which the thing is followed outwards
_CONTRAST = 30.0  # levels from the scenery, summed over the channels, that make a line usable
# It is cut off if this share of the lines go on for more than so many pixels beyond one edge. A
# mask may fall short of an outline by less.
_CUT_SHARE, _OVERHANG = 0.25, 2


def credit_crossing(journey: Journey, shot: Shot, scenery: np.ndarray, watched: np.ndarray) -> None:
    """If what is not `watched` cuts a track off, add to its way by how its whole has moved."""
    track, box, swept = journey.track, journey.track.box, journey.swept
    sides = swept[2] - swept[0], swept[3] - swept[1]
    solid, narrow = track.area > SOLID * track.box_area, min(sides) <= _NARROW * max(sides)
    if journey.traveller or not (solid and narrow):
        return
    left, top, right, bottom = (max(int(side) - _OVERHANG, 0) for side in box)
    if watched[top : bottom + 2 * _OVERHANG, left : right + 2 * _OVERHANG].all():
        return
    axis, empty = sides.index(min(sides)), Shot.of(scenery, shot.mask)  # the axis across the strip
    before, after = (_overhang(box, shot, empty, axis, way) for way in (-1, 1))
    if max(before, after) <= _OVERHANG:
        return
    middle = (box[axis] - before + box[2 + axis] + after) / 2
    journey.cut_frames += 1
    if journey.cut_frames > 2:  # an outline may jump once by chance
        moved = 2 * (middle - journey.cut_middle)  # twice, as only one end of it shows at a time
        journey.way[axis] += moved
        journey.path += abs(moved)
    if journey.cut_frames != 2:
        journey.cut_middle = middle


def _overhang(box: Sequence[float], shot: Shot, scenery: Shot, axis: int, way: int) -> int:
    """For how many unmarked pixels its colours go on past one side of its box; `way` is -1 or 1."""
    band, size = list(box), [_LINES, _LINES]  # of lines that start at its last pixels
    size[axis] = int(box[3 - axis] - box[1 - axis]) + 2
    band[axis] = int(box[1 + way + axis]) - way
    band[2 + axis] = band[axis] + way * size[axis]
    grids = *shot.grid(band, size), scenery.grid(band, size)[0]
    colours, marks, behind = (one.swapaxes(0, axis).astype(int) for one in grids)
    from_own, from_scenery = (abs(colours - one[:, :1]).sum(axis=2) for one in (colours, behind))
    going = (from_own <= from_scenery) & (marks == 0)
    going[:, 0] = (marks[:, 0] == 255) & (from_scenery[:, 0] >= _CONTRAST)
    lines = np.logical_and.accumulate(going, axis=1).sum(axis=0)  # that get so far
    return int((lines[1:] >= _CUT_SHARE * _LINES).sum())
