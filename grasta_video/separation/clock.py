"""How many seconds each frame stands for, in what the separator learns and in `hold`."""

from grasta_video.errors import InputError
from grasta_video.support.ranges import POSITION

_ROUNDING = 1e-3  # seconds; timestamps are often whole milliseconds
# Seconds. A longer step, where the one before was not long too, is a pause. It shows nothing of how
# long anything has stood, and whoever is in view after it must not pass for furniture.
_PAUSE = 2.0


class SceneClock:
    """`period` is the usual time between frames, by which those without a time are counted."""

    def __init__(self, period: float):
        self._period, self._step = period, 0.0
        self.skipped = 0  # frames that were left out since the last one
        self.time: float | None = None  # of the last frame

    def advance(self, time: float | None) -> float:
        """Take the next frame's time, if it has one. Returns the seconds since the last."""
        if time is not None:
            check_time(time, self.time)
        counted, self.skipped = self._period * (1 + self.skipped), 0
        last = self.time
        if time is None or last is None:
            following = 0.0 if last is None else last + counted
            self.time = following if time is None else float(time)
            return counted
        longest = max(counted, _PAUSE, 2 * self._step)
        self.time, self._step = float(time), float(time) - last
        if self._step <= _ROUNDING:  # two frames with one stamp, which says nothing of the second
            return counted
        periods = self._period * max(round(self._step / self._period), 1)
        return min(periods if abs(self._step - periods) <= _ROUNDING else self._step, longest)


def check_time(time: float, last: float | None) -> None:
    """Refuse a frame's time that is no number, or lies before the `last`."""
    if time not in POSITION:
        raise InputError(f"time must be {POSITION}, in seconds")
    if last is not None and time < last:
        raise InputError(f"a frame at {time:g} s follows one at {last:g} s")
