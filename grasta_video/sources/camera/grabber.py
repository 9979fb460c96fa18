"""One connection to a webcam, or to a stream that PyAV cannot read, through OpenCV's capture.

That runs in a process, because a thread stuck in a driver can be neither ended nor left behind
safely, and because OpenCV and FFmpeg print URLs, passwords included, to the standard streams.
"""

import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from fractions import Fraction
from functools import partial
from threading import Timer
from typing import Any

import cv2

from grasta_video.sources.camera import causes
from grasta_video.sources.camera.address import Address, Request
from grasta_video.sources.camera.causes import Disconnected
from grasta_video.sources.camera.network import Connection, ffmpeg_options
from grasta_video.sources.camera.tape import StreamHeader, jpeg_of
from grasta_video.support.child import DETACHED, receive, send, start_python, take_pipes

LOST, TIMED_OUT = 3, 4  # exit statuses; 0 is for a recording that has been read to its end
BAD_READS = 10  # in a row, before the camera counts as lost: one damaged frame is not the end
_MJPG = cv2.VideoWriter.fourcc(*"MJPG")


def captured_packets(address: Address, request: Request) -> Connection:
    """OpenCV's pictures, as an MJPEG camera would send them."""
    header = None
    # The process leaves when it finds its pipe closed.
    with _start_grabber() as process, suppress(EOFError, BrokenPipeError):
        send(process.stdin, (address, request))  # any user can read a process's arguments
        while True:
            jpeg, stamp, fps, pixel_aspect, recorded = receive(process.stdout)
            header = header or StreamHeader.of_jpeg(jpeg, str(address), pixel_aspect)
            header.fps, header.recorded, header.comes_early = fps, recorded, recorded
            yield header, jpeg, stamp, True, False
    if (status := process.returncode) == TIMED_OUT:
        cause = causes.SILENT.format(request.timeout) if header else causes.TOO_LATE
        raise Disconnected("lost", cause)
    if status not in (0, LOST):
        raise Disconnected("lost", f"the decoder stopped with status {status}")
    if header is None:
        raise Disconnected("unopened", causes.likely_cause(address))
    raise Disconnected("lost" if status else "finished", causes.ENDED)


def _start_grabber() -> Any:
    # With these on, Windows can take minutes to open a webcam (OpenCV issue 17687).
    environment = {"OPENCV_VIDEOIO_MSMF_ENABLE_HW_TRANSFORMS": "0", **os.environ}
    return start_python("-m", __name__, env=environment, stderr=subprocess.DEVNULL, **DETACHED)


def grab(address: Address, request: Request, deliver: Callable[[object], None]) -> int:
    """The process. Delivers each picture, with what the camera states. Returns the exit status."""
    stream = address.kind == "stream"
    with _within(request.open_timeout):
        capture = _open_stream(address, request) if stream else _open_device(address, request)
    fps, count = capture.get(cv2.CAP_PROP_FPS), capture.get(cv2.CAP_PROP_FRAME_COUNT)
    sides = [int(capture.get(name)) for name in (cv2.CAP_PROP_SAR_NUM, cv2.CAP_PROP_SAR_DEN)]
    pixel_aspect = Fraction(*sides) if min(sides) > 0 else Fraction(1)
    recorded, sent, failures = stream and count > 0, 0, 0
    while failures < BAD_READS:
        with _within(request.timeout if sent else request.open_timeout):
            good, image = capture.read()
        failures = 0 if good else failures + 1
        if good:
            stamp = capture.get(cv2.CAP_PROP_POS_MSEC) / 1000 if stream else None
            deliver((jpeg_of(image), stamp, fps, pixel_aspect, recorded))
            sent += 1
    return 0 if recorded and count <= sent + fps else LOST  # a count is an estimate


@contextmanager
def _within(seconds: float) -> Iterator[None]:
    """Ends the process if the block hangs in a driver."""
    timer = Timer(seconds, os._exit, [TIMED_OUT])
    timer.start()
    try:
        yield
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
    device: Any = int(address.target) if address.target.isdigit() else address.target
    capture = cv2.VideoCapture(device, backend)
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
