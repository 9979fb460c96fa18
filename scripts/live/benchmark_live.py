"""Drops and latency of `live` on a 720p MJPEG stream over loopback, beside OpenCV's MOG2.

Latency is given from the moment that the server sends a frame, which includes the transfer and the
decoding, and from the decoder, as report.json has it. MOG2 runs in a plain read loop, which drops
nothing and so falls ever further behind if it is too slow.
"""

import argparse
import tempfile
import time
from contextlib import closing
from itertools import islice
from pathlib import Path
from threading import Event

import cv2
import numpy as np
from mjpeg_server import MjpegServer

from grasta_video.live.loop import run_live
from grasta_video.live.options import LiveOptions
from grasta_video.pipeline.result import Result, Sink
from grasta_video.separation.settings import MODES, Settings
from grasta_video.sources.camera.address import Address
from grasta_video.sources.files import open_source

SAMPLE = Path(__file__).parents[2] / "sample_videos" / "hall.avi"  # rendered; not Li04's Hall
MOST_PICTURES = 600  # held as JPEG, and played forwards and backwards
WARM_UP_FRAMES = 50  # of MOG2's, left out as our training is


class Stream:
    """The pictures of a clip, and the time at which each was sent."""

    def __init__(self, jpegs: list[bytes]):
        self._jpegs = jpegs + jpegs[::-1]
        self.sent: list[float] = []

    def __call__(self, index: int) -> bytes:
        self.sent.append(time.perf_counter())
        return self._jpegs[index % len(self._jpegs)]


class Stopwatch(Sink):
    """Notes when each mask is there, and stops the run a number of frames after training."""

    def __init__(self, frames: int):
        self.done: dict[int, float] = {}
        self.stop = Event()
        self._frames = frames

    def write(self, result: Result) -> None:
        if result.background is not result.prepared:  # trained
            self.done[result.frame.number - 1] = time.perf_counter()
        if len(self.done) >= self._frames:
            self.stop.set()


def ours(jpegs: list[bytes], given: argparse.Namespace) -> np.ndarray:
    """Print our row, and return its median and 99th percentile."""
    stream, watch = Stream(jpegs), Stopwatch(given.frames)
    options = LiveOptions(window=given.window, save=given.save, quiet=True)
    with MjpegServer(stream, given.fps) as server, tempfile.TemporaryDirectory() as folder:
        address, settings = Address.parse(server.url), Settings(mode=given.mode)
        report = run_live(address, Path(folder), settings, options, stop=watch.stop, extra=[watch])
    if report.reconnects:
        raise SystemExit("the stream was reopened, so frames cannot be matched to their sending")
    figures = row("grasta-video", stream, watch.done, report.dropped_frames)
    print(f"{'  from the decoder':35}{report.latency_median_ms:10.1f}{report.latency_p99_ms:10.1f}")
    return figures


def mog2(jpegs: list[bytes], given: argparse.Namespace) -> np.ndarray:
    """Print MOG2's row, and return its median and 99th percentile."""
    stream, done = Stream(jpegs), {}
    subtractor = cv2.createBackgroundSubtractorMOG2()
    with MjpegServer(stream, given.fps) as server:
        capture = cv2.VideoCapture(server.url, cv2.CAP_FFMPEG)
        for index in range(WARM_UP_FRAMES + given.frames):
            subtractor.apply(capture.read()[1])
            if index >= WARM_UP_FRAMES:
                done[index] = time.perf_counter()
        capture.release()
    return row("MOG2 read loop", stream, done, 0)


def row(name: str, stream: Stream, done: dict[int, float], dropped: int) -> np.ndarray:
    """Print a row of the table, and return its median and 99th percentile."""
    latencies = [1000 * (moment - stream.sent[index]) for index, moment in done.items()]
    figures = np.percentile(latencies, (50, 99))
    print(f"{name:18}{len(done):8}{dropped:9}{figures[0]:10.1f}{figures[1]:10.1f}")
    return figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video", nargs="?", type=Path, default=SAMPLE, help="scaled to --size")
    parser.add_argument("--size", type=int, nargs=2, default=(1280, 720), metavar=("W", "H"))
    parser.add_argument("--fps", type=float, default=25)
    parser.add_argument("--frames", type=int, default=1500, help="measured after training")
    parser.add_argument("--mode", choices=MODES, default=Settings.mode)
    parser.add_argument("--save", default="none", help="outputs to record meanwhile")
    parser.add_argument("--window", action="store_true", help="show the window meanwhile")
    given = parser.parse_args()
    with closing(open_source(given.video).frames()) as frames:
        images = (cv2.resize(frame.image, given.size) for frame in islice(frames, MOST_PICTURES))
        jpegs = [
            cv2.imencode(".jpg", one, (cv2.IMWRITE_JPEG_QUALITY, 80))[1].tobytes() for one in images
        ]
    print(f"{given.video.name} at {given.size[0]}×{given.size[1]}, {given.fps:g} frames a second")
    print(f"{'':18}{'frames':>8}{'dropped':>9}{'median ms':>10}{'99th ms':>10}")
    ratios = 1 / ours(jpegs, given) * mog2(jpegs, given)
    print(f"{'MOG2 / grasta-video':35}{ratios[0]:9.1f}×{ratios[1]:9.1f}×")


if __name__ == "__main__":
    main()
