"""Finds the videos and image sequences under a path, and passes over masks, labels and results."""

import os
import re
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from grasta_video.errors import InputError
from grasta_video.outputs.report import REPORT_FILE, read_report
from grasta_video.outputs.scoring.groundtruth import LABEL_FOLDER, entries, series_name
from grasta_video.sources.files import VIDEO_SUFFIXES, open_source
from grasta_video.sources.stills.images import list_images
from grasta_video.sources.stills.series import IMAGE_SUFFIXES
from grasta_video.sources.stills.stacks import is_recording
from grasta_video.sources.video.container import Container, UnknownCodecError

_PICTURES_OPENED = 20  # of a folder, to see whether it holds stacks; it may hold a million frames
_MASK_FOLDER = re.compile(r"(.*[_ -])?masks?", re.IGNORECASE)
# Nearly all of a mask is at one of a few levels, or as near as compression leaves it.
_IS_MASK_LEVEL = np.abs(np.subtract.outer(range(256), (0, 50, 85, 128, 170, 255))).min(axis=1) <= 6
_MASK_SHARE = 0.9
# What lies beside footage and is not missed; small copies of it; and stills that we cannot read.
_COMPANIONS = re.compile(r"\.(csv|db|html|ini|json|log|md|npz|srt|thm|toml|txt|xml)")
_PROXIES = (".lrf", ".lrv")
_OTHER_PICTURES = (".arw", ".cr2", ".cr3", ".dng", ".heic", ".heif", ".nef", ".orf", ".raf", ".rw2")
_NO_VIDEO = re.compile(r"image2|\w+_pipe|ico|hls|dash|concat")  # FFmpeg's pictures and playlists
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


class Search:
    """Also lists the pictures and videos that are `left_out`, and the folders of `labels`."""

    def __init__(self, warnings: list[str]):
        self.warnings, self.left_out, self.labels = warnings, list[Path](), list[Path]()
        self._others: dict[str, list[Path]] = {}  # by ending: no videos, and yet to be named

    def sources(self, path: Path) -> Iterator[FoundSource]:
        """Each folder is entered once, and through a link only if there is no other way."""
        if not os.path.lexists(path):
            raise InputError(f"{path}: No such file or directory")
        if path.is_dir():
            self._entered, self._links = set[Path](), deque([(absolute(path), list[str](), False)])
            while self._links:
                yield from self._walk(*self._links.popleft())
            self.name_others()
        elif path.suffix.lower() in IMAGE_SUFFIXES and not _is_stack(path):
            self.leave_out([path], "as a single picture; name the folder of frames")
        else:
            yield _find(absolute(path))

    def videos_among(self, files: Iterable[Path]) -> Iterator[Path]:
        """By their endings, or else their content. Call `name_others` after the last of these."""
        for file in files:
            ending = file.suffix.lower()
            if _COMPANIONS.fullmatch(ending) or (ending in IMAGE_SUFFIXES and file.is_file()):
                continue
            if file.exists() and not file.is_file():
                self.warnings.append(f"{file}: left out, as a pipe or a device")
            elif ending in VIDEO_SUFFIXES or _holds_video(file):
                yield file
            else:
                self._others.setdefault(ending, []).append(file)
                self.left_out += [file] if ending in _OTHER_PICTURES else []

    def name_others(self) -> None:
        """Warn of the files that are no footage that we can read, once for each ending."""
        while self._others:
            ending, files = self._others.popitem()
            cause = "a small copy of a video" if ending in _PROXIES else "no video that can be read"
            self.warnings.append(f"{_some(files)}: left out, as {cause}")

    def _walk(self, folder: Path, ours: list[str], labelled: bool) -> Iterator[FoundSource]:
        """`ours` are patterns of our results. A `labelled` folder is in one named as labels are."""
        if (real := folder.resolve()) in self._entered:
            return
        self._entered.add(real)
        try:
            inside = entries(folder)
        except InputError:
            yield FoundSource(folder, folder)  # its job fails, and says why
            return
        outputs = (read_report(folder) or {}).get("outputs")
        if isinstance(outputs, list):
            ours = ours + [str(name).replace("#", "[0-9]*") for name in outputs]
        folders = [entry for entry in inside if entry.is_dir()]
        files = [entry for entry in inside if not entry.is_dir() and not _among(entry, ours)]
        videos = list(self.videos_among(files))
        pictures = [one for one in files if one.suffix.lower() in IMAGE_SUFFIXES and one.is_file()]
        if any(map(_is_stack, pictures[:_PICTURES_OPENED])):
            videos += filter(_is_stack, pictures)
            pictures = sorted(set(pictures) - set(videos))
        for video in videos:
            if labelled and not _is_footage(video):
                self.leave_out([video], "as it is among labels, and shows no scene")
            else:
                yield _find(video)
        if pictures and not any(entry.stem.lower() == "input" for entry in videos + folders):
            yield from self._sequence(folder, pictures, videos, labelled)
        for child in folders:
            prefix = f"{child.name}/"
            below = [name.removeprefix(prefix) for name in ours if name.startswith(prefix)]
            step = child, below, labelled or bool(LABEL_FOLDER.fullmatch(child.name))
            if child.name.endswith("_grasta"):
                if not any((child / name).exists() for name in (REPORT_FILE, "summary.json")):
                    self.warnings.append(f"{child}: left out, as it is named as our results are")
            elif child.is_symlink():
                self._links.append(step)
            else:
                yield from self._walk(*step)

    def _sequence(
        self, folder: Path, pictures: list[Path], videos: list[Path], labelled: bool
    ) -> Iterator[FoundSource]:
        """The folder itself, if its pictures are frames."""
        if (labelled or LABEL_FOLDER.fullmatch(folder.name)) and not _is_footage(folder):
            self.labels.append(folder)
            return
        try:
            frames = list_images(folder)
        except InputError:
            yield _find(folder)  # its job fails, and says why
            return
        previews, listed = {video.stem for video in videos}, set(pictures)
        frames = [frame for frame in frames if frame.stem not in previews and frame in listed]
        masks = _MASK_FOLDER.fullmatch(folder.name) or _MASK_PICTURE.match(pictures[0].name)
        if masks and not _is_footage(folder):
            self.warnings.append(f"{folder}: left out, as a folder of masks")
        elif len(frames) > 1:
            yield replace(_find(folder), series=series_name(frames[0].stem))
        else:
            self.leave_out(pictures, "as a single picture, or in no series")

    def leave_out(self, files: list[Path], cause: str) -> None:
        """List some pictures or videos, and name them."""
        self.left_out += files
        self.warnings.append(f"{_some(files)}: left out, {cause}")


def _some(files: list[Path]) -> str:
    return f"{files[0]} and {len(files) - 1} more" if len(files) > 1 else str(files[0])


def _holds_video(path: Path) -> bool:
    if path.suffix.lower() in (*_PROXIES, *_OTHER_PICTURES):
        return False
    try:
        with closing(Container.of(path)) as container:
            return bool(container.stream.codec_context.width) and not _NO_VIDEO.fullmatch(
                container.format
            )
    except InputError as error:
        return isinstance(error, UnknownCodecError)  # then its job says so


def _is_footage(path: Path) -> bool:
    """Whether any of a few frames of a source is a picture of a scene, and so no mask."""
    with suppress(InputError):
        source = open_source(path)
        places = sorted({0, source.count // 2, source.count - 1})
        with closing(source.pick(places)) as images:
            return any(_IS_MASK_LEVEL[image].mean() < _MASK_SHARE for image in images)
    return False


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
