"""Finding an ffmpeg program, and feeding it."""

import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from grasta_video.errors import OutputError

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


class FfmpegProcess:
    """An ffmpeg that reads Matroska from us and writes `path`, with every frame at its own time."""

    def __init__(self, ffmpeg: Ffmpeg, arguments: list[str], path: Path):
        self._path = path
        command = [ffmpeg.program, "-v", "error", "-xerror", "-y"]
        command += ["-probesize", "32", "-f", "matroska", "-i", "pipe:0"]
        command += [ffmpeg.timing_flag, "passthrough", *arguments, f"file:{path.absolute()}"]
        # In a group of its own, Ctrl-C does not reach it: it finishes when we close the pipe.
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin is not None
        self._pipe = self._process.stdin
        if sys.platform == "linux":
            import fcntl

            with suppress(OSError):
                fcntl.fcntl(self._pipe, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)

    def send(self, *pieces: bytes | np.ndarray) -> None:
        """Write to its input. Arrays must be contiguous."""
        try:
            for piece in pieces:
                self._pipe.write(piece if isinstance(piece, bytes) else piece.data)
            self._pipe.flush()
        except OSError as error:
            self.close()
            raise OutputError(f"{self._path}: cannot write: ffmpeg stopped early") from error

    def close(self) -> None:
        """Wait for the file to be finished."""
        if self._process.returncode is not None:
            return
        with suppress(OSError):
            self._pipe.close()
        assert self._process.stderr is not None
        with self._process.stderr as messages:
            complaints = messages.read().decode(errors="replace").strip().splitlines()
        # Some releases exit with 0 after failing to finish a file, so any complaint is a failure.
        if (status := self._process.wait()) or complaints:
            cause = complaints[0] if complaints else f"it ended with status {status}"
            cause = re.sub(r"\[[^]]* @ \w+\] ", "", cause)
            raise OutputError(f"{self._path}: cannot write: ffmpeg says: {cause}")
