"""Finds a sequence's ground-truth pictures (its labels), and the frames that are scored."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from grasta_video.errors import InputError
from grasta_video.sources.stills.series import IMAGE_SUFFIXES, frame_number
from grasta_video.support.files import encoding_of

LABEL_FOLDER = re.compile(r"(.*[_ -])?(gt|ground[_ -]?truths?)|labels", re.IGNORECASE)
NO_LABELS = "holds no labels, such as gt000001.png or gt_new_b00299.bmp"
_LABEL_PREFIX = re.compile(r"(gt|ground[_ -]?truth)(?![a-z])([_ -]new(?![a-z]))?", re.IGNORECASE)
_WHOLE = r"\"?([0-9]{1,18})(?:\.0*)?\"?"
_FIRST_AND_LAST = re.compile(rf"\s*{_WHOLE}[\s,;]+{_WHOLE}[\s,;\x1a]*")


@dataclass(frozen=True)
class GroundTruth:
    """The label pictures that count, by frame number, and CDnet's two regions of interest."""

    folder: Path
    labels: dict[int, Path]
    roi: Path | None = None
    temporal_roi: Path | None = None

    @classmethod
    def open(cls, path: Path, series: str | None = None) -> "GroundTruth":
        """Read a folder of labels, or a sequence's folder that holds one.

        `series` chooses among the labels of several sequences in one folder.
        """
        folder = label_folder(path) or path
        found = label_series(folder) or _by_series(numbered_pictures(folder))
        if not found:
            raise InputError(f"{path}: {NO_LABELS}")
        if series is None and len(found) > 1:
            first, second, *_ = (files[0].name for files in found.values())
            raise InputError(
                f"{folder}: holds the labels of several sequences, such as {first} and {second};"
                " give each its own folder"
            )
        labels = by_number(found[next(iter(found)) if series is None else series])
        homes = [folder]
        if LABEL_FOLDER.fullmatch(folder.absolute().name):
            homes.append(folder.absolute().parent)
        temporal_roi = _find(homes, "temporalroi.txt")
        if temporal_roi is not None:
            first_frame, last_frame = read_temporal_roi(temporal_roi)
            labels = {n: file for n, file in labels.items() if first_frame <= n <= last_frame}
            if not labels:
                raise InputError(
                    f"{temporal_roi}: frames {first_frame} to {last_frame} have no labels"
                )
        return cls(folder, labels, _find(homes, "roi.bmp"), temporal_roi)

    @property
    def files(self) -> list[Path]:
        """Every file that a score depends on."""
        return [*self.labels.values(), *filter(None, (self.roi, self.temporal_roi))]


def entries(folder: Path) -> list[Path]:
    """What a folder holds that is not hidden, in order."""
    try:
        return sorted(entry for entry in folder.iterdir() if not entry.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from error


def label_folder(folder: Path) -> Path | None:
    """The folder's `groundtruth`, however it is spelt."""
    named = (entry for entry in entries(folder) if LABEL_FOLDER.fullmatch(entry.name))
    return next((entry for entry in named if entry.is_dir()), None)


def numbered_pictures(folder: Path) -> list[Path]:
    """The pictures that have a frame number in their names."""
    return [
        entry
        for entry in entries(folder)
        if entry.suffix.lower() in IMAGE_SUFFIXES and frame_number(entry) is not None
    ]


def label_series(folder: Path) -> dict[str, list[Path]]:
    """The pictures that are named as labels, under the `series_name` of each."""
    return _by_series([f for f in numbered_pictures(folder) if _LABEL_PREFIX.match(f.name)])


def series_name(name: str) -> str:
    """The letters that a sequence's frames and labels share: "switchlight" for the Lobby."""
    prefix = _LABEL_PREFIX.match(name)
    return "".join(filter(str.isalpha, name[prefix.end() if prefix else 0 :].casefold()))


def by_number(files: list[Path]) -> dict[int, Path]:
    """The files by frame number, in order. Refuses two with one number."""
    numbered: dict[int, Path] = {}
    for number, file in sorted((frame_number(file) or 0, file) for file in files):
        if numbered.setdefault(number, file) != file:
            raise InputError(f"{numbered[number]} and {file.name} are both for frame {number}")
    return numbered


def read_temporal_roi(path: Path) -> tuple[int, int]:
    """The first and last scored frame. The file may be UTF-8 or UTF-16, with any line ends."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    text = content.decode(encoding_of(content), "replace").removeprefix("\ufeff")
    match = _FIRST_AND_LAST.fullmatch(text)
    if match is None or int(match[1]) > int(match[2]):
        raise InputError(
            f"{path}: must hold the first and last scored frame, such as '470 1700',"
            f" not {text.strip()[:40]!r}"
        )
    return int(match[1]), int(match[2])


def _by_series(files: list[Path]) -> dict[str, list[Path]]:
    series = defaultdict(list)
    for file in files:
        series[series_name(file.stem)].append(file)
    return dict(series)


def _find(folders: list[Path], name: str) -> Path | None:
    files = (entry for folder in folders for entry in entries(folder))
    return next((file for file in files if file.name.lower() == name), None)
