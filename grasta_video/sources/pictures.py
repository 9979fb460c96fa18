"""Decodes picture files within our limit on size, and reads their EXIF orientation and time."""

import mmap
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from grasta_video.errors import InputError
from grasta_video.support.ranges import MAX_PIXELS

_PNG = b"\x89PNG\r\n\x1a\n"
HEADER_BYTES = 24  # in which a PNG declares its size
_TIFF = (b"II*\0", b"MM\0*")
_HEAD = 1 << 17  # bytes within which a JPEG or a PNG has its EXIF
_ORIENTATION, _CAMERA_TAGS, _TAKEN, _TAKEN_FRACTION = 0x0112, 0x8769, 0x9003, 0x9291
_TEXT, _SHORT = 2, 3  # types of an EXIF value

_Buffer = bytes | mmap.mmap


@dataclass(frozen=True)
class Orientation:
    """How a stored picture is shown: first `transposed`, then mirrored in either direction."""

    transposed: bool = False
    left_right: bool = False
    up_down: bool = False

    @classmethod
    def from_exif(cls, exif: bytes) -> "Orientation":
        """The orientation in an EXIF block, if it has one."""
        code = None
        with suppress(struct.error):
            code = _tags(exif.removeprefix(b"Exif\0\0"), 0).get(_ORIENTATION)
        return cls(code in (5, 6, 7, 8), code in (2, 3, 6, 7), code in (3, 4, 7, 8))

    def view(self, image: np.ndarray) -> np.ndarray:
        """The picture as shown, sharing its memory."""
        image = image.swapaxes(0, 1) if self.transposed else image
        return image[:: -1 if self.up_down else 1, :: -1 if self.left_right else 1]

    def apply(self, image: np.ndarray) -> np.ndarray:
        """The picture as shown, contiguous."""
        image = cv2.transpose(image) if self.transposed else image
        if self.left_right or self.up_down:
            return cv2.flip(image, -1 if self.left_right == self.up_down else int(self.left_right))
        return np.ascontiguousarray(image)


def check_limit(name: object, width: int, height: int) -> None:
    """Refuse frames that are too large, before more of them are decoded."""
    if width * height > MAX_PIXELS:
        raise InputError(f"{name}: {width}×{height} is above the limit of 8K (8192×4320)")


def check_header(path: Path, head: bytes) -> None:
    """Refuse a PNG by the size that it declares: a small file can unpack to gigabytes.

    For the other formats the command line sets OpenCV's own limit (see `support/process.py`).
    """
    if head.startswith(_PNG) and len(head) >= HEADER_BYTES:
        check_limit(path, *struct.unpack_from(">II", head, 16))


def decode(path: Path, *, alpha: bool = False) -> np.ndarray:
    """A picture the right way up, at its own depth: grey, BGR, or with `alpha` perhaps BGRA.

    Raises OSError if the file cannot be read, and InputError if it is no picture or too large.
    """
    content = np.frombuffer(path.read_bytes(), np.uint8)  # `imread` fails on some Windows names
    check_header(path, content[:HEADER_BYTES].tobytes())
    image = None
    try:
        if alpha:  # OpenCV keeps alpha only in the mode that ignores the orientation
            image = cv2.imdecode(content, cv2.IMREAD_UNCHANGED)
        if image is not None and image.shape[2:] == (4,):
            image = Orientation.from_exif(_exif_chunk(content.tobytes())).view(image)
        else:
            image = cv2.imdecode(content, cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH)
    except cv2.error as error:
        refuse_if_too_large(path, error)
    if image is None:
        raise InputError(f"{path}: is damaged, or is not a picture")
    check_limit(path, image.shape[1], image.shape[0])
    return image


def _exif_chunk(content: bytes) -> bytes:
    """The EXIF of a PNG or a WebP, up to the file's end. OpenCV 4 has no call that gives it."""
    found = re.search(rb"(?:eXIf|EXIF....)((?:Exif\0\0)?(?:II\*\0|MM\0\*).*)", content, re.DOTALL)
    return found[1] if found else b""


@contextmanager
def name_for_opencv(path: Path) -> Iterator[str]:
    """An absolute name. OpenCV crashes on one that is not UTF-8, so such a file gets a link."""
    name = str(path.absolute())
    if name.encode(errors="replace").decode() == name:
        yield name
        return
    with TemporaryDirectory() as folder:
        link = Path(folder, "file" + path.suffix * path.suffix.isascii())
        link.symlink_to(name)
        yield str(link)


def refuse_if_too_large(path: Path, error: cv2.error) -> None:
    """Raise InputError if OpenCV's error says that the picture is too large."""
    if "CV_IO_MAX_IMAGE" in str(error):
        raise InputError(f"{path}: its size is above the limit of 8K (8192×4320)") from error


def taken_at(path: Path) -> datetime | None:
    """When the camera took a picture, by its own clock, without decoding the picture."""
    with (
        suppress(OSError, ValueError, KeyError, TypeError, struct.error),
        path.open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content,
    ):
        start = 0
        if content[:4] not in _TIFF:
            marker = b"eXIf" if content[:8] == _PNG else b"Exif\0\0"
            if (start := content.find(marker, 0, _HEAD)) < 0:
                return None
            start += len(marker)
        tags = _tags(content, start, int(_tags(content, start)[_CAMERA_TAGS]))
        moment = datetime.strptime(str(tags[_TAKEN]), "%Y:%m:%d %H:%M:%S")
        fraction = str(tags.get(_TAKEN_FRACTION, ""))
        return moment + timedelta(seconds=float(f"0.{fraction}") if fraction.isdigit() else 0)
    return None


def _tags(content: _Buffer, start: int, table: int | None = None) -> dict[int, int | str]:
    """The texts and the single numbers in a table of the TIFF structure at `start`."""
    order = "<" if content[start : start + 2] == b"II" else ">"
    at = start + (table or struct.unpack_from(f"{order}I", content, start + 4)[0])
    tags: dict[int, int | str] = {}
    for entry in range(struct.unpack_from(f"{order}H", content, at)[0]):
        place = at + 2 + 12 * entry
        tag, kind, count, value = struct.unpack_from(f"{order}HHII", content, place)
        if kind == _TEXT:
            text = start + value if count > 4 else place + 8
            tags[tag] = content[text : text + min(count, 64)].decode("latin-1").strip("\0 ")
        elif kind == _SHORT:
            tags[tag] = struct.unpack_from(f"{order}H", content, place + 8)[0]
        else:
            tags[tag] = value
    return tags
