"""`Tracker`, which takes each frame through the other modules of this package."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from grasta_video.tracking.blobs import find_blobs
from grasta_video.tracking.confirmation import confirm
from grasta_video.tracking.matching import match
from grasta_video.tracking.objects import LOST_SECONDS
from grasta_video.tracking.records import TRACK
from grasta_video.tracking.shot import Shot
from grasta_video.tracking.track_update import follow

_BYTES = np.dtype((np.void, TRACK.itemsize))  # numpy copies records field by field, and these whole


class Track(NamedTuple):
    """What a frame shows of a track: some fields of `TRACK`. One that is in sight has an `area`."""

    id: int
    serial: int
    box: Sequence[float]
    centre: Sequence[float]
    area: float
    usual_area: float
    velocity: Sequence[float]
    born: float
    frames: int
    confirmed: bool
    shared: bool

    @property
    def box_area(self) -> float:
        return (self.box[2] - self.box[0]) * (self.box[3] - self.box[1])


class Tracker:
    """Follows the objects in one camera's masks, of `min_area` pixels up."""

    def __init__(self, min_area: float):
        self.min_area, self._ids, self._serials = min_area, 0, 0
        self._records = np.zeros(0, TRACK)
        self.too_small = 0  # the area of the last frame's largest blob under `min_area`
        self.absorbed: list[tuple[int, int]] = []  # the serials of parts in it, and of their wholes

    def start_again(self) -> int:
        """End every track. Returns an identity that no track has had or will have."""
        self._records = self._records[:0]
        self._ids += 1
        return self._ids

    def update(self, shot: Shot, time: float, step: float) -> list[Track]:
        """Take the frame at `time`, `step` seconds after the last."""
        (blobs, self.too_small), self.absorbed = find_blobs(shot, self.min_area), []
        count = len(self._records)
        if not count and not len(blobs):
            return []
        tracks = np.zeros(count + len(blobs), TRACK)
        tracks.view(_BYTES)[:count] = self._records.view(_BYTES)
        tracks["serial"][count:] = self._serials + 1 + np.arange(len(blobs))
        self._serials += len(blobs)
        tracks["area"] = tracks["shared"] = 0
        tracks["place"] += tracks["velocity"] * (step if step < LOST_SECONDS else 0.0)
        claims = np.zeros((len(tracks), len(blobs)), bool)
        order = (-blobs["area"]).argsort(kind="stable")
        tracks = tracks[: match(tracks, count, blobs, order, time, claims)]
        follow(tracks, blobs, claims, time, step, shot.mask.shape)
        confirm(tracks, step)
        for index in np.flatnonzero(tracks["id"] == 0).tolist():
            self._ids += 1
            tracks["id"][index] = self._ids
        self.absorbed = tracks[["serial", "whole"]][tracks["whole"] > 0].tolist()
        self._records = tracks.view(_BYTES)[~tracks["ended"]].view(TRACK)
        return list(map(Track, *(self._records[name].tolist() for name in Track._fields)))
