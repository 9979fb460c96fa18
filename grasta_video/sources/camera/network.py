"""One connection to a network camera, through PyAV."""

import os
import ssl
import time
from collections.abc import Generator
from contextlib import closing, suppress
from http.client import HTTPException
from io import BytesIO
from urllib.parse import urlsplit
from urllib.request import urlopen

from grasta_video.errors import InputError
from grasta_video.sources.camera import causes
from grasta_video.sources.camera.address import Address, Request
from grasta_video.sources.camera.causes import Disconnected
from grasta_video.sources.camera.tape import StreamHeader
from grasta_video.sources.video.container import Container, UnknownCodecError
from grasta_video.sources.video.stream import BRIEF_PROBE
from grasta_video.support.pyav import av

# Each packet after its header, with its stamp, and whether it is a key frame or sound. It ends only
# by raising `Disconnected`, and closing it hangs up.
Connection = Generator[tuple[StreamHeader, bytes, float | None, bool, bool], None, None]
_NETWORK_ONLY = {"protocol_whitelist": "http,https,httpproxy,tcp,tls,crypto,data"}


def network_packets(address: Address, request: Request) -> Connection:
    """A camera's own packets."""
    with closing(_open(address, request, playlist=".m3u8" in address.target)) as container:
        header, file, video = StreamHeader(container), container.input, container.stream
        # For fragmented MP4, FFmpeg states the length of the fragments that it has seen so far. A
        # server gives the size of a file, and not that of a camera's stream.
        whole = "mp4" not in container.format or (file.size or 0) > 0
        header.recorded = bool(file.duration) and (whole or video.frames > 0)
        header.comes_early = header.recorded or container.format == "hls"
        pictured, count = time.monotonic(), 0
        silent = Disconnected("lost", causes.SILENT.format(request.timeout))
        try:
            for packet in file.demux(video, *file.streams.audio[:1] if header.sound else ()):
                sound = packet.stream_index != video.index
                if sound and time.monotonic() > pictured + request.timeout:
                    raise silent
                if packet.size:
                    ticks = None if container.raw else packet.pts
                    stamp = None if ticks is None else ticks * float(packet.time_base)
                    yield header, bytes(packet), stamp, packet.is_keyframe and not sound, sound
                    if not sound:
                        pictured, count = time.monotonic(), count + 1
        except av.error.ExitError:
            raise silent from None
        except (av.FFmpegError, IndexError):  # the second is PyAV 18's, if a stream began late
            whole = False
        whole = header.recorded and (whole or count == video.frames)
    raise Disconnected("finished" if whole else "lost", causes.ENDED)


def _open(address: Address, request: Request, *, playlist: bool) -> Container:
    deadline = time.monotonic() + request.open_timeout
    url, options, fetcher = address.target, ffmpeg_options(request), None
    if playlist and url.startswith("https:"):
        fetcher = _PlaylistFetcher(options, request.timeout)
        url, options["http_persistent"] = fetcher.locate(url), "0"
    try:
        timeouts = request.open_timeout, request.timeout  # to open it, and for each packet
        container = Container(url, str(address), options, timeout=timeouts, io_open=fetcher)
    except UnknownCodecError:
        raise Disconnected("unsupported", "its video codec cannot be decoded") from None
    except InputError as error:  # its cause quotes the URL
        failure = (fetcher and fetcher.error) or error.__cause__
        lacking = isinstance(failure, av.error.ProtocolNotFoundError)
        late = time.monotonic() >= deadline  # FFmpeg may then blame what it has read so far
        cause = causes.TOO_LATE if late else causes.opening_cause(address, failure)
        raise Disconnected("unsupported" if lacking else "unopened", cause) from None
    if container.format == "hls" and not playlist:  # its name did not say so
        container.close()
        return _open(address, request, playlist=True)
    return container


def ffmpeg_options(request: Request) -> dict[str, str]:
    """How a stream is opened, by PyAV or by OpenCV. The user's own options win."""
    # Before version 9, FFmpeg checks no certificate unasked. The wheels' GnuTLS looks for the
    # authorities where the machine that built it had them.
    options = {**BRIEF_PROBE, "rtsp_transport": request.rtsp_transport, "tls_verify": "1"}
    if authorities := ssl.get_default_verify_paths().cafile:
        options["ca_file"] = authorities
    theirs = os.environ.get("OPENCV_FFMPEG_CAPTURE_OPTIONS", "").split("|")
    return options | dict(pair.split(";", 1) for pair in theirs if ";" in pair)


class _PlaylistFetcher:
    """PyAV's `io_open` for an HLS stream's parts, as FFmpeg would not check their certificates.

    One that gives an `error` is empty. PyAV would print what we raised, with the URL's password.
    """

    def __init__(self, options: dict[str, str], timeout: float):
        self.error: av.FFmpegError | None = None
        self._options, self._timeout = options | _NETWORK_ONLY, timeout

    def __call__(self, url: str, flags: int, options: dict[str, str]) -> BytesIO:
        try:
            with av.open(url, "r", "data", options | self._options, timeout=self._timeout) as part:
                return BytesIO(b"".join(map(bytes, part.demux())))
        except av.FFmpegError as error:
            self.error = error
            return BytesIO()

    def locate(self, url: str) -> str:
        """Where a playlist has moved to. Its parts are named from there."""
        if urlsplit(url).username is None:  # urllib would take a login for a part of the host
            with suppress(OSError, HTTPException):
                trust = ssl.create_default_context()
                with urlopen(url, timeout=self._timeout, context=trust) as answer:
                    return answer.url
        return url
