"""What a clip costs `scan`, in a file with few events and in a longer one with many.

    .venv/bin/python scripts/benchmarks/benchmark_clips.py [--events 30 300]

The file is small H.264 with sound, in which a block crosses every ten seconds. It is scanned once,
and then again with `--save clips`, which only cuts. A second scan without clips is taken off that.
"""

import argparse
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import imageio_ffmpeg  # type: ignore[import-untyped]
from timing import cost_of, machine, print_table

SCAN = (sys.executable, "-m", "grasta_video", "scan", "--quiet", "--jobs", "1")
CROSSING = (
    "color=gray:160x96:25:d=10[scene];color=white:16x32:25:d=10[block];"
    "[scene][block]overlay=x=88*(t-4)-16:y=32[out0];sine=d=10:r=16000[out1]"
)


def crossings(path: Path, count: int) -> Path:
    """A video with this many events."""
    ffmpeg, one = (imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-y"), path.with_stem("one")
    subprocess.run([*ffmpeg, "-f", "lavfi", "-i", CROSSING, "-g", "50", one], check=True)
    repeated = "-stream_loop", str(count - 1), "-i", str(one)
    subprocess.run([*ffmpeg, *repeated, "-c", "copy", path], check=True)
    return path


def clip_seconds(work: Path, count: int) -> float:
    """The CPU seconds for each clip of a file with this many events."""
    scan = (*SCAN, crossings(work / f"{count}.mp4", count), "-o", out := work / f"out{count}")
    cost_of(scan)
    without, with_clips = cost_of(scan), cost_of((*scan, "--save", "clips"))
    assert len(list(out.glob("clips/*.mp4"))) == count
    return (with_clips.cpu_seconds - without.cpu_seconds) / count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, nargs="+", default=[30, 300])
    counts = parser.parse_args().events
    print(machine())
    with TemporaryDirectory() as folder:
        seconds = [clip_seconds(Path(folder), count) for count in counts]
    rows = [
        [count, f"{1000 * one:.0f}", f"{one / seconds[0]:.2f}"]
        for count, one in zip(counts, seconds, strict=True)
    ]
    print_table(["events", "CPU ms for a clip", "× the first"], rows)


if __name__ == "__main__":
    main()
