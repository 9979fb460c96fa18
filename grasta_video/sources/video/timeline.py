"""When a video's frames are shown, worked out from its packets.

A packet's *ordinal* counts packets as they are stored, and a frame's *place* counts frames as they
are shown. Both start at 0.
"""

from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from grasta_video.sources.time.rates import PAUSE, usual_step
from grasta_video.sources.video.container import Container
from grasta_video.sources.video.survey import REORDERING, PacketSurvey
from grasta_video.support.ranges import DEFAULT_FPS

# Periods. Where frames share a stamp, as in a program stream, FFmpeg may give it to a neighbour. So
# stamps that stay this near the stated rate are taken to agree with it.
_MISPLACED = 2.5


class Timeline:
    """The `times` of the frames by place, from 0 and rising. Where stamps restart, time goes on.

    If `exact`, each packet says when it is shown, and `places` has its frame's place. If not,
    `places` counts the packets, which are in the order of display unless there are B-frames.

    `keys` has the ordinals at which decoding may be able to start: the container's flags, or once
    `keys_decoded`, the decoder's word.

    `opening` has the ordinals of the first few frames that decode.
    """

    def __init__(self, container: Container, survey: PacketSurvey, opening: Sequence[int]):
        self.survey, packets = survey, survey.packets
        period, ordinals = 1 / (container.stated_fps or DEFAULT_FPS), np.arange(len(packets))
        # A recording that was cut out of a longer one starts with frames that lack their past.
        first_key = np.flatnonzero(packets.key[: opening[0] + 1]).max(initial=0)
        lost = (ordinals < min(opening[1:], default=first_key)) & (ordinals != opening[0])
        self.shown = ~packets.hidden & ~lost
        self.shown[opening[0]] = True
        self.lost_at_start = int(np.sum((~packets.hidden & lost)[: opening[0]]))
        stamped = container.timed and not container.order_only
        own = _own_times(packets[self.shown], period) if stamped else None
        self.exact = own is not None
        if own is not None:
            stamps = np.full(len(packets), -np.inf)
            stamps[self.shown] = own
            self.shown &= stamps >= stamps[opening[0]]
            times = np.sort(stamps[self.shown])
            self.places = np.searchsorted(times, stamps)
        else:
            shown = packets[self.shown]
            times = _filled(shown, period) if container.timed else np.arange(len(shown)) * period
            self.places = np.cumsum(self.shown) - self.shown
        self.times = np.round(times - times[0], 6)
        self.period = usual_step(times) if len(times) > 1 else period
        self.set_keys(np.flatnonzero(packets.key), decoded=False)

    def set_keys(self, ordinals: np.ndarray, *, decoded: bool) -> None:
        """Take these for key frames, but for any that is shown before an earlier one."""
        latest = np.maximum.accumulate(self.places[ordinals])
        self.keys = np.union1d(ordinals[self.places[ordinals] == latest], [0])
        self.keys_decoded = decoded

    def key_before(self, place: int, earlier: int = 0) -> int:
        """The ordinal of the last key frame at or before a place, or of one `earlier` than that."""
        keys = self.keys  # which another thread may replace
        key = keys[max(bisect_right(keys, place, key=self.places.item) - 1 - earlier, 0)]
        return int(key) if self.places[key] else 0


def _own_times(packets: np.recarray, period: float) -> np.ndarray | None:
    """Each packet's stamp, with runs that restart laid end to end. None if they make no sense."""
    pts, dts = packets.pts, packets.dts
    if np.isnan(pts).any() or _strays(dts[np.isfinite(dts)]).any():
        return None
    restarts = np.diff(dts, prepend=np.inf) < 0
    restarts[0] = True
    starts = np.flatnonzero(restarts)
    first, last = np.minimum.reduceat(pts, starts), np.maximum.reduceat(pts, starts)
    shifts = np.cumsum([0, *(last[:-1] + period - first[1:])])
    pts = pts + shifts[np.cumsum(restarts) - 1]
    order = np.argsort(pts)
    if (np.diff(pts[order]) < 1e-6).any() or (abs(order - np.arange(len(pts))) > REORDERING).any():
        return None
    return pts


def _filled(packets: np.recarray, period: float) -> np.ndarray:
    """Rising times from whichever stamps of decoding there are. Frames between share the step."""
    stamps = packets.dts if np.isfinite(packets.dts).any() else packets.pts
    known = np.flatnonzero(np.isfinite(stamps))
    known = known[np.diff(stamps[known], prepend=-np.inf) != 0]
    known = known[~_strays(stamps[known])]
    steps = np.full(len(stamps), period)  # each leads up to its frame
    if len(known) < 2:
        durations = packets.duration[:-1]
        steps[1:] = np.where(durations > 0, durations, period)
        return np.cumsum(steps)
    counts, lengths = np.diff(known), np.diff(stamps[known])
    usual = np.median((lengths / counts)[lengths > 0]) if (lengths > 0).any() else period
    pauses = lengths > (counts + PAUSE) * usual
    steps[:] = usual
    breaks = pauses | (lengths <= 0)
    even = np.where(breaks, usual, lengths / counts)
    for run in np.split(np.arange(len(even)), np.flatnonzero(breaks)):
        run = run[~breaks[run]]
        astray = np.cumsum(lengths[run] - counts[run] * period)
        if counts.max() > 1 and (abs(astray) < _MISPLACED * period).all():
            even[run] = period
    steps[known[0] + 1 : known[-1] + 1] = np.repeat(even, counts)
    for pause in np.flatnonzero(pauses):  # recording goes on with a key frame, perhaps unstamped
        before, after = known[pause : pause + 2]
        resumed = after - np.argmax(packets.key[after:before:-1])
        steps[resumed] += lengths[pause] - counts[pause] * usual
    return np.cumsum(steps)


def _strays(stamps: np.ndarray) -> np.ndarray:
    """True for each stamp that is far out of line with neighbours that follow on each other."""
    strays = np.zeros(len(stamps), bool)
    if len(stamps) > 2:
        before, own, after = stamps[:-2], stamps[1:-1], stamps[2:]
        follow = (before < after) & (after - before < PAUSE * abs(np.median(np.diff(stamps))))
        strays[1:-1] = follow & ((own < before) | (own > after))
    return strays
