"""Finds the ground truth of a batch's sequences."""

import os
from collections import Counter
from contextlib import suppress
from functools import cache
from itertools import filterfalse
from pathlib import Path
from typing import NamedTuple

from grasta_video.errors import InputError
from grasta_video.jobs.search import FoundSource
from grasta_video.outputs.scoring import groundtruth
from grasta_video.sources.files import VIDEO_SUFFIXES
from grasta_video.support.files import absolute


class Labels(NamedTuple):
    """A folder of label pictures, or one series of them in a folder that holds several."""

    folder: Path
    series: str | None = None

    def open(self) -> groundtruth.GroundTruth:
        return groundtruth.GroundTruth.open(self.folder, self.series)


# The labels under a folder. Each has its series, and the folders that lead to it, in lower case and
# less any "groundtruth".
_Tree = dict[Labels, tuple[str, tuple[str, ...]]]


def find_labels(finds: list[FoundSource], root: Path | None) -> list[Labels | None]:
    """Each sequence's: in the tree under `root`, else in its own folder, else beside it."""
    if not (given := _tree(absolute(root)) if root else {}) and root:
        raise InputError(f"{root}: {groundtruth.NO_LABELS}")
    homes, neighbours = {one.home for one in finds}, Counter(one.home.parent for one in finds)

    @cache
    def beside(parent: Path) -> tuple[_Tree, bool]:
        """A folder's labels, and whether it holds only one sequence, in the batch or not."""
        folder = groundtruth.label_folder(parent)
        videos = sum(one.suffix.lower() in VIDEO_SUFFIXES for one in groundtruth.entries(parent))
        tree = _tree(folder) if folder and folder not in homes else {}
        return tree, max(neighbours[parent], videos) == 1

    def labels(find: FoundSource) -> Labels | None:
        with suppress(InputError):  # a folder that cannot be listed
            found = _match(find, given, len(finds) == 1) or _own(find)
            return found or _match(find, *beside(find.home.parent))
        return None

    return list(map(labels, finds))


def _tree(root: Path) -> _Tree:
    groundtruth.entries(root)  # `walk` would pass over a missing folder in silence
    tree: _Tree = {}
    for folder in (Path(name) for name, _, _ in os.walk(root)):
        parts = filterfalse(groundtruth.LABEL_FOLDER.fullmatch, folder.relative_to(root).parts)
        place, found = tuple(map(str.casefold, parts)), groundtruth.label_series(folder)
        for series in found:
            tree[Labels(folder, series if len(found) > 1 else None)] = series, place
        if not found and groundtruth.numbered_pictures(folder) and folder.name.lower() != "input":
            tree[Labels(folder)] = "", place
    return tree


def _own(find: FoundSource) -> Labels | None:
    for folder in filter(Path.is_dir, dict.fromkeys([find.home, find.source])):
        if (labels := groundtruth.label_folder(folder)) or groundtruth.label_series(folder):
            return Labels(labels or folder)
    return None


def _match(find: FoundSource, tree: _Tree, alone: bool) -> Labels | None:
    """The labels whose place in the tree is the longest tail of the sequence's own.

    Failing that, the series that has its name or its frames', or the only ones if it is `alone`.
    """
    parts = tuple(part.casefold() for part in find.place.parts)
    depths = {one: len(place) for one, (_, place) in tree.items() if parts[-len(place) :] == place}
    placed = [one for one in depths if depths[one] == max(depths.values())]
    names = filter(None, [groundtruth.series_name(find.place.name), find.series])
    named = ([one for one in placed or tree if tree[one][0] == name] for name in names)
    tries = placed, *named, list(tree) if alone else []
    return next((candidates[0] for candidates in tries if len(candidates) == 1), None)
