"""`--roi` and `--ignore`: rectangles, polygons, masks and their pictures, in source pixels.

A region is kept as text, so that it fits in a report or a model. `Settings` imports this module, so
numpy and OpenCV are imported only where they are used.
"""

from __future__ import annotations

import base64
import math
import os
import re
import zlib
from collections.abc import Iterable, Sequence
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from grasta_video.errors import InputError, RegionError, SettingsError

if TYPE_CHECKING:
    import numpy as np

_SEPARATORS = re.compile(r"[\s,;:()\[\]]+")
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_MASK = re.compile(r"mask:([0-9]{1,5})x([0-9]{1,5}):([A-Za-z0-9+/=]+)")  # its size and its bits
_LEAST_MASK_SIDE = 16  # of an array of any type that is taken for a mask, and not for polygons
_FARTHEST = 100_000  # pixels from the origin: beyond any frame, and safe for OpenCV's integers
_FORMS = "a rectangle X,Y,WIDTH,HEIGHT, a polygon X1,Y1,X2,Y2,X3,Y3,... or a picture file"


def normalise_regions(value: Any) -> tuple[str, ...]:
    """One region or several, each as "X,Y,WIDTH,HEIGHT", "X1,Y1,X2,Y2,..." or a picture's path.

    A region is given as text, a path, a sequence of numbers or of (x, y) corners, one of OpenCV's
    contours, or a mask, which is packed into text.
    No file is opened, so a saved model loads without the pictures that it names.
    """
    if value is None:
        return ()
    if isinstance(value, str | bytes | os.PathLike):
        return (_from_text(os.fsdecode(value)),)
    if (packed := _from_array(value)) is not None:
        return (packed,)
    items = _items(value)
    if items and all(isinstance(item, Real) for item in items):
        return (_from_numbers(items, value),)
    if items and all(_is_corner(item) for item in items):
        if len(items) < 3:
            raise _refusal(value, "a polygon needs three corners or more")
        return (_from_numbers([number for item in items for number in item], value),)
    return tuple(region for item in items for region in normalise_regions(item))


def normalise_line(text: str) -> list[int]:
    """The four numbers of a `--line`, which are written as a region's are."""
    numbers = _numbers(text) or []
    if len(numbers) == 4 and max(map(abs, numbers)) <= _FARTHEST:
        whole = [round(number) for number in numbers]
        if math.dist(whole[:2], whole[2:]) >= 2:  # shares of the frame are nearer
            return whole
    raise SettingsError(
        f"--line takes two different points in pixels, as X1,Y1,X2,Y2; not {text[:80]!r}"
    )


def picture_paths(regions: Iterable[str]) -> list[Path]:
    """The files that these regions are read from."""
    return [Path(region) for region in regions if not (_MASK.fullmatch(region) or _numbers(region))]


def watched_pixels(
    roi: Sequence[str], ignore: Sequence[str], source_size: tuple[int, int], size: tuple[int, int]
) -> np.ndarray:
    """uint8 of `size`: 255 in any `roi`, or everywhere if there is none, less every `ignore`.

    Sizes are (width, height), and the regions refer to `source_size`.
    """
    import cv2
    import numpy as np

    watched = np.full(source_size[::-1], 0 if roi else 255, np.uint8)
    for regions, level in ((roi, 255), (ignore, 0)):
        for region in regions:
            watched[region_mask(region, source_size)] = level
    if size != source_size:
        shares = cv2.resize(watched, size, interpolation=cv2.INTER_AREA)
        watched = np.where(shares > 127, np.uint8(255), np.uint8(0))
    if not watched.any():
        raise RegionError("--roi and --ignore leave no pixel to watch")
    return watched


def region_mask(region: str, size: tuple[int, int]) -> np.ndarray:
    """True on the region's pixels. A polygon includes its outline."""
    import cv2
    import numpy as np

    if packed := _MASK.fullmatch(region):
        return _unpacked(packed, size)
    numbers = _numbers(region)
    if numbers is None:
        return _picture(Path(region), size)
    covered, whole = np.zeros(size[::-1], np.uint8), [round(number) for number in numbers]
    if len(whole) == 4:
        x, y, width, height = whole
        covered[max(y, 0) : max(y + height, 0), max(x, 0) : max(x + width, 0)] = 1
    else:
        cv2.fillPoly(covered, [np.array(whole, np.int32).reshape(-1, 2)], (1,))
    if not covered.any():
        raise RegionError(f"the region {region} lies outside the frame of {size[0]}×{size[1]}")
    return covered.astype(bool)


