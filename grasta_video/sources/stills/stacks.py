"""Picture files that hold many frames: TIFF stacks, and animations."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import cv2
import numpy as np
from PIL import Image, ImageSequence, TiffImagePlugin

from grasta_video.errors import InputError
from grasta_video.sources.pictures import (
    AS_STORED,
    check_limit,
    decode,
    png_frames,
    reading_headers,
    refuse_if_too_large,
)

_STACKED, _ANIMATED = (".tif", ".tiff"), (".avif", ".webp")
# A page is found by going through those before it, so pages are read many at a time.
_BATCH_BYTES = 64_000_000


def is_recording(path: Path) -> bool:
    """Whether a picture file holds more than one frame."""
    return is_animated_png(path) or page_count(path) > 1


def is_animated_png(path: Path) -> bool:
    """Whether a file is a PNG of several frames, which is read as a video is."""
    return path.suffix.lower() in (".png", ".apng") and png_frames(path) > 1


def page_count(path: Path) -> int:
    """How many frames `Pages` can read in a file. A second page of another size is a thumbnail."""
    if path.suffix.lower() in _ANIMATED:
        with reading_headers(), Image.open(path) as animation:
            return getattr(animation, "n_frames", 1)
    if path.suffix.lower() not in _STACKED or (count := _count(path)) < 2:
        return 1
    sizes = {page.shape[:2] for page in _read(path, 0, 2)}
    return count if len(sizes) < 2 else 1


def lacks_pages(path: Path) -> bool:
    """Whether a TIFF file leads on to a page beyond its end. OpenCV stops there without a word."""
    following = 0
    with path.open("rb") as file, reading_headers():
        head = file.read(16)
        # By its directories, as `Image.open` refuses many kinds of deep pixel. Pillow knows
        # BigTIFF only by its little-endian mark.
        mark = b"II+\0" + head[4:] if b"+" in head[:4] else head[:8]
        directory = TiffImagePlugin.ImageFileDirectory_v2(mark, prefix=head[:2])
        for _ in range(_count(path)):
            file.seek(directory.next)
            directory.load(file)
            following = directory.next
    return following != 0


def page_times(path: Path, count: int) -> np.ndarray | None:
    """When each frame of an animation is shown, in seconds. A stack has no times."""
    durations = []
    if path.suffix.lower() in _ANIMATED:
        with reading_headers(), Image.open(path) as animation:
            for frame in ImageSequence.Iterator(animation):
                frame.load()  # which finds its duration
                durations.append(frame.info["duration"])
    if len(durations) != count or min(durations) <= 0:
        return None
    return np.cumsum([0, *durations[:-1]]) / 1000


class Pages:
    """Reads the pages of files. It is quickest when they are asked for one after the other."""

    def __init__(self) -> None:
        self._following: tuple[Path, int] | None = None  # the file and the page after the last
        self._ahead: list[np.ndarray] = []  # from that page on
        self._batch = 1  # pages

    def read(self, path: Path, page: int | None) -> np.ndarray:
        """A page as grey or BGR, at its own depth. The first is 0, and a lone picture None."""
        if page is None:
            return decode(path)
        if (path, page) != self._following:
            self._ahead, self._batch = [], 1
        self._ahead = self._ahead or _read(path, page, self._batch) or _read(path, page, 1)
        if not self._ahead:
            raise InputError(f"{path}: page {page + 1} is damaged")
        image = self._ahead.pop(0)
        check_limit(path, *image.shape[1::-1])
        self._following, self._batch = (path, page + 1), max(_BATCH_BYTES // image.nbytes, 1)
        return image


def _count(path: Path) -> int:
    with suppress(cv2.error, OSError), _name_for_opencv(path) as name:
        return cv2.imcount(name)
    return 0


def _read(path: Path, start: int, count: int) -> list[np.ndarray]:
    """So many pages, or those before the first that is damaged."""
    pages: list[np.ndarray] = []
    if path.suffix.lower() in _ANIMATED:
        with reading_headers(), Image.open(path) as animation:
            for page in range(start, start + count):
                animation.seek(page)
                pages.append(cv2.cvtColor(np.asarray(animation.convert("RGB")), cv2.COLOR_RGB2BGR))
        return pages
    try:  # Pillow lacks some kinds of deep pixel
        with suppress(OSError), _name_for_opencv(path) as name:
            pages += cv2.imreadmulti(name, start, count, flags=AS_STORED)[1]
    except cv2.error as error:
        refuse_if_too_large(path, error)
    return pages


@contextmanager
def _name_for_opencv(path: Path) -> Iterator[str]:
    """An absolute name. OpenCV crashes on one that is not UTF-8, which only Linux allows."""
    name = str(path.absolute())
    with path.open("rb") as file:
        yield name if name.encode(errors="replace").decode() == name else f"/dev/fd/{file.fileno()}"
