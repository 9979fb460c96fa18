"""Tells a thing from a limb, a shadow or a flicker, which get no rows in the tracks."""

import numpy as np

from grasta_video.support.jit import kernel
from grasta_video.tracking.matching import gap

# A track is confirmed when it has been seen apart from all others for so many seconds, or has gone
# so many of its own sizes. It takes longer if it is smaller than another and stays near its origin.
# One under this share of the largest must go that far, and be solid or apart for half that time.
_SECONDS, _SIZES, _SPECK = 0.9, 4.0, 0.1
_PART = 0.4  # of another's area, under which a track that touches its box is not apart from it
# What fills this share of its box is no limb or shadow. It needs a blob to itself for only so many
# seconds if it has gone half as far, or is beside a confirmed track of about its size.
_SOLID, _SOLID_SECONDS = 0.55, 0.35


@kernel
def confirm(tracks: np.ndarray, step: float) -> None:
    """Add a frame of `step` seconds to each track's `proof`, and confirm those with enough."""
    for index in range(len(tracks)):
        track, box, area = tracks[index], tracks[index].box, tracks[index].usual_area
        if track.confirmed or track.area == 0 or track.shared:
            continue
        apart, twin, largest = True, False, 0.0
        for place in range(len(tracks)):
            other = tracks[place]
            largest = max(largest, other.area)
            if gap(box, other.box) < np.sqrt(area):
                apart &= area >= _PART * other.area
                twin |= other.confirmed and _PART * area < other.area <= area / _PART
        across, down = track.centre[0] - track.origin[0], track.centre[1] - track.origin[1]
        sizes = np.hypot(across / track.size[0], down / track.size[1])
        track.proof += apart * step / _SECONDS
        far = sizes > _SIZES and track.frames > 2
        solid = track.area > _SOLID * (box[2] - box[0]) * (box[3] - box[1])
        solid &= track.alone >= _SOLID_SECONDS and track.frames > 2
        if area < _SPECK * largest:
            track.confirmed = far and (solid or track.proof > 0.5)
        elif solid and (twin or sizes > _SIZES / 2):
            track.confirmed = True
        elif apart:
            track.confirmed = far or track.proof * min(sizes / 2 + area / largest, 1) ** 2 >= 1
