"""The speed and the memory that a user meets, each beside its peer in the same run.

    scripts/bench scripts/benchmarks/benchmark.py DATA [PART ...]

DATA holds clips/, field/ and tracks/. Prints the main tables of docs/figures.md. The first run
makes the clips, and installs DVR-Scan into an environment of its own, both in --cache. Needs Linux
and ffmpeg. Run nothing else meanwhile.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import peers
from benchmark_speed import TRAFFIC, play, wandering
from clips import Clips
from timing import Command, cost_of, costs_of, decoded, interleaved, machine, print_table, spread

from grasta_video import BackgroundSubtractor
from grasta_video.sources.files import open_source

SAMPLE = Path(__file__).parents[2] / "sample_videos" / "hall.avi"
OURS = sys.executable, "-m", "grasta_video"
LOOP = "import cv2, sys\nvideo = cv2.VideoCapture(sys.argv[1])\nwhile video.{}: pass"
MOG2_LOOP = Path(__file__).with_name("mog2_loop.py")
# Ours, on two cores.
ENCODING = "-c:v libx264 -preset ultrafast -tune zerolatency -qp 23 -g 250 -threads 1"
DVR_SCAN = "dvr-scan==1.8.2.1"
FULL_HD = 1920, 1080
# The size, and how many times the excerpt is played.
GROWTH = [((854, 480), 1), ((1280, 720), 1), (FULL_HD, 1), ((3840, 2160), 1), (FULL_HD, 10)]
GROWTH_FRAMES, APPLY_FRAMES = 200, 250
# The footage, whether the camera is made to wander, the peer, and each mode's target.
APPLY: dict[str, tuple[str, bool, str, dict[str, float]]] = {
    "a busy street": ("tracks/MOT16-09/input.mp4", False, "CNT", {"track": 1.3}),
    "a bird feeder": ("field/feeder_window_1.mp4", False, "CNT", {"track": 1}),
    "the motorway": (TRAFFIC, False, "CNT", {"track": 2, "static": 3}),
    "a wandering camera": (TRAFFIC, True, "MOG2", {"track": 3}),
}
TITLES = ["", "result", "target", "ours", "the peer", "our CPU (s)", "its CPU (s)"]

Row = list[str]


class Benchmark:
    """Each public method is a part. Outputs go to the folder `work`."""

    def __init__(self, clips: Clips, work: Path, rounds: int):
        self._clips, self._work, self._rounds = clips, work, rounds

    def run(self) -> Iterator[Row]:
        video = self._clips.motorway()
        commands = {
            "loop": [sys.executable, "-c", LOOP.format("read()[0]"), video],
            "events": self._ours("run", video, "--save", "events"),
            "videos": self._ours("run", video),
            "limit": self._limit(video),
            "MOG2": [sys.executable, MOG2_LOOP, video, self._work / "mog2", "h264"],
        }
        loop, events, videos, limit, mog2 = costs_of(commands, self._rounds).values()
        yield _ratio("`run --save events`, time × a `read()` loop", "≤ 1.5", events, loop)
        yield _ratio("`run` with its two videos, time × a `read()` loop", "≤ 3", videos, loop)
        yield _ratio("the same, time × ffmpeg's decoding and two blank videos", "", videos, limit)
        yield _ratio("the same, time × a MOG2 loop that writes the two videos", "", videos, mog2)
        ours, peer = (f"{one[2].max():.0f} MB" for one in (videos, loop))
        yield ["peak memory of `run`", ours, "≤ 400 MB", ours, peer, "", ""]

    def scan(self) -> Iterator[Row]:
        busy, quiet = self._clips.motorway(), self._clips.quiet()
        commands = {
            "busy": self._ours("scan", busy),
            "DVR-Scan": [self._dvr_scan(), "-i", busy, "-so", "-df", 4, "-fs", 2],
            "quiet": self._ours("scan", quiet),
            "loop": [sys.executable, "-c", LOOP.format("grab()"), quiet],
        }
        costs = list(costs_of(commands, self._rounds).values())
        yield _ratio("`scan` of the motorway, time × DVR-Scan `-df 4 -fs 2`", "≤ 1", *costs[:2])
        yield _ratio("`scan` of a quiet scene, time × a `grab()` loop", "≤ 1.3", *costs[2:])

    def card(self) -> Iterator[Row]:
        commands = {one.name: self._ours("scan", one) for one in self._clips.card()}
        title = "`scan` of one camera's twenty clips of 20 s, time × the same in one file"
        yield _ratio(title, "≤ 1.3", *costs_of(commands, 1).values())

    def apply(self) -> Iterator[Row]:
        for name, (source, wanders, peer, targets) in APPLY.items():
            frames = decoded(self._clips.data / source, FULL_HD, count=APPLY_FRAMES)
            frames = wandering(frames) if wanders else frames
            methods = {mode: BackgroundSubtractor(mode=mode).fit(frames) for mode in targets}
            methods[peer] = peers.create(peer)
            jobs = {key: play(method, frames) for key, method in methods.items()}
            interleaved(jobs, 1)  # warms up
            times = interleaved(jobs, self._rounds if wanders else 2 * self._rounds)
            for mode, target in targets.items():
                title = f"`apply` on {name}{', static' * (mode == 'static')}, speed × {peer}"
                each = (f"{1e3 * np.median(times[k]) / len(frames):.1f} ms" for k in (mode, peer))
                yield [title, spread(times[peer] / times[mode]), f"≥ {target}", *each, "", ""]

    def first(self) -> Iterator[Row]:
        for verb, target in (("run", "≤ 5"), ("scan", "")):
            title = f"the first `{verb}` of the sample, time × a later one"
            costs = np.array([self._first_and_later(verb) for _ in range(self._rounds)])
            yield _ratio(title, target, *costs.transpose(1, 2, 0))

    def stages(self) -> None:
        busy, result = self._clips.motorway(), self._work / "stages.json"
        commands = {
            "`run --save events`": self._ours("run", busy, "--save", "events"),
            "`run`": self._ours("run", busy),
            "`scan`, motorway": self._ours("scan", busy),
            "`scan`, quiet": self._ours("scan", self._clips.quiet()),
        }
        script, columns = Path(__file__).with_name("stages.py"), []
        for command in commands.values():
            cost_of([sys.executable, script, result, *command[len(OURS) :]])
            seconds = json.loads(result.read_text())
            columns.append(seconds | {"**all**": sum(seconds.values())})
        rows = ([name, *(f"{one[name]:.1f}" for one in columns)] for name in columns[0])
        print_table(["CPU seconds", *commands], rows)

    def growth(self) -> None:
        rows = []
        for size, times in GROWTH:
            cost = cost_of(self._ours("run", self._clips.excerpt(size, GROWTH_FRAMES, times)))
            figures = f"{cost.seconds:.1f}", f"{cost.cpu_seconds:.1f}", f"{cost.megabytes:.0f}"
            rows.append([f"{size[0]}×{size[1]}", GROWTH_FRAMES * times, *figures])
        print_table(["`run`", "frames", "seconds", "CPU seconds", "peak memory (MB)"], rows)

    def _first_and_later(self, verb: str) -> np.ndarray:
        """A command's cost with an empty cache of kernels, and the median of its next three."""
        empty = {**os.environ, "NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=self._work)}
        first, *later = (cost_of(self._ours(verb, SAMPLE), empty) for _ in range(4))
        return np.array([first, np.median(later, axis=0)])

    def _ours(self, verb: str, source: Path, *flags: object) -> Command:
        return [*OURS, verb, source, "-o", self._work / verb, "--overwrite", "--quiet", *flags]

    def _limit(self, video: Path) -> Command:
        """Decodes the video, and encodes every frame of two blank ones."""
        source = open_source(video)
        blank = f"color=s={source.info.width}x{source.info.height}:r={source.info.fps},format=nv12"
        blank += f",trim=end_frame=1,loop={source.count - 1}:1"
        command: list[object] = [
            "ffmpeg",
            "-nostdin",
            "-y",
            "-i",
            video,
            "-f",
            "lavfi",
            "-i",
            blank,
        ]
        for name in ("background.mp4", "foreground.mp4"):
            command += ["-map", "1", *ENCODING.split(), self._work / name]
        return [*command, "-map", 0, "-f", "null", "-"]

    def _dvr_scan(self) -> Path:
        """Its OpenCV cannot share an environment with ours."""
        folder = self._clips.cache / "dvr-scan"
        if not (program := folder / "bin" / "dvr-scan").exists():
            subprocess.run([sys.executable, "-m", "venv", folder], check=True)
            subprocess.run([folder / "bin" / "pip", "install", "--quiet", DVR_SCAN], check=True)
        return program


def _ratio(title: str, target: str, ours: np.ndarray, peer: np.ndarray) -> Row:
    """A row from two commands' costs, as `costs_of` gives them."""
    seconds = (f"{np.median(one[0]):.1f} s" for one in (ours, peer))
    cpu = (f"{np.median(one[1]):.1f}" for one in (ours, peer))
    return [title, spread(ours[0] / peer[0]), target, *seconds, *cpu]


def main() -> None:
    with_rows, with_tables = ("run", "scan", "card", "apply", "first"), ("stages", "growth")
    every = with_rows + with_tables
    cache = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "grasta-video-bench"
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(every))
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--cache", type=Path, default=cache, help="default: %(default)s")
    given = parser.parse_args()
    parts = given.parts or every
    if unknown := set(parts) - set(every):
        parser.error(f"no such part: {min(unknown)}")
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        cost_of([*OURS, "compile"])
        benchmark = Benchmark(Clips(given.data, given.cache), Path(folder), given.rounds)
        if chosen := [getattr(benchmark, part) for part in with_rows if part in parts]:
            print_table(TITLES, (row for part in chosen for row in part()))
        for part in with_tables:
            if part in parts:
                getattr(benchmark, part)()


if __name__ == "__main__":
    main()
