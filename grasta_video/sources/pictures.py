"""Decodes picture files within our limit on size, and turns them the right way up."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np
from PIL import ExifTags, Image, PngImagePlugin

from grasta_video.errors import InputError
from grasta_video.support.ranges import MAX_PIXELS


@dataclass(frozen=True)
class Orientation:
    """How a stored picture is shown: first `transposed`, then mirrored in either direction."""

    transposed: bool = False
    left_right: bool = False
    up_down: bool = False

    @classmethod
    def from_exif(cls, code: object) -> "Orientation":
        """The orientation that EXIF gives this number."""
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


@contextmanager
def reading_headers() -> Iterator[None]:
    """Ends the block where Pillow cannot go on. Whether a picture is damaged is for its decoder.

    Pillow's plugins raise errors of many kinds at a bad header, and warn of lesser faults.
    """
    with warnings.catch_warnings(), suppress(Exception):
        warnings.filterwarnings("ignore", module="PIL")
        yield


def png_frames(path: Path) -> int:
    """How many frames a PNG declares; 1 for any other file. Refuses a PNG that is too large.

    A small file can unpack to gigabytes. For the other formats the command line sets OpenCV's own
    limit (see `support/process.py`).
    """
    size, frames = (0, 0), 1
    with reading_headers(), PngImagePlugin.PngImageFile(path) as png:
        size, frames = png.size, png.n_frames - png.default_image
    check_limit(path, *size)
    return frames


def decode(path: Path, *, alpha: bool = False, unreadable: str = "") -> np.ndarray:
    """A picture the right way up, at its own depth: grey, BGR, or with `alpha` perhaps BGRA.

    Any failure is an InputError. `unreadable` goes before the system's reason for refusing a file.
    """
    png_frames(path)
    image, code = None, None
    try:
        content = np.frombuffer(path.read_bytes(), np.uint8)  # `imread` fails on some Windows names
        if alpha:  # OpenCV keeps alpha only in the mode that ignores the orientation
            image = cv2.imdecode(content, cv2.IMREAD_UNCHANGED)
        if image is not None and image.shape[2:] == (4,):
            with reading_headers(), Image.open(path, formats=["PNG", "WEBP"]) as picture:
                code = picture.getexif().get(ExifTags.Base.Orientation)
            image = Orientation.from_exif(code).view(image)
        else:
            image = cv2.imdecode(content, cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH)
    except OSError as error:
        raise InputError(f"{path}: {unreadable}{error.strerror}") from error
    except cv2.error as error:
        refuse_if_too_large(path, error)
    if image is None:
        raise InputError(f"{path}: is damaged, or is not a picture")
    check_limit(path, image.shape[1], image.shape[0])
    return image


@contextmanager
def name_for_opencv(path: Path) -> Iterator[str]:
    """An absolute name. OpenCV crashes on one that is not UTF-8, so such a file gets a link."""
    name = str(path.absolute())
    if name.encode(errors="replace").decode() == name:
        yield name
        return
    with TemporaryDirectory() as folder:
        link = Path(folder, f"file{path.suffix}" if path.suffix.isascii() else "file")
        link.symlink_to(name)
        yield str(link)


def refuse_if_too_large(path: Path, error: cv2.error) -> None:
    """Raise InputError if OpenCV's error says that the picture is too large."""
    if "CV_IO_MAX_IMAGE" in str(error):
        raise InputError(f"{path}: its size is above the limit of 8K (8192×4320)") from error
