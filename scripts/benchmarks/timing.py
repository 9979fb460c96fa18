"""What the benchmarks share: footage, interleaved timing, and Markdown tables."""

import os
import platform
import resource
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import cv2
import numba
import numpy as np

from grasta_video.sources.files import open_source

Size = tuple[int, int]  # width and height
Command = Sequence[object]


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float  # user and system, with those of its own children
    megabytes: float  # the largest resident size, its own or a child's


def decoded(
    path: Path, size: Size | None = None, start: int = 1, count: int = 0
) -> list[np.ndarray]:
    """Frames of a source in colour, scaled to `size`; all of them if `count` is 0."""
    with closing(open_source(path, start).frames()) as frames:
        return [scaled(frame.image, size) for frame in islice(frames, count or None)]


def scaled(image: np.ndarray, size: Size | None) -> np.ndarray:
    if size is None or size == image.shape[1::-1]:
        return image
    method = cv2.INTER_AREA if size[0] < image.shape[1] else cv2.INTER_CUBIC
    return cv2.resize(image, size, interpolation=method)


def seconds_of(job: Callable[[], object]) -> float:
    started = time.perf_counter()
    job()
    return time.perf_counter() - started


def interleaved(jobs: Mapping[str, Callable[[], object]], rounds: int) -> dict[str, np.ndarray]:
    """Each job's seconds in each round. They take turns, so that a slow spell hits them all."""
    times = np.array([[seconds_of(job) for job in jobs.values()] for _ in range(rounds)])
    return dict(zip(jobs, times.T, strict=True))


def cost_of(command: Command, environment: Mapping[str, str] | None = None) -> Cost:
    """Run a process. Its memory is read from /proc, as `getrusage` would count this one's too."""
    before, started, kilobytes = (
        resource.getrusage(resource.RUSAGE_CHILDREN),
        time.perf_counter(),
        0,
    )
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log, env=environment)
        while process.poll() is None:
            with suppress(OSError, IndexError):  # it has just ended
                lists = Path(f"/proc/{process.pid}/task").glob("*/children")
                for pid in [process.pid, *" ".join(map(Path.read_text, lists)).split()]:
                    status = Path(f"/proc/{pid}/status").read_text()
                    kilobytes = max(kilobytes, int(status.partition("VmHWM:")[2].split()[0]))
            time.sleep(0.02)
        seconds, after = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
        if process.returncode:
            log.seek(0)
            raise SystemExit(f"failed: {process.args!r}\n{log.read()}")
    used = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return Cost(seconds, used, kilobytes * 1024 / 1e6)


def costs_of(commands: Mapping[str, Command], rounds: int) -> dict[str, np.ndarray]:
    """For each command, a row for each field of `Cost` and a column for each round, in turns."""
    costs = np.array([[cost_of(command) for command in commands.values()] for _ in range(rounds)])
    return dict(zip(commands, costs.transpose(1, 2, 0), strict=True))


def spread(values: np.ndarray, digits: int = 2) -> str:
    """The median, and the quartiles in brackets."""
    low, middle, high = (f"{value:.{digits}f}" for value in np.percentile(values, (25, 50, 75)))
    return f"{middle} ({low}–{high})"


def print_table(titles: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """The first column is text, and the others are numbers."""
    print(f"| {' | '.join(titles)} |\n|---{'|--:' * (len(titles) - 1)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def machine() -> str:
    processor = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        processor = next(line for line in lines if "model name" in line).partition(": ")[2]
    return (
        f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()},"
        f" numba {numba.__version__}, numpy {np.__version__}, OpenCV {cv2.__version__}\n"
    )
