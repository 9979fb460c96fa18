"""A folder of numbered images. OpenCV's own `%06d` patterns stop at a gap, so we list the files."""

import re
from collections import defaultdict
from collections.abc import Generator, Sequence
from itertools import pairwise
from pathlib import Path

import cv2
import numpy as np

from grasta_video.errors import InputError
from grasta_video.separation.settings import DEFAULT_FPS
from grasta_video.sources.base import Frame, Source, SourceInfo, check_limit, nothing_in_span
from grasta_video.sources.span import Span

_SUFFIXES = ".avif .bmp .jp2 .jpe .jpeg .jpg .pbm .pgm .png .pnm .ppm .tif .tiff .webp"
IMAGE_SUFFIXES = frozenset(_SUFFIXES.split())
_LAST_NUMBER = re.compile(r"([0-9]+)[^0-9]*\Z")
# Li04 keeps its labels among the frames.
_LABEL = re.compile(r"(gt|ground[_ -]?truth)(?![a-z])|roi(?![a-z])", re.IGNORECASE)
# In frame periods. A wider step between numbers is a date or a clock, not a run of lost frames.
_WIDEST_GAP = 250
# Pictures that are read to find how many of 16 bits a camera uses.
_DEPTH_SAMPLES = 8


def frame_number(name: str | Path) -> int | None:
    """The last number in a file's name, not counting its ending."""
    match = _LAST_NUMBER.search(Path(name).stem)
    return int(match[1]) if match else None


def list_images(folder: Path) -> dict[int, Path]:
    """The frames in a folder by number, in order. Labels and hidden files are left out."""
    return _sort_out(folder)[0]


def _sort_out(folder: Path) -> tuple[dict[int, Path], list[str]]:
    """The frames, and the names of the other pictures that might have been meant as frames."""
    series: dict[str, list[tuple[int, str]]] = defaultdict(list)
    strays = []
    for path in folder.iterdir():
        name = path.name
        if path.suffix.lower() not in IMAGE_SUFFIXES or name[0] == "." or _LABEL.match(name):
            continue
        if (number := frame_number(name)) is None:
            strays.append(name)
        else:
            series[re.sub("[0-9]+", "#", path.stem.lower())].append((number, name))
    main, *others = sorted(series.values(), key=lambda s: (-len(s), min(s))) or [[]]
    if others and 2 * len(others[0]) > len(main):
        raise InputError(
            f"{folder}: holds two series of pictures, such as {min(main)[1]} and"
            f" {min(others[0])[1]}; give each its own folder"
        )
    frames: dict[int, Path] = {}
    for number, name in sorted(main):
        if number in frames:
            raise InputError(
                f"{folder}: {frames[number].name} and {name} are both frame {number};"
                " the last number in each name must differ"
            )
        frames[number] = folder / name
    return frames, sorted(strays + [name for other in others for _, name in other])


def read_image(path: Path, white: float | None = None) -> np.ndarray:
    """A picture as uint8 BGR or grey, the right way up. `white` is a deep picture's top level."""
    image = _decode(path)
    if image.dtype == np.uint8:
        return image
    white = white or (np.iinfo(image.dtype).max if image.dtype.kind in "iu" else 1)
    levels = np.nan_to_num(image.astype(np.float32)).clip(0, white) * (255 / white)
    return np.rint(levels).astype(np.uint8)


def _decode(path: Path) -> np.ndarray:
    try:  # `imread` cannot open every name on Windows
        content = np.frombuffer(path.read_bytes(), np.uint8)
        image = cv2.imdecode(content, cv2.IMREAD_ANYCOLOR | cv2.IMREAD_ANYDEPTH)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    except cv2.error:
        image = None
    if image is None:
        raise InputError(f"{path}: is damaged, or is not a picture")
    return image


