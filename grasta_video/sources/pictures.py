"""Decodes picture files within our limit on size, and turns them the right way up."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np
from PIL import Image, ImageOps, PngImagePlugin

from grasta_video.errors import InputError
from grasta_video.sources.depth import Levels
from grasta_video.support.log import log
from grasta_video.support.ranges import MAX_PIXELS

AS_STORED = cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH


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
    image = None
    try:
        content = np.frombuffer(path.read_bytes(), np.uint8)  # `imread` fails on some Windows names
        image = cv2.imdecode(content, AS_STORED)
    except OSError as error:
        raise InputError(f"{path}: {unreadable}{error.strerror}") from error
    except cv2.error as error:
        refuse_if_too_large(path, error)
    if image is None:
        raise InputError(f"{path}: is damaged, or is not a picture")
    check_limit(path, image.shape[1], image.shape[0])
    if alpha:  # OpenCV keeps it only in the mode that ignores the orientation
        with reading_headers(), Image.open(path) as picture:
            if picture.has_transparency_data:
                upright = ImageOps.exif_transpose(picture).convert("RGBA")
                return cv2.cvtColor(np.asarray(upright), cv2.COLOR_RGBA2BGRA)
    return image


def read_picture(path: Path) -> np.ndarray:
    """A photograph of the empty scene, for `--background`, as a frame: uint8, BGR or grey."""
    picture = decode(path, unreadable="cannot read the background: ")
    return picture if picture.dtype == np.uint8 else Levels.of([picture]).apply(picture)


def read_background(path: Path, width: int, height: int) -> np.ndarray:
    """`read_picture`, for a source whose frames have this size."""
    picture = read_picture(path)
    if picture.shape[:2] != (height, width):
        raise InputError(
            f"{path}: the background is {picture.shape[1]}×{picture.shape[0]},"
            f" and must have the source's size of {width}×{height}"
        )
    if picture.ndim == 2:
        log.info("%s is grey, so the results are too.", path)
    return picture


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
