"""The capture process: opens one camera, once, and sends its frames to the parent.

It is a process because a thread stuck in a driver can be neither ended nor left behind safely, and
because OpenCV and FFmpeg print URLs, passwords included, straight to the standard streams.
"""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any
from urllib.parse import urlsplit

import cv2
import numpy as np

from grasta_video.live.feeds.address import Address, Request
from grasta_video.support.child import receive, send, take_pipes

MAX_FPS = 240  # above this, a stream has stated its clock's rate, not its frames'
RELEASE_SECONDS = 0.3  # to release the camera, once the parent has gone
BAD_READS = 10  # in a row, before the camera counts as lost: one damaged frame is not the end
# A decoder that needs this share of a core, over this many seconds, is about to fall behind.
BUSY_SHARE, BUSY_SECONDS = 0.85, 3.0
MAX_PACING_SECONDS = 1.0  # a timestamp further off than this is a jump, and is not waited for
_MJPG = cv2.VideoWriter.fourcc(*"MJPG")


def main() -> None:
    """Take the arguments of `grab` from the parent, and send its messages until either ends."""
    from_parent, to_parent = take_pipes()
    address, request, threaded = receive(from_parent)
    stop = threading.Event()
    threading.Thread(target=_leave_with_parent, args=(from_parent, stop), daemon=True).start()
    with suppress(BrokenPipeError), to_parent:
        for message in grab(address, request, threaded, stop):
            send(to_parent, message)


def _leave_with_parent(pipe: IO[bytes], stop: threading.Event) -> None:
    os.read(pipe.fileno(), 1)  # returns when the parent closes the pipe, or dies
    stop.set()
    time.sleep(RELEASE_SECONDS)
    os._exit(0)


def grab(
    address: Address, request: Request, threaded: bool, stop: threading.Event
) -> Iterator[dict[str, Any]]:
    """For each frame its `image`, `captured`, `fps` and `pixel_aspect`; then the kind of `end`.

    That is "unopened", "lost", "finished" for a recording, or "overloaded" if the stream needs a
    `threaded` decoder.
    """
    stream = address.kind == "stream"
    capture = _open_stream(address, request, threaded) if stream else _open_device(address, request)
    try:
        if not capture.isOpened():
            yield {"end": "unopened"}
            return
        fps = _stated_rate(capture, stream)
        aspect = [int(capture.get(name)) for name in (cv2.CAP_PROP_SAR_NUM, cv2.CAP_PROP_SAR_DEN)]
        facts = {"fps": fps, "pixel_aspect": aspect if min(aspect) > 0 else [1, 1]}
        count = capture.get(cv2.CAP_PROP_FRAME_COUNT) if stream else 0
        # A file on a server, or a playlist's segment, arrives faster than it plays.
        paced = stream and (count > 0 or urlsplit(address.target).path.endswith(".m3u8"))
        pace, load, sent = _Pacer(), _DecoderLoad(), 0
        for image in _images(capture, stop):
            if paced:
                stop.wait(pace.delay(capture.get(cv2.CAP_PROP_POS_MSEC) / 1000))
            yield {"image": image, "captured": time.perf_counter(), **facts}
            sent += 1
            if stream and not threaded and load.too_high():
                yield {"end": "overloaded"}
                return
        finished = 0 < count <= sent + (fps or 1)  # a count is an estimate: allow it a second
    finally:
        capture.release()
    finished = finished and not stop.is_set() and _has_an_end(address, request, sent)
    yield {"end": "finished" if finished else "lost"}


