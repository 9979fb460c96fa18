"""Which tracks are kept, and what is told of them."""

import numpy as np

from grasta_video._jit import kernel
from grasta_video.tracking.matching import likeness
from grasta_video.tracking.objects import REST_SECONDS

# Seconds for which a track is kept while out of sight, as behind a post; a young one, for its age.
LOST_SECONDS = 2.0
# A track at the frame's edge has passed to someone else if its colours are less alike than this.
# They tell only if it has been seen alone for so many seconds, and this share of it is in view.
_STRANGER, _KNOWN_SECONDS, _IN_VIEW = 0.6, 1.0, 0.7


@kernel
def unname_strangers(
    tracks: np.ndarray, blobs: np.ndarray, claims: np.ndarray, width: int, height: int
) -> None:
    """Clear the `id` of a track that has passed from one who left to one who came in just there.

    The two were one blob, so that only their colours tell. The journey goes on.
    """
    for index in range(len(tracks)):
        track, box = tracks[index], tracks[index].box
        inside = box[0] > 0 and box[1] > 0 and box[2] < width and box[3] < height
        if inside or track.shared or track.alone < _KNOWN_SECONDS:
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


@kernel
def call_roll(
    tracks: np.ndarray, time: float, hopeful: float, zoom: np.ndarray, rows: np.ndarray
) -> tuple[int, float, float, bool, tuple[int, int, int, int]]:
    """Fill a row for each track that is in sight, with lengths multiplied by `zoom`.

    A row is id, x, y, width, height, area, whether it travels, and its centre in hundredths.
    Returns their number, and `since`, `hopeful_since`, `lingering` and `swept` as `Sighting` has
    them, with a time after `time` for none. A track is `hopeful` from that much progress on.
    """
    count, since, hopeful_since, lingering = 0, time + 1, time + 1, False
    left, top, right, bottom = 1e9, 1e9, 0.0, 0.0
    for index in range(len(tracks)):
        track = tracks[index]
        awake = time - track.moved < REST_SECONDS
        if awake and not track.traveller and track.progress >= hopeful:
            hopeful_since = min(hopeful_since, track.since)
        if track.area == 0:
            continue
        travelling = track.traveller and track.moved == time
        lingering |= track.traveller and awake
        if travelling:
            since = min(since, track.since)
            left, top = min(left, track.swept[0] * zoom[0]), min(top, track.swept[1] * zoom[1])
            right = max(right, track.swept[2] * zoom[0])
            bottom = max(bottom, track.swept[3] * zoom[1])
        rows[count, 0], rows[count, 6] = track.id, travelling
        rows[count, 5] = round(track.area * zoom[0] * zoom[1])
        for axis in range(2):
            start = rows[count, 1 + axis] = round(track.box[axis] * zoom[axis])
            rows[count, 3 + axis] = max(round(track.box[2 + axis] * zoom[axis]) - start, 1)
            rows[count, 7 + axis] = round(100 * track.centre[axis] * zoom[axis])
        count += 1
    swept = round(left), round(top), round(right), round(bottom)
    return count, since, hopeful_since, lingering, swept
