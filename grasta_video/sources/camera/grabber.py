"""OpenCV's capture process: opens one camera, once, and sends its frames to the parent.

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

import cv2
import numpy as np

from grasta_video.sources.camera.address import Address, Request
from grasta_video.support.child import receive, send, take_pipes

RELEASE_SECONDS = 0.3  # to release the camera, once the parent has gone
BAD_READS = 10  # in a row, before the camera counts as lost: one damaged frame is not the end
_MJPG = cv2.VideoWriter.fourcc(*"MJPG")


def main() -> None:
    """Take the arguments of `grab` from the parent, and send its messages until either ends."""
    from_parent, to_parent = take_pipes()
    address, request = receive(from_parent)
    stop = threading.Event()
    threading.Thread(target=_leave_with_parent, args=(from_parent, stop), daemon=True).start()
    with suppress(BrokenPipeError), to_parent:
        for message in grab(address, request, stop):
            send(to_parent, message)


def _leave_with_parent(pipe: IO[bytes], stop: threading.Event) -> None:
    os.read(pipe.fileno(), 1)  # returns when the parent closes the pipe, or dies
    stop.set()
    time.sleep(RELEASE_SECONDS)
    os._exit(0)


def grab(address: Address, request: Request, stop: threading.Event) -> Iterator[dict[str, Any]]:
    """For each frame its `image`, and what the camera states; then the kind of `end`."""
    stream = address.kind == "stream"
    capture = (_open_stream if stream else _open_device)(address, request)
    try:
        if not capture.isOpened():
            yield {"end": "unopened"}
            return
        fps = capture.get(cv2.CAP_PROP_FPS)
        aspect = [int(capture.get(name)) for name in (cv2.CAP_PROP_SAR_NUM, cv2.CAP_PROP_SAR_DEN)]
        count, sent = capture.get(cv2.CAP_PROP_FRAME_COUNT) if stream else 0, 0
        facts = {"fps": fps, "pixel_aspect": aspect if min(aspect) > 0 else [1, 1], "count": count}
        for image in _images(capture, stop):
            stamp = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000 if stream else None
            yield {"image": image, "stamp": stamp, **facts}
            sent += 1
    finally:
        capture.release()
    yield {"end": "finished" if 0 < count <= sent + fps else "lost"}  # a count is an estimate


def _images(capture: cv2.VideoCapture, stop: threading.Event) -> Iterator[np.ndarray]:
    failures = 0
    while failures < BAD_READS and not stop.is_set():
        good, image = capture.read()
        failures = 0 if good else failures + 1
        if good:
            yield image


def _open_stream(address: Address, request: Request) -> cv2.VideoCapture:
    # FFmpeg would study a stream for 5 s before the first frame. The user's own options win.
    ours = f"rtsp_transport;{request.rtsp_transport}|analyzeduration;500000|fpsprobesize;4"
    theirs = os.environ.get("OPENCV_FFMPEG_CAPTURE_OPTIONS")
    os.environ["OPENCV_FFMPEG_CAPTURE_OPTIONS"] = f"{ours}|{theirs}" if theirs else ours
    milliseconds = round(1000 * request.open_timeout) + 1000  # the parent keeps its own clock too
    options = [cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, milliseconds]
    options += [cv2.CAP_PROP_READ_TIMEOUT_MSEC, milliseconds]
    options += [cv2.CAP_PROP_N_THREADS, 1]  # each further thread holds one frame back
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


if __name__ == "__main__":
    main()
