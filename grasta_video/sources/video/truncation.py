"""Whether a file holds less than its header or its size promises."""

from pathlib import Path

import numpy as np

from grasta_video.sources.video.container import Container
from grasta_video.sources.video.survey import Packets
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


def well_short(lacking: float, duration: float, period: float) -> bool:
    """Whether a video of `duration` seconds that lacks this many is incomplete."""
    return lacking > max(np.clip(_SHORT_SHARE * duration, *_SHORT_BOUNDS), 3 * period)


def lacking_seconds(container: Container, path: Path, packets: Packets) -> float:
    """How much of a surveyed file is missing at its end. Infinite if it is cut, but by who knows.

    A writer that could not go back to the header, as on a pipe, leaves a guess there or nothing.
    Such a file is cut only if its last packet is.
    """
    stream, kind = container.stream, container.format.split(",")[0]
    if packets.reached is None:
        return 0.0
    if container.endless:  # the picture may go on in a track that we cannot read
        after = 1 - packets.position.max() / path.stat().st_size
        return np.inf if after > _SHORT_SHARE and "video" in container.late_streams() else 0.0
    tick = float(stream.time_base or 0)
    if kind == "mov":  # the index lists each frame of this track that an edit list left
        entries = stream.index_entries
        if len(entries) <= len(packets.dts):
            return 0.0
        return entries[len(entries) - 1].timestamp * tick - packets.dts[-1]
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if _streamed(container, head, kind):
        if kind != "matroska":
            return np.inf if packets.corrupt[-1] else 0.0
        if packets.tail <= _BLOCK_BYTES:  # else a part of one was dropped; the duration says more
            return 0.0
    if kind == "asf":  # FFmpeg drops or guesses a duration that the file's size belies
        size = int.from_bytes(head.partition(_ASF_PROPERTIES)[2][_ASF_SIZE:][:8], "little")
        if path.stat().st_size < (1 - _SHORT_SHARE) * size:
            return np.inf
    if kind == "avi":  # its clock counts frames
        return (stream.frames - 1) * tick - packets.dts[-1]
    # One duration stands for all streams. Some count it from 0, and some from their first stamp.
    stated = (container.input.duration or 0) / av.time_base
    lacking = stated - packets.reached
    if stated and lacking < -_SHORT_BOUNDS[1]:
        lacking += (container.input.start_time or 0) / av.time_base
    return lacking


def shows_damage(container: Container, packets: Packets, lacking: float) -> bool:
    """Whether a surveyed file has lost frames in a way that leaves no gap between the others."""
    kind, stream = container.format.split(",")[0], container.stream
    if container.read_errors:
        return True
    if packets.reached is None or (container.endless and kind != "ogg"):
        return False
    tick = float(stream.time_base or 0)
    if kind == "mov" and stream.frames:  # a damaged index can pass for an edit list
        promised = (stream.duration or 0) * tick * float(stream.average_rate or 0)
        shown = np.count_nonzero(~packets.hidden)
        return bool(lacking > 0 or shown < (promised or stream.frames) / 2)
    if kind == "mxf" or (kind == "avi" and stream.frames):  # their clocks count frames
        return lacking > tick / 2 and not _streamed(container, b"", kind)
    if kind == "ogg":  # a page with a wrong checksum is dropped, and the others close up
        count, size = packets.stored
        contexts = (one.codec_context for one in container.input.streams)
        size += sum(len(context.extradata or b"") for context in contexts if context)
        pages = count + _OGG_OTHER_PAGES
        return container.input.size > (1 + _OGG_SHARE) * size + _OGG_PAGE_BYTES * pages
    if kind == "mov" and packets.tail > max(
        _SHORT_SHARE * container.input.size, packets.size.max()
    ):
        return True  # fragments that cannot be found
    # It starts late, and before its first packet lie about as many bytes as would fill that time.
    start = (container.input.start_time or 0) / av.time_base
    if not _SHORT_BOUNDS[0] < start < packets.reached:
        return False
    return packets.slack[0] > start / (packets.reached - start) * packets.size.sum() / 2


def _streamed(container: Container, head: bytes, kind: str) -> bool:
    """Whether the header was written once, before the length was known."""
    if kind == "matroska":
        return _OPEN_SEGMENT in head
    if kind == "asf":  # its lowest flag says "broadcast"
        return bool(int.from_bytes(head.partition(_ASF_PROPERTIES)[2][_ASF_FLAGS:][:1]) & 1)
    if kind == "flv":
        return container.input.metadata.get("filesize") == "0"
    count = container.stream.frames
    return count >= _NO_COUNT or (kind == "avi" and not count)
