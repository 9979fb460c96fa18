"""The stretches in which a camera was not watched, whatever the cause."""

import math
from collections import deque

from grasta_video.sources.camera.stamps import CameraClock
from grasta_video.sources.time.rates import PAUSE
from grasta_video.support.log import log

LEAST_SECONDS = 1.0  # without a frame, in which someone could pass unseen
_LISTED = 100  # of the latest stretches


class Unwatched:
    """Logs and counts them, by the times of a `clock`."""

    def __init__(self, name: str, clock: CameraClock):
        self.seconds, self.count = 0.0, 0
        self.latest: deque[list[str]] = deque(maxlen=_LISTED)  # the times of day of their ends
        self._name, self._clock = name, clock
        self._least = max(LEAST_SECONDS, PAUSE * clock.period)
        self._time, self._logged = math.inf, False

    def note(self, time: float) -> None:
        """Take the time of a frame that has been looked at."""
        last, self._time = self._time, time
        if time - last <= self._least:
            self._logged = False
            return
        ends = [self._clock.at(one).isoformat(timespec="milliseconds") for one in (last, time)]
        self.seconds, self.count = self.seconds + time - last, self.count + 1
        self.latest.append(ends)
        if not self._logged or time - last > PAUSE * self._least:  # not each of a slow camera's
            log.warning("%s: not watched for %.1f s, from %s", self._name, time - last, ends[0])
        self._logged = True
