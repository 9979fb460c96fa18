"""After some places of a video have been read: what they lacked."""

import numpy as np

from grasta_video.sources.time.rates import PAUSE
from grasta_video.sources.time.span import clock_time
from grasta_video.sources.video.survey import REORDERING, PacketSurvey
from grasta_video.sources.video.timeline import Timeline
from grasta_video.sources.video.truncation import SHORT_BOUNDS, SHORT_SHARE

# Packets that may give no frame in a sound file, by codec: XviD has such fillers at its start.
_FILLERS = {"mpeg4": 2}
# With this share of frames for each packet, the packets are the fields of interlaced frames.
_FIELD_SHARES = (0.49, 0.55)
# The rate is steady if this share of the steps between frames is within a quarter of the usual one.
_STEADY_SHARE = 0.9
_GAP = 1.75  # usual steps; a longer one lacks a frame
_TRIMMED = 3  # frames at the end, between which a cut without encoding may leave gaps
# Bytes between two packets, beyond the container's own, that show that something was passed over:
# a multiple of what is usual, a share of the packet, and a few for headers.
_HOLE_FACTOR, _HOLE_SHARE, _HOLE_BYTES = 3, 0.1, 512

SIGNS_OF_DAMAGE = "is damaged in places, so some frames may be spoilt or missing"
LOST_AT_START = "its first {} frames cannot be decoded; times count from the next"


def early_end(end: float, stated: float, period: float) -> str | None:
    """A warning, if a picture that should have gone on until `stated` seconds ends well short."""
    if stated - end <= max(np.clip(SHORT_SHARE * stated, *SHORT_BOUNDS), 3 * period):
        return None
    of = f" of {clock_time(stated)}" if stated < np.inf else ""
    return f"the picture ends at {clock_time(end)}{of}; the file is cut short or damaged"


def losses(timeline: Timeline, places: range, decoded: int, faulty: bool) -> tuple[int, list[str]]:
    """How many frames were lost to damage, and warnings of those and of other gaps.

    The places have given `decoded` frames, and are `faulty` if any damage was met on the way.
    """
    undecoded, fillers = max(len(places) - decoded, 0), _FILLERS.get(timeline.survey.codec, 0)
    fields = _FIELD_SHARES[0] <= decoded / len(places) < _FIELD_SHARES[1]
    if not faulty and (undecoded <= fillers or fields):
        undecoded = 0
    (missing, pauses), warnings = _gaps(timeline, places), []
    if damaged := undecoded + missing + timeline.survey.swallowed:
        warnings.append(f"skipped {damaged} of {decoded + damaged} frames as damaged or missing")
    if timeline.lost_at_start > fillers and not places.start:
        warnings.append(LOST_AT_START.format(timeline.lost_at_start))
    if pauses:
        start, end = map(clock_time, max(pauses, key=lambda pause: pause[1] - pause[0]))
        others = f", the longest of {len(pauses)} gaps" if len(pauses) > 1 else ""
        warnings.append(f"has no frames from {start} to {end}{others}")
    return damaged, warnings


def _gaps(timeline: Timeline, places: range) -> tuple[int, list[tuple[float, float]]]:
    """The frames that damage has taken out; and if the rate is steady, the other gaps' times.

    Many containers pass over damage silently. It is told from a pause by its traces: bytes that
    belong to no packet, or a broken packet with no fresh start after it.
    """
    times, period, packets = timeline.times, timeline.period, timeline.survey.packets
    steps = np.diff(times, prepend=-period) / period  # each leads up to its place
    # AVI and IVF give a frame's period to a packet that is never shown, which leaves no gap.
    idle = packets.hidden[1:-1] & np.isclose(np.diff(packets.dts[:-1]), period)
    steps -= np.isin(np.arange(len(times)), timeline.places[2:][idle]) & (steps > _GAP)
    steady = np.mean(abs(steps - 1) < 0.25) >= _STEADY_SHARE
    after = np.flatnonzero(steps > (_GAP if steady else PAUSE))
    after = after[(after > places.start) & (after < places.stop)]

    def near(marked: np.ndarray) -> np.ndarray:
        marks = np.sort(timeline.places[marked])
        return marks.searchsorted(after + REORDERING) > marks.searchsorted(after - REORDERING)

    fresh = np.isin(after, timeline.places[timeline.keys])
    damaged = near(_after_holes(timeline.survey)) | (near(packets.corrupt) & ~fresh)
    # A short gap after the first frame is how AVI lets the sound start first, and those before the
    # last few are where a file was trimmed between its B-frames.
    usual = ((after == 1) | (after >= len(times) - _TRIMMED)) & (steps[after] <= 2 * PAUSE)
    pauses = [(times[place - 1] + period, times[place]) for place in after[~damaged & ~usual]]
    return int(np.rint(steps[after[damaged]] - 1).sum()), pauses if steady else []


def _after_holes(survey: PacketSurvey) -> np.ndarray:
    """The ordinals of the packets before which bytes were passed over."""
    placed = np.flatnonzero(np.isfinite(survey.slack))
    skipped, sizes = np.diff(survey.slack[placed]), survey.packets.bytes[placed]
    own = _HOLE_FACTOR * np.quantile(abs(skipped), 0.9) + _HOLE_BYTES if len(skipped) else 0
    return placed[1:][skipped > own + _HOLE_SHARE * np.maximum(sizes[1:], sizes[:-1])]
