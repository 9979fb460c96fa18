"""Scores each track that moves, and makes it a traveller if the score is high enough."""

import math

import numpy as np

from grasta_video.events.appearance import Scenery
from grasta_video.events.features import FEATURES, measure
from grasta_video.events.motion import MEMORY_SECONDS
from grasta_video.events.salience import Salience
from grasta_video.events.score import DOUBTFUL_SCORE, scores_of
from grasta_video.events.strip_crossings import credit_crossings
from grasta_video.events.travel import FAR
from grasta_video.support.jit import kernel

# A look at a track costs more than all else that is done for it. So the next comes after this many
# seconds, or after half its age if that is more, and there are only so many in a second.
_LOOK_AGAIN_SECONDS, _LOOKS = 0.2, 8
_OLDER_LOOKS = 0.75  # the share of their weight that a track's looks keep at each new one
KEPT = 0.1  # of the score that makes a traveller, down to which it stays one


class TravelClassifier:
    """Sets the tracks' `score` and `traveller`. The arguments are the flags of the same names.

    `features` has a row of `FEATURES` for each track of the last frame that moved in it.
    """

    def __init__(self, min_travel: float, min_score: float):
        self._min_travel, self._min_score = float(min_travel), float(min_score)
        self.least_score = min(DOUBTFUL_SCORE, self._min_score)  # of what is worth a glance
        self.scenery, self.salience = Scenery(), Salience()
        self._clutter = np.zeros(np.iinfo(np.int32).bits)  # a count for each doubling of area
        self._allowed = float(_LOOKS)  # how many looks may be taken now
        self.features = np.zeros((0, len(FEATURES)))

    def update(
        self, tracks: np.ndarray, frame: np.ndarray, mask: np.ndarray, time: float, step: float
    ) -> None:
        """Judge the tracks that have moved in this frame, `step` seconds after the last."""
        self.features = features = np.zeros((len(tracks), len(FEATURES)))
        if not self._min_travel:
            tracks["traveller"], tracks["score"], tracks["moved"] = True, 1, tracks["seen"]
            return
        self.scenery.update(frame, mask, time)
        self._clutter *= math.exp(-step / MEMORY_SECONDS)
        self._allowed = min(self._allowed + _LOOKS * step, _LOOKS)
        if not len(tracks):
            return
        assert self.scenery.picture is not None
        shape = (*mask.shape, -1)
        credit_crossings(tracks, frame.reshape(shape), mask, self.scenery.picture.reshape(shape))
        due = np.empty(int(self._allowed), np.int64)
        for index in due[: _choose_looks(tracks, time, step, due)].tolist():
            track, self._allowed = tracks[index], self._allowed - 1
            look = self.scenery.look(frame, mask, track["box"])
            track["examined_area"] = _OLDER_LOOKS * track["examined_area"] + track["area"]
            track["look"] += (look - track["look"]) * (track["area"] / track["examined_area"])
        maps = self.salience.now, self.salience.usual
        measure(tracks, self._clutter, *maps, mask.shape, time, step, self._min_travel, features)
        self._judge(tracks, features, tracks["moved"] == time)

    def _judge(self, tracks: np.ndarray, features: np.ndarray, moved: np.ndarray) -> None:
        """A traveller stays one until its score falls far, as when a bush has taken its track."""
        scores, listed = scores_of(features)
        sure = (scores >= self._min_score) & self.salience.ready  # a camera may be starting up
        sure &= tracks["examined_area"] > 0  # in a blizzard, most flakes have to wait for a look
        if self._min_travel > 1:
            sure &= tracks["progress"] >= self._min_travel
        kept = tracks["traveller"] & (scores >= KEPT * self._min_score)
        np.copyto(tracks["score"], listed, where=moved)
        np.copyto(tracks["traveller"], sure | kept, where=moved)


@kernel
def _choose_looks(tracks: np.ndarray, time: float, step: float, due: np.ndarray) -> int:
    """List in `due` the tracks that most need a look, and return their number.

    Those come first that are largest and have gone furthest, up to `FAR`: beyond it, fast flakes
    would come before a walker. A traveller on its way needs none, nor does what may be gone in
    a blink.
    """
    for count in range(len(due)):
        best, most = -1, 0.0
        for index in range(len(tracks)):
            track = tracks[index]
            wait = max(_LOOK_AGAIN_SECONDS, (time - track.since) / 2)
            going = np.hypot(track.velocity[0], track.velocity[1]) > track.extent / 2
            recent = time - track.examined < wait and (
                track.area < 2 * track.examined_area or track.examined == time
            )
            if track.moved != time or recent or (track.traveller and going):
                continue
            known = 1 + track.examined_area / track.area
            need = np.sqrt(track.area) * (1 + min(track.progress, FAR)) / known
            if need > most and (track.frames > 1 or step >= _LOOK_AGAIN_SECONDS):
                best, most = index, need
        if best < 0:
            return count
        due[count], tracks[best].examined = best, time
    return len(due)
