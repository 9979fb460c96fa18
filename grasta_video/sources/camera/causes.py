"""Messages on why a camera gives no picture, each with the remedy.

FFmpeg's errors quote the URL with its password, so they only choose a message, and are never shown.
"""

import errno
import os
import socket
import sys
from pathlib import Path
from urllib.parse import urlsplit

from grasta_video.sources.camera.address import Address
from grasta_video.support.pyav import av

ENDED = "the connection ended"
SILENT = "no frame for {:g} s"
TOO_LATE = "no picture in time; check the camera and its address, or raise --timeout"
UNDECODABLE = "no frame can be decoded; if its key frames are far apart, raise --timeout"
_LOGIN = "the camera refused the login; check the user name and password in the URL"
_UNREACHABLE = "the host cannot be reached; check the address and the network"
_BY_TYPE: dict[type, str] = {
    av.error.HTTPUnauthorizedError: _LOGIN,
    av.error.HTTPForbiddenError: _LOGIN,
    av.error.HTTPNotFoundError: "the camera has no such stream; check the path in the URL",
    av.error.HTTPOtherClientError: "the camera refused us; if it is busy, close its other viewers",
    av.error.HTTPServerError: "the camera is busy or failing; close other viewers, or restart it",
    av.error.ProtocolNotFoundError: "this kind of URL is not supported; use rtsp:// or http://",
    av.error.ExitError: TOO_LATE,
}
_BY_NUMBER = {
    errno.ECONNREFUSED: "connection refused; check the port, and that the camera is on",
    errno.EPROTONOSUPPORT: "the camera refused the transport; try the other --rtsp-transport",
    errno.EHOSTUNREACH: _UNREACHABLE,
    errno.ENETUNREACH: _UNREACHABLE,
    errno.ETIMEDOUT: TOO_LATE,
}
_DEVICES = Path("/dev")


class Disconnected(Exception):
    """No more frames will come. `kind` is "unopened", "unsupported", "lost" or "finished"."""

    def __init__(self, kind: str, cause: str):
        super().__init__(cause)
        self.kind = kind


def opening_cause(address: Address, error: BaseException | None) -> str:
    """Why PyAV could not open a URL."""
    number = getattr(error, "errno", 0)
    if number == errno.EIO:  # FFmpeg's word for both of these
        try:
            socket.getaddrinfo(urlsplit(address.target).hostname, None)
        except (OSError, ValueError):
            return "unknown host; check the name in the URL"
        if address.target.startswith(("https:", "rtsps:", "rtmps:")):
            return "the camera's TLS certificate is not trusted; use its rtsp:// or http:// URL"
    return _BY_TYPE.get(type(error)) or _BY_NUMBER.get(number) or likely_cause(address)


def likely_cause(address: Address) -> str:
    """Why there was no first frame, when no error says."""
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
