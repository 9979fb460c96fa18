"""Time `scan` on ten minutes of mostly quiet 1080p, beside a loop of `grab()` and DVR-Scan.

    .venv/bin/python scripts/benchmarks/benchmark_scan.py DATA WORK [--dvr-scan PROGRAM] [--clean]

The footage is DATA's yard, with its three visitors once in the middle, and its empty start played
to and fro around them. It is given a sensor's noise and encoded as a camera would, at 25 frames
a second. With --clean it keeps its 10, has no noise and has B-frames, so decoding costs little.
It is kept in WORK for the next run. Needs ffmpeg. Run nothing else meanwhile.
"""

import argparse
import csv
import subprocess
import sys
from functools import partial
from pathlib import Path

from timing import interleaved, machine, print_table, spread

GRAB_LOOP = "import cv2, sys\nvideo = cv2.VideoCapture(sys.argv[1])\nwhile video.grab(): pass"
STRETCH, STRETCHES = 20, 30  # seconds, and how many make the whole
CAMERA = "-c:v libx264 -preset veryfast -bf 0 -g 50 -b:v 4M -maxrate 4M -bufsize 4M"
CLEAN = "-c:v libx264 -preset veryfast"
EMPTY = "trim=end=2.5,split[a][b];[b]reverse[c];[a][c]concat,loop=3:50,setpts=N/10/TB"


def call(*command: object) -> None:
    subprocess.run(list(map(str, command)), check=True, capture_output=True)


def footage(yard: Path, work: Path, clean: bool) -> Path:
    """The visitors come 303, 309 and 315 seconds in, for three seconds each."""
    if (video := work / f"yard_{10 if clean else 25}.mp4").exists():
        return video
    work.mkdir(parents=True, exist_ok=True)
    for name, picture in (("busy", "null"), ("quiet", EMPTY)):
        filters = picture if clean else f"{picture},fps=25,noise=alls=4:allf=t"
        call(
            *("ffmpeg", "-y", "-i", yard, "-filter_complex", filters, "-t", STRETCH),
            *(*(CLEAN if clean else CAMERA).split(), work / f"{name}.mp4"),
        )
    names = ("busy" if index == STRETCHES // 2 else "quiet" for index in range(STRETCHES))
    (work / "list.txt").write_text("".join(f"file {name}.mp4\n" for name in names))
    call("ffmpeg", "-f", "concat", "-i", work / "list.txt", "-c", "copy", video)
    return video


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--dvr-scan", help="its program, from an environment of its own")
    parser.add_argument("--clean", action="store_true")
    parser.add_argument("--rounds", type=int, default=3)
    flags = parser.parse_args()
    video = footage(flags.data / "cases/small/yard_1080p/input.mp4", flags.work, flags.clean)
    ours = sys.executable, "-m", "grasta_video", "scan", video, "--overwrite", "-o"
    jobs = {
        "`grab()` loop": partial(call, sys.executable, "-c", GRAB_LOOP, video),
        "`scan`": partial(call, *ours, flags.work / "scan"),
    }
    if flags.dvr_scan:
        peer = flags.dvr_scan, "-i", video, "-so", "-df", 4, "-fs", 2
        jobs["DVR-Scan `-so -df 4 -fs 2`"] = partial(call, *peer)
    times = interleaved(jobs, flags.rounds)
    print(machine())
    rows = [
        [name, spread(one, 1), spread(one / times["`grab()` loop"])] for name, one in times.items()
    ]
    print_table(["", "seconds", "× `grab()`"], rows)
    with (flags.work / "scan" / "events.csv").open(encoding="utf-8") as file:
        print("Events:", *(f"{row['start']}–{row['end']} s" for row in csv.DictReader(file)))


if __name__ == "__main__":
    main()
