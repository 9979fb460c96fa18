"""One connection to a webcam, or to a stream that PyAV cannot read, through grabber.py."""

import os
import subprocess
from contextlib import suppress
from typing import Any

from grasta_video.sources.camera import causes, grabber
from grasta_video.sources.camera.address import Address, Request
from grasta_video.sources.camera.causes import Disconnected
from grasta_video.sources.camera.network import Connection
from grasta_video.sources.camera.tape import StreamHeader
from grasta_video.support.child import DETACHED, receive, send, start_python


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
    status = process.returncode
    if status == grabber.TIMED_OUT:
        raise Disconnected(
            "lost", causes.silent_for(request.timeout) if header else causes.TOO_LATE
        )
    if status not in (0, grabber.LOST):
        raise Disconnected("lost", f"the decoder stopped with status {status}")
    if header is None:
        raise Disconnected("unopened", causes.likely_cause(address))
    raise Disconnected("lost" if status else "finished", causes.ENDED)


def _start_grabber() -> Any:
    # With these on, Windows can take minutes to open a webcam (OpenCV issue 17687).
    environment = {"OPENCV_VIDEOIO_MSMF_ENABLE_HW_TRANSFORMS": "0", **os.environ}
    quiet = subprocess.DEVNULL  # its log may hold a password
    return start_python("-m", grabber.__name__, env=environment, stderr=quiet, **DETACHED)
