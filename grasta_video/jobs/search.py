"""Finds the videos and image sequences under a path, and passes over masks, labels and results."""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

from grasta_video.errors import InputError
from grasta_video.outputs.report import read_report
from grasta_video.outputs.scoring.groundtruth import LABEL_FOLDER, entries, series_name
from grasta_video.sources.files import VIDEO_SUFFIXES
from grasta_video.sources.stills.images import list_images
from grasta_video.sources.stills.series import IMAGE_SUFFIXES
from grasta_video.sources.stills.stacks import is_recording

_PICTURES_OPENED = 20  # of a folder, to see whether it holds stacks; it may hold a million frames
_MASK_FOLDER = re.compile(r"(.*[_ -])?masks?", re.IGNORECASE)
_MASK_PICTURE = re.compile(r"(bin|(fg)?_?mask)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class FoundSource:
    """A video or an image sequence. Its paths are absolute."""

    source: Path
    home: Path  # what it is named after: itself, or the folder whose `input` it is
    series: str = ""  # the `series_name` of its frames

    @property
    def is_video(self) -> bool:
        return self.home == self.source and not os.path.isdir(self.source)  # noqa: PTH112

    @property
    def place(self) -> Path:
        """`home` without a video's ending."""
        plain = self.is_video and not self.home.name.startswith(".")
        return self.home.with_suffix("") if plain else self.home


def absolute(path: str | Path) -> Path:
    """The absolute path. Unlike `resolve`, this does not follow links."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def search(path: Path, warnings: list[str]) -> Iterator[FoundSource]:
    """The sources at or under a path. What is left out, and might be missed, gets a warning."""
    if not os.path.lexists(path):
        raise InputError(f"{path}: No such file or directory")
    if path.is_dir():
        yield from _walk(absolute(path), [], [], warnings)
    elif path.suffix.lower() in IMAGE_SUFFIXES and not _is_stack(path):
        warnings.append(f"{path}: left out, as a single picture; name the folder of frames")
    else:
        yield _find(absolute(path))


def _walk(
    folder: Path, above: list[Path], ours: list[str], warnings: list[str]
) -> Iterator[FoundSource]:
    """`above` are the resolved parents, to stop circles. `ours` are patterns of our results."""
    real = folder.resolve()
    if real in above:  # a link back up
        return
    try:
        inside = entries(folder)
    except InputError:
        yield FoundSource(folder, folder)  # its job fails, and says why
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
        yield from _sequence(folder, pictures, videos, ours, warnings)
    for child in folders:
        prefix = f"{child.name}/"
        below = [name.removeprefix(prefix) for name in ours if name.startswith(prefix)]
        if LABEL_FOLDER.fullmatch(child.name) or child.name.endswith("_grasta"):
            continue
        yield from _walk(child, [*above, real], below, warnings)


def _sequence(
    folder: Path, pictures: list[Path], videos: list[Path], ours: list[str], warnings: list[str]
) -> Iterator[FoundSource]:
    """The folder itself, if its pictures are frames."""
    if LABEL_FOLDER.fullmatch(folder.name):
        return
    if videos and set(videos).issuperset(pictures):  # they are all stacks
        return
    try:
        frames = list_images(folder)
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


def _find(source: Path) -> FoundSource:
    name = source.name if source.is_dir() else source.stem
    return FoundSource(source, source.parent if name.lower() == "input" else source)
