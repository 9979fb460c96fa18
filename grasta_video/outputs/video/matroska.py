"""Amends the header of a Matroska file, for two things that PyAV cannot tell FFmpeg's muxer.

The muxer always counts in milliseconds, and takes a pixel's shape from a field that PyAV 18 cannot
set. So it is given the stamps of a finer clock, and a title that holds room for the shape, and its
header is corrected in place. The elements are those of RFC 9559.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

MUXER_TICKS = 1000  # in a second
MUXER_OPTIONS = {"write_crc32": "0"}  # a checksum would be wrong afterwards
TRACK_TAGS = {"title": " " * 48}  # holds room for the shape, and is then removed
_FINEST_TICKS = 10**9
_TICKS_A_FRAME = 4  # at the least, so that frames stay evenly spaced
_HEAD_BYTES = 4096  # hold all that comes before the first frame
_SEGMENT, _INFO, _TIMESTAMP_SCALE = 0x18538067, 0x1549A966, 0x2AD7B1
_TRACKS, _TRACK = 0x1654AE6B, 0xAE
_NAME, _VIDEO, _VOID, _TAGS = 0x536E, 0xE0, 0xEC, 0x1254C367
_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT = 0x54B0, 0x54BA, 0x54B2
_DURATION_TAG = re.compile(rb"(\d{2,}):(\d\d):(\d\d\.\d+)")


def ticks_for(fps: float) -> int:
    """The ticks in a second of the coarsest clock that keeps frames of this rate apart."""
    ticks = MUXER_TICKS
    while ticks < min(_TICKS_A_FRAME * fps, _FINEST_TICKS):
        ticks *= 10
    return ticks


@dataclass(frozen=True)
class Amendment:
    """The true clock and pixel shape of a file with one video track of this size."""

    ticks: int
    pixel_aspect: Fraction
    width: int
    height: int

    def apply(self, path: Path) -> None:
        """Correct the header. The muxer writes it at the start, and anew at the end."""
        with path.open("r+b") as file:
            head = bytearray(file.read(_HEAD_BYTES))
            segment = _children(head, slice(0, len(head)))[_SEGMENT]
            parts = _children(head, segment)
            scale = _children(head, parts[_INFO])[_TIMESTAMP_SCALE]
            head[scale] = (_FINEST_TICKS // self.ticks).to_bytes(scale.stop - scale.start)
            track = _children(head, parts[_TRACKS])[_TRACK]
            head[track] = self._reshaped(head, track)
            if tags := parts.get(_TAGS):
                head[tags] = _DURATION_TAG.sub(self._true_duration, head[tags])
            file.seek(0)
            file.write(head)

    def _reshaped(self, head: bytearray, track: slice) -> bytes:
        fields = _children(head, track)
        shape = (_DISPLAY_WIDTH, _DISPLAY_HEIGHT, _DISPLAY_UNIT)
        video = _without(head, _children(head, fields[_VIDEO]), *shape)
        shown = (self.pixel_aspect * self.width / self.height).limit_denominator(2**16)
        for name, value in zip(shape, (shown.numerator, shown.denominator, 3), strict=True):
            video += _element(name, value.to_bytes(4))  # unit 3 is a ratio
        entry = _without(head, fields, _NAME, _VIDEO, _VOID) + _element(_VIDEO, video)
        left = track.stop - track.start - len(entry) - len(_element(_VOID, b""))
        return entry + _element(_VOID, bytes(left))

    def _true_duration(self, tag: re.Match[bytes]) -> bytes:
        stated = 3600 * int(tag[1]) + 60 * int(tag[2]) + float(tag[3])
        minutes, seconds = divmod(stated * MUXER_TICKS / self.ticks, 60)
        text = b"%02d:%02d:%012.9f" % (*divmod(minutes, 60), seconds)
        return text.ljust(len(tag[0]), b"0")[: len(tag[0])]


def _children(head: bytearray, within: slice) -> dict[int, slice]:
    """Where the content of each element lies, by its name."""
    return dict(_elements(head, within.start, min(within.stop, len(head))))


def _elements(head: bytearray, at: int, stop: int) -> Iterator[tuple[int, slice]]:
    while at + 1 < stop:
        # A name and a size each say by their leading zeros how many bytes they take.
        size_at = at + 9 - head[at].bit_length()
        if size_at >= stop:
            return
        length = 9 - head[size_at].bit_length()
        start = size_at + length
        size = int.from_bytes(head[size_at:start]) % 2 ** (7 * length)
        yield int.from_bytes(head[at:size_at]), slice(start, start + size)
        at = start + size


def _without(head: bytearray, fields: dict[int, slice], *names: int) -> bytes:
    return b"".join(_element(n, bytes(head[at])) for n, at in fields.items() if n not in names)


def _element(name: int, content: bytes) -> bytes:
    length = 1 if len(content) < 127 and name != _VOID else 2
    size = (1 << 7 * length | len(content)).to_bytes(length)
    return name.to_bytes((name.bit_length() + 7) // 8) + size + content
