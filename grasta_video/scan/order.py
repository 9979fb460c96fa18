"""From what the user named to the files, in an order that puts a recording's parts together."""

import glob
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from grasta_video.batch.discovery import discover
from grasta_video.errors import InputError
from grasta_video.jobs.search import absolute
from grasta_video.sources.files import VIDEO_SUFFIXES
from grasta_video.sources.time.clocks import clock_in_name, read_clocks

# GoPro puts the chapter before the recording's number: GOPR0007, GP010007; GX010007, GX020007.
_GOPRO = re.compile(r"G(?:OPR|[HPX](\d\d))(\d{4})")


@dataclass
class Found:
    """`failures` has the cause for each path that gave nothing."""

    sources: list[Path] = field(default_factory=list)
    failures: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def find_sources(paths: Sequence[Path]) -> Found:
    """Every video and image sequence that these files, folders and patterns lead to, once."""
    found = Found()
    sources: dict[str, Path] = {}
    for path in paths:
        try:
            matches = _matches(path)
        except InputError as error:
            found.failures[str(path)] = str(error)
            continue
        for match in matches:
            try:
                discovery = discover([match])
            except InputError as error:
                if matches == [path]:
                    found.failures[str(path)] = str(error)
                else:
                    found.warnings.append(str(error))
                continue
            found.warnings += discovery.warnings
            for clip in discovery.clips:  # named as the user would, from where they stand
                name = match / os.path.relpath(clip.source, absolute(match))
                sources.setdefault(os.path.realpath(name), name)
    found.sources = sorted(sources.values(), key=_place)
    return found


def _matches(path: Path) -> list[Path]:
    """The path itself, or else the videos and folders that it matches as a pattern."""
    if os.path.lexists(path) or not any(sign in str(path) for sign in "*?["):
        return [path]
    matches = [Path(name) for name in glob.glob(str(path), recursive=True)]  # noqa: PTH207
    if not matches:
        raise InputError(f"{path}: matches no file")
    if path.suffix.isascii() and path.suffix[1:].isalnum():  # it asks for this ending
        return matches
    return [one for one in matches if one.suffix.lower() in VIDEO_SUFFIXES or one.is_dir()] or [
        path
    ]


def pattern(path: Path) -> str:
    """A file's name without its numbers, which the parts of one recording have in common."""
    return (re.sub(r"\d+", "#", _plain_stem(path)) + path.suffix).casefold()


def _plain_stem(path: Path) -> str:
    gopro = _GOPRO.fullmatch(path.stem)
    return f"GOPRO{gopro[2]}_{gopro[1] or 0}" if gopro else path.stem


def _place(path: Path) -> tuple[object, ...]:
    """By folder and pattern; then by what is not the clock, such as a camera's number; then all."""
    stem = _plain_stem(path)
    rest = next(read_clocks([stem])).rests[0] if clock_in_name(path) else stem
    return _natural(str(absolute(path).parent)), pattern(path), _natural(rest), _natural(stem)


def _natural(text: str) -> list[str | int]:
    """Sorts part9 before part10."""
    return [int(one) if n % 2 else one for n, one in enumerate(re.split(r"([0-9]+)", text))]
