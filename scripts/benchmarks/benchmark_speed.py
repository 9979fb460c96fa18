"""Time `BackgroundSubtractor.apply` beside MOG2, KNN and CNT, on the same decoded frames.

    scripts/bench scripts/benchmarks/benchmark_speed.py DATA

DATA holds clips/ and labelled/. Prints tables of docs/figures.md. Run nothing else meanwhile.
"""

import argparse
import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import peers
from timing import Size, decoded, interleaved, machine, print_table, spread

from grasta_video import BackgroundSubtractor
from grasta_video.pipeline.compiling import STEPS, compile_steps

HALL, TRAFFIC = "labelled/HallAndMonitor", "clips/traffic_720p.mp4"
WANDERING = "1080p-wandering"
# The source, and a stretch of it in which something moves throughout: first frame and length.
FOOTAGE: dict[str, tuple[Size, str, int, int]] = {
    "176×144": ((176, 144), HALL, 1, 280),
    "320×256": ((320, 256), HALL, 1, 280),
    "720p": ((1280, 720), TRAFFIC, 1, 150),
    "1080p": ((1920, 1080), TRAFFIC, 1, 150),
    WANDERING: ((1920, 1080), TRAFFIC, 1, 150),
    "4K": ((3840, 2160), TRAFFIC, 40, 60),
}
OURS = ("track", "static")
PEERS = ("MOG2", "KNN", "CNT")
# Preset, footage, size, and the paper's training seconds and frames a second.
PAPER: list[tuple[str, str, Size | None, float, float]] = [
    ("hall", HALL, (176, 144), 6.9, 57.3),
    ("shopping-mall", "clips/li04_shopping_mall_grey.mp4", None, 23.2, 32.9),
    ("lobby", "labelled/Lobby", None, 3.9, 21.7),
    ("pan-full", HALL, (176, 144), 3.8, 18.7),
    ("pan-half", HALL, (176, 144), 3.7, 24.8),
]


def play(subtractor: Any, frames: list[np.ndarray]) -> Callable[[], None]:
    """A job that applies every frame: forwards, and the next time backwards, so there is no cut."""
    order = list(frames)

    def job() -> None:
        for frame in order:
            subtractor.apply(frame)
        order.reverse()

    return job


def time_apply(frames: list[np.ndarray], rounds: int) -> dict[str, np.ndarray]:
    """Milliseconds a frame in each round, after one round of warming up."""
    methods = {mode: BackgroundSubtractor(mode=mode).fit(frames) for mode in OURS}
    methods |= {name: peers.create(name) for name in PEERS}
    times = interleaved({name: play(one, frames) for name, one in methods.items()}, rounds + 1)
    return {name: 1000 * seconds[1:] / len(frames) for name, seconds in times.items()}


def wandering(frames: list[np.ndarray]) -> list[np.ndarray]:
    """The frames through a camera that pans, rolls and zooms all the time."""
    height, width = frames[0].shape[:2]
    moved = []
    for index, frame in enumerate(frames):
        x, y, roll, zoom = np.sin(math.tau * index / np.array([310, 170, 230, 390]))
        centre = width * (0.5 + 0.06 * x), height * (0.5 + 0.04 * y)
        matrix = cv2.getRotationMatrix2D(centre, 2.5 * roll, 1.4 + 0.15 * zoom)
        matrix[:, 2] += width / 2 - centre[0], height / 2 - centre[1]
        moved.append(cv2.warpAffine(frame, matrix, (width, height)))
    return moved


def report_apply(data: Path, sizes: Sequence[str], rounds: int) -> None:
    times = {}
    for name in sizes:
        size, source, start, count = FOOTAGE[name]
        frames = decoded(data / source, size, start, count)
        times[name] = time_apply(wandering(frames) if name == WANDERING else frames, rounds)
    print("Milliseconds a frame: median (quartiles)\n")
    rows = [[name, *map(spread, row.values())] for name, row in times.items()]
    print_table(["size", *OURS, *PEERS], rows)
    print("Times as fast as a peer, round by round\n")
    pairs = [(mode, peer) for mode in OURS for peer in ("MOG2", "CNT")]
    print_table(
        ["size", *(f"{mode} / {peer}" for mode, peer in pairs)],
        [[name, *(spread(t[b] / t[a], 1) for a, b in pairs)] for name, t in times.items()],
    )


def report_training(data: Path, rounds: int) -> None:
    frames = decoded(data / TRAFFIC, FOOTAGE["1080p"][0], count=200)
    mog2 = play(peers.create("MOG2"), frames[:100])
    mog2()
    times = interleaved({"ours": partial(BackgroundSubtractor().fit, frames), "MOG2": mog2}, rounds)
    worth = spread(100 * times["ours"] / times["MOG2"], 0)
    print(f"Training at 1080p: {spread(times['ours'])} s, or {worth} frames of MOG2\n")


def paper_rows(data: Path, rounds: int) -> Iterator[list[str]]:
    for preset, source, size, paper_seconds, paper_fps in PAPER:
        frames = decoded(data / source, size, start=0)
        if preset.startswith("pan"):  # half the width, and 20 pixels further every 100 frames
            frames = [f[:, i // 100 * 20 :][:, :88].copy() for i, f in enumerate(frames)]
        subtractor = BackgroundSubtractor(preset=preset, grey=True)
        fit = partial(subtractor.fit, frames)
        times = interleaved({"fit": fit, "apply": play(subtractor, frames)}, rounds)
        shape = "×".join(map(str, frames[0].shape[1::-1]))
        ours = spread(times["fit"]), spread(len(frames) / times["apply"], 0)
        yield [f"`{preset}`", shape, ours[0], str(paper_seconds), ours[1], str(paper_fps)]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("--sizes", nargs="+", choices=FOOTAGE, help="time only `apply`, at these")
    parser.add_argument("--rounds", type=int, default=7)
    given = parser.parse_args()
    print(machine())
    compile_steps(list(STEPS))
    report_apply(given.data, given.sizes or list(FOOTAGE), given.rounds)
    if not given.sizes:
        report_training(given.data, given.rounds)
        titles = ["preset", "size", "training (s)", "the paper's", "FPS", "the paper's"]
        print_table(titles, paper_rows(given.data, given.rounds))


if __name__ == "__main__":
    main()
