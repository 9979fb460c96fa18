"""From the scores of single cells to a map of whole objects."""

import numpy as np

from grasta_video.separation.robust.blobs import Blobs
from grasta_video.separation.robust.evidence import UNIT
from grasta_video.separation.robust.filters import Filters

_FINE = 64  # steps in a limit, from smoothing on
# Scores are in limits, and sizes in cells.
_HALO = 0.28  # share of a neighbour's lead that a cell loses: blur widens a strong object
_CEILING = 2.2  # near twice the cut, so that smoothing moves no outline
_WEAK = 1.0  # an object reaches as far as this score
_STRONG = 1.4  # and its scores above this one
_MASS = 3.0  # add up to this
_MEMORY = 0.15  # added where the last frame had an object
_SMALL_HOLE = 60
_FAINT_HOLE = 0.5  # a larger hole is filled only if its mean score is above this


class Cleanup:
    """Smoothing, hysteresis, closing and hole filling."""

    saved = ("objects", "hidden")

    def __init__(self, shape: tuple[int, int]):
        self.objects = np.zeros(shape, np.uint8)
        self.hidden = np.zeros(shape, np.uint8)  # the objects and a margin around them
        self.blobs = Blobs(shape)
        self._smooth = np.zeros(shape, np.uint8)
        self._filters = Filters(shape)

    def find_objects(self, scores: np.ndarray) -> np.ndarray:
        """Fill `objects` and `hidden`."""
        smooth, objects = self._smooth, self.objects
        self._filters.trim(scores, smooth, _FINE / UNIT, _HALO, _CEILING * _FINE)
        self._filters.smooth(smooth, smooth)
        objects &= round(_MEMORY * _FINE)
        smooth += objects
        weak, strong, mass = (round(level * _FINE) for level in (_WEAK, _STRONG, _MASS))
        self.blobs.keep_strong(smooth, weak, strong, mass, objects)
        self._filters.close(objects, objects)
        self.blobs.fill_holes(objects, smooth, _SMALL_HOLE, round(_FAINT_HOLE * _FINE))
        self.widen(objects, self.hidden)
        return objects

    def widen(self, cells: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """The cells, and a margin of two around them."""
        return self._filters.widen(cells, np.empty_like(cells) if out is None else out)

    def forget(self) -> None:
        self.objects.fill(0)
        self.hidden.fill(0)