class ImageSource(Source):
    """Each image keeps the last number in its name. A lone picture is a source of one frame."""

    def __init__(self, path: Path, span: Span, fps: float | None):
        super().__init__()
        self.path, rate = path, fps or DEFAULT_FPS
        number = frame_number(path)
        files, strays = _sort_out(path) if path.is_dir() else ({number or 1: path}, [])
        if not files:
            raise InputError(
                f"{path}: holds no numbered images, input/ or input video;"
                " for a folder of videos, use grasta-video batch"
            )
        if strays:
            self.warnings.append(
                f"{path}: left out {len(strays)} of the pictures, such as {strays[0]},"
                " as not named like the frames"
            )
        times = _places(list(files)) / rate
        self._entries = [
            (number, time, file)
            for (number, file), time in zip(files.items(), times.tolist(), strict=True)
            if not span.not_begun(number, time) and not span.over(number, time)
        ]
        if not self._entries:
            raise nothing_in_span(path, min(files), max(files), times[-1] + 1 / rate)
        self.count = len(self._entries)
        duration = self._entries[-1][1] - self._entries[0][1] + 1 / rate
        if missing := round(duration * rate) - self.count:
            self.warnings.append(f"{path}: the numbering has gaps, with {missing} missing in all")
        width, height = self._look()
        self.info = SourceInfo(
            name=str(path), width=width, height=height, fps=round(self.count / duration, 6)
        )

    def frames(self) -> Generator[Frame, None, None]:
        causes, self.damaged_frames = "", 0
        for number, time, file in self._entries:
            try:
                image = self._read(file)
            except InputError as error:
                self.damaged_frames += 1
                causes = causes or str(error)
            else:
                yield Frame(number, time, image)
        if causes:
            self.warnings.append(
                f"{self.path}: skipped {self.damaged_frames} of {self.count} pictures;"
                f" the first, {causes}"
            )

    def pick(self, indices: Sequence[int]) -> Generator[np.ndarray, None, None]:
        for index in indices:
            try:
                yield self._read(self._entries[index][2])
            except InputError:
                continue  # `frames` reports it

    def _read(self, file: Path) -> np.ndarray:
        image = read_image(file, self._white)
        if image.shape[:2] != self._shape[:2]:
            raise InputError(
                f"{file}: is {image.shape[1]}×{image.shape[0]},"
                f" unlike the {self._shape[1]}×{self._shape[0]} of the others"
            )
        if image.ndim != len(self._shape):
            return cv2.cvtColor(
                image, cv2.COLOR_GRAY2BGR if image.ndim == 2 else cv2.COLOR_BGR2GRAY
            )
        return image

    def _look(self) -> tuple[int, int]:
        """Settle the size, colour and depth from a few pictures: the first may be an odd one."""
        files = [entry[2] for entry in self._entries]
        spread = files[:: -(-len(files) // _DEPTH_SAMPLES)]
        shapes: list[tuple[int, ...]] = []
        tops, failure = [], None
        for index, file in enumerate(spread + files):
            if shapes and index >= len(spread):
                break
            try:
                image = _decode(file)
            except InputError as error:
                failure = failure or error
                continue
            check_limit(file, *image.shape[1::-1])
            shapes.append(image.shape)
            if image.dtype != np.uint8:
                tops.append(_white_level(image))
        if not shapes:
            raise InputError(str(failure))
        sizes = [shape[:2] for shape in shapes]
        size = max(sizes, key=sizes.count)
        self._shape = max((shape for shape in shapes if shape[:2] == size), key=len)
        self._white = max(tops, default=None)
        return size[1], size[0]


def _white_level(image: np.ndarray) -> float:
    """Cameras store 10, 12 or 14 bits in 16, which would look black if scaled as 16."""
    top = float(np.max(image, where=np.isfinite(image), initial=0))
    if image.dtype.kind == "f" and top < 2:
        return 1.0
    return next((2.0**bits - 1 for bits in range(8, 33, 2) if top < 2**bits), top)


def _places(numbers: list[int]) -> np.ndarray:
    """Each frame's place in time, in frame periods. A gap in the numbering is a gap in time."""
    steps = np.array([min(b - a, 2**62) for a, b in pairwise(numbers)], float)
    if len(steps):
        steps = np.rint(steps / np.quantile(steps, 0.5, method="lower"))
        steps[(steps < 1) | (steps > _WIDEST_GAP)] = 1
    return np.concatenate([[0], np.cumsum(steps)])
