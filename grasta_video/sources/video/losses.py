"""What a video file has lost: by what its header promises, and by the frames that it gives."""

from pathlib import Path

import numpy as np

from grasta_video.sources.pictures import png_frames
from grasta_video.sources.time.rates import PAUSE
from grasta_video.sources.time.span import clock_time
from grasta_video.sources.video.container import Container
from grasta_video.sources.video.survey import REORDERING, PacketSurvey
from grasta_video.sources.video.timeline import Timeline
from grasta_video.support.pyav import av

# A file ends well short if it lacks this share of its duration, within these bounds in seconds.
_SHORT_SHARE, _SHORT_BOUNDS = 0.05, (0.25, 2.0)
_NO_COUNT = 2**30  # frames; a header that could not be filled in afterwards says this or more
# FFmpeg does not say whether a header's size was filled in, so we look for these marks in it: a
# Matroska segment of unknown size, and ASF's file properties, with where its size and flags are.
_HEAD, _OPEN_SEGMENT = 1 << 16, bytes.fromhex("18538067 01ffffffffffffff")
_ASF_PROPERTIES, _ASF_SIZE, _ASF_FLAGS = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365"), 24, 72
_OGG_SHARE, _OGG_PAGE_BYTES = 0.01, 28  # that Ogg may add to a packet, alone on its page
_OGG_OTHER_PAGES = 32  # as much room as its headers' framing takes, at most
_BLOCK_BYTES = 24  # that Matroska may put around a packet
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


def shortfall(container: Container, path: Path, survey: PacketSurvey) -> tuple[float, bool]:
    """The seconds that a file lacks at its end, and whether it has lost frames without a gap.

    They are infinite if it is cut, but by who knows. A writer that could not go back to the header,
    as on a pipe, leaves a guess there or nothing. Such a file is cut only if its last packet is.
    """
    stream, packets, size = container.stream, survey.packets, container.input.size
    kind, tick = container.format.split(",")[0], float(stream.time_base or 0)
    if not survey.whole:
        return 0, False
    if container.endless:  # the picture may go on in a track that we cannot read
        early = np.fmax.reduce(packets.position) < (1 - _SHORT_SHARE) * size
        lacking = np.inf if early and "video" in container.late_streams() else 0
        return lacking, kind == "ogg" and _lacks_pages(container, survey)
    if kind == "apng":  # FFmpeg keeps its count of frames to itself
        return np.inf if len(packets) < png_frames(path) else 0, False
    late = _starts_late(container, survey)
    if kind == "mov":  # the index lists each frame of this track that an edit list left
        entries, lacking = stream.index_entries, 0
        if len(entries) > len(packets):
            lacking = entries[len(entries) - 1].timestamp * tick - packets.dts[-1]
        if not stream.frames:  # it is in fragments, and some may not be found
            return lacking, late or survey.tail > max(_SHORT_SHARE * size, packets.bytes.max())
        promised = (stream.duration or 0) * tick * float(stream.average_rate or 0) or stream.frames
        # A damaged index can pass for an edit list.
        return lacking, lacking > 0 or (~packets.hidden).sum() < promised / 2
    with path.open("rb") as file:
        head = file.read(_HEAD)
    asf = head.partition(_ASF_PROPERTIES)[2]
    streamed = {
        "matroska": _OPEN_SEGMENT in head and survey.tail <= _BLOCK_BYTES,  # else a part is dropped
        "asf": int.from_bytes(asf[_ASF_FLAGS:][:1]) & 1,  # which says "broadcast"
        "flv": container.input.metadata.get("filesize") == "0",
        "avi": not 0 < stream.frames < _NO_COUNT,
    }
    if streamed.get(kind, stream.frames >= _NO_COUNT):
        return np.inf if packets.corrupt[-1] else 0, late
    if size < (1 - _SHORT_SHARE) * int.from_bytes(asf[_ASF_SIZE:][:8], "little"):
        return np.inf, False  # FFmpeg drops or guesses a duration that the file's size belies
    # One duration stands for all streams. Some count it from 0, and some from their first stamp.
    stated = (container.input.duration or 0) / av.time_base
    lacking = stated - survey.reached
    if kind == "avi":
        lacking = (stream.frames - 1) * tick - packets.dts[-1]
    elif stated and lacking < -_SHORT_BOUNDS[1]:
        lacking += (container.input.start_time or 0) / av.time_base
    # The clocks of these two count frames.
    return lacking, lacking > tick / 2 if kind in ("avi", "mxf") else late


def _starts_late(container: Container, survey: PacketSurvey) -> bool:
    """Whether it does, and before its first packet lie about as many bytes as fill that time."""
    start = (container.input.start_time or 0) / av.time_base
    if not _SHORT_BOUNDS[0] < start < survey.reached:
        return False
    return survey.slack[0] > start / (survey.reached - start) * survey.packets.bytes.sum() / 2


def _lacks_pages(container: Container, survey: PacketSurvey) -> bool:
    """Ogg drops a page with a wrong checksum, and the others close up."""
    count, size = survey.stored
    contexts = (one.codec_context for one in container.input.streams)
    size += sum(len(context.extradata or b"") for context in contexts if context)
    framing = _OGG_PAGE_BYTES * (count + _OGG_OTHER_PAGES)
    return container.input.size > (1 + _OGG_SHARE) * size + framing


def early_end(end: float, stated: float, period: float) -> str | None:
    """A warning, if a picture that should have gone on until `stated` seconds ends well short."""
    if stated - end <= max(np.clip(_SHORT_SHARE * stated, *_SHORT_BOUNDS), 3 * period):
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
