"""Time what benchmark.py leaves out: a late `--start`, and `batch`.

    scripts/bench scripts/benchmarks/benchmark_process.py DATA [PART ...]

DATA holds clips/. Needs Linux and ffmpeg. Run nothing else.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from timing import Size, decoded, interleaved, machine, print_table, scaled, spread

from grasta_video.outputs.video.encoders import Encoder, VideoFormat, choose_codec

OURS = (sys.executable, "-m", "grasta_video")
SAMPLE = Path(__file__).parents[2] / "sample_videos" / "hall.avi"
CLIPS, CLIP_FRAMES, CLIP_SIZE = 200, 75, (320, 240)


def call(*command: object, **options: Any) -> None:
    subprocess.run(list(map(str, command)), check=True, stderr=subprocess.DEVNULL, **options)


def ours(verb: str, source: Path, work: Path, *flags: object) -> list[object]:
    return [*OURS, verb, source, "-o", work / verb, "--overwrite", "--quiet", *flags]


def write_clip(source: Path, path: Path, size: Size, count: int) -> Path:
    """`count` frames at `size`, from the source's start played forwards and backwards."""
    frames = decoded(source, count=min(count, 200))
    frames += frames[::-1]
    encoder = Encoder(path, VideoFormat(fps=25, codec=choose_codec("auto")))
    for index in range(count):
        encoder.write(scaled(frames[index % len(frames)], size), index / 25)
    encoder.close()
    return path


def recorded(path: Path, *arguments: object) -> Path:
    call("ffmpeg", "-nostdin", "-y", *arguments, path)
    return path


def late_start(video: Path, work: Path, rounds: int) -> None:
    """Ten seconds from minute 59, in an hour that repeats the video's first ten at 640×360."""
    coding = "-an -t 10 -r 25 -vf scale=640:360 -c:v libx264 -preset veryfast -g 50"
    part = recorded(work / "part.mp4", "-i", video, *coding.split())
    mp4 = recorded(work / "hour.mp4", "-stream_loop", 359, "-i", part, "-c", "copy")
    copied = ("-i", mp4, "-c", "copy", "-bsf:v", "h264_mp4toannexb")
    half = recorded(work / "half.ts", *copied, "-t", 1800)
    (work / "hour.ts").write_bytes(2 * half.read_bytes())
    files = {
        "MP4": mp4,
        "raw H.264": recorded(work / "hour.h264", *copied),
        "program stream": recorded(work / "hour.vob", *copied),
        "TS whose stamps restart": work / "hour.ts",
    }
    flags = ("--save", "events", "--start", "59:00", "--end", "59:10")
    jobs = {name: partial(call, *ours("run", path, work, *flags)) for name, path in files.items()}
    print_ratios(["container", "seconds", "times MP4"], interleaved(jobs, rounds))


def print_ratios(titles: list[str], times: dict[str, np.ndarray]) -> None:
    first = next(iter(times.values()))
    print_table(titles, [[name, spread(own), spread(own / first)] for name, own in times.items()])


def batch(video: Path, work: Path, rounds: int) -> None:
    first = write_clip(video, work / "clips" / "0.mp4", CLIP_SIZE, CLIP_FRAMES)
    for number in range(1, CLIPS):
        shutil.copy(first, first.with_stem(str(number)))
    command, core = ours("batch", first.parent, work), str(min(os.sched_getaffinity(0)))
    jobs = {
        "one": partial(call, "taskset", "-c", core, *command, "--jobs", 1),
        "two": partial(call, *command, "--jobs", 2),
    }
    times = interleaved(jobs, min(rounds, 3))
    figures = map(spread, (*times.values(), times["one"] / times["two"]))
    titles = ["clips", "one job on one core (s)", "`--jobs 2` (s)", "times as fast"]
    print_table(titles, [[CLIPS, *figures]])


def main() -> None:
    parts = {
        "start": late_start,
        "batch": batch,
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--rounds", type=int, default=5)
    given = parser.parse_args()
    if unknown := set(given.parts) - parts.keys():
        parser.error(f"no such part: {min(unknown)}")
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        call(*ours("run", SAMPLE, Path(folder), "--save", "events,plate"))  # compiles
        for name in given.parts or parts:
            parts[name](given.data / "clips" / "traffic_720p.mp4", Path(folder), given.rounds)


if __name__ == "__main__":
    main()
