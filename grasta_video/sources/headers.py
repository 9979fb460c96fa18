"""The few facts that we need from a container's header and that OpenCV does not pass on."""

import os
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import cv2
import numpy as np

_HEAD = 1 << 16  # bytes; AVI and Matroska describe their streams well within this
_MATROSKA, _SEGMENT = bytes.fromhex("1a45dfa3"), bytes.fromhex("18538067")
_CODEC_PRIVATE = bytes.fromhex("63a2")
_ASF_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_MPEG_PROGRAM, _MPEG_SYNC = bytes.fromhex("000001ba"), 0x47
_BITFIELDS = 3  # a bitmap's "compression" when it only names the bits of each colour
_UNCOMPRESSED = (0, _BITFIELDS, int.from_bytes(b"WRAW", "little"))


def movie_duration(path: Path) -> float | None:
    """The seconds that an MP4 or QuickTime file plays for.

    One that was trimmed without re-encoding holds more frames than it shows, and OpenCV counts all.
    """
    with path.open("rb") as file:
        if not (_enter_box(file, b"moov") and _enter_box(file, b"mvhd")):
            return None
        header = file.read(32).ljust(32, b"\0")
    ticks_a_second, ticks = struct.unpack_from(">20xIQ" if header[0] else ">12xII", header)
    return ticks / ticks_a_second if ticks and ticks_a_second else None


def _enter_box(file: BinaryIO, name: bytes) -> bool:
    """Pass over boxes until the named one, and stop at its content."""
    while len(header := file.read(8)) == 8 and header[4:].isascii():
        size = int.from_bytes(header[:4]) - 8
        if size == -7:
            size = int.from_bytes(file.read(8)) - 16
        if header[4:] == name:
            return True
        if not 0 <= size <= os.fstat(file.fileno()).st_size:
            break
        file.seek(size, os.SEEK_CUR)
    return False


def looks_whole(path: Path) -> bool:
    """Whether a picture that ends before the stated duration can be put down to longer sound.

    Matroska, ASF and FLV state one duration for all their streams, but show where they should end.
    An MPEG stream's duration is measured from the file as it is.
    """
    with path.open("rb") as file:
        head = file.read(_HEAD)
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - 256, 0))
        if not any(tail := file.read()):  # a download that reserved its room and stopped
            return False
        if head.startswith(b"FLV"):  # each tag is followed by its length
            length = int.from_bytes(tail[-4:])
            file.seek(max(size - 4 - length, 0))
            return int.from_bytes(file.read(4)[1:]) + 11 == length
    if head.startswith(_MATROSKA) and 4 <= (at := head.find(_SEGMENT) + 4) < len(head):
        length = 9 - head[at].bit_length()
        return at + length + int.from_bytes(head[at : at + length]) % (1 << 7 * length) <= size
    if _ASF_PROPERTIES in head:
        return not is_cut_asf(path)
    transport = set(head[:940:188]) == {_MPEG_SYNC} or set(head[4:964:192]) == {_MPEG_SYNC}
    return transport or head.startswith(_MPEG_PROGRAM)


def is_cut_asf(path: Path) -> bool:
    """Whether a .wmv or .asf file is shorter than it says. FFmpeg then states no duration."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
        at = head.find(_ASF_PROPERTIES)
        return at >= 0 and int.from_bytes(head[at + 40 : at + 48], "little") > file.seek(
            0, os.SEEK_END
        )


def _bitmap_header(path: Path) -> bytes:
    """The BITMAPINFOHEADER and palette of an AVI, or of one that was copied into Matroska."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
    if head.startswith(b"RIFF") and (at := head.find(b"strf", max(head.find(b"vids"), 0))) >= 0:
        return head[at + 8 :][: int.from_bytes(head[at + 4 : at + 8], "little")]
    if head.startswith(_MATROSKA) and (codec := head.find(b"V_MS/VFW/FOURCC")) >= 0:
        _, _, rest = head[codec:].partition(_CODEC_PRIVATE)
        length = 9 - int.from_bytes(rest[:1]).bit_length()
        private = rest[length:][: int.from_bytes(rest[:length]) % (1 << 7 * length)]
        return private.removesuffix(b"BottomUp\0")
    return b""


@dataclass(frozen=True)
class Bitmap:
    """The layout of the frames of an uncompressed AVI that is stored bottom row first.

    OpenCV 5.1 corrupts the heap when it converts such a frame, so we unpack the rows ourselves.
    """

    width: int
    height: int
    bits: int
    green_bits: int  # of 16
    palette: np.ndarray

    @classmethod
    def of(cls, path: Path) -> "Bitmap | None":
        """The layout, or None for any other kind of file."""
        header = _bitmap_header(path)
        if len(header) < 40:
            return None
        width, height, bits, compression = struct.unpack_from("<4xii2xHI", header)
        if compression not in _UNCOMPRESSED or min(width, height) <= 0:
            return None
        if bits not in (1, 2, 4, 8, 16, 24, 32):
            return None
        table = header[40:]
        if len(table) >= 8:
            palette = np.frombuffer(table[:1024].ljust(1024, b"\0"), np.uint8).reshape(256, 4)
        else:
            palette = np.repeat(np.arange(256) * 255 // (2**bits - 1), 4).reshape(256, 4)
        green_bits = 6 if compression == _BITFIELDS and table[4:6] != b"\xe0\x03" else 5
        return cls(width, height, bits, green_bits, palette[:, :3].astype(np.uint8))

    def unpack(self, packet: np.ndarray) -> np.ndarray | None:
        """The BGR picture in a packet, or None if the packet is too short."""
        used = -(-self.width * self.bits // 8)
        stride = -(-used // 4) * 4
        if packet.size < stride * self.height:
            stride = used  # some programs do not pad the rows
        if packet.size < stride * self.height:
            return None
        rows = packet.reshape(-1)[: stride * self.height].reshape(self.height, stride)[::-1, :used]
        if self.bits <= 8:
            shifts = np.arange(8 - self.bits, -1, -self.bits, dtype=np.uint8)
            indices = (rows[..., None] >> shifts) & (2**self.bits - 1)
            return self.palette[indices.reshape(self.height, -1)[:, : self.width]]
        pixels = rows.reshape(self.height, self.width, -1)
        if self.bits == 16:
            code = cv2.COLOR_BGR5652BGR if self.green_bits == 6 else cv2.COLOR_BGR5552BGR
            return cv2.cvtColor(np.ascontiguousarray(pixels), code)
        return pixels[..., :3].copy()
