"""Which camera the user named, in a form that is safe to show, and what they ask of it."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from grasta_video.sources.camera.passwords import escape_login, redact

_SCHEME = re.compile(r"[a-z][a-z0-9+.-]+://", re.IGNORECASE)


@dataclass(frozen=True)
class Address:
    """Where frames come from. `target` opens it and may hold a password; `str()` never does."""

    kind: Literal["device", "stream", "file"]
    target: str = field(repr=False)

    @classmethod
    def parse(cls, text: str) -> "Address":
        """A camera's index, a device path, a URL, or else a file or folder."""
        if _SCHEME.match(text):
            return cls("stream", escape_login(text))
        if re.fullmatch(r"[0-9]{1,4}", text) or text.startswith(("/dev/video", "/dev/v4l/")):
            return cls("device", text)
        try:
            return cls("device" if Path(text).is_char_device() else "file", text)
        except OSError:  # the file's reader names the cause
            return cls("file", text)

    def __str__(self) -> str:
        if self.kind == "device" and self.target.isdigit():
            return f"camera {self.target}"
        return redact(self.target)

    @property
    def name(self) -> str:
        """A few characters that are safe in a folder's name."""
        if self.kind != "stream":
            return f"camera{self.target}" if self.target.isdigit() else Path(str(self)).stem
        host = re.split(r"[/?#]", str(self).partition("://")[2].rpartition("@")[2])[0]
        return re.sub(r"[^\w.-]+", "_", host).strip("_.-")[:64] or "stream"


@dataclass(frozen=True)
class Request:
    """What the user asks of a camera. Each field is the command-line flag of the same name."""

    width: int | None = None
    height: int | None = None
    fps: float | None = None
    timeout: float = 5.0  # seconds; longer than a hiccup of Wi-Fi
    rtsp_transport: str = "tcp"  # UDP loses packets, and the smears are taken for motion

    @property
    def open_timeout(self) -> float:
        """Seconds to the first frame, which waits for a handshake and then for a key frame."""
        return 2 * self.timeout
