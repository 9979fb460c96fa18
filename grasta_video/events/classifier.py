"""Scores each track that moves, and makes it a traveller if the score is high enough."""

import numpy as np

from grasta_video._jit import kernel
from grasta_video.events.appearance import Scenery
from grasta_video.events.features import FEATURES, PLACES, SIZES, forget, measure
from grasta_video.events.motion import SCORE_DIGITS
from grasta_video.events.score import DOUBTFUL_SCORE, score_of
from grasta_video.events.strip_crossings import credit_crossings

# A look at a track costs more than all else that is done for it. So the next comes after this many
# seconds, or after half its age if that is more, and a frame has only so many for each such time.
_LOOK_AGAIN_SECONDS, _LOOKS = 0.2, 4
_KEPT = 0.2  # of the score that makes a traveller, down to which it stays one


class TravelClassifier:
    """Sets the tracks' `score` and `traveller`. The arguments are the flags of the same names.

    `features` has a row of `FEATURES` for each track of the last frame that moved in it.
    """

    def __init__(self, min_travel: float, min_score: float):
        self._min_travel, self._min_score = float(min_travel), float(min_score)
        self.least_score = min(DOUBTFUL_SCORE, self._min_score)  # of what is worth a glance
        self.scenery = Scenery()
        self._history = np.zeros(PLACES * PLACES + SIZES)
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
        forget(self._history, step)
        if not len(tracks):
            return
        assert self.scenery.picture is not None
        shape = (*mask.shape, -1)
        credit_crossings(tracks, frame.reshape(shape), mask, self.scenery.picture.reshape(shape))
        due = np.empty(1 + int(_LOOKS * min(step / _LOOK_AGAIN_SECONDS, _LOOKS)), np.int64)
        for index in due[: _choose_looks(tracks, time, step, due)].tolist():
            track = tracks[index]
            look = self.scenery.look(frame, mask, track["box"])
            track["looks"] = min(track["looks"] + 1, _LOOKS)  # a mean of the last few
            track["look"] += (np.array(look) - track["look"]) / track["looks"]
        measure(tracks, self._history, mask.shape, time, step, self._min_travel, features)
        _judge(tracks, features, time, self._min_travel, self._min_score)


@kernel
def _choose_looks(tracks: np.ndarray, time: float, step: float, due: np.ndarray) -> int:
    """List in `due` the tracks that most need a look, and return their number.

    Those come first that are largest and have gone furthest. A traveller on its way needs none,
    nor does what may be gone in a blink.
    """
    for count in range(len(due)):
        best, most = -1, 0.0
        for index in range(len(tracks)):
            track = tracks[index]
            wait = max(_LOOK_AGAIN_SECONDS, (time - track.since) / 2)
            going = np.hypot(track.velocity[0], track.velocity[1]) > track.extent / 2
            if track.moved != time or time - track.examined < wait or (track.traveller and going):
                continue
            need = np.sqrt(track.area) * (1 + track.progress) / (1 + track.looks)
            if need > most and (track.frames > 1 or step >= _LOOK_AGAIN_SECONDS):
                best, most = index, need
        if best < 0:
            return count
        due[count], tracks[best].examined = best, time
    return len(due)


@kernel
def _judge(
    tracks: np.ndarray,
    features: np.ndarray,
    time: float,
    min_travel: float,
    min_score: float,
) -> None:
    """A traveller stays one until its score falls far, as when a bush has taken its track."""
    for index in range(len(tracks)):
        track = tracks[index]
        if track.moved != time:
            continue
        track.score = round(score_of(features[index]), SCORE_DIGITS)
        far_enough = min_travel <= 1 or track.progress >= min_travel
        if track.score >= min_score and far_enough:
            track.traveller = True
        elif track.score < _KEPT * min_score:
            track.traveller = False
