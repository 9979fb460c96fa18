"""The stage that takes each trigger of a trail camera as a whole."""

from dataclasses import replace

import numpy as np

from grasta_video.events.lone_stills import COMPARED, LoneStills
from grasta_video.events.motion import Motion
from grasta_video.sources.base import Frame, Triggers


class TriggerJudge:
    """`min_score` is the flag."""

    def __init__(self, triggers: Triggers, min_score: float):
        self._triggers, self._min_score = triggers, min_score
        self._last_of = dict(triggers.bursts)
        self._lone: LoneStills | None = None
        self._found, self._until = Motion(), 0  # the last travel in a burst, and its last still

    def amend(self, frame: Frame, motion: Motion, watched: np.ndarray | None) -> Motion:
        """Judge a lone still afresh, and keep an event going to the end of its burst."""
        if (last := self._last_of.get(frame.number)) == frame.number:
            if self._lone is None:
                self._lone = LoneStills(self._triggers.first_stills(COMPARED), self._min_score)
            return self._lone.judge(frame.image, frame.time, watched)
        if last is not None:
            self._found, self._until = Motion(), last
        if frame.number > self._until:
            return motion
        if motion.since is not None:
            self._found = motion
        elif self._found.since is not None:  # an animal that keeps still is there all the same
            return replace(motion, since=frame.time, swept=self._found.swept)
        return motion
