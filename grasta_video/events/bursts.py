"""Notices a trail camera's burst: a few stills at each trigger, hours after the last ones."""

import math

_SLOWEST = 10.0  # seconds between the stills of a burst; slower is a time-lapse
_PAUSE = 30.0  # usual periods without a frame, after which a burst begins and for which it may last


class Bursts:
    """`began` is when the burst began that is going on, if its light is new, and otherwise None.

    No background holds for such a burst, so its masks say nothing. `period` is the usual time
    between frames, and `fastest` the least that stills may have.
    """

    def __init__(self, period: float, fastest: float):
        self._pause = _PAUSE * period if fastest <= period <= _SLOWEST else math.inf
        self.began: float | None = None

    def update(self, time: float, step: float, *, relit: bool) -> None:
        """Take a frame that comes `step` seconds after the last, and may be in other light."""
        if step > self._pause:
            self.began = time if relit else None
        elif self.began is not None and time > self.began + self._pause:
            self.began = None
