"""Finds a sequence's ground truth in a tree of folders."""

import os
from dataclasses import dataclass
from pathlib import Path

from grasta_video.outputs.scoring.groundtruth import (
    LABEL_FOLDER,
    GroundTruth,
    entries,
    label_series,
    numbered_pictures,
)


@dataclass(frozen=True)
class Labels:
    """A folder of label pictures, or one series of them in a folder that holds several."""

    folder: Path
    series: str | None = None

    def open(self) -> GroundTruth:
        return GroundTruth.open(self.folder, self.series)


@dataclass(frozen=True)
class _Candidate:
    labels: Labels
    place: tuple[str, ...]  # the folders that lead to it, in lower case, less any "groundtruth"
    series: str


class LabelTree:
    """All the labels under a folder."""

    def __init__(self, root: Path):
        entries(root)  # `walk` would pass over a missing folder in silence
        self.candidates: list[_Candidate] = []
        for name, _, _ in sorted(os.walk(root)):
            folder = Path(name)
            parts = folder.relative_to(root).parts
            place = tuple(part.casefold() for part in parts if not LABEL_FOLDER.fullmatch(part))
            found = list(label_series(folder))
            for series in found:
                labels = Labels(folder, series if len(found) > 1 else None)
                self.candidates.append(_Candidate(labels, place, series))
            if not found and numbered_pictures(folder) and folder.name.lower() != "input":
                self.candidates.append(_Candidate(Labels(folder), place, ""))

    def find(self, home: Path, names: list[str], *, alone: bool) -> Labels | None:
        """The labels of the sequence at `home`, which has no ending.

        They are in the folder whose place in the tree is the longest tail of `home`. Failing that,
        they are the series with one of `names`, or the only ones if the sequence is `alone`.
        """
        parts = tuple(part.casefold() for part in home.parts)
        placed = [e for e in self.candidates if e.place and parts[-len(e.place) :] == e.place]
        deepest = max((len(entry.place) for entry in placed), default=0)
        placed = [entry for entry in placed if len(entry.place) == deepest]
        pool = placed or self.candidates
        named = ([entry for entry in pool if entry.series == name] for name in names if name)
        for candidates in (placed, *named, self.candidates if alone else []):
            if len(candidates) == 1:
                return candidates[0].labels
        return None