def _has_an_end(address: Address, request: Request, sent: int) -> bool:
    """Whether a stream that stated a length, and has reached it, is a recording and not a camera.

    For fragmented MP4, FFmpeg states the length of the fragments that it has seen at the start. A
    server gives the size of a file and not of a camera's stream, but OpenCV does not pass that on.
    """
    if urlsplit(address.target).scheme not in ("http", "https"):
        return True
    from grasta_video.support.pyav import LENIENT_TAGS, av

    briefly = {"probesize": "32", "analyzeduration": "1"}
    try:
        with av.open(
            address.target, container_options=briefly, timeout=request.timeout, **LENIENT_TAGS
        ) as again:
            indexed = any(video.frames == sent for video in again.streams.video)
            return "mp4" not in again.format.name or (again.size or 0) > 0 or indexed
    except (av.FFmpegError, OSError):
        return False


def _images(capture: cv2.VideoCapture, stop: threading.Event) -> Iterator[np.ndarray]:
    failures = 0
    while failures < BAD_READS and not stop.is_set():
        good, image = capture.read()
        failures = 0 if good else failures + 1
        if good:
            yield image


def _open_stream(address: Address, request: Request, threaded: bool) -> cv2.VideoCapture:
    # FFmpeg would study a stream for 5 s before the first frame. The user's own options win.
    ours = f"rtsp_transport;{request.rtsp_transport}|analyzeduration;500000|fpsprobesize;4"
    theirs = os.environ.get("OPENCV_FFMPEG_CAPTURE_OPTIONS")
    os.environ["OPENCV_FFMPEG_CAPTURE_OPTIONS"] = f"{ours}|{theirs}" if theirs else ours
    milliseconds = round(1000 * request.open_timeout) + 1000  # the parent keeps its own clock too
    options = [cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, milliseconds]
    options += [cv2.CAP_PROP_READ_TIMEOUT_MSEC, milliseconds]
    if not threaded:  # each further thread holds one frame back
        options += [cv2.CAP_PROP_N_THREADS, 1]
    capture = cv2.VideoCapture(address.target, cv2.CAP_FFMPEG, options)
    capture.set(cv2.CAP_PROP_ORIENTATION_AUTO, 1)
    return capture


def _open_device(address: Address, request: Request) -> cv2.VideoCapture:
    backend = cv2.CAP_V4L2 if sys.platform == "linux" else cv2.CAP_ANY
    if address.target.isdigit():
        capture = cv2.VideoCapture(int(address.target), backend)
    else:
        capture = cv2.VideoCapture(address.target, backend)
    asked = {
        cv2.CAP_PROP_FRAME_WIDTH: request.width,
        cv2.CAP_PROP_FRAME_HEIGHT: request.height,
        cv2.CAP_PROP_FPS: request.fps,
    }
    if any(asked.values()):  # USB 2 carries large frames at full rate only when compressed
        capture.set(cv2.CAP_PROP_FOURCC, _MJPG)
    for name, value in asked.items():
        if value:
            capture.set(name, value)
    return capture


def _stated_rate(capture: cv2.VideoCapture, stream: bool) -> float | None:
    if stream and capture.get(cv2.CAP_PROP_FOURCC) == _MJPG:
        return None  # MJPEG carries no rate, and FFmpeg makes up 25
    fps = capture.get(cv2.CAP_PROP_FPS)
    return fps if 0 < fps <= MAX_FPS else None


class _Pacer:
    """Holds frames back until their timestamps are due."""

    def __init__(self) -> None:
        self._origin = -np.inf

    def delay(self, timestamp: float) -> float:
        now = time.perf_counter()
        if abs(self._origin + timestamp - now) > MAX_PACING_SECONDS:
            self._origin = now - timestamp
        return max(0.0, self._origin + timestamp - now)


class _DecoderLoad:
    """Notices when one thread is too few to decode the stream."""

    def __init__(self) -> None:
        self._since = time.perf_counter(), time.thread_time()

    def too_high(self) -> bool:
        now = time.perf_counter(), time.thread_time()
        passed, worked = now[0] - self._since[0], now[1] - self._since[1]
        if passed < BUSY_SECONDS:
            return False
        self._since = now
        return worked > BUSY_SHARE * passed


if __name__ == "__main__":
    main()
