"""Tells a thing from a limb, a shadow or a flicker, which get no rows in the tracks."""

import numpy as np

from grasta_video._jit import helper, kernel
from grasta_video.tracking.records import Record

# A track is confirmed when it has been seen apart from all others for so many seconds, or while it
# went so many of its own sizes. One that stays in place takes twice as long.
_SECONDS, _SIZES = 0.9, 4.0
_PART = 0.4  # of another's area, under which a track that touches its box is not apart from it


@kernel
def confirm(tracks: np.ndarray, step: float) -> None:
    """Add a frame of `step` seconds to each track's `proof`, and set `confirmed` when that is 1."""
    for index in range(len(tracks)):
        track = tracks[index]
        if track.confirmed or track.area == 0 or track.shared:
            continue
        apart = True
        for other in range(len(tracks)):
            apart &= not _part_of(track, tracks[other])
        if apart:
            sizes = np.hypot(track.velocity[0], track.velocity[1]) / np.sqrt(track.usual_area)
            track.proof += step * max(min(0.5 + sizes, 1) / _SECONDS, min(sizes, 1 / step) / _SIZES)
            track.confirmed = track.proof >= 1


@helper
def _part_of(track: Record, whole: Record) -> bool:
    near = track.usual_area < _PART * whole.area
    for axis in range(2):
        reach = np.sqrt(track.usual_area)
        near &= whole.box[axis] - reach < track.box[2 + axis]
        near &= track.box[axis] < whole.box[2 + axis] + reach
    return near
