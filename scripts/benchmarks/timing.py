"""What the benchmarks share: footage, interleaved timing, and Markdown tables."""

import os
import platform
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

import cv2
import numba
import numpy as np

from grasta_video.sources.files import open_source

Size = tuple[int, int]  # width and height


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
