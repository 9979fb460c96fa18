"""Messages on why a camera gives no picture, each with the remedy.

FFmpeg's log may hold a password, so it is only used to choose a message, and is never shown.
"""

import os
import re
import sys
from pathlib import Path

from grasta_video.live.feeds.address import Address

_STREAM_CAUSES = {
    r"\b401 |\b403 ": "the camera refused the login; check the user name and password in the URL",
    r"\b404 ": "the camera has no such stream; check the path in the URL",
    r"\b461 ": "the camera refused the transport; try the other --rtsp-transport",
    r"\b453 |\b503 ": "the camera is busy; close its other viewers",
    r"HTTP error 5|failed: 5\d\d": "the camera reported an error of its own; try restarting it",
    "Connection refused": "connection refused; check the port, and that the camera is on",
    "Failed to resolve": "unknown host; check the name in the URL",
    "No route to|unreachable": "the host cannot be reached; check the address and the network",
    "[Cc]ertificate": "the camera's TLS certificate is not trusted; use its rtsp:// or http:// URL",
    "Protocol .*not ": "this kind of URL is not supported; use rtsp:// or http://",
}
_DAMAGE = re.compile(r"error while decoding|concealing \d+|error y=|overread|RTP: missed")
_NO_SIZE = f"should be {2**64 - 1}"  # what FFmpeg expects of a server that announces no size
_DEVICES = Path("/dev")


def stream_cause(log_line: str) -> str | None:
    """The cause that a line of FFmpeg's log points to, if any."""
    return next((text for sign, text in _STREAM_CAUSES.items() if re.search(sign, log_line)), None)


def shows_damage(log_line: str) -> bool:
    """Whether a line of FFmpeg's log tells of a damaged frame."""
    return _DAMAGE.search(log_line) is not None


def shows_cut(log_line: str) -> bool:
    """Whether a line of FFmpeg's log says that a server sent less than it had announced."""
    return "Stream ends prematurely" in log_line and _NO_SIZE not in log_line


def likely_cause(address: Address) -> str:
    """Why there was no first frame, when the log does not say."""
    if address.kind == "stream":
        return "no video at this URL; give the camera's stream, not its web page"
    if sys.platform != "linux":
        return (
            "no such camera, or it is busy; close other programs that use it, and allow camera"
            " access in the system's privacy settings"
        )
    index = address.target.isdigit()
    device = _DEVICES / f"video{int(address.target)}" if index else Path(address.target)
    if not device.exists():
        present = ", ".join(sorted(map(str, _DEVICES.glob("video[0-9]*"))))
        if present:
            return f"no such camera; this machine has {present}"
        return "no camera found; plug one in, or give a URL or a video file"
    if not os.access(device, os.R_OK | os.W_OK):
        return f"no permission to use {device}; join the group 'video' and log in again"
    return (
        f"busy, or not a capture device; close the program that uses it (`fuser -v {device}`"
        " names it), or try another"
    )
