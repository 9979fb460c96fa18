"""The clips that whole commands are timed on, made from DATA's motorway and kept in a cache.

They are given a sensor's noise and encoded as a camera would. Needs ffmpeg.
"""

import shutil
import subprocess
import sys
from pathlib import Path

from timing import Size

_CAMERA = "-an -c:v libx264 -preset veryfast -g 50 -bf 0"
_BITS_PER_PIXEL = 4e6 / (1920 * 1080)  # in a second
_CLIPS = 20
_HELD = "trim=end_frame=1,loop=1499:1,setpts=N/FRAME_RATE/TB,"


class Clips:
    """Each method gives a clip's path, and makes the clip if the `cache` folder lacks it."""

    def __init__(self, data: Path, cache: Path):
        self.data, self.cache = data, cache
        self._traffic = data / "clips" / "traffic_720p.mp4"

    def motorway(self) -> Path:
        """1,152 busy frames of 1080p."""
        return self._made("motorway", "-stream_loop", 1, *self._filmed((1920, 1080)))

    def quiet(self) -> Path:
        """The motorway's first frame, held for 1,500 frames."""
        return self._made("quiet", *self._filmed((1920, 1080), _HELD))

    def card(self) -> tuple[Path, Path]:
        """A folder of twenty clips, each the motorway's first 20 s, and the same in one file."""
        clip = self._made("20s", "-i", self.motorway(), "-t", 20, "-c", "copy")
        (folder := self.cache / "card").mkdir(exist_ok=True)
        for minute in range(_CLIPS):  # the gaps keep them from being taken for one recording
            shutil.copy(clip, folder / f"20250402_08{minute:02}00.mp4")
        return folder, self._made("joined", "-stream_loop", _CLIPS - 1, "-i", clip, "-c", "copy")

    def excerpt(self, size: Size, frames: int, times: int = 1) -> Path:
        """The motorway's first frames at a size, played so many times."""
        once = self._made(f"{size[1]}p_{frames}", *self._filmed(size), "-frames:v", frames)
        if times == 1:
            return once
        return self._made(
            f"{once.stem}x{times}", "-stream_loop", times - 1, "-i", once, "-c", "copy"
        )

    def _filmed(self, size: Size, before: str = "") -> list[object]:
        filters = f"{before}scale={size[0]}:{size[1]},noise=alls=4:allf=t"
        rate = round(_BITS_PER_PIXEL * size[0] * size[1])
        return ["-i", self._traffic, "-vf", filters, *_CAMERA.split(), "-b:v", rate]

    def _made(self, name: str, *arguments: object) -> Path:
        path = self.cache / f"{name}.mp4"
        if not path.exists():
            print(f"Making {path}", file=sys.stderr)
            self.cache.mkdir(parents=True, exist_ok=True)
            partial = path.with_stem("partial")
            command = "ffmpeg", "-nostdin", "-v", "error", "-y", *arguments, partial
            subprocess.run(list(map(str, command)), check=True)
            partial.replace(path)
        return path
