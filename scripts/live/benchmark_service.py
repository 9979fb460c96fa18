"""`live` as a service: H.264 over RTSP on loopback, with clips, alarms, the page and two viewers.

Prints the frames dropped, and the memory, threads and open files of `live` and its helper
processes, which it reads from Linux's /proc. With --kill-every the camera dies that often.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from datetime import datetime
from http.client import HTTPConnection
from itertools import islice
from pathlib import Path
from threading import Event
from typing import Any

import cv2
from rtsp_server import RtspServer, encode

from grasta_video.sources.files import open_source

SAMPLE = Path(__file__).parents[2] / "sample_videos" / "hall.avi"
FPS, MOST_FRAMES = 25, 600
DEAD_SECONDS = 3  # for which a killed camera stays away


def get(connection: HTTPConnection, path: str) -> Any:
    """The response, with its content as `body`."""
    connection.request("GET", path)
    response: Any = connection.getresponse()
    response.body = response.read()
    return response


def state(port: int) -> dict[str, Any]:
    """What the page is told."""
    with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        return json.loads(get(connection, "/state").body)


def watch(port: int, view: str, stop: Event) -> float:
    """Ask for what the page asks for, and return the pictures a second."""
    serial, pictures, began, asked = "", 0, time.monotonic(), 0.0
    with closing(HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        while not stop.is_set():
            serial = get(connection, f"/picture.jpg?view={view}&after={serial}").headers["Serial"]
            pictures += 1
            if time.monotonic() > asked + 0.5:
                asked = time.monotonic()
                get(connection, "/state")
    return pictures / (time.monotonic() - began)


def alarm_delays(notices: Iterable[bytes]) -> list[float]:
    """Seconds from the frame that made each event sure to the arrival of its notice."""
    delays = []
    for notice in map(json.loads, notices):
        if notice["type"] == "start":
            sure = datetime.fromisoformat(notice["time"]).timestamp() + notice["duration"] - 1 / FPS
            delays.append(time.time() - sure)
    return delays


def usage(pid: int) -> list[float]:
    """MB, threads, open files, processor seconds and peak MB of a process and its children."""
    tasks = Path(f"/proc/{pid}/task").glob("*/children")
    totals = [0.0] * 5
    for one in [pid, *(child for task in tasks for child in task.read_text().split())]:
        with suppress(OSError):  # an alarm's command comes and goes
            folder = Path(f"/proc/{one}")
            fields = [
                float(word) for word in (folder / "stat").read_text().split(") ")[1].split()[1:]
            ]
            files = len(list((folder / "fd").iterdir()))
            peak = int(re.findall(r"VmHWM:\s*(\d+)|$", (folder / "status").read_text())[0] or 0)
            seconds = sum(fields[10:14]) / 100
            figures = fields[20] * 4096 / 1e6, fields[16], files, seconds, peak * 1024 / 1e6
            totals = [total + figure for total, figure in zip(totals, figures, strict=True)]
    return totals


def measure(camera: RtspServer, pid: int, port: int, given: argparse.Namespace) -> None:
    """Print a row for each period. The camera is killed at the start of each but the first."""
    period = given.kill_every or given.seconds / 4
    print(
        f"{'second':>8}{'dropped':>9}{'lag ms':>8}{'MB':>7}{'threads':>9}{'files':>7}{'cores':>7}"
    )
    began, worked = time.monotonic(), usage(pid)[3]
    for number in range(1, round(given.seconds / period) + 1):
        if given.kill_every and number > 1:
            camera.kill()
            time.sleep(DEAD_SECONDS)
            camera.start()
        time.sleep(max(0, began + number * period - time.monotonic()))
        now, (memory, threads, files, seconds, _) = state(port), usage(pid)
        print(
            f"{number * period:8.0f}{now['dropped']:9}{now['lag_ms'] or 0:8.1f}{memory:7.0f}"
            f"{threads:9.0f}{files:7.0f}{(seconds - worked) / period:7.2f}",
            flush=True,
        )
        worked = seconds


def serve(camera: RtspServer, folder: Path, given: argparse.Namespace) -> None:
    """Run `live` on the camera, and measure it from the end of its training."""
    log = folder / "log.txt"
    command = [sys.executable, "-m", "grasta_video", "live", camera.url, "-o", str(folder / "out")]
    command += ["--web", "0", "--save", "events,clips", "--keep", "100MB", "--on-event", "true"]
    with (
        log.open("w") as file,
        subprocess.Popen([*command, "--json"], stdout=subprocess.PIPE, stderr=file) as live,
        ThreadPoolExecutor(1) as listener,
    ):
        stop, delays = Event(), listener.submit(alarm_delays, live.stdout or ())
        try:
            while "separating" not in (said := log.read_text()):
                if live.poll() is not None:
                    raise SystemExit(said)
                time.sleep(0.1)
            port = int(re.findall(r"page is at \S+:(\d+)", said)[0])
            with ThreadPoolExecutor() as pool:
                viewers = [pool.submit(watch, port, view, stop) for view in ("frame", "foreground")]
                try:
                    measure(camera, live.pid, port, given)
                finally:
                    stop.set()
            print("pictures a second:", *(f"{viewer.result():.1f}" for viewer in viewers))
        finally:
            live.terminate()
    print(f"slowest alarm: {max(delays.result(), default=0):.2f} s")
    report = json.loads((folder / "out" / "report.json").read_text())
    for key in ("frames", "dropped_frames", "events", "reconnects", "latency_p99_ms", "warnings"):
        print(f"{key}: {report[key]}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("video", nargs="?", type=Path, default=SAMPLE, help="scaled to --size")
    parser.add_argument("--size", type=int, nargs=2, default=(1920, 1080), metavar=("W", "H"))
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--kill-every", type=float, metavar="SECONDS")
    given = parser.parse_args()
    with closing(open_source(given.video).frames()) as frames:
        coded = encode(
            (cv2.resize(one.image, given.size) for one in islice(frames, MOST_FRAMES)), FPS
        )
    with RtspServer(coded, FPS) as camera, tempfile.TemporaryDirectory() as folder:
        serve(camera, Path(folder), given)


if __name__ == "__main__":
    main()
