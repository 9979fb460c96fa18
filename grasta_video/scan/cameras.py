"""From what the user named to each camera's files, in the order of their clocks."""

import glob
import os
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import islice, pairwise, takewhile
from pathlib import Path
from typing import NamedTuple

from grasta_video.errors import InputError
from grasta_video.jobs.search import Search, folders_under, is_picture
from grasta_video.outputs.scoring.groundtruth import entries
from grasta_video.sources.stills.series import IMAGE_SUFFIXES
from grasta_video.sources.time.clocks import read_path
from grasta_video.sources.video.container import Container
from grasta_video.support.files import absolute
from grasta_video.support.pyav import av

# GoPro puts the chapter before the recording's number: GOPR0007, GP010007; GX010007, GX020007.
_GOPRO = re.compile(r"G(?:OPR|[HPX](\d\d))(\d{4})")
_NUMBERED_FOLDER = re.compile(r"[1-9]\d\d[A-Z_]\w{4}")  # 100GOPRO, which a camera follows with 101
# What differs between one camera's names, besides the clock: the time of the end, a size in
# hexadecimal, or a counter. One or two digits are a counter only where there is no clock.
_NOT_CAMERA = r"(?<!\d)(?<!ch)(?<!cam)(?<!camera)(?<!channel)"
_SERIAL = r"\d\d[-.:]\d\d[-.:]\d\d|(?<![a-z\d])[a-f]*\d[a-f\d]{6,}(?![a-z\d])"
_BESIDE_CLOCK = re.compile(rf"{_NOT_CAMERA}(?:{_SERIAL}|\d{{3,}})", re.IGNORECASE)
_WITHOUT_CLOCK = re.compile(rf"{_NOT_CAMERA}\d+", re.IGNORECASE)
# A camera's address on a private network, which is no counter.
_ADDRESS = re.compile(r"(?<![\d.])(?:10|172|192)(?:\.(?!0\d)\d{1,3}){3}(?![\d.])")
_PAIRS_OPENED = 20  # of a camera's consecutive files, to see whether they overlap
_PRE_RECORDED = 10.0  # seconds from before its trigger, which a file may share with the last one

_Camera = tuple[str, ...]  # the parts of its files' paths that stay the same, and their ending


class _File(NamedTuple):
    """One camera's files sort in the order in which they were recorded."""

    start: float  # by the clock in its path, or 0
    order: list[str | int]
    numbers: list[str]  # beside that clock, which were taken for counters
    path: Path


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
    files: dict[Path, list[Path]] = field(default_factory=dict)  # each source's stills, or itself


def find_cameras(paths: Sequence[Path]) -> Found:
    """Every video and image sequence that these files, folders and patterns lead to, once."""
    found, search = Found(_root(paths)), Search()
    sources: dict[str, Path] = {}
    for path in paths:
        try:
            own = [one.source for match in _matches(path, search) for one in search.sources(match)]
            if not own:
                raise InputError(f"{path}: found no video and no numbered images")
            for source in own:
                sources.setdefault(os.path.realpath(source), _named_like(path, source))
        except InputError as error:
            found.failures[str(path)] = str(error)
        found.left_out += [_named_like(path, one) for one in search.left_out[len(found.left_out) :]]
    found.warnings = search.warnings
    found.warnings += [f"{one}: left out, as a folder of labels" for one in search.labels]
    named: dict[_Camera, list[_File]] = {}
    for source in sources.values():
        found.files[source] = [source]
        with suppress(InputError):  # a file; or a folder whose job will say what is wrong
            pictures = [one for one in entries(source) if one.suffix.lower() in IMAGE_SUFFIXES]
            found.files[source] = pictures or [source]
        camera, file = _camera_and_file(source)
        named.setdefault(camera, []).append(file)
    listed = set().union(*found.files.values())
    found.left_out = [one for one in dict.fromkeys(found.left_out) if one not in listed]
    cameras = dict(one for camera in named for one in _told_apart(camera, sorted(named[camera])))
    ordered = sorted(cameras, key=lambda camera: list(map(_natural, camera)))
    found.cameras = list(zip(_names(ordered), map(cameras.__getitem__, ordered), strict=True))
    return found


