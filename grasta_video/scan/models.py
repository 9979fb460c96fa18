"""Training costs more than scanning a short file, so a camera's files of one hour share a model.

It is trained on the first of them, their *lender*, by each worker that needs it. So no job waits
for another, and the results are the same for any number of workers and after a kill.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from copy import deepcopy
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from grasta_video.errors import GrastaError
from grasta_video.events.salience import DARK
from grasta_video.jobs.records import stamps
from grasta_video.pipeline.training import ready_separator
from grasta_video.scan.job import ScanJob
from grasta_video.scan.lead_in import WithLeadIn, cells_of, difference, same_view
from grasta_video.separation.settings import Settings
from grasta_video.sources.base import spread_over
from grasta_video.sources.files import is_video_file, open_source
from grasta_video.sources.time.clocks import read_path
from grasta_video.sources.video.file import VideoSource

if TYPE_CHECKING:  # it loads numba, which a file in which nothing changes does without
    from grasta_video.pipeline.frame_separator import FrameSeparator

_SHARED_SECONDS = 3600  # over longer, the wind and the noise are no longer what the model learnt
_SHORT_SECONDS = 120.0  # a longer file is trained on, as that is a small part of its cost
_CONFIRMING = 4  # key frames from all over a file, which are compared with the model's plate
_EXPOSURE = 1.4  # the factor by which they may be lighter or darker; beyond it, the noise differs
# This share of the view may differ in all of them by so many levels, as a clock's digits do.
_CHANGED_SHARE, _CHANGED_LEVELS = 0.01, 12


def lenders(files: Sequence[Path]) -> dict[Path, Path]:
    """The lender of each of one camera's videos that is not alone in its hour."""
    groups = (list(group) for _, group in groupby(filter(is_video_file, files), _hour))
    return {file: group[0] for group in groups if len(group) > 1 for file in group}


def _hour(path: Path) -> float:
    moment = read_path(path)[0]
    return (moment.timestamp() if moment else path.stat().st_mtime) // _SHARED_SECONDS


def separator_for(job: ScanJob, source: WithLeadIn) -> tuple[FrameSeparator, float]:
    """As `ready_separator`. A file that is shorter than its lead-in is trained on that."""
    own, options = source.own, job.options
    if job.lender and isinstance(own, VideoSource) and own.count <= _SHORT_SECONDS * own.info.fps:
        with suppress(GrastaError, OSError):  # a file that cannot be read is named in its own turn
            model = _trained(*stamps([job.lender]), job.settings)
            if job.lender == job.source or model.fits(own):
                seconds, model.seconds = model.seconds, 0.0
                return deepcopy(model.separator), seconds
    longest = max(reversed(source.parts), key=lambda part: part.count)
    return ready_separator(
        longest, job.settings, options.model, background=options.background, quiet=options.quiet
    )


class _Model:
    """It never separates a frame itself. `seconds` are those of training, until a job has them."""

    def __init__(self, stamp: tuple[str, int, int], settings: Settings):
        self._source = open_source(stamp[0], fps=settings.fps)
        self.separator, self.seconds = ready_separator(self._source, settings)
        self._plate = cells_of(self.separator.plate()) + DARK

    def fits(self, source: VideoSource) -> bool:
        """Whether a file shows the same scene in like light, and is not much longer."""
        own, lent = source.info, self._source.info
        resized = (own.width, own.height) != (lent.width, lent.height)
        if resized or source.count > 2 * self._source.count:
            return False
        keys, changed = source.key_indices(), np.ones(self._plate.shape[:2], bool)
        for image in source.pick([keys[n] for n in spread_over(len(keys), _CONFIRMING)]):
            cells = cells_of(self.separator.prepare(image)) + DARK
            gains = np.median(self._plate / cells, axis=(0, 1))
            if max(*gains, *1 / gains) > _EXPOSURE or not same_view(gains * cells, self._plate):
                return False
            changed &= difference(gains * cells, self._plate) > _CHANGED_LEVELS
        return bool(changed.mean() <= _CHANGED_SHARE)


_trained = lru_cache(maxsize=1)(_Model)
