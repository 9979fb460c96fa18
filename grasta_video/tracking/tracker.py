"""`Tracker`, which takes each frame through the other modules of this package."""

import numpy as np

from grasta_video.tracking.blobs import find_blobs
from grasta_video.tracking.confirmation import confirm
from grasta_video.tracking.matching import match
from grasta_video.tracking.objects import LOST_SECONDS
from grasta_video.tracking.records import TRACK
from grasta_video.tracking.track_update import follow, predict

_BYTES = np.dtype((np.void, TRACK.itemsize))  # numpy copies records field by field, and these whole


class Tracker:
    """Follows the objects in one camera's masks, of `min_area` pixels up."""

    def __init__(self, min_area: float):
        self.min_area, self._ids = min_area, 0
        self.tracks = np.zeros(0, TRACK)  # those in sight have an `area`
        self.too_small = 0  # the area of the last frame's largest blob under `min_area`

    def start_again(self) -> int:
        """End every track. Returns an identity that no track has had or will have."""
        self.tracks = self.tracks[:0]
        self._ids += 1
        return self._ids

    def update(self, frame: np.ndarray, mask: np.ndarray, time: float, step: float) -> None:
        """Take the frame at `time`, `step` seconds after the last.

        `frame` is (height, width, 1 or 3) and `mask` is (height, width), both contiguous uint8.
        """
        blobs, self.too_small = find_blobs(frame, mask, self.min_area)
        count = len(self.tracks)
        if not count and not len(blobs):
            return
        tracks = np.zeros(count + len(blobs), TRACK)
        tracks.view(_BYTES)[:count] = self.tracks.view(_BYTES)
        predict(tracks, step if step < LOST_SECONDS else 0.0)
        claims = np.zeros((len(tracks), len(blobs)), bool)
        order = (-blobs["area"]).argsort(kind="stable")
        tracks = tracks[: match(tracks, count, blobs, order, time, claims)]
        follow(tracks, blobs, claims, time, step, mask.shape[:2])
        confirm(tracks, step)
        for index in np.flatnonzero(tracks["id"] == 0).tolist():
            self._ids += 1
            tracks["id"][index] = self._ids
        kept = ~tracks["ended"]
        self.tracks = tracks if kept.all() else tracks.view(_BYTES)[kept].view(TRACK)