def match_names(given: Collection[str], found: Found) -> dict[str, str]:
    """For each camera, the `given` name that is its own, or else a folder's or a part of that."""
    names, by_words = {}, {_words(name).casefold(): name for name in given}
    for camera, _ in found.cameras:
        tries = (_words(one).casefold() for one in [camera, *reversed(camera.split("/"))])
        if name := next((by_words[one] for one in tries if one in by_words), None):
            names[camera] = name
    cameras = ", ".join(dict(found.cameras))
    unused = (name for name in given if name not in names.values())
    found.warnings += [f"[cameras.{name}] is for none of the cameras: {cameras}" for name in unused]
    return names


def _root(paths: Sequence[Path]) -> Path:
    folders = [next(filter(Path.is_dir, [one, *one.parents])) for one in map(absolute, paths)]
    with suppress(ValueError):  # they are on several drives
        return Path(os.path.commonpath(folders))
    return folders[0]


def _named_like(path: Path, file: Path) -> Path:
    """A file that a path has led to, named from there, or from the start of its pattern."""
    start = next(filter(os.path.lexists, [path, *path.parents]))
    return start / os.path.relpath(file, start)


def _matches(path: Path, search: Search) -> list[Path]:
    """The path itself, or else the videos and folders that it matches as a pattern."""
    if os.path.lexists(path) or not any(sign in str(path) for sign in "*?["):
        return [path]
    if not (matches := _glob(path)):
        raise InputError(f"{path}: matches no file")
    asked = path.suffix.isascii() and path.suffix[1:].isalnum()  # for this ending
    taken = {one for one in matches if one.is_dir() or (asked and one.is_file())}
    others = [one for one in matches if one not in taken]
    if pictures := [one for one in others if is_picture(one) and one.parent not in taken]:
        search.leave_out(pictures, "single pictures; name their folder")
    return sorted([*taken, *search.videos_among(others)])


def _glob(pattern: Path) -> list[Path]:
    """As `glob.glob`, whose ** would follow links between folders along every path."""
    if "**" not in (parts := pattern.parts):
        return list(map(Path, glob.glob(str(pattern))))  # noqa: PTH207
    at = parts.index("**")
    folders = (glob.escape(str(one)) for one in folders_under(_glob(Path(*parts[:at]))))
    return [match for folder in folders for match in _glob(Path(folder, *parts[at + 1 :]))]


def _camera_and_file(source: Path) -> tuple[_Camera, _File]:
    path = absolute(source)
    if gopro := _GOPRO.fullmatch(path.stem):
        path = path.with_stem(f"GOPRO{gopro[2]}_{gopro[1] or 0}")
    moment, folders, stem = read_path(path)
    varying = _BESIDE_CLOCK if moment else _WITHOUT_CLOCK
    addresses, stem = _ADDRESS.findall(stem), _ADDRESS.sub(" ", stem)
    name = " ".join([*addresses, _words(varying.sub(" ", stem))]).strip()
    kept = [folder for folder in folders if not _NUMBERED_FOLDER.fullmatch(folder)]
    start, numbers = (moment.timestamp(), varying.findall(stem)) if moment else (0, [])
    return (*kept, name, path.suffix.lower()), _File(start, _natural(str(path)), numbers, source)


def _told_apart(camera: _Camera, files: list[_File]) -> Iterator[tuple[_Camera, list[Path]]]:
    """Where two files overlap in time, a number that seemed to be a counter names their cameras."""
    unlike = ((a, b) for a, b in pairwise(files) if a.numbers != b.numbers)
    for one, other in islice(unlike, _PAIRS_OPENED):
        if len(one.numbers) == len(other.numbers) and _overlap(one, other):
            places = (n for n, number in enumerate(one.numbers) if number != other.numbers[n])
            at = min(places, key=lambda n: len({tuple(file.numbers[n : n + 1]) for file in files}))
            groups: dict[str, list[_File]] = {}
            for file in files:
                groups.setdefault("".join(file.numbers[at : at + 1]), []).append(file)
            for number, group in groups.items():
                name = f"{camera[-2]} {number}".strip()
                yield from _told_apart((*camera[:-2], name, camera[-1]), group)
            return
    yield camera, [file.path for file in files]


def _overlap(one: _File, other: _File) -> bool:
    seconds = min(_stated_seconds(one.path), _stated_seconds(other.path))
    return other.start - one.start <= seconds - min(seconds / 2, _PRE_RECORDED)


def _stated_seconds(path: Path) -> float:
    if path.is_file():
        with suppress(InputError), closing(Container.of(path)) as container:
            return (container.input.duration or 0) / av.time_base
    return 0.0


def _words(text: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", text))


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
