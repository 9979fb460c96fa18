"""When a track ends: it has been lost, or has passed to another object."""

import numpy as np

from grasta_video.support.jit import kernel
from grasta_video.tracking.matching import likeness
from grasta_video.tracking.objects import LOST_SECONDS

# A track at the frame's edge has passed to someone else if its colours are less alike than this.
# They tell only if this share of it is in view.
_STRANGER, _IN_VIEW = 0.6, 0.7
_LEAVING = 0.3  # sizes a second outwards, at which it is still the same: a lorry shows its side


@kernel
def clear_swapped_ids(
    tracks: np.ndarray, blobs: np.ndarray, claims: np.ndarray, width: int, height: int
) -> None:
    """Clear the `id` of a track that has passed from one who left to one who came in just there.

    The two were one blob, so that only their colours tell. The journey goes on.
    """
    for index in range(len(tracks)):
        track, box = tracks[index], tracks[index].box
        inside = box[0] > 0 and box[1] > 0 and box[2] < width and box[3] < height
        outwards = track.velocity[0] * ((box[2] >= width) - (box[0] <= 0))
        outwards += track.velocity[1] * ((box[3] >= height) - (box[1] <= 0))
        leaving = outwards > _LEAVING * np.sqrt(track.usual_area)
        if inside or leaving or track.shared or not track.confirmed:
            continue
        for blob in range(len(blobs)):
            whole = claims[index, blob] and blobs[blob].area > _IN_VIEW * track.usual_area
            if whole and likeness(track, blobs[blob]) < _STRANGER:
                track.id, track.alone = 0, 0
                known, shown = track.colours, blobs[blob].colours
                for band in range(len(known)):
                    for colour in range(known.shape[1]):
                        known[band, colour] = shown[band, colour]


@kernel
def drop_lost(tracks: np.ndarray, time: float, width: int, height: int) -> int:
    """Move the tracks that are kept to the front, and return their number."""
    count = 0
    for index in range(len(tracks)):
        track = tracks[index]
        inside = 0 <= track.place[0] <= width and 0 <= track.place[1] <= height
        patience = min(LOST_SECONDS, track.seen - track.born) if inside else 0.0
        if time - track.seen <= patience and not track.absorbed:
            if count < index:
                tracks[count] = track
            count += 1
    return count
