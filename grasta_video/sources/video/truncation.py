"""Whether a file holds less than its header or its size promises."""

from pathlib import Path

import numpy as np

from grasta_video.sources.pictures import png_frames
from grasta_video.sources.video.container import Container
from grasta_video.sources.video.survey import PacketSurvey
from grasta_video.support.pyav import av

# A file ends well short if it lacks this share of its duration, within these bounds in seconds.
SHORT_SHARE, SHORT_BOUNDS = 0.05, (0.25, 2.0)
_NO_COUNT = 2**30  # frames; a header that could not be filled in afterwards says this or more
# FFmpeg does not say whether a header's size was filled in, so we look for these marks in it: a
# Matroska segment of unknown size, and ASF's file properties, with where its size and flags are.
_HEAD, _OPEN_SEGMENT = 1 << 16, bytes.fromhex("18538067 01ffffffffffffff")
_ASF_PROPERTIES, _ASF_SIZE, _ASF_FLAGS = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365"), 24, 72
_OGG_SHARE, _OGG_PAGE_BYTES = 0.01, 28  # that Ogg may add to a packet, alone on its page
_OGG_OTHER_PAGES = 32  # as much room as its headers' framing takes, at most
_BLOCK_BYTES = 24  # that Matroska may put around a packet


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
        early = np.fmax.reduce(packets.position) < (1 - SHORT_SHARE) * size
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
            return lacking, late or survey.tail > max(SHORT_SHARE * size, packets.bytes.max())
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
    if size < (1 - SHORT_SHARE) * int.from_bytes(asf[_ASF_SIZE:][:8], "little"):
        return np.inf, False  # FFmpeg drops or guesses a duration that the file's size belies
    # One duration stands for all streams. Some count it from 0, and some from their first stamp.
    stated = (container.input.duration or 0) / av.time_base
    lacking = stated - survey.reached
    if kind == "avi":
        lacking = (stream.frames - 1) * tick - packets.dts[-1]
    elif stated and lacking < -SHORT_BOUNDS[1]:
        lacking += (container.input.start_time or 0) / av.time_base
    # The clocks of these two count frames.
    return lacking, lacking > tick / 2 if kind in ("avi", "mxf") else late


def _starts_late(container: Container, survey: PacketSurvey) -> bool:
    """Whether it does, and before its first packet lie about as many bytes as fill that time."""
    start = (container.input.start_time or 0) / av.time_base
    if not SHORT_BOUNDS[0] < start < survey.reached:
        return False
    return survey.slack[0] > start / (survey.reached - start) * survey.packets.bytes.sum() / 2


def _lacks_pages(container: Container, survey: PacketSurvey) -> bool:
    """Ogg drops a page with a wrong checksum, and the others close up."""
    count, size = survey.stored
    contexts = (one.codec_context for one in container.input.streams)
    size += sum(len(context.extradata or b"") for context in contexts if context)
    framing = _OGG_PAGE_BYTES * (count + _OGG_OTHER_PAGES)
    return container.input.size > (1 + _OGG_SHARE) * size + framing
