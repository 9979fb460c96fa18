"""Times and rates, for every kind of source."""

from itertools import pairwise

import numpy as np

from grasta_video.support.ranges import DEFAULT_FPS

ASSUMED_RATE = f"states no rate, so {DEFAULT_FPS:g} frames a second are assumed; give it with --fps"
# In usual steps between frames. A longer step is a pause in recording, and no part of the rate.
PAUSE = 4
BURST_STEP, _BURST_STILLS = 10.0, 10  # at most: seconds between a burst's stills, and their number
_REGULAR = 0.6  # the share of a time-lapse's steps that are the usual one, at least


def usual_step(times: np.ndarray) -> float:
    """The median of the steps between two or more rising times."""
    return float(np.quantile(np.diff(times), 0.5, method="lower"))


def recording_rate(times: np.ndarray, stated: float) -> float:
    """The mean rate of these frames between their pauses; the stated one if it is as good."""
    if len(times) < 2:
        return stated
    steps = np.diff(times)
    steps = steps[steps <= PAUSE * usual_step(times)]
    duration = float(steps.sum())
    if abs(duration * stated - len(steps)) < min(0.5, 0.05 * len(steps)):
        return stated
    return len(steps) / duration


def bursts(times: np.ndarray) -> list[range]:
    """The places of the stills of each trigger of a trail camera. A time-lapse has none."""
    steps = np.diff(times)
    regular = len(steps) > 2 and np.mean(abs(steps / usual_step(times) - 1) < 0.1) > _REGULAR
    if not len(steps) or (regular and usual_step(times) > BURST_STEP):
        return []
    edges = [0, *(np.flatnonzero(steps > BURST_STEP) + 1).tolist(), len(times)]
    groups = [range(*pair) for pair in pairwise(edges)]
    return [one for one in groups if len(one) <= _BURST_STILLS] if len(groups) > 1 else []


class Clock:
    """Turns timestamps, one at a time, into times that start at 0 and always increase.

    Where a stamp is missing or runs backwards, as in raw H.264 and in joined recordings, the frame
    follows the last by one period, and later stamps count from there. A lone frame out of order,
    as after damage, moves none of the others.
    """

    def __init__(self, period: float):
        self._period, self._time = period, -period
        # From stamps to times: now, and before the last frame if that one stepped back.
        self._shift = self._earlier_shift = -np.inf

    def time(self, stamp: float | None) -> float:
        """The time of the next frame."""
        last, shifts = self._time, (self._earlier_shift, self._shift)
        self._time, self._earlier_shift = last + self._period, -np.inf
        if stamp is not None:
            if later := [stamp + shift for shift in shifts if stamp + shift > last + 1e-6]:
                self._time = later[0]
            else:
                self._earlier_shift = self._shift
            self._shift = self._time - stamp
        return round(self._time, 6)
