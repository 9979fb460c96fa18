"""An H.264 camera on loopback that speaks RTSP over TCP, and can stall, die and come back."""

import base64
import re
import socket
import struct
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from itertools import count

import numpy as np
from mjpeg_server import MjpegServer

from grasta_video.support.pyav import av

_PAYLOAD_BYTES = 1400  # of an RTP packet, as on Ethernet
_PAYLOAD_TYPE, _TICKS = 96, 90_000
_SPS, _PPS, _KEY_FRAME, _FRAGMENT = 7, 8, 5, 28  # kinds of unit, in H.264 and RFC 6184


def encode(images: Iterable[np.ndarray], fps: int, bits: int = 4_000_000) -> list[bytes]:
    """Each BGR image in H.264 as cameras send it: a key frame a second, and no reordering."""
    codec = av.CodecContext.create("libx264", "w")
    assert isinstance(codec, av.VideoCodecContext)
    codec.options = {"preset": "veryfast", "tune": "zerolatency"}
    codec.pix_fmt, codec.bit_rate, codec.gop_size = "yuv420p", bits, fps
    codec.framerate, codec.time_base = Fraction(fps), Fraction(1, fps)
    packets = []
    for index, image in enumerate(images):
        if not index:
            codec.height, codec.width = image.shape[:2]
        frame = av.VideoFrame.from_ndarray(image, "bgr24")
        frame.pts = index
        packets += codec.encode(frame)
    return list(map(bytes, packets + codec.encode(None)))


class RtspServer(MjpegServer):
    """Plays what `encode` made, round and round. A new client starts at the next key frame."""

    def __init__(self, frames: list[bytes], fps: float = 25):
        super().__init__(lambda index: frames[index % len(frames)], fps)
        self.url = f"rtsp://127.0.0.1:{self.port}/video"
        sets = (base64.b64encode(unit) for unit in _units(frames[0]) if _kind(unit) in (_SPS, _PPS))
        self._description = (
            b"v=0\r\ns=camera\r\nt=0 0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\n"
            b"a=fmtp:96 packetization-mode=1;sprop-parameter-sets=%b\r\n" % b",".join(sets)
        )

    def _serve(self, client: socket.socket) -> None:
        with client, suppress(OSError):
            client.settimeout(10)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while number := re.search(rb"CSeq: \d+", request := client.recv(65536)):
                body = self._description if request.startswith(b"DESCRIBE") else b""
                client.sendall(
                    b"RTSP/1.0 200 OK\r\n%b\r\nSession: 1\r\nContent-Length: %d\r\n"
                    b"Transport: RTP/AVP/TCP;unicast;interleaved=0-1\r\n\r\n%b"
                    % (number[0], len(body), body)
                )
                if request.startswith(b"PLAY"):
                    return self._stream(client)

    def _stream(self, client: socket.socket) -> None:
        due, sequence, begun = time.perf_counter(), count(), False
        while self._alive.is_set():
            index = next(self._numbers)
            units = _units(self.picture(index))
            if not (begun := begun or any(_kind(unit) == _KEY_FRAME for unit in units)):
                continue
            if not self.stalled:
                stamp = round(index * _TICKS / self.fps) % 2**32
                client.sendall(b"".join(_packets(units, stamp, sequence)))
            due = max(due + 1 / self.fps, time.perf_counter())
            time.sleep(max(0, due - time.perf_counter()))


def _units(frame: bytes) -> list[bytes]:
    return [unit.rstrip(b"\0") for unit in frame.split(b"\0\0\1")[1:]]


def _kind(unit: bytes) -> int:
    return unit[0] & 0x1F


def _packets(units: list[bytes], stamp: int, sequence: Iterator[int]) -> Iterator[bytes]:
    """A frame as RTP packets, each framed for the RTSP connection. The last one is marked."""
    payloads = [payload for unit in units for payload in _fragments(unit)]
    for place, payload in enumerate(payloads, 1):
        kind = _PAYLOAD_TYPE | 0x80 * (place == len(payloads))
        packet = struct.pack(">BBHII", 0x80, kind, next(sequence) % 2**16, stamp, 1) + payload
        yield struct.pack(">cBH", b"$", 0, len(packet)) + packet


def _fragments(unit: bytes) -> Iterator[bytes]:
    if len(unit) <= _PAYLOAD_BYTES:
        yield unit
        return
    starts = range(1, len(unit), _PAYLOAD_BYTES - 2)
    for start in starts:
        ends = 0x80 * (start == starts[0]) | 0x40 * (start == starts[-1])
        header = bytes([unit[0] & 0xE0 | _FRAGMENT, ends | _kind(unit)])
        yield header + unit[start : start + _PAYLOAD_BYTES - 2]
