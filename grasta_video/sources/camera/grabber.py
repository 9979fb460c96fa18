"""OpenCV's capture process: opens one camera, once, and sends its frames to the parent.

It is a process because a thread stuck in a driver can be neither ended nor left behind safely, and
because OpenCV and FFmpeg print URLs, passwords included, straight to the standard streams.
"""

import os
import sys
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from threading import Timer
from typing import TypeVar

import cv2

from grasta_video.sources.camera.address import Address, Request
from grasta_video.sources.camera.network import ffmpeg_options
from grasta_video.sources.camera.tape import jpeg_of
from grasta_video.support.child import receive, send, take_pipes

LOST, TIMED_OUT = 3, 4  # exit statuses; 0 is for a recording that has been read to its end
BAD_READS = 10  # in a row, before the camera counts as lost: one damaged frame is not the end
_MJPG = cv2.VideoWriter.fourcc(*"MJPG")
_Answer = TypeVar("_Answer")


def grab(address: Address, request: Request, deliver: Callable[[object], None]) -> int:
    """Deliver each picture with its stamp and what the camera states. Returns the exit status."""
    stream = address.kind == "stream"
    opening = partial(_open_stream if stream else _open_device, address, request)
    capture = _within(request.open_timeout, opening)
    fps, count = capture.get(cv2.CAP_PROP_FPS), capture.get(cv2.CAP_PROP_FRAME_COUNT)
    sides = [int(capture.get(name)) for name in (cv2.CAP_PROP_SAR_NUM, cv2.CAP_PROP_SAR_DEN)]
    pixel_aspect = Fraction(*sides) if min(sides) > 0 else Fraction(1)
    recorded, sent, failures = stream and count > 0, 0, 0
    while failures < BAD_READS:
        good, image = _within(request.timeout if sent else request.open_timeout, capture.read)
        failures = 0 if good else failures + 1
        if good:
            stamp = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000 if stream else None
            deliver((jpeg_of(image), stamp, fps, pixel_aspect, recorded))
            sent += 1
    return 0 if recorded and count <= sent + fps else LOST  # a count is an estimate


def _within(seconds: float, call: Callable[[], _Answer]) -> _Answer:
    """Make a call that may hang in a driver, and end the process if it does."""
    timer = Timer(seconds, os._exit, [TIMED_OUT])
    timer.start()
    try:
        return call()
    finally:
        timer.cancel()


def _open_stream(address: Address, request: Request) -> cv2.VideoCapture:
    options = (f"{name};{value}" for name, value in ffmpeg_options(request).items())
    os.environ["OPENCV_FFMPEG_CAPTURE_OPTIONS"] = "|".join(options)
    milliseconds = round(1000 * request.open_timeout) + 1000  # so that `_within` comes first
    limits = [cv2.CAP_PROP_OPEN_TIMEOUT_MSEC, milliseconds]
    limits += [cv2.CAP_PROP_READ_TIMEOUT_MSEC, milliseconds]
    limits += [cv2.CAP_PROP_N_THREADS, 1]  # each further thread holds one frame back
    capture = cv2.VideoCapture(address.target, cv2.CAP_FFMPEG, limits)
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
    from_parent, to_parent = take_pipes()
    sys.exit(grab(*receive(from_parent), partial(send, to_parent)))  # type: ignore[call-arg]
