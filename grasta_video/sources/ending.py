"""Whether a file holds less than its header promises."""

from pathlib import Path

import numpy as np

from grasta_video._av import av
from grasta_video.sources.container import Container
from grasta_video.sources.survey import Packets

# A file ends well short if it lacks this share of its duration, within these bounds in seconds.
_SHORT_SHARE, _SHORT_BOUNDS = 0.05, (0.25, 2.0)
_NO_COUNT = 2**30  # frames; a header that could not be filled in afterwards says this or more
# FFmpeg does not say whether a header's size was filled in, so we look for these marks in it: a
# Matroska segment of unknown size, and ASF's file properties, with where its size and flags are.
_HEAD, _OPEN_SEGMENT = 1 << 16, bytes.fromhex("18538067 01ffffffffffffff")
_ASF_PROPERTIES, _ASF_SIZE, _ASF_FLAGS = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365"), 24, 72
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
    if packets.reached is None or container.endless:
        return 0.0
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
