"""One connection to a network camera, through PyAV."""

import os
import ssl
import time
from collections.abc import Iterator
from urllib.parse import urlsplit

from grasta_video.errors import InputError
from grasta_video.sources.camera import causes
from grasta_video.sources.camera.address import Address, Request
from grasta_video.sources.camera.causes import Disconnected
from grasta_video.sources.camera.tape import StreamHeader
from grasta_video.sources.video.container import Container, UnknownCodecError
from grasta_video.sources.video.stream import BRIEF_PROBE
from grasta_video.support.pyav import av


class NetworkConnection:
    """Raises `Disconnected` if it cannot be opened."""

    def __init__(self, address: Address, request: Request):
        self._timeout, timeouts = request.timeout, (request.open_timeout, request.timeout)
        deadline = time.monotonic() + request.open_timeout
        try:
            container = Container(address.target, str(address), _options(request), None, timeouts)
        except UnknownCodecError:
            raise Disconnected("unsupported", "its video codec cannot be decoded") from None
        except InputError as error:  # its cause quotes the URL
            lacking = isinstance(error.__cause__, av.error.ProtocolNotFoundError)
            late = time.monotonic() >= deadline  # FFmpeg may then blame what it has read so far
            cause = causes.TOO_LATE if late else causes.opening_cause(address, error.__cause__)
            raise Disconnected("unsupported" if lacking else "unopened", cause) from None
        self._container, self.header = container, StreamHeader(container)
        self.pixel_aspect = container.pixel_aspect
        # MJPEG carries no rate, and FFmpeg makes up 25.
        self.fps = None if self.header.codec == "mjpeg" else container.stated_fps
        # For fragmented MP4, FFmpeg states the length of the fragments that it has seen so far. A
        # server gives the size of a file, and not that of a camera's stream.
        self._size = max(container.input.size or 0, 0) if "mp4" in container.format else None
        self.recorded = bool(container.input.duration) and (
            self._size != 0 or container.stream.frames > 0
        )
        self.comes_early = self.recorded or urlsplit(address.target).path.endswith(".m3u8")

    def read(self) -> Iterator[tuple[bytes, float | None, bool, bool]]:
        """Each packet, its stamp, and whether it is a key frame or sound. Raises `Disconnected`."""
        container, video = self._container.input, self._container.stream
        streams = [video, *container.streams.audio[:1]] if self.header.sound else [video]
        pictured, count, whole = time.monotonic(), 0, self._size != 0
        silent = Disconnected("lost", f"no frame for {self._timeout:g} s")
        try:
            for packet in container.demux(*streams):
                sound = packet.stream_index != video.index
                if sound and time.monotonic() > pictured + self._timeout:
                    raise silent
                if packet.size:
                    ticks = None if self._container.raw else packet.pts
                    stamp = None if ticks is None else ticks * float(packet.time_base)
                    yield bytes(packet), stamp, packet.is_keyframe and not sound, sound
                    if not sound:
                        pictured, count = time.monotonic(), count + 1
        except av.error.ExitError:
            raise silent from None
        except (av.FFmpegError, IndexError):  # the second is PyAV 18's, if a stream began late
            whole = False
        whole = self.recorded and (whole or count == video.frames)
        raise Disconnected("finished" if whole else "lost", causes.ENDED)

    def close(self) -> None:
        """Hang up."""
        self._container.close()


def _options(request: Request) -> dict[str, str]:
    # Before version 9, FFmpeg checks no certificate unasked. The wheels' GnuTLS looks for the
    # authorities where the machine that built it had them.
    options = {**BRIEF_PROBE, "rtsp_transport": request.rtsp_transport, "tls_verify": "1"}
    if authorities := ssl.get_default_verify_paths().cafile:
        options["ca_file"] = authorities
    theirs = os.environ.get("OPENCV_FFMPEG_CAPTURE_OPTIONS", "").split("|")
    return options | dict(pair.split(";", 1) for pair in theirs if ";" in pair)
