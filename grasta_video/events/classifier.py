"""Scores each track that moves, and makes it a traveller if the score is high enough."""

import math

import numpy as np

from grasta_video.events.appearance import Look, Scenery
from grasta_video.events.features import measure
from grasta_video.events.motion import MEMORY_SECONDS
from grasta_video.events.salience import Salience
from grasta_video.events.score import scores_of
from grasta_video.events.travel import FAR, Journey
from grasta_video.tracking.shot import Shot

# A look at a track costs more than all else that is done for it. So the next comes after this many
# seconds, or after half its age if that is more, and there are only so many in a second.
_LOOK_AGAIN_SECONDS, _LOOKS = 0.2, 8
_OLDER_LOOKS = 0.75  # the share of their weight that a track's looks keep at each new one
KEPT = 0.1  # of the score that makes a traveller, down to which it stays one


class TravelClassifier:
    """Sets journeys' `features`, `score` and `traveller`. The arguments are the flags."""

    def __init__(self, min_travel: float, min_score: float):
        self._min_travel, self._min_score = min_travel, min_score
        self.scenery, self.salience = Scenery(), Salience()
        # Counts the tracks that have lately appeared and got nowhere, by `_size_class`.
        self._clutter = np.zeros(np.iinfo(np.int32).bits)
        self._allowed = float(_LOOKS)  # how many looks may be taken now

    def update(self, journeys: list[Journey], shot: Shot, time: float, step: float) -> None:
        """Judge those that have moved in this frame, `step` seconds after the last."""
        self._clutter *= math.exp(-step / MEMORY_SECONDS)
        for one in journeys:
            self._count_clutter(one, time)
        moved = [one for one in journeys if one.moved == time and one.track.area]
        self._allowed = min(self._allowed + _LOOKS * step, _LOOKS)
        due = sorted((one for one in moved if _wants_look(one, step)), key=_need, reverse=True)
        for one in due[: int(self._allowed)]:
            self._allowed, area = self._allowed - 1, one.track.area
            one.examined, one.examined_area = time, _OLDER_LOOKS * one.examined_area + area
            look, share = self.scenery.look(shot, one.track.box), area / one.examined_area
            one.look = Look(*np.dot((share, 1 - share), (look, one.look)).tolist())
        marked, clutter = sum(one.track.area for one in journeys), self._clutter.tolist()
        for one in moved:
            kind, own = _size_class(one), _faded(one, time) if one.counted else 0
            alike = (sum(clutter[kind - 1 : kind + 2]) - own) / 3
            one.features = measure(one, self.salience, alike, marked, step, self._min_travel)
            self._judge(one)

    def _judge(self, journey: Journey) -> None:
        """A traveller stays one until its score falls far, as when a bush has taken its track."""
        score, journey.score = scores_of(journey.features)
        sure = score >= self._min_score and self.salience.ready  # a camera may be starting up
        sure &= journey.examined_area > 0  # in a blizzard, most flakes have to wait for a look
        sure &= self._min_travel <= 1 or journey.progress >= self._min_travel
        journey.traveller = sure or (journey.traveller and score >= KEPT * self._min_score)

    def _count_clutter(self, journey: Journey, time: float) -> None:
        """What has gone far after all is traffic, and is taken out again."""
        if journey.track.born == time:
            journey.counted = _size_class(journey)
            self._clutter[journey.counted] += 1
        elif journey.counted and journey.progress > FAR and time - journey.track.born > 1:
            self._clutter[journey.counted] -= _faded(journey, time)
            journey.counted = 0


def _size_class(journey: Journey) -> int:
    """From 1 up, each for twice the area of the last."""
    return max(int(journey.track.usual_area), 1).bit_length()


def _faded(journey: Journey, time: float) -> float:
    return math.exp((journey.track.born - time) / MEMORY_SECONDS)


def _wants_look(journey: Journey, step: float) -> bool:
    """A traveller on its way needs none, nor does what may be gone in a blink."""
    track, wait = journey.track, max(_LOOK_AGAIN_SECONDS, (journey.moved - journey.since) / 2)
    recent = journey.moved - journey.examined < wait and track.area < 2 * journey.examined_area
    going = journey.traveller and math.hypot(*track.velocity) > journey.extent / 2
    return not recent and not going and (track.frames > 1 or step >= _LOOK_AGAIN_SECONDS)


def _need(journey: Journey) -> float:
    """The largest and the furthest come first; but beyond `FAR`, flakes would precede a walker."""
    known = 1 + journey.examined_area / journey.track.area
    return math.sqrt(journey.track.area) * (1 + min(journey.progress, FAR)) / known
