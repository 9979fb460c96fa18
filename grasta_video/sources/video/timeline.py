"""When a video's frames are shown, worked out from its packets.

A packet's *ordinal* counts packets as they are stored, and a frame's *place* counts frames as they
are shown. Both start at 0.
"""

from collections.abc import Sequence

import numpy as np

from grasta_video.sources.time.rates import PAUSE, usual_step
from grasta_video.sources.video.survey import REORDERING, Packets

# The rate is steady if this share of the steps between frames is within a quarter of the usual one.
_STEADY_SHARE = 0.9
# Periods. Where frames share a stamp, as in a program stream, FFmpeg may give it to a neighbour. So
# stamps that stay this near the stated rate are taken to agree with it.
_MISPLACED = 2.5
_GAP = 1.75  # usual steps; a longer one lacks a frame
_TRIMMED = 3  # frames at the end, between which a cut without encoding may leave gaps
# Bytes between two packets, beyond the container's own, that show that something was passed over:
# a multiple of what is usual, a share of the packet, and a few for headers.
_HOLE_FACTOR, _HOLE_SHARE, _HOLE_BYTES = 3, 0.1, 512


class Timeline:
    """The `times` of the frames by place, from 0 and rising. Where stamps restart, time goes on.

    If `exact`, each packet says when it is shown, and `places` has its frame's place. If not,
    `places` counts the packets, which are in the order of display unless there are B-frames.

    `keys` has the ordinals at which decoding may be able to start: the container's flags, or once
    `keys_decoded`, the decoder's word.

    `opening` has the ordinals of the first few frames that decode. `period` is the stated one.
    Without `stamped`, packets' `pts` are not their own; without `timed`, nor is anything else.
    """

    def __init__(
        self,
        packets: Packets,
        opening: Sequence[int],
        period: float,
        *,
        stamped: bool = True,
        timed: bool = True,
    ):
        self.packets = packets
        ordinals = np.arange(len(packets.key))
        keys = np.union1d(np.flatnonzero(packets.key), [0])
        # A recording that was cut out of a longer one starts with frames that lack their past.
        first_key = keys[keys <= opening[0]][-1]
        lost = (ordinals < min(opening[1:], default=first_key)) & (ordinals != opening[0])
        self.shown = ~packets.hidden & ~lost
        self.shown[opening[0]] = True
        self.lost_at_start = int(np.sum(~packets.hidden[: opening[0]] & lost[: opening[0]]))
        own = _own_times(packets, self.shown, period) if stamped and timed else None
        self.exact = own is not None
        if own is not None:
            self.shown &= own >= own[opening[0]]
            times = np.sort(own[self.shown])
            self.places = np.searchsorted(times, own)
        else:
            count = np.count_nonzero(self.shown)
            times = _filled(packets, self.shown, period) if timed else np.arange(count) * period
            self.places = np.cumsum(self.shown) - self.shown
        self.times = np.round(times - times[0], 6)
        self.period = usual_step(times) if len(times) > 1 else period
        self._set_keys(keys)
        self.keys_decoded = False

    @property
    def keys(self) -> np.ndarray:
        """Rising ordinals, from 0."""
        return self._keys[0]

    def replace_keys(self, decoded: Sequence[int]) -> None:
        """Take the key frames that the decoder found, in place of the flags."""
        self._set_keys(np.unique([0, *decoded]))
        self.keys_decoded = True

    def _set_keys(self, keys: np.ndarray) -> None:
        self._keys = keys, np.maximum.accumulate(self.places[keys])  # as one, for other threads

    def key_before(self, place: int, earlier: int = 0) -> int:
        """The ordinal of the last key frame at or before a place, or of one `earlier` than that."""
        keys, places = self._keys
        index = int(np.searchsorted(places, place, "right")) - 1 - earlier
        return int(keys[index]) if index > 0 and places[index] else 0

    def gaps(self, places: range) -> tuple[int, list[tuple[float, float]]]:
        """The frames lost to damage here; and if the rate is steady, the other gaps' times.

        Many containers pass over damage silently. It is told from a pause by its traces: bytes
        that belong to no packet, or a broken packet with no fresh start after it.
        """
        steps = np.diff(self.times) / self.period
        if not len(steps):
            return 0, []
        packets = self.packets
        # AVI and IVF give a frame's period to a packet that is never shown, which leaves no gap.
        idle = packets.hidden[1:-1] & np.isclose(np.diff(packets.dts[:-1]), self.period)
        steps -= np.isin(np.arange(1, len(self.times)), self.places[2:][idle]) & (steps > _GAP)
        steady = np.mean(abs(steps - 1) < 0.25) >= _STEADY_SHARE
        placed = np.flatnonzero(np.isfinite(packets.slack))
        holes = np.zeros(len(packets.slack), bool)
        if len(placed) > 1:
            skipped = np.diff(packets.slack[placed])
            own = _HOLE_FACTOR * np.quantile(abs(skipped), 0.9) + _HOLE_BYTES
            sizes = np.maximum(packets.size[placed[1:]], packets.size[placed[:-1]])
            holes[placed[1:]] = skipped > own + _HOLE_SHARE * sizes
        after = np.flatnonzero(steps > (_GAP if steady else PAUSE)) + 1
        after = after[(after > places.start) & (after < places.stop)]
        fresh = np.isin(after, self._keys[1])
        damaged = self._near(after, holes) | (self._near(after, packets.corrupt) & ~fresh)
        # A short gap after the first frame is how AVI lets the sound start first, and those before
        # the last few are where a file was trimmed between its B-frames.
        ends = (after == 1) | (after >= len(self.times) - _TRIMMED)
        usual = ends & (steps[after - 1] <= 2 * PAUSE)
        pauses = [
            (self.times[p - 1] + self.period, self.times[p]) for p in after[~damaged & ~usual]
        ]
        return int(np.rint(steps[after[damaged] - 1] - 1).sum()), pauses if steady else []

    def _near(self, places: np.ndarray, marked: np.ndarray) -> np.ndarray:
        """For each place, whether a marked packet is stored within reach of it."""
        marks = np.sort(self.places[marked])
        below = np.searchsorted(marks, places - REORDERING)
        return np.searchsorted(marks, places + REORDERING) > below


