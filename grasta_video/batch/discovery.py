"""Finds a batch's clips, and gives each an output folder of its own and its ground truth."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count, takewhile
from pathlib import Path, PurePosixPath

from grasta_video.batch.ground_truth import Labels, LabelTree
from grasta_video.errors import InputError
from grasta_video.jobs.search import FoundSource, Search, absolute
from grasta_video.outputs.scoring.groundtruth import (
    NO_LABELS,
    entries,
    label_folder,
    label_series,
    series_name,
)
from grasta_video.sources.files import VIDEO_SUFFIXES

SUMMARY_FILES = ("summary.json", "summary.csv", "index.html")


@dataclass(frozen=True)
class Clip:
    """A video or an image sequence. `name` is the path of its folder in the output tree.

    Paths are absolute, so that they mean the same on every machine of a cluster.
    """

    name: str
    source: Path
    labels: Labels | None = None


@dataclass
class Discovery:
    """The clips that were found, and warnings about what was left out or has no labels."""

    clips: list[Clip] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def discover(paths: Sequence[Path], groundtruth: Path | None = None) -> Discovery:
    """Every clip under `paths`, in order of name. `groundtruth` is a separate tree of labels."""
    search = Search((found := Discovery()).warnings)
    finds = list({find.source: find for path in paths for find in search.sources(path)}.values())
    if not finds:
        raise InputError(f"{', '.join(map(str, paths))}: found no video and no numbered images")
    names = _names(finds, [absolute(path) for path in paths])
    matcher = _LabelMatcher(finds, groundtruth)
    for find, name in sorted(zip(finds, names, strict=True), key=lambda pair: pair[1].casefold()):
        found.clips.append(Clip(name, find.source, labels := matcher.labels(find)))
        if labels is None and groundtruth is not None:
            found.warnings.append(f"{name}: is not scored: {groundtruth} has no labels of its name")
    return found


def _names(finds: list[FoundSource], paths: list[Path]) -> list[str]:
    """Each source's path below the common folder. A video keeps its ending only to be unique.

    Names differ in more than case, as the output may lie on a disk that ignores it.
    """
    trails = [path.parts for path in paths] + [find.home.parent.parts for find in finds]
    levels = zip(*trails, strict=False)
    shared = len(list(takewhile(lambda parts: len(set(parts)) == 1, levels)))
    plain = [PurePosixPath(*find.place.parts[shared:]) for find in finds]
    claims = Counter(str(name).casefold() for name in plain)
    claims.update({str(parent).casefold() for name in plain for parent in name.parents})
    claims.update(SUMMARY_FILES)
    taken, names = set(SUMMARY_FILES), []
    for find, name in zip(finds, plain, strict=True):
        if find.is_video and (claims[str(name).casefold()] > 1 or name.name.startswith(".")):
            name = name.with_name(find.home.name.replace(".", "_"))
        tries = (f"{name}_{number}" if number > 1 else str(name) for number in count(1))
        names.append(next(text for text in tries if text.casefold() not in taken))
        taken.add(names[-1].casefold())
    return names


class _LabelMatcher:
    """Looks for labels in the given tree, then in the sequence's own folder, then beside it."""

    def __init__(self, finds: list[FoundSource], groundtruth: Path | None):
        self._alone, self._homes = len(finds) == 1, {find.home for find in finds}
        self._neighbours = Counter(find.home.parent for find in finds)
        self._beside: dict[Path, LabelTree | None] = {}
        self._given = None
        if groundtruth is not None:
            self._given = LabelTree(absolute(groundtruth))
            if not self._given.candidates:
                raise InputError(f"{groundtruth}: {NO_LABELS}")

    def labels(self, find: FoundSource) -> Labels | None:
        names = [series_name(find.place.name), find.series]
        if self._given and (labels := self._given.find(find.place, names, alone=self._alone)):
            return labels
        try:
            return self._own(find) or self._from_beside(find, names)
        except InputError:  # a folder that cannot be listed
            return None

    def _own(self, find: FoundSource) -> Labels | None:
        if find.is_video:
            return None
        for folder in dict.fromkeys([find.home, find.source]):
            if folder.is_dir() and (labels := label_folder(folder)) is not None:
                return Labels(labels)
            if folder.is_dir() and label_series(folder):
                return Labels(folder)
        return None

    def _from_beside(self, find: FoundSource, names: list[str]) -> Labels | None:
        parent = find.home.parent
        if parent not in self._beside:
            folder = label_folder(parent)
            self._beside[parent] = (
                LabelTree(folder) if folder and folder not in self._homes else None
            )
            videos = sum(entry.suffix.lower() in VIDEO_SUFFIXES for entry in entries(parent))
            self._neighbours[parent] = max(self._neighbours[parent], videos)  # in the batch or not
        tree = self._beside[parent]
        return tree.find(find.place, names, alone=self._neighbours[parent] == 1) if tree else None
