"""From a path to the source that reads it."""

import os
from pathlib import Path

from grasta_video.errors import InputError, SettingsError
from grasta_video.sources.base import Source
from grasta_video.sources.stills.images import ImageSource
from grasta_video.sources.stills.series import IMAGE_SUFFIXES
from grasta_video.sources.stills.stacks import is_animated_png
from grasta_video.sources.time.span import Span
from grasta_video.sources.video.capture import CaptureSource
from grasta_video.sources.video.container import UnknownCodecError
from grasta_video.sources.video.file import VideoSource
from grasta_video.sources.video.stream import STANDARD_INPUT, StreamSource

# For finding videos in a folder. A file that is named outright is tried whatever its ending.
_SUFFIXES = (
    ".264 .265 .3g2 .3gp .asf .avi .cine .dav .divx .dv .flv .gif .h264 .h265 .hevc .ivf .m2ts .m2v"
    " .m4v .mjpeg .mjpg .mkv .mod .mov .mp4 .mpeg .mpg .mts .mxf .nut .ogv .ts .vob .webm .wmv .y4m"
    " .3gpp .f4v .m2t .tod"
)
VIDEO_SUFFIXES = frozenset(_SUFFIXES.split())


def open_source(
    path: str | os.PathLike[str],
    start: str | int | None = None,
    end: str | int | None = None,
    fps: float | None = None,
    header_time: str = "utc",
) -> Source:
    """Open a video, a folder of images, a dataset folder that holds either as `input`, or a pipe.

    The other arguments are the values of the flags of their names. `-` is standard input.
    """
    if header_time not in ("utc", "local"):
        raise SettingsError(f"header_time must be one of utc, local, not {header_time!r}")
    span, path = Span.parse(start, end), Path(path)
    if path == STANDARD_INPUT:
        return StreamSource(path, span, fps)
    try:
        path = locate(path)
        if path.is_fifo():
            return StreamSource(path, span, fps)
        if path.stat().st_size == 0 and path.is_file():  # `stat` says if it is missing
            raise InputError(f"{path}: the file is empty")
        if not path.is_file() and not path.is_dir():
            raise InputError(f"{path}: is a device; for a camera, use grasta-video live")
        if not is_video_file(path):
            return ImageSource(path, span, fps)
        with path.open("rb"):  # the system names the cause of a refusal
            try:
                return VideoSource(path, span, fps, header_time)
            except UnknownCodecError:
                return CaptureSource(path, span, fps)
    except OSError as error:
        scheme = path.parts[0] if path.parts else ""
        if scheme.endswith(":") and scheme[:-1].isalpha():  # the rest may hold a password
            raise InputError(
                f"{scheme}//…: is a URL; for a stream, use grasta-video live"
            ) from None
        raise InputError(f"{path}: {error.strerror}") from error


def is_video_file(path: Path) -> bool:
    """Whether a path is read as a video, and not as a folder, a pipe or a stack of pictures."""
    return path.is_file() and (path.suffix.lower() not in IMAGE_SUFFIXES or is_animated_png(path))


def locate(path: Path) -> Path:
    """A dataset folder's `input/` or `input.<ext>`; any other path as it is."""
    if not path.is_dir():
        return path
    found = sorted(
        entry
        for entry in path.iterdir()
        if entry.stem.lower() == "input"
        and (entry.suffix.lower() in VIDEO_SUFFIXES or (not entry.suffix and entry.is_dir()))
    )
    if len(found) > 1:
        raise InputError(f"{path}: holds both {found[0].name} and {found[1].name}; name one")
    return found[0] if found else path
