"""Tells a thing from a limb, a shadow or a flicker, which get no rows in the tracks."""

import numpy as np

from grasta_video.support.jit import helper, kernel
from grasta_video.tracking.records import Record

# A track is confirmed when it has been seen apart from all others for so many seconds, or has gone
# so many of its own sizes. It takes longer if it is smaller than another and stays near its origin.
_SECONDS, _SIZES = 0.9, 4.0
_PART = 0.4  # of another's area, under which a track that touches its box is not apart from it


@kernel
def confirm(tracks: np.ndarray, step: float) -> None:
    """Add a frame of `step` seconds to each track's `proof`, and confirm those with enough."""
    for index in range(len(tracks)):
        track = tracks[index]
        if track.confirmed or track.area == 0 or track.shared:
            continue
        apart, largest = True, 0.0
        for other in range(len(tracks)):
            apart &= not _part_of(track, tracks[other])
            largest = max(largest, tracks[other].usual_area)
        if apart:
            track.proof += step / _SECONDS
            across, down = track.centre[0] - track.origin[0], track.centre[1] - track.origin[1]
            sizes = np.hypot(across / track.size[0], down / track.size[1])
            weight = min(sizes / 2 + track.usual_area / largest, 1) ** 2
            track.confirmed = track.proof * weight >= 1 or (sizes > _SIZES and track.frames > 2)


@helper
def _part_of(track: Record, whole: Record) -> bool:
    near = track.usual_area < _PART * whole.area
    for axis in range(2):
        reach = np.sqrt(track.usual_area)
        near &= whole.box[axis] - reach < track.box[2 + axis]
        near &= track.box[axis] < whole.box[2 + axis] + reach
    return near
