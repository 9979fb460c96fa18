"""`live` on an H.264 camera on loopback that sees a video's first frame, with noise.

  quiet   processor time and memory, with and without --record, beside ffmpeg decoding 1080p
  alarms  seconds from a walker's first frame to the start's notice, and from the last to the end's
  hour    memory while the camera sends an hour of stamps at --speed, with a walker and an outage
          in every two minutes

With --beside, another checkout of the project is measured too. Needs ffmpeg and Linux's /proc.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from benchmark_service import FPS, SAMPLE, usage
from rtsp_server import Coded, RtspServer, encode

from grasta_video.sources.files import open_source

ROOT = Path(__file__).parents[2]
LARGE, SMALL = (1920, 1080), (640, 360)
GROUP, WALK, NOISE = 50, 100, 2  # frames, frames and levels
SETTLE_SECONDS = 5  # after training, before anything is measured


def filmed(
    video: Path, size: tuple[int, int], fps: int = FPS, *, walker: bool = False
) -> list[Coded]:
    """`WALK` frames of the scene, once the encoder has settled."""
    with closing(open_source(video).frames()) as frames:
        scene = cv2.resize(next(frames).image, size)

    def image(index: int) -> np.ndarray:
        picture, (width, height) = scene.copy(), size
        if walker and index >= GROUP:
            box = (index - GROUP) * width // (WALK + 5), height // 2, width // 20, height // 4
            cv2.rectangle(picture, box, (40, 40, 200), cv2.FILLED)
        noise = np.empty(picture.shape[:2], np.int16)
        cv2.randn(noise, 0, NOISE)  # type: ignore[call-overload, unused-ignore]
        return cv2.add(picture, cv2.merge([noise] * 3), dtype=cv2.CV_8U)

    bits = round(4e6 * size[0] / LARGE[0] * size[1] / LARGE[1])
    return encode(map(image, range(GROUP + WALK)), fps, bits, group=GROUP)[GROUP:]


@contextmanager
def watching(checkout: Path, url: str, *flags: str) -> Iterator[subprocess.Popen[str]]:
    """A checkout's `live`, once it has trained."""
    with tempfile.TemporaryDirectory() as folder, (log := Path(folder, "log")).open("w") as file:
        command = [sys.executable, "-m", "grasta_video", "live", url, "--no-window", "--json"]
        command += ["--save", "events,clips", "--keep", "200MB", *flags]
        environment = {**os.environ, "PYTHONPATH": str(checkout.absolute())}
        with subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=file, text=True
        ) as live:
            try:
                while "separating" not in (said := log.read_text()):
                    if live.poll() is not None:
                        raise SystemExit(said)
                    time.sleep(0.1)
                yield live
            finally:
                live.terminate()
        report = json.loads(next(Path(folder).glob("*/report.json")).read_text())
        keys = "frames", "separated_frames", "dropped_frames", "events", "reconnects"
        print(" ", *(f"{key} {report.get(key)}," for key in keys), report["warnings"])


def quiet(given: argparse.Namespace) -> None:
    """All run at once, so that they share the machine's moods."""
    large, small = filmed(given.video, LARGE), filmed(given.video, SMALL)
    with ExitStack() as stack:

        def camera(frames: list[Coded]) -> str:
            return stack.enter_context(RtspServer(frames, FPS, sound=True)).url

        kept = "--save", "events,clips,recording"
        runs: dict[str, tuple[Any, ...]] = {
            "live": (ROOT, camera(large)),
            "live, recording": (ROOT, camera(large), *kept),
            "live on 360p, --record": (ROOT, camera(small), *kept, "--record", camera(large)),
        }
        if given.beside:
            runs[str(given.beside)] = given.beside, camera(large)
        pids = {name: stack.enter_context(watching(*run)).pid for name, run in runs.items()}
        flags = f"-nostdin -v error -rtsp_transport tcp -i {camera(large)} -an -f null -"
        ffmpeg = stack.enter_context(subprocess.Popen(["ffmpeg", *flags.split()]))
        stack.callback(ffmpeg.kill)
        pids = {"ffmpeg": ffmpeg.pid, **pids}
        time.sleep(SETTLE_SECONDS)
        before = {name: usage(pid)[3] for name, pid in pids.items()}
        time.sleep(given.seconds)
        after = {name: usage(pid) for name, pid in pids.items()}
        cores = {name: (after[name][3] - before[name]) / given.seconds for name in pids}
        print(f"{'':26}{'cores':>7}{'× ffmpeg':>10}{'MB':>6}{'peak':>6}")
        for name, share in cores.items():
            memory = f"{after[name][0]:6.0f}{after[name][4]:6.0f}"
            print(f"{name:26}{share:7.3f}{share / cores['ffmpeg']:10.2f}{memory}")


def alarms(given: argparse.Namespace) -> None:
    """The checkouts take turns."""
    empty, walk = filmed(given.video, LARGE), filmed(given.video, LARGE, walker=True)
    for checkout in filter(None, (ROOT, given.beside)):
        delays: dict[str, list[float]] = {"start": [], "end": []}
        with RtspServer(empty, FPS) as camera, watching(checkout, camera.url) as live:
            assert live.stdout is not None
            for _ in range(given.walks):
                time.sleep(1)
                camera.play(walk)
                while camera.queued == WALK:
                    time.sleep(0.002)
                entered = time.monotonic()
                for kind, since in (("start", entered), ("end", entered + WALK / FPS)):
                    assert json.loads(live.stdout.readline())["type"] == kind
                    delays[kind].append(time.monotonic() - since)
        for kind, found in delays.items():
            print(f"{checkout}: {kind} {statistics.median(found):.2f} s, at most {max(found):.2f}")


def hour(given: argparse.Namespace) -> None:
    """A stream of 180p is watched, and one of 360p recorded. They die in turn."""
    sizes, fps = ((320, 180), SMALL), 10  # so that it can be sent much faster than it plays
    walks = [filmed(given.video, size, fps, walker=True) for size in sizes]
    with ExitStack() as stack:
        small, large = cameras = [
            stack.enter_context(
                RtspServer(filmed(given.video, size, fps), fps, sound=size == SMALL)
            )
            for size in sizes
        ]
        flags = "--save", "events,clips,recording", "--record", large.url, "--segment", "60"
        live = stack.enter_context(watching(ROOT, small.url, *flags))
        small.speed = large.speed = given.speed
        print(f"{'minute':>8}{'MB':>7}{'threads':>9}{'files':>7}")
        for turn in range(30):
            time.sleep(60 / given.speed)
            for camera, walk in zip(cameras, walks, strict=True):
                camera.play(walk)
            while small.sent < (turn + 1) * 120 * fps:
                time.sleep(0.02)
            memory, threads, files, *_ = usage(live.pid)
            print(f"{2 * turn + 2:8}{memory:7.0f}{threads:9.0f}{files:7.0f}", flush=True)
            cameras[turn % 2].kill()
            cameras[turn % 2].start()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    measures = {one.__name__: one for one in (quiet, alarms, hour)}
    parser.add_argument("measure", choices=measures)
    parser.add_argument("video", nargs="?", type=Path, default=SAMPLE)
    parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
    parser.add_argument("--seconds", type=float, default=40, help="of the quiet camera")
    parser.add_argument("--walks", type=int, default=5)
    parser.add_argument("--speed", type=float, default=1, help="times real time, for the hour")
    given = parser.parse_args()
    measures[given.measure](given)


if __name__ == "__main__":
    main()
