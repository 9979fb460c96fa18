"""Finds a batch's clips, and gives each an output folder of its own and its ground truth."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path, PurePosixPath

from grasta_video.batch.ground_truth import Labels, find_labels
from grasta_video.errors import InputError
from grasta_video.jobs.search import FoundSource, Search
from grasta_video.outputs.report import printable
from grasta_video.support.files import absolute
from grasta_video.support.log import log

SUMMARY_FILES = ("summary.json", "summary.csv", "index.html")


@dataclass(frozen=True)
class Clip:
    """A video or an image sequence. `name` is the path of its folder in the output tree.

    Paths are absolute, so that they mean the same on every machine of a cluster.
    """

    name: str
    source: Path
    labels: Labels | None = None


def discover(paths: Sequence[Path], groundtruth: Path | None = None) -> list[Clip]:
    """Every clip under `paths`, in order of name. `groundtruth` is a separate tree of labels.

    Warns of what is left out, and of what has no labels in that tree.
    """
    search = Search()
    finds = list({find.source: find for path in paths for find in search.sources(path)}.values())
    if not finds:
        raise InputError(f"{', '.join(map(str, paths))}: found no video and no numbered images")
    names, labels = _names(finds, list(map(absolute, paths))), find_labels(finds, groundtruth)
    clips = list(map(Clip, names, (find.source for find in finds), labels))
    clips.sort(key=lambda clip: clip.name.casefold())
    for warning in search.warnings:
        log.warning(printable(warning))
    for name in (clip.name for clip in clips if groundtruth and not clip.labels):
        log.warning(printable(f"{name}: is not scored: {groundtruth} has no labels of its name"))
    return clips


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
