"""A camera's times: its own stamps where they make sense, and otherwise when its packets arrive."""

import math
from datetime import UTC, datetime, timedelta
from time import perf_counter

from grasta_video.sources.time.rates import PAUSE
from grasta_video.support.ranges import DEFAULT_FPS

_REORDER_SECONDS = 0.5  # by which a B-frame's stamp may lie before those of earlier packets
_STALL_SECONDS = 0.5  # without a packet; a network's ordinary jitter is less
_BURST_WAITS = 5  # so many ordinary waits after a stall show that nothing is held back any more
# The least lag of the last one or two such spans is taken for that of a packet not held up.
_LAG_SECONDS = 10.0
# Times may lag the wall clock by so much, or lead it by so much, as the first packets come in a
# burst. Any more is made up over this many seconds, so that no event's length is much changed.
_ASTRAY_SECONDS, _LEAD_SECONDS, _MAKE_UP_SECONDS = 1.0, 3.0, 30.0
_SOUND_SECONDS = 2.5  # sound that is stamped further than this from its picture has another clock


class CameraClock:
    """Times a camera's packets in seconds from the first, through all its connections.

    Arrivals are given by `time.perf_counter()`. Set `period` once the frame rate is known.
    """

    def __init__(self) -> None:
        self.period = 1 / DEFAULT_FPS
        self.start: float | None = None  # when the first packet arrived
        self.now = -math.inf  # the latest time that has been given
        self._lags, self._lags_since = [0.0, 0.0], 0.0
        self._arrival = self._wait = self._offset = self._sound_offset = 0.0
        self._waits_left = 0
        self.reconnect()

    def reconnect(self) -> None:
        """Forget the stamps, as the next packet comes on a new connection."""
        self._stamp, self._stamped, self._fresh = math.nan, -math.inf, True

    @property
    def origin(self) -> float:
        """When time 0 would have arrived, to judge by the packets that were least held up."""
        return (self.start or 0.0) + min(self._lags)

    def at(self, time: float) -> datetime:
        """The time of day of a recent time. It follows the system's clock when that is set."""
        ago = timedelta(seconds=perf_counter() - self.origin - time)
        return (datetime.now(UTC) - ago).astimezone()

    def time(self, stamp: float | None, arrived: float, *, key: bool = False) -> float:
        """When the picture in the next packet is to be shown."""
        self.start = arrived if self.start is None else self.start
        arrival, following = arrived - self.start, self.now + self.period
        held_back = self._held_back(arrival)
        if self._fresh:
            following, self._fresh = max(arrival, following), False
        if stamp is not None and stamp != self._stamp:
            time = self._stamped = self._by_stamp(stamp, arrival, following, key)
        elif self.now < self._stamped + _ASTRAY_SECONDS:  # only some stamps are missing
            time = following
        else:
            time = max(min(following, arrival) if held_back else arrival, self.now + 1e-3)
        self.now = max(self.now, time)
        if arrival > self._lags_since + _LAG_SECONDS:
            self._lags, self._lags_since = [self._lags[1], math.inf], arrival
        self._lags[1] = min(self._lags[1], arrival - self.now)
        return time

    def sound_time(self, stamp: float | None) -> float:
        """When a packet of sound that follows a picture is to be heard."""
        if stamp is None:
            return self.now
        if abs(stamp + self._offset + self._sound_offset - self.now) > _SOUND_SECONDS:
            self._sound_offset = self.now - stamp - self._offset
        return stamp + self._offset + self._sound_offset

    def _by_stamp(self, stamp: float, arrival: float, following: float, key: bool) -> float:
        step, lag = stamp - self._stamp, min(self._lags)
        # Frames that were lost leave a gap too, but not one that leads into the future.
        early = stamp + self._offset + lag - arrival > _ASTRAY_SECONDS
        ahead = early and step > max(PAUSE * self.period, _REORDER_SECONDS)
        if math.isnan(step) or ahead or step < (0 if key else -_REORDER_SECONDS):
            self._stamp, self._offset = stamp, following - stamp
        elif step > 0:
            astray = lag - min(max(lag, -_LEAD_SECONDS), _ASTRAY_SECONDS)
            self._offset += step * min(max(astray / _MAKE_UP_SECONDS, -0.5), 1)
            self._stamp = stamp
        return stamp + self._offset

    def _held_back(self, arrival: float) -> bool:
        """Whether a packet may be one of those that a stall has kept from us."""
        stall = max(_STALL_SECONDS, PAUSE * self.period)
        before, self._wait, self._arrival = self._wait, arrival - self._arrival, arrival
        if self._wait > stall:  # twice in a row, the camera is only slow
            self._waits_left = _BURST_WAITS if before <= stall and not self._fresh else 0
        elif self._wait > self.period / 2:
            self._waits_left -= 1
        return self._waits_left > 0
