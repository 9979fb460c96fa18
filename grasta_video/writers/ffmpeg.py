"""Finding an ffmpeg program, and feeding it."""

import re
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

_PIPE_BYTES = 1 << 20  # Linux's usual limit; its default of 64 kB wakes ffmpeg 20 times a frame
_ANSWER_SECONDS = 30


@dataclass(frozen=True)
class Ffmpeg:
    """A program that can encode H.264."""

    program: str
    timing_flag: str  # `-vsync` became `-fps_mode` in 5.1, and was later removed


@cache
def find_ffmpeg() -> Ffmpeg | None:
    """The one on the PATH, or else that of the `h264` extra."""
    for program in _programs():
        try:
            answer = subprocess.run(
                [program, "-encoders"],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_ANSWER_SECONDS,
                start_new_session=True,
            )
        except (OSError, subprocess.TimeoutExpired):
            continue
        if b" libx264 " in answer.stdout:
            library = re.search(rb"libavformat +(\d+)\. *(\d+)", answer.stderr)
            old = library is not None and (int(library[1]), int(library[2])) < (59, 27)
            return Ffmpeg(program, "-vsync" if old else "-fps_mode")
    return None


def _programs() -> Iterator[str]:
    if program := shutil.which("ffmpeg"):
        yield program
    with suppress(ImportError, RuntimeError):
        import imageio_ffmpeg

        yield imageio_ffmpeg.get_ffmpeg_exe()
