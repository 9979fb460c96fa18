"""Fetches the parts of an HLS stream, as FFmpeg would do that without checking any certificate."""

import ssl
from contextlib import suppress
from http.client import HTTPException
from io import BytesIO
from urllib.parse import urlsplit
from urllib.request import urlopen

from grasta_video.support.pyav import av

_NETWORK_ONLY = {"protocol_whitelist": "http,https,httpproxy,tcp,tls,crypto,data"}


class PlaylistFetcher:
    """PyAV's `io_open`, with these FFmpeg `options`. A part that gives an `error` is empty.

    It raises nothing, since PyAV would print that, with the URL and its password.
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
