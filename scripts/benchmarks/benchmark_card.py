"""Time `scan` on a recorder's card with one job and with two, and again; and weigh it by the files.

    .venv/bin/python scripts/benchmarks/benchmark_card.py [--only hour] [--files 200 2000]

The card has the sample video sixteen times over, from two cameras. Memory is the largest resident
size of the command and of a worker, on tiny files that each hold an event. The hour is one file
of small frames, in which a block crosses every 47 s. Run nothing else meanwhile.
"""

import argparse
import shutil
import subprocess
import sys
import time
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np
import psutil  # type: ignore[import-untyped]
from timing import machine, print_table, seconds_of

SAMPLE = Path(__file__).parents[2] / "sample_videos" / "hall.avi"
SCAN = (sys.executable, "-m", "grasta_video", "scan", "--quiet")


def card(folder: Path, video: Path, count: int) -> Path:
    """Copies of a video, named as Frigate names them."""
    for index in range(count):
        moment = datetime(2025, 4, 2, 8) + timedelta(minutes=index // 2)
        path = folder / f"{moment:%F/%H}/{('drive', 'porch')[index % 2]}/{moment:%M.%S}.avi"
        path.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(video, path)
    return folder


def tiny_video(path: Path) -> Path:
    """A block crosses six frames."""
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), 5, (64, 48))
    for step in range(7):
        frame = np.full((48, 64, 3), 100, np.uint8)
        frame[16:32, 7 * step : 7 * step + 16 * bool(step)] = 250
        writer.write(frame)
    writer.release()
    return path


def peak_megabytes(*command: object) -> tuple[int, int]:
    """Of the command itself, and of the largest of its workers."""
    own = worker = 0
    with psutil.Popen(list(map(str, command))) as process:
        while process.poll() is None:
            with suppress(psutil.Error):
                own = max(own, process.memory_info().rss)
                worker = max([worker, *(one.memory_info().rss for one in process.children())])
            time.sleep(0.02)
    assert process.returncode == 0
    return round(own / 1e6), round(worker / 1e6)


def times(work: Path) -> None:
    scan = [*SCAN, card(work / "card", SAMPLE, 16), "-o", work / "out"]
    flags = {
        "`--jobs 1`": ["--jobs", "1", "--overwrite"],
        "`--jobs 2`": ["--jobs", "2", "--overwrite"],
        "a second scan": [],
    }
    subprocess.run([*SCAN, SAMPLE, "-o", work / "compiled"], check=True)
    seconds, tables = {}, set()
    for name, more in flags.items():
        seconds[name] = seconds_of(partial(subprocess.run, [*scan, *more], check=True))
        tables.add((work / "out" / "events.csv").read_bytes())
    assert len(tables) == 1
    print_times("16 files", seconds)


def hour_video(path: Path, fps: int = 4) -> Path:
    random = np.random.default_rng(0)
    scene = cv2.resize(random.uniform(70, 130, (9, 12, 3)), (160, 120))
    empty = [random.normal(scene, 1.5).astype(np.uint8) for _ in range(23)]
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"mp4v"), fps, (160, 120))
    for number in range(3600 * fps):
        frame, left = empty[number % len(empty)].copy(), 4 * (number % (47 * fps))
        frame[40:80, max(left - 16, 0) : left] = 20, 20, 250
        writer.write(frame)
    writer.release()
    return path


def hour(work: Path) -> None:
    scan: list[str | Path] = [*SCAN, hour_video(work / "hour.mp4"), "-o"]
    subprocess.run([*scan, work / "compiled", "--end", "200"], check=True)
    seconds: dict[str, float] = {}

    def timed(name: str, folder: str, jobs: str) -> None:
        command = [*scan, work / folder, "--jobs", jobs]
        seconds[name] = seconds_of(partial(subprocess.run, command, check=True))

    timed("`--jobs 1`", "one", "1")
    timed("`--jobs 2`", "two", "2")
    with subprocess.Popen([*scan, work / "killed", "--jobs", "1"]) as process:
        time.sleep(0.7 * seconds["`--jobs 1`"])
        assert process.poll() is None
        process.kill()
    timed("`--jobs 1`, after a kill at 70%", "killed", "1")
    (table,) = {(work / one / "events.csv").read_bytes() for one in ("one", "two", "killed")}
    print_times(f"an hour, {len(table.splitlines()) - 1} events", seconds)


def print_times(title: str, seconds: dict[str, float]) -> None:
    rows = [
        [name, f"{one:.1f}", f"{one / seconds['`--jobs 1`']:.2f}"] for name, one in seconds.items()
    ]
    print_table([title, "seconds", "× `--jobs 1`"], rows)


def memory(work: Path, counts: list[int]) -> None:
    video, rows = tiny_video(work / "tiny.avi"), []
    for count in counts:
        files, out = card(work / f"card{count}", video, count), work / f"out{count}"
        peaks = peak_megabytes(*SCAN, files, "-o", out, "--jobs", 2)
        rows.append([count, len((out / "events.csv").read_bytes().splitlines()) - 1, *peaks])
    print_table(["files", "events", "the command (MB)", "a worker (MB)"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, nargs="*", default=[200, 2000])
    parser.add_argument("--only", choices=["card", "hour", "memory"])
    arguments = parser.parse_args()
    parts = {"card": times, "hour": hour, "memory": partial(memory, counts=arguments.files)}
    print(machine())
    with TemporaryDirectory() as folder:
        for name, part in parts.items():
            if arguments.only in (None, name):
                part(Path(folder))  # type: ignore[operator]


if __name__ == "__main__":
    main()