def _picture(path: Path, size: tuple[int, int]) -> np.ndarray:
    """True where the picture is at least half as bright as its brightest, and not transparent."""
    import numpy as np

    from grasta_video.sources.pictures import decode

    try:
        image = decode(path, alpha=True)
    except InputError as error:
        raise InputError(f"{error}; a region is {_FORMS}") from error
    if image.shape[1::-1] != size:
        raise InputError(
            f"{path}: the picture is {image.shape[1]}×{image.shape[0]},"
            f" and must have the source's size of {size[0]}×{size[1]}"
        )
    image = np.atleast_3d(image)
    level = image[..., :3].max(axis=2)
    if image.shape[2] == 4 and image[..., 3].min() < image[..., 3].max():
        opaque = image[..., 3] > image[..., 3].max() / 2
        # Black paint on a transparent layer marks the region as well as white does.
        level = level * opaque if level[opaque].any() else opaque
    if not level.any():
        raise InputError(f"{path}: the picture is all black; paint the region white")
    return level > level.max() / 2


def _numbers(text: str) -> list[float] | None:
    words = [word for word in _SEPARATORS.split(text) if word]
    return [float(word) for word in words] if all(map(_NUMBER.fullmatch, words)) else None


def _from_array(value: Any) -> str | None:
    """The text of a mask or of a contour, or None for any other array, and for what is none."""
    if not hasattr(value, "ndim") or value.ndim not in (2, 3):
        return None
    import numpy as np

    array = np.asarray(value)
    if array.shape[1:] == (1, 2):  # that of a dot or a line has fewer than three corners
        return _from_numbers(np.resize(array, (max(len(array), 3), 2)).ravel().tolist(), value)
    rows, columns, channels = np.atleast_3d(array).shape
    pictorial = min(rows, columns) >= _LEAST_MASK_SIDE or (array.dtype == np.uint8 and columns > 4)
    if channels == 2 or not (pictorial or array.dtype == bool):  # corners, or rectangles
        return None
    bits = np.packbits(np.atleast_3d(array)[..., :3].any(axis=2))
    return f"mask:{columns}x{rows}:{base64.b64encode(zlib.compress(bits.tobytes())).decode()}"


def _unpacked(packed: re.Match[str], size: tuple[int, int]) -> np.ndarray:
    import numpy as np

    if (int(packed[1]), int(packed[2])) != size:
        raise InputError(
            f"a region's mask is {packed[1]}×{packed[2]},"
            f" and must have the source's size of {size[0]}×{size[1]}"
        )
    try:
        bits = np.frombuffer(zlib.decompress(base64.b64decode(packed[3])), np.uint8)
    except (ValueError, zlib.error) as error:
        raise InputError("a region's mask is damaged") from error
    return np.unpackbits(bits, count=size[0] * size[1]).reshape(size[::-1]).view(bool)


def _from_text(text: str) -> str:
    if _MASK.fullmatch(text):
        return text
    numbers = _numbers(text)
    if numbers is not None:
        return _from_numbers(numbers, text)
    if "\0" in text or not Path(text).suffix[1:2].isalpha():
        raise _refusal(text, f"give {_FORMS}")
    return text


def _from_numbers(numbers: Sequence[Any], given: Any) -> str:
    if len(numbers) < 4 or len(numbers) % 2:
        raise _refusal(given, f"give {_FORMS}")
    if not all(-_FARTHEST <= number <= _FARTHEST for number in numbers):
        raise _refusal(given, f"its numbers must lie within ±{_FARTHEST}")
    whole = [round(float(number)) for number in numbers]
    if all(0 <= number <= 1 for number in numbers) and whole != list(numbers):
        raise _refusal(given, "give pixels, not shares of the frame")
    if len(whole) == 4 and min(whole[2:]) < 1:
        raise _refusal(given, "a rectangle's width and height must be 1 or more")
    return ",".join(map(str, whole))


def _items(value: Any) -> list[Any]:
    try:
        return list(value)
    except TypeError:
        raise _refusal(value, f"give {_FORMS}") from None


def _is_corner(item: Any) -> bool:
    try:
        return len(item) == 2 and all(isinstance(number, Real) for number in item)
    except TypeError:
        return False


def _refusal(given: Any, cause: str) -> SettingsError:
    shown = " ".join(repr(given).split())
    return SettingsError(f"{shown[:80]} is not a region: {cause}")
