"""What passes between the program and its capture process: JSON, each with its pixels if any."""

import json
import struct
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

MAX_FPS = 240  # above this, a stream has stated its clock's rate, not its frames'
_LENGTH = struct.Struct("<I")


@dataclass(frozen=True, kw_only=True)
class Request:
    """What the user asks of a camera."""

    width: int | None = None
    height: int | None = None
    fps: float | None = None
    timeout: float = 5.0  # seconds without a frame before the camera counts as lost
    rtsp_transport: str = "tcp"

    @property
    def open_timeout(self) -> float:
        """Seconds to the first frame, which waits for a handshake and then for a key frame."""
        return 2 * self.timeout


def send(pipe: IO[bytes], message: dict[str, Any], image: np.ndarray | None = None) -> None:
    """Write one message to a buffered pipe."""
    text = json.dumps(message if image is None else {**message, "shape": image.shape}).encode()
    pipe.write(_LENGTH.pack(len(text)) + text)
    if image is not None:
        pipe.write(np.ascontiguousarray(image).data)
    pipe.flush()


def receive(pipe: Any) -> dict[str, Any]:
    """Read one message, with its pixels under "image". Raises EOFError when the sender is gone."""
    (length,) = _LENGTH.unpack(_fill(pipe, bytearray(_LENGTH.size)))
    message = json.loads(_fill(pipe, bytearray(length)))
    if "shape" in message:
        message["image"] = _fill(pipe, np.empty(message["shape"], np.uint8))
    return message


def _fill(pipe: Any, buffer: Any) -> Any:
    rest = memoryview(buffer).cast("B")
    while rest:
        count = pipe.readinto(rest)
        if not count:
            raise EOFError
        rest = rest[count:]
    return buffer
