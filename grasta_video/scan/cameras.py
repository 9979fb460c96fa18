"""From what the user named to each camera's files, in the order of their clocks."""

import glob
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

from grasta_video.errors import InputError
from grasta_video.jobs.search import absolute, search
from grasta_video.outputs.scoring.groundtruth import entries
from grasta_video.sources.files import VIDEO_SUFFIXES
from grasta_video.sources.stills.series import IMAGE_SUFFIXES
from grasta_video.sources.time.paths import read_path

# GoPro puts the chapter before the recording's number: GOPR0007, GP010007; GX010007, GX020007.
_GOPRO = re.compile(r"G(?:OPR|[HPX](\d\d))(\d{4})")
_NUMBERED_FOLDER = re.compile(r"[1-9]\d\d[A-Z_]\w{4}")  # 100GOPRO, which a camera follows with 101
# What differs between one camera's names, besides the clock: the time of the end, a size in
# hexadecimal, or a counter. One or two digits are a counter only where there is no clock.
_NOT_CAMERA = r"(?<!\d)(?<!ch)(?<!cam)(?<!camera)(?<!channel)"
_SERIAL = r"\d\d[-.:]\d\d[-.:]\d\d|(?<![a-z\d])[a-f]*\d[a-f\d]{6,}(?![a-z\d])"
_BESIDE_CLOCK = re.compile(rf"{_NOT_CAMERA}(?:{_SERIAL}|\d{{3,}})", re.IGNORECASE)
_WITHOUT_CLOCK = re.compile(rf"{_NOT_CAMERA}\d+", re.IGNORECASE)

_Camera = tuple[str, ...]  # the parts of its files' paths that stay the same, and their ending


@dataclass
class Found:
    """`cameras` has each one's name and files, named as the user would from where they stand.

    `failures` has the cause for each path that gave nothing, and `left_out` the pictures and videos
    that are in no source. `root` is the folder that holds all that was named.
    """

    root: Path
    cameras: list[tuple[str, list[Path]]] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    left_out: list[Path] = field(default_factory=list)
    stills: dict[Path, list[Path]] = field(default_factory=dict)  # of each source that is a folder

    def files_of(self, source: Path) -> list[Path]:
        """A video, or the pictures in a folder."""
        return self.stills.get(source) or [source]


def find_cameras(paths: Sequence[Path]) -> Found:
    """Every video and image sequence that these files, folders and patterns lead to, once."""
    found = Found(_root(paths))
    sources: dict[str, Path] = {}
    for path in paths:
        try:
            for source in _sources(path, found.warnings):
                sources.setdefault(os.path.realpath(source), source)
        except InputError as error:
            found.failures[str(path)] = str(error)
    cameras: dict[_Camera, list[tuple[tuple[object, ...], Path]]] = {}
    for source in sources.values():
        with suppress(InputError):  # a file; or a folder whose job will say what is wrong
            pictures = (one for one in entries(source) if one.suffix.lower() in IMAGE_SUFFIXES)
            found.stills[source] = list(pictures)
        camera, place = _camera_and_place(absolute(source))
        cameras.setdefault(camera, []).append((place, source))
    ordered = sorted(cameras, key=lambda camera: list(map(_natural, camera)))
    for camera, name in zip(ordered, _names(ordered), strict=True):
        found.cameras.append((name, [source for _, source in sorted(cameras[camera])]))
    return found


def _root(paths: Sequence[Path]) -> Path:
    folders = [next(filter(Path.is_dir, [one, *one.parents])) for one in map(absolute, paths)]
    with suppress(ValueError):  # they are on several drives
        return Path(os.path.commonpath(folders))
    return folders[0]


def _sources(path: Path, warnings: list[str]) -> list[Path]:
    sources = [
        match / os.path.relpath(find.source, absolute(match))
        for match in _matches(path)
        for find in search(match, warnings)
    ]
    if not sources:
        raise InputError(f"{path}: found no video and no numbered images")
    return sources


def _matches(path: Path) -> list[Path]:
    """The path itself, or else the videos and folders that it matches as a pattern."""
    if os.path.lexists(path) or not any(sign in str(path) for sign in "*?["):
        return [path]
    matches = [Path(name) for name in glob.glob(str(path), recursive=True)]  # noqa: PTH207
    if not matches:
        raise InputError(f"{path}: matches no file")
    if path.suffix.isascii() and path.suffix[1:].isalnum():  # it asks for this ending
        return matches
    return [one for one in matches if one.suffix.lower() in VIDEO_SUFFIXES or one.is_dir()]


def _camera_and_place(path: Path) -> tuple[_Camera, tuple[object, ...]]:
    """A file's camera, and what sorts it among that camera's."""
    if gopro := _GOPRO.fullmatch(path.stem):
        path = path.with_stem(f"GOPRO{gopro[2]}_{gopro[1] or 0}")
    moment, folders, stem = read_path(path)
    stem = (_BESIDE_CLOCK if moment else _WITHOUT_CLOCK).sub(" ", stem)
    name = " ".join(re.findall(r"[^\W_]+", stem))
    kept = [folder for folder in folders if not _NUMBERED_FOLDER.fullmatch(folder)]
    place = moment.timestamp() if moment else 0, _natural(str(path))
    return (*kept, name, path.suffix.lower()), place


def _names(cameras: list[_Camera]) -> list[str]:
    """What tells each camera from the others; for a single one, the end of what it has."""
    names = [[part for part in camera[:-1] if part] for camera in cameras]
    if len(set(map(tuple, names))) == 1:
        return ["/".join(camera[-3:-1]).strip("/") for camera in cameras]
    for _ in range(2):  # from the start, and then from the end
        levels = zip(*names, strict=False)
        shared = len(list(takewhile(lambda parts: len(set(parts)) == 1, levels)))
        names = [name[min(shared, len(name) - 1) :][::-1] for name in names]
    return ["/".join(name) for name in names]


def _natural(text: str) -> list[str | int]:
    """Sorts part9 before part10."""
    return [int(one) if n % 2 else one for n, one in enumerate(re.split(r"([0-9]+)", text))]
