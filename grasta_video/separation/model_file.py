"""The saved model: a versioned .npz with no pickle, written atomically.

`format` is the format's number and `header` is JSON text. Every other entry is a numeric array.
"""

import json
import math
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from grasta_video.errors import ModelError, OutputError
from grasta_video.separation.limits import MAX_PIXELS
from grasta_video.support.files import replacing

FORMAT = 4  # format 3, with a setting and a few entries more; see robust/stored/entries.md

# What a model may unpack to, at about twice what any needs: bytes for its header, for whatever does
# not grow with the frame, for each pixel, and for each pixel and dimension of the subspace.
_HEADER_BYTES, _SPARE_BYTES, _PIXEL_BYTES, _RANK_BYTES = 1 << 22, 1 << 24, 128, 24
_ATLAS_BYTES = 1 << 28  # and for the views that a moving camera has left

State = dict[str, np.ndarray]


def write_model(path: Path, header: dict[str, Any], state: State) -> None:
    """Write the file whole, or leave what was there."""
    entries: dict[str, Any] = {"format": FORMAT, "header": json.dumps(header), **state}
    try:
        with replacing(path) as file:
            np.savez(file, allow_pickle=False, **entries)
    except OSError as error:
        raise OutputError(f"{path}: cannot write the model: {error.strerror}") from error


def read_model(path: Path) -> tuple[dict[str, Any], State]:
    """The header, with the file's `format` added, and the arrays."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise ModelError(f"{path}: cannot read the model: {error.strerror}") from error
    try:
        with file, np.load(file, allow_pickle=False) as archive:
            sizes = Counter[str]()
            for entry in archive.zip.infolist():
                sizes[entry.filename.removesuffix(".npy")] += entry.file_size
            if sizes.pop("format") + sizes.pop("header", 0) > _HEADER_BYTES:
                raise ValueError("the header is too large")
            number = int(archive["format"])
            if number <= FORMAT:
                header = dict(json.loads(str(archive["header"])))
                _check_sizes(sizes, header)
                return header | {"format": number}, {name: archive[name] for name in sizes}
    except Exception as error:  # zipfile, zlib, json and numpy each raise their own kinds
        raise damaged(path) from error
    raise ModelError(
        f"{path}: the model has format {number}, and this release reads up to format {FORMAT};"
        " upgrade grasta-video"
    )


def _check_sizes(sizes: Counter[str], header: dict[str, Any]) -> None:
    """Refuse entries that would unpack to more bytes than a model with this header can have."""
    pixels = min(math.prod(map(int, header["source_shape"][:2])), MAX_PIXELS)
    rank, frames = (int(header["settings"][name]) for name in ("rank", "train_frames"))
    warm_up = sizes["warm_up"]
    if warm_up > _SPARE_BYTES + 3 * pixels * frames:
        raise ValueError("the frames of the warm-up are too large")
    atlas = sum(size for name, size in sizes.items() if re.match(r"atlas/\d+/", name))
    if atlas > min(_ATLAS_BYTES, _SPARE_BYTES + 4 * _PIXEL_BYTES * pixels) + 16 * pixels:
        raise ValueError("the atlas is too large")
    rest = sizes.total() - warm_up - atlas
    if rest > _SPARE_BYTES + pixels * (_PIXEL_BYTES + _RANK_BYTES * rank):
        raise ValueError("the arrays are too large")


def damaged(path: Path) -> ModelError:
    """The refusal of a file that cannot be made sense of."""
    return ModelError(f"{path}: the file is damaged, or is not a grasta-video model")


def checked(stored: np.ndarray, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
    """`stored`, if it is finite and has this shape and type. Kernels check no bounds."""
    if stored.shape != shape or stored.dtype != dtype or not np.isfinite(stored).all():
        raise ValueError("an array does not fit the model's settings")
    return np.asarray(stored, order="C")
