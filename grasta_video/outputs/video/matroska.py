"""Amends the header of a Matroska file, for two things that PyAV cannot tell FFmpeg's muxer.

The muxer always counts in milliseconds, and takes a pixel's shape from a field that PyAV 18 cannot
set. So it is given the stamps of a finer clock, and a title that holds room for the shape, and its
header is corrected in place. The elements are those of RFC 9559.
"""

import re
from fractions import Fraction
from pathlib import Path

MUXER_TICKS = 1000  # in a second
# Half a second of video waits in memory. A checksum would be wrong after an amendment.
MUXER_OPTIONS = {"flush_packets": "1", "cluster_time_limit": "500", "write_crc32": "0"}
TRACK_TAGS = {"title": " " * 11}
_TITLE_BYTES = 14  # of its element, which are as many as DisplayWidth and DisplayHeight take
_FINEST_TICKS = 10**9
_TICKS_A_FRAME = 4  # at the least, so that frames stay evenly spaced
_HEAD_BYTES = 4096  # hold all that comes before the first frame
_TIMESTAMP_SCALE = re.compile(rb"(?<=\x2a\xd7\xb1\x83)...", re.DOTALL)
# The title, what follows it, and the Video element: its size, and its fields up to the shape.
_TRACK = re.compile(rb"\x53\x6e\x8b {11}(.*?\xe0)([\x8a-\xa0])(\xb0.*?)\x54\xb2\x81\x04", re.DOTALL)
_SHAPE = b"\x54\xb0\x84%b\x54\xba\x84%b\x54\xb2\x81\x03"  # a width and a height, as a ratio
_DURATION_TAG = re.compile(rb"(\d{2,}):(\d\d):(\d\d\.\d{9})")


def ticks_for(fps: float) -> int:
    """The ticks in a second of the coarsest clock that keeps frames of this rate apart."""
    ticks = MUXER_TICKS
    while ticks < min(_TICKS_A_FRAME * fps, _FINEST_TICKS):
        ticks *= 10
    return ticks


def amend(path: Path, ticks: int, shape: Fraction) -> None:
    """State the true clock, and the picture's width over its height on screen.

    The muxer writes the header at the start, and anew at the end.
    """

    def reshaped(track: re.Match[bytes]) -> bytes:
        sides = (side.to_bytes(4) for side in shape.limit_denominator(2**16).as_integer_ratio())
        size = bytes([track[2][0] + _TITLE_BYTES])
        return track[1] + size + track[3] + _SHAPE % tuple(sides)

    def true_duration(tag: re.Match[bytes]) -> bytes:
        stated = 3600 * int(tag[1]) + 60 * int(tag[2]) + float(tag[3])
        minutes, seconds = divmod(stated * MUXER_TICKS / ticks, 60)
        return (b"%02d:%02d:%012.9f" % (*divmod(minutes, 60), seconds)).zfill(len(tag[0]))

    with path.open("r+b") as file:
        head = _TRACK.sub(reshaped, file.read(_HEAD_BYTES), 1)
        head = _TIMESTAMP_SCALE.sub(lambda _: (_FINEST_TICKS // ticks).to_bytes(3), head, 1)
        file.seek(0)
        file.write(_DURATION_TAG.sub(true_duration, head, 1))
