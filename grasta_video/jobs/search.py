"""Finds the videos and image sequences under a path, and passes over masks, labels and results."""

import os
import re
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from grasta_video.errors import InputError
from grasta_video.outputs.folder import listed_outputs
from grasta_video.outputs.report import REPORT_FILE, read_report
from grasta_video.outputs.scoring.groundtruth import LABEL_FOLDER, entries, series_name
from grasta_video.sources.files import VIDEO_SUFFIXES, open_source
from grasta_video.sources.stills.images import list_images
from grasta_video.sources.stills.series import IMAGE_SUFFIXES
from grasta_video.sources.stills.stacks import is_recording
from grasta_video.sources.video.container import Container, UnknownCodecError
from grasta_video.support.files import absolute

_PICTURES_OPENED = 20  # of a folder, to see whether it holds stacks; it may hold a million frames
_MASK_FOLDER = re.compile(r"(.*[_ -])?masks?", re.IGNORECASE)
# Nearly all of a mask is at one of a few levels, or as near as compression leaves it.
_IS_MASK_LEVEL = np.abs(np.subtract.outer(range(256), (0, 50, 85, 128, 170, 255))).min(axis=1) <= 6
_MASK_SHARE = 0.9
# What lies beside footage and is not missed; small copies of it; and stills that we cannot read.
_COMPANIONS = re.compile(r"\.(csv|db|html|ini|json|log|md|npz|srt|thm|toml|txt|xml)")
_PROXIES = dict.fromkeys((".lrf", ".lrv"), "a small copy of a video")
_OTHER_PICTURES = (".arw", ".cr2", ".cr3", ".dng", ".heic", ".heif", ".nef", ".orf", ".raf", ".rw2")
_NO_VIDEO = re.compile(r"image2|\w+_pipe|ico|hls|dash|concat")  # FFmpeg's pictures and playlists
_MASK_PICTURE = re.compile(r"(bin|(fg)?_?mask)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class FoundSource:
    """A video or an image sequence. Its paths are absolute."""

    source: Path
    series: str = ""  # the `series_name` of its frames

    @property
    def home(self) -> Path:
        """What it is named after: itself, or the folder whose `input` it is."""
        name = self.source.name if os.path.isdir(self.source) else self.source.stem  # noqa: PTH112
        return self.source.parent if name.lower() == "input" else self.source

    @property
    def is_video(self) -> bool:
        return self.home == self.source and not os.path.isdir(self.source)  # noqa: PTH112

    @property
    def place(self) -> Path:
        """`home` without a video's ending."""
        plain = self.is_video and not self.home.name.startswith(".")
        return self.home.with_suffix("") if plain else self.home


def folders_under(roots: Iterable[Path], enters: Callable[[Path], bool] = bool) -> Iterator[Path]:
    """Each root and the folders in it once, and through a link only if there is no other way."""
    waiting, entered = deque(filter(Path.is_dir, roots)), set()
    while waiting:
        if (real := (folder := waiting.popleft()).resolve()) not in entered:
            entered.add(real)
            yield folder
            with suppress(InputError):  # it cannot be listed
                children = [one for one in entries(folder) if one.is_dir() and enters(one)]
                waiting.extendleft(one for one in reversed(children) if not one.is_symlink())
                waiting.extend(filter(Path.is_symlink, children))


class Search:
    """Also lists the pictures and videos that are `left_out`, and the folders of `labels`."""

    def __init__(self) -> None:
        self.left_out, self.labels = list[Path](), list[Path]()
        self._passed_over: dict[tuple[str, object], list[Path]] = defaultdict(list)
        self._ours: dict[Path, list[str]] = defaultdict(list)  # patterns of results, by folder

    @property
    def warnings(self) -> list[str]:
        """They name all that was passed over, and why."""
        groups = ((cause, sorted(set(paths))) for (cause, _), paths in self._passed_over.items())
        return [f"{_some(paths)}: left out, as {cause}" for cause, paths in groups]

    def sources(self, path: Path) -> Iterator[FoundSource]:
        """Those in a folder, or the file itself."""
        if not os.path.lexists(path):
            raise InputError(f"{path}: No such file or directory")
        if path.is_dir():
            for folder in folders_under([root := absolute(path)], self._enters):
                labelled = any(map(LABEL_FOLDER.fullmatch, folder.relative_to(root).parts))
                yield from self._sources_in(folder, labelled)
        elif is_picture(path) and not _is_stack(path):
            self.leave_out([path], "a single picture; name the folder of frames")
        else:
            yield FoundSource(absolute(path))

    def videos_among(self, files: Iterable[Path]) -> Iterator[Path]:
        """By their endings, or else their content. The others get a warning for each ending."""
        for file in files:
            if _COMPANIONS.fullmatch(ending := file.suffix.lower()) or is_picture(file):
                continue
            if file.exists() and not file.is_file():
                self._passed_over["a pipe or a device", file].append(file)
            elif ending in VIDEO_SUFFIXES or _holds_video(file):
                yield file
            else:
                cause = _PROXIES.get(ending, "no video that can be read")
                self._passed_over[cause, ending].append(file)
                self.left_out += [file] if ending in _OTHER_PICTURES else []

    def leave_out(self, files: list[Path], cause: str) -> None:
        """List some pictures or videos, and name them."""
        self.left_out += files
        self._passed_over[cause, files[0]] += files

    def _enters(self, folder: Path) -> bool:
        ours = folder.name.endswith("_grasta")
        if ours and not any((folder / name).exists() for name in (REPORT_FILE, "summary.json")):
            self._passed_over["it is named as our results are", folder].append(folder)
        return not ours

    def _sources_in(self, folder: Path, labelled: bool) -> Iterator[FoundSource]:
        """A `labelled` folder is, or lies in, one that is named as labels are."""
        try:
            inside = entries(folder)
        except InputError:
            yield FoundSource(folder)  # its job fails, and says why
            return
        for result in map(folder.joinpath, listed_outputs(read_report(folder))):
            self._ours[result.parent].append(result.name.replace("#", "[0-9]*"))
        ours = self._ours[folder]
        files = [one for one in inside if not (one.is_dir() or any(map(one.match, ours)))]
        videos, pictures = list(self.videos_among(files)), list(filter(is_picture, files))
        if any(map(_is_stack, pictures[:_PICTURES_OPENED])):
            videos += filter(_is_stack, pictures)
            pictures = sorted(set(pictures) - set(videos))
        for video in videos:
            if labelled and not _is_footage(video):
                self.leave_out([video], "it is among labels, and shows no scene")
            else:
                yield FoundSource(video)
        inputs = (one for one in inside if one.stem.lower() == "input")
        if pictures and not any(one in videos or one.is_dir() for one in inputs):
            yield from self._sequence(folder, pictures, videos, labelled)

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
            yield FoundSource(folder)  # its job fails, and says why
            return
        previews, listed = {video.stem for video in videos}, set(pictures)
        frames = [frame for frame in frames if frame.stem not in previews and frame in listed]
        masks = _MASK_FOLDER.fullmatch(folder.name) or _MASK_PICTURE.match(pictures[0].name)
        if masks and not _is_footage(folder):
            self._passed_over["a folder of masks", folder].append(folder)
        elif len(frames) > 1:
            yield FoundSource(folder, series_name(frames[0].stem))
        else:
            self.leave_out(pictures, "a single picture, or in no series")


def is_picture(path: Path) -> bool:
    """Whether it is a file that is named as a picture."""
    return path.suffix.lower() in IMAGE_SUFFIXES and path.is_file()


def _some(files: list[Path]) -> str:
    return f"{files[0]} and {len(files) - 1} more" if len(files) > 1 else str(files[0])


def _holds_video(path: Path) -> bool:
    if path.suffix.lower() in (*_PROXIES, *_OTHER_PICTURES):
        return False
    try:
        with closing(Container.of(path)) as opened:
            return opened.stream.codec_context.width > 0 and not _NO_VIDEO.fullmatch(opened.format)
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
