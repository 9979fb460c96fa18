"""Finds the videos and image sequences under some paths, and gives each a name of its own."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from itertools import count, takewhile
from pathlib import Path, PurePosixPath

from grasta_video.batch.labels import Labels, LabelTree
from grasta_video.errors import InputError
from grasta_video.scoring.groundtruth import (
    LABEL_FOLDER,
    entries,
    label_folder,
    label_series,
    series_name,
)
from grasta_video.sources.files import VIDEO_SUFFIXES
from grasta_video.sources.stills.images import IMAGE_SUFFIXES, list_images
from grasta_video.sources.stills.stacks import is_recording
from grasta_video.writers.report import read_report

SUMMARY_FILES = ("summary.json", "summary.csv", "index.html")
_PICTURES_OPENED = 20  # of a folder, to see whether it holds stacks; it may hold a million frames
_MASK_FOLDER = re.compile(r"(.*[_ -])?masks?", re.IGNORECASE)
_MASK_PICTURE = re.compile(r"(bin|(fg)?_?mask)(?![a-z])", re.IGNORECASE)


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
    clips: list[Clip] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Find:
    source: Path
    home: Path  # what it is named after: itself, or the folder whose `input` it is
    series: str = ""  # of its frames' names

    @property
    def is_video(self) -> bool:
        return self.home == self.source and not os.path.isdir(self.source)  # noqa: PTH112

    @property
    def place(self) -> Path:
        """`home` without a video's ending."""
        plain = self.is_video and not self.home.name.startswith(".")
        return self.home.with_suffix("") if plain else self.home


def absolute(path: str | Path) -> Path:
    """Unlike `resolve`, this keeps the names of links."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def discover(paths: Sequence[Path], groundtruth: Path | None = None) -> Discovery:
    """Every clip under `paths`, in order of name. `groundtruth` is a separate tree of labels."""
    found = Discovery()
    by_source = {find.source: find for path in paths for find in _search(path, found.warnings)}
    finds = list(by_source.values())
    if not finds:
        raise InputError(f"{', '.join(map(str, paths))}: found no video and no numbered images")
    names = _names(finds, [absolute(path) for path in paths])
    matcher = _Matcher(finds, groundtruth)
    for find, name in sorted(zip(finds, names, strict=True), key=lambda pair: pair[1].casefold()):
        found.clips.append(Clip(name, find.source, labels := matcher.labels(find)))
        if labels is None and groundtruth is not None:
            found.warnings.append(f"{name}: is not scored: {groundtruth} has no labels of its name")
    return found


def _search(path: Path, warnings: list[str]) -> Iterator[_Find]:
    if not os.path.lexists(path):
        raise InputError(f"{path}: No such file or directory")
    if path.is_dir():
        yield from _walk(absolute(path), [], [], warnings)
    elif path.suffix.lower() in IMAGE_SUFFIXES and not _is_stack(path):
        warnings.append(f"{path}: left out, as a single picture; name the folder of frames")
    else:
        yield _find(absolute(path))


def _walk(folder: Path, above: list[Path], ours: list[str], warnings: list[str]) -> Iterator[_Find]:
    """`above` are the real folders that lead here; `ours`, patterns of results that lie here."""
    real = folder.resolve()
    if real in above:  # a link back up
        return
    try:
        inside = entries(folder)
    except InputError:
        yield _Find(folder, folder)  # its job fails, and says why
        return
    outputs = (read_report(folder) or {}).get("outputs")
    if isinstance(outputs, list):
        ours = ours + [str(name).replace("#", "[0-9]*") for name in outputs]
    folders = [entry for entry in inside if entry.is_dir()]
    videos = [
        entry
        for entry in inside
        if entry.suffix.lower() in VIDEO_SUFFIXES and not entry.is_dir() and not _among(entry, ours)
    ]
    pictures = [entry for entry in inside if entry.suffix.lower() in IMAGE_SUFFIXES]
    if any(map(_is_stack, pictures[:_PICTURES_OPENED])):
        videos += [entry for entry in pictures if _is_stack(entry) and not _among(entry, ours)]
    yield from map(_find, videos)
    if not any(entry.stem.lower() == "input" for entry in videos + folders):
        yield from _sequence(folder, videos, ours, warnings)
    for child in folders:
        prefix = f"{child.name}/"
        below = [name.removeprefix(prefix) for name in ours if name.startswith(prefix)]
        if LABEL_FOLDER.fullmatch(child.name) or child.name.endswith("_grasta"):
            continue
        yield from _walk(child, [*above, real], below, warnings)


def _sequence(
    folder: Path, videos: list[Path], ours: list[str], warnings: list[str]
) -> Iterator[_Find]:
    """The folder itself, if its pictures are frames."""
    if LABEL_FOLDER.fullmatch(folder.name):
        return
    if videos and {one for one in entries(folder) if one.suffix.lower() in IMAGE_SUFFIXES} <= {
        *videos
    }:
        return
    try:
        frames = list(list_images(folder).values())
    except InputError:
        yield _find(folder)  # its job fails, and says why
        return
    previews = {video.stem for video in videos}
    frames = [frame for frame in frames if frame.stem not in previews and not _among(frame, ours)]
    if not frames:
        return
    if _MASK_FOLDER.fullmatch(folder.name) or _MASK_PICTURE.match(frames[0].name):
        warnings.append(f"{folder}: left out, as a folder of masks")
    elif len(frames) == 1:
        warnings.append(f"{frames[0]}: left out, as a single picture")
    else:
        yield replace(_find(folder), series=series_name(frames[0].stem))


def _is_stack(path: Path) -> bool:
    """Whether a picture file is a recording by itself."""
    try:
        return is_recording(path)
    except (InputError, OSError):  # then it is left to the reader of pictures to say why
        return False


def _among(file: Path, patterns: Iterable[str]) -> bool:
    return any(fnmatchcase(file.name, pattern) for pattern in patterns)


def _find(source: Path) -> _Find:
    name = source.name if source.is_dir() else source.stem
    return _Find(source, source.parent if name.lower() == "input" else source)


def _names(finds: list[_Find], paths: list[Path]) -> list[str]:
    """Places below the paths' common folder. Videos keep their endings only to tell them apart.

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


