"""Time and weigh whole processes: `run` beside a plain MOG2 loop, memory, compiling, and `batch`.

    scripts/bench scripts/benchmark_process.py DATA [PART ...]

DATA holds clips/. Prints tables of docs/performance.md. Needs Linux. Run nothing else meanwhile.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from timing import Size, decoded, interleaved, machine, print_table, scaled, seconds_of, spread

from grasta_video.writers.encoders import VideoFormat, choose_codec, open_encoder

OURS = (sys.executable, "-m", "grasta_video")
LOOP = (sys.executable, Path(__file__).with_name("mog2_loop.py"))
SAMPLE = Path(__file__).parents[1] / "sample_videos" / "hall.avi"
MEMORY_CASES = [((1280, 720), 200), ((1920, 1080), 200), ((1920, 1080), 2000), ((3840, 2160), 200)]
CLIPS, CLIP_FRAMES, CLIP_SIZE = 200, 75, (320, 240)


def call(*command: object, **options: Any) -> None:
    subprocess.run(list(map(str, command)), check=True, stderr=subprocess.DEVNULL, **options)


def ours(verb: str, source: Path, work: Path, *flags: object) -> list[object]:
    return [*OURS, verb, source, "-o", work / verb, "--overwrite", "--quiet", *flags]


def write_clip(source: Path, path: Path, size: Size, count: int) -> Path:
    """`count` frames at `size`, from the source's start played forwards and backwards."""
    frames = decoded(source, count=min(count, 200))
    frames += frames[::-1]
    encoder = open_encoder(path, VideoFormat(fps=25, codec=choose_codec("auto")))
    for index in range(count):
        encoder.write(scaled(frames[index % len(frames)], size), index / 25)
    encoder.close()
    return path


def whole_run(video: Path, work: Path, rounds: int) -> None:
    cases: dict[str, tuple[list[str], list[object]]] = {"none": (["--save", "none"], [])}
    cases |= {f"two videos, {c}": (["--codec", c], [work, c]) for c in ("h264", "mp4v")}
    rows = []
    for name, (flags, arguments) in cases.items():
        run = partial(call, *ours("run", video, work, *flags))
        times = interleaved({"run": run, "loop": partial(call, *LOOP, video, *arguments)}, rounds)
        rows.append([name, *map(spread, (*times.values(), times["run"] / times["loop"]))])
    print_table(["outputs", "`run` (s)", "MOG2 loop (s)", "share"], rows)


def peak_megabytes(command: list[object]) -> tuple[int, int]:
    """The most that the process held, and that its ffmpeg processes did, without shared code."""
    own = encoders = 0
    with subprocess.Popen(list(map(str, command))) as process:
        while process.poll() is None:
            with suppress(OSError, IndexError):  # one of them has just ended
                lists = Path(f"/proc/{process.pid}/task").glob("*/children")
                children = [int(word) for file in lists for word in file.read_text().split()]
                own = _kilobytes(process.pid, "VmHWM")
                encoders = max(encoders, sum(_kilobytes(c, "RssAnon") for c in children))
            time.sleep(0.02)
    if process.returncode:
        raise SystemExit(f"failed: {command}")
    return round(own * 1024 / 1e6), round(encoders * 1024 / 1e6)


def _kilobytes(process: int, field: str) -> int:
    return int(Path(f"/proc/{process}/status").read_text().partition(f"{field}:")[2].split()[0])


def memory(video: Path, work: Path, rounds: int) -> None:
    rows = []
    for size, count in MEMORY_CASES:
        clip = write_clip(video, work / "memory.mp4", size, count)
        rows.append([f"{size[0]}×{size[1]}", count, *peak_megabytes(ours("run", clip, work))])
    print_table(["size", "frames", "`run` (MB)", "its two ffmpegs (MB)"], rows)


def compiling(video: Path, work: Path, rounds: int) -> None:
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(work / "cache")}
    job = partial(call, *ours("run", SAMPLE, work, "--save", "none"), env=environment)
    print(f"The sample, first run: {seconds_of(job):.1f} s; second: {seconds_of(job):.1f} s\n")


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
    parts = {"run": whole_run, "memory": memory, "compiling": compiling, "batch": batch}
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
        call(*ours("run", SAMPLE, Path(folder), "--save", "none"))  # compiles
        for name in given.parts or parts:
            parts[name](given.data / "clips" / "traffic_720p.mp4", Path(folder), given.rounds)


if __name__ == "__main__":
    main()
