"""The outputs that are pictures: the masks, and the plate."""

from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np

from grasta_video.outputs.options import OUTPUT_FILES, numbered
from grasta_video.pipeline.result import Result, Sink
from grasta_video.support.files import writing

_MASK_DIGITS = 6  # as in CDnet


def write_png(path: Path, image: np.ndarray) -> None:
    """Write a picture whole, or leave none. `imwrite` gives no cause, and fails on some names."""
    with writing(path):
        try:
            path.write_bytes(cv2.imencode(".png", image)[1].data)
        except OSError:
            path.unlink(missing_ok=True)
            raise


class MasksWriter(Sink):
    """A PNG for each frame number."""

    def __init__(self, folder: Path):
        self._folder = folder
        masks = (folder / OUTPUT_FILES["masks"]).parent
        with writing(masks):
            masks.mkdir(exist_ok=True)

    def write(self, result: Result) -> None:
        name = numbered(OUTPUT_FILES["masks"], result.frame.number, _MASK_DIGITS)
        write_png(self._folder / name, result.mask)


class PlateWriter(Sink):
    """One picture of the empty scene, asked for when the last frame has been separated."""

    def __init__(self, path: Path, plate: Callable[[], np.ndarray]):
        self._path, self._plate, self._started = path, plate, False

    def write(self, result: Result) -> None:
        self._started = True

    def close(self) -> None:
        if self._started:
            write_png(self._path, self._plate())
