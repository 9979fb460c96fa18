"""The stretches in which a camera was not watched, whatever the cause."""

import logging
import math
from collections import deque
from collections.abc import Callable
from datetime import datetime, timedelta

from grasta_video.sources.base import SourceInfo
from grasta_video.sources.time.rates import PAUSE

LEAST_SECONDS = 1.0  # without a frame, in which someone could pass unseen
_LISTED = 100  # of the latest stretches

log = logging.getLogger("grasta_video")


class Unwatched:
    """Logs and counts them. `at` gives the time of day of a time, if `info.started` does not."""

    def __init__(self, info: SourceInfo, at: Callable[[float], datetime] | None = None):
        self.seconds, self.count = 0.0, 0
        self.latest: deque[list[str]] = deque(maxlen=_LISTED)  # the times of day of their ends
        self._name, self._least = info.name, max(LEAST_SECONDS, PAUSE / info.fps)
        started = info.started or datetime.now().astimezone()
        self._at = at or (lambda seconds: started + timedelta(seconds=seconds))
        self._time, self._logged = math.inf, False

    def note(self, time: float) -> None:
        """Take the time of a frame that has been looked at."""
        last, self._time = self._time, time
        if time - last <= self._least:
            self._logged = False
            return
        ends = [self._at(one).isoformat(timespec="milliseconds") for one in (last, time)]
        self.seconds, self.count = self.seconds + time - last, self.count + 1
        self.latest.append(ends)
        if not self._logged or time - last > PAUSE * self._least:  # not each of a slow camera's
            log.warning("%s: not watched for %.1f s, from %s", self._name, time - last, ends[0])
        self._logged = True
