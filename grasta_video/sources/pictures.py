"""Picture files: what their headers say, and their pixels, within our limit on size."""

import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageOps, PngImagePlugin
from PIL.ExifTags import IFD, Base

from grasta_video.errors import InputError
from grasta_video.sources.depth import Levels
from grasta_video.support.log import log
from grasta_video.support.ranges import MAX_PIXELS

AS_STORED = cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH
# Reconyx's HyperFire cameras state the time only in their maker note, which starts with this mark.
_HYPERFIRE, _HYPERFIRE_CLOCK = b"\x01\xf1", struct.Struct("<22x6H")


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


def taken_at(path: Path) -> datetime | None:
    """When a picture was taken by its camera's clock, with a zone if EXIF states one."""
    with reading_headers(), Image.open(path) as picture:
        tags = picture.getexif().get_ifd(IFD.Exif)
        taken, fraction, offset = (
            str(tags.get(tag, "")).strip("\0 ")
            for tag in (Base.DateTimeOriginal, Base.SubsecTimeOriginal, Base.OffsetTimeOriginal)
        )
        if not taken and (note := tags[Base.MakerNote]).startswith(_HYPERFIRE):
            second, minute, hour, month, day, year = _HYPERFIRE_CLOCK.unpack_from(note)
            return datetime(year, month, day, hour, minute, second)
        moment = datetime.strptime(taken, "%Y:%m:%d %H:%M:%S")
        with suppress(ValueError):  # there is none, or it is blanks around a colon
            moment = moment.replace(tzinfo=datetime.strptime(offset, "%z").tzinfo)
        return moment + timedelta(seconds=float(f"0.{fraction}") if fraction.isdigit() else 0)
    return None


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


def refuse_if_too_large(path: Path, error: cv2.error) -> None:
    """Raise InputError if OpenCV's error says that the picture is too large."""
    if "CV_IO_MAX_IMAGE" in str(error):
        raise InputError(f"{path}: its size is above the limit of 8K (8192×4320)") from error
