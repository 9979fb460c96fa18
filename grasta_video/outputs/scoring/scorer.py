"""Scores a sequence's masks against its ground truth, one mask at a time."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from grasta_video.errors import InputError
from grasta_video.outputs.report import counted, read_report
from grasta_video.outputs.scoring.groundtruth import (
    GroundTruth,
    by_number,
    entries,
    numbered_pictures,
)
from grasta_video.outputs.scoring.measures import BRIGHT, LABELS, OUTSIDE, Counts, compare
from grasta_video.pipeline.result import Result, Sink
from grasta_video.sources.pictures import decode

_MASK_LEVELS = (*LABELS, BRIGHT - 1)
_NAMED_IN_A_WARNING = 20  # files; as many as a Li04 sequence has labels


class Scorer(Sink):
    """Sums the counts of masks, saved or just made. Frames without labels are passed over."""

    def __init__(self, truth: GroundTruth):
        self.truth = truth
        self.counts = Counts()
        self._unscored = dict(truth.labels)
        self._outside = None if truth.roi is None else _read_grey(truth.roi) < BRIGHT
        self._notes: dict[str, str] = {}  # the first of each kind

    def write(self, result: Result) -> None:
        self.add(result.frame.number, result.mask)

    def add(self, number: int, mask: np.ndarray) -> None:
        """Score the uint8 mask of the frame with this number."""
        if (file := self._unscored.pop(number, None)) is None:
            return
        labels = self.read(file, "labels")
        if mask.shape != labels.shape:
            mask = self._enlarged(mask, labels, file)
        if self._outside is not None:
            if self._outside.shape != labels.shape:
                self._notes["roi"] = (
                    f"{self.truth.roi}: stretched from {_size(self._outside)} to the labels'"
                    f" {_size(labels)}"
                )
                self._outside = _stretched(self._outside.view(np.uint8), labels) > 0
            labels[self._outside] = OUTSIDE
        self.counts += compare(mask, labels)

    def read(self, file: Path, kind: str) -> np.ndarray:
        """A picture of labels or a mask. JPEG blurs its levels; a photograph is refused."""
        picture = _read_grey(file)
        levels = np.bincount(picture.ravel(), minlength=256)
        strays = picture.size - levels[list(_MASK_LEVELS)].sum()
        if strays > picture.size / 2:
            raise InputError(f"{file}: is not black and white, as {kind} must be")
        if strays:
            self._notes.setdefault(
                kind, f"{file}: has levels between the usual ones; from {BRIGHT} up is foreground"
            )
        return picture

    @property
    def scored_frames(self) -> int:
        return len(self.truth.labels) - len(self._unscored)

    @property
    def labels_without_mask(self) -> list[str]:
        return [file.name for file in self._unscored.values()]

    @property
    def warnings(self) -> list[str]:
        warnings, missing = list(self._notes.values()), self.labels_without_mask
        names = ", ".join(missing[:_NAMED_IN_A_WARNING])
        if len(missing) > _NAMED_IN_A_WARNING:
            names += f", … {missing[-1]}"
        if missing:
            share = f"{len(missing)} of {counted(len(self.truth.labels), 'label')}"
            warnings.append(f"{self.truth.folder}: no mask, and so no score, for {share}: {names}")
        return warnings

    def as_dict(self) -> dict[str, Any]:
        """What `evaluate --json` prints."""
        return {
            **self.counts.measures(),
            **asdict(self.counts),
            "scored_frames": self.scored_frames,
            "labels_without_mask": self.labels_without_mask,
            "warnings": self.warnings,
        }

    def _enlarged(self, mask: np.ndarray, labels: np.ndarray, file: Path) -> np.ndarray:
        """A mask that `--scale` made smaller, at the labels' size."""
        least = max((side - 1) / full for side, full in zip(mask.shape, labels.shape, strict=True))
        most = min((side + 1) / full for side, full in zip(mask.shape, labels.shape, strict=True))
        if least > most or mask.size > labels.size:
            raise InputError(f"{file}: is {_size(labels)}, but its mask is {_size(mask)}")
        self._notes["size"] = f"masks of {_size(mask)} were enlarged to the labels' {_size(labels)}"
        return _stretched(mask, labels)


def score_folder(path: Path, truth: GroundTruth) -> Scorer:
    """Score a folder of numbered masks, or the folder of a run that saved them."""
    if path.is_file():
        raise InputError(f"{path}: is not a folder; run with --save masks for one to evaluate")
    folder = path / "masks" if path / "masks" in entries(path) else path
    masks = by_number(numbered_pictures(folder))
    if not masks:
        remedy = "; run with --save masks" if read_report(path) else ", such as bin000001.png"
        raise InputError(f"{path}: holds no numbered masks{remedy}")
    scorer = Scorer(truth)
    for number in sorted(masks.keys() & truth.labels.keys()):
        scorer.add(number, scorer.read(masks[number], "masks"))
    if not scorer.scored_frames:
        raise InputError(
            f"{folder}: no mask has labels: the masks are of frames {min(masks)} to {max(masks)},"
            f" and the labels of {min(truth.labels)} to {max(truth.labels)}"
        )
    return scorer


def _read_grey(file: Path) -> np.ndarray:
    """A picture in grey, with a mask of 0 and 1 as 0 and 255."""
    picture = cv2.convertScaleAbs(decode(file))  # as uint8
    picture = np.maximum.reduce(cv2.split(picture))  # some sets give each object a colour
    return picture * np.uint8(255) if picture.max() == 1 else picture


def _stretched(picture: np.ndarray, like: np.ndarray) -> np.ndarray:
    return cv2.resize(picture, like.shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT)


def _size(picture: np.ndarray) -> str:
    return f"{picture.shape[1]}×{picture.shape[0]}"