class _Matcher:
    """Looks for labels in the given tree, then in the sequence's own folder, then beside it."""

    def __init__(self, finds: list[_Find], groundtruth: Path | None):
        self._alone = len(finds) == 1
        self._neighbours = Counter(find.home.parent for find in finds)
        self._beside: dict[Path, LabelTree | None] = {}
        self._given = None
        if groundtruth is not None:
            self._given = LabelTree(absolute(groundtruth))
            self._given.require_labels(groundtruth)

    def labels(self, find: _Find) -> Labels | None:
        names = [series_name(find.place.name), find.series]
        if self._given and (labels := self._given.find(find.place, names, alone=self._alone)):
            return labels
        try:
            return self._own(find) or self._from_beside(find, names)
        except InputError:  # a folder that cannot be listed
            return None

    def _own(self, find: _Find) -> Labels | None:
        if find.is_video:
            return None
        for folder in dict.fromkeys([find.home, find.source]):
            if folder.is_dir() and (labels := label_folder(folder)) is not None:
                return Labels(labels)
            if folder.is_dir() and label_series(folder):
                return Labels(folder)
        return None

    def _from_beside(self, find: _Find, names: list[str]) -> Labels | None:
        parent = find.home.parent
        if parent not in self._beside:
            folder = label_folder(parent)
            self._beside[parent] = LabelTree(folder) if folder else None
            videos = sum(entry.suffix.lower() in VIDEO_SUFFIXES for entry in entries(parent))
            self._neighbours[parent] = max(self._neighbours[parent], videos)  # named or not
        tree = self._beside[parent]
        return tree.find(find.place, names, alone=self._neighbours[parent] == 1) if tree else None
