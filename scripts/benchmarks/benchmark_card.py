"""Time `scan` on a recorder's card with one job and with two, and again; and weigh it by the files.

    .venv/bin/python scripts/benchmarks/benchmark_card.py [--files 200 2000]

The card has the sample video sixteen times over, from two cameras. Memory is the largest resident
size of the command and of a worker, on tiny files that each hold an event. Run nothing else
meanwhile.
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
    rows = [
        [name, f"{one:.1f}", f"{one / seconds['`--jobs 1`']:.2f}"] for name, one in seconds.items()
    ]
    print_table(["16 files", "seconds", "× `--jobs 1`"], rows)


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
    counts = parser.parse_args().files
    print(machine())
    with TemporaryDirectory() as folder:
        times(Path(folder))
        memory(Path(folder), counts)


if __name__ == "__main__":
    main()