def _own_times(packets: Packets, shown: np.ndarray, period: float) -> np.ndarray | None:
    """Each packet's stamp, with runs that restart laid end to end. None if they make no sense."""
    pts, dts = packets.pts[shown], packets.dts[shown]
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
    times = np.full(len(shown), -np.inf)
    times[shown] = pts
    return times


def _filled(packets: Packets, shown: np.ndarray, period: float) -> np.ndarray:
    """Rising times from whichever stamps of decoding there are. Frames between share the step."""
    stamps = (packets.dts if np.isfinite(packets.dts).any() else packets.pts)[shown]
    known = np.flatnonzero(np.isfinite(stamps))
    known = known[np.diff(stamps[known], prepend=-np.inf) != 0]
    known = known[~_strays(stamps[known])]
    steps = np.full(len(stamps), period)  # each leads up to its frame
    if len(known) < 2:
        durations = packets.duration[shown][:-1]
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
    key = packets.key[shown]
    for before, after, length in zip(
        known[:-1][pauses], known[1:][pauses], lengths[pauses], strict=True
    ):  # recording goes on with a key frame, which may lack a stamp
        resumed = after - int(np.argmax(key[after:before:-1]))
        steps[resumed] += length - (after - before) * usual
    return np.cumsum(steps)


def _strays(stamps: np.ndarray) -> np.ndarray:
    """True for each stamp that is far out of line with neighbours that follow on each other."""
    strays = np.zeros(len(stamps), bool)
    if len(stamps) > 2:
        before, own, after = stamps[:-2], stamps[1:-1], stamps[2:]
        follow = (before < after) & (after - before < PAUSE * abs(np.median(np.diff(stamps))))
        strays[1:-1] = follow & ((own < before) | (own > after))
    return strays
