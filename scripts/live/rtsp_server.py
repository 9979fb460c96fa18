"""Cameras on loopback that send H.264 or H.265, by RTSP over TCP or as MPEG-TS over HTTP."""

import base64
import re
import socket
import struct
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from fractions import Fraction
from io import BytesIO
from itertools import count

import numpy as np
from mjpeg_server import MjpegServer

from grasta_video.support.pyav import av

_PAYLOAD_BYTES = 1400  # of an RTP packet, as on Ethernet
_TICKS, _SOUND_RATE = 90_000, 8000
_TONE = b"\xa0" * 8 + b"\x20" * 8  # a square wave of 500 Hz in G.711's µ-law
_OPTIONS = {
    "h264": ("libx264", {"preset": "veryfast", "x264-params": "scenecut=0"}),
    "hevc": (
        "libx265",
        {"preset": "ultrafast", "x265-params": "log-level=0:scenecut=0:open-gop=0"},
    ),
}


class Coded(bytes):
    """A frame as an encoder gave it. It is shown `later` frames after its place in the stream."""

    codec, key, later = "h264", False, 0


def encode(
    images: Iterable[np.ndarray],
    fps: int,
    bits: int = 4_000_000,
    *,
    codec: str = "h264",
    group: int | None = None,
    b_frames: bool = False,
) -> list[Coded]:
    """BGR images as cameras send them, with a key frame every second or every `group` frames."""
    name, options = _OPTIONS[codec]
    encoder = av.CodecContext.create(name, "w")
    assert isinstance(encoder, av.VideoCodecContext)
    encoder.options = {**options} if b_frames else {**options, "tune": "zerolatency"}
    encoder.pix_fmt, encoder.bit_rate, encoder.gop_size = "yuv420p", bits, group or fps
    encoder.framerate, encoder.time_base = Fraction(fps), Fraction(1, fps)
    packets = []
    for index, image in enumerate(images):
        if not index:
            encoder.height, encoder.width = image.shape[:2]
        frame = av.VideoFrame.from_ndarray(image, "bgr24")
        frame.pts = index
        packets += encoder.encode(frame)
    frames = []
    for index, packet in enumerate(packets + encoder.encode(None)):
        frames.append(coded := Coded(bytes(packet)))
        coded.codec, coded.key, coded.later = codec, packet.is_keyframe, (packet.pts or 0) - index
    return frames


class CodedServer(MjpegServer):
    """Plays what `encode` made, round and round. A new client starts at the next key frame.

    It sends at `speed` times the rate of its stamps, which `stamp` may spoil.
    """

    def __init__(self, frames: list[Coded], fps: float = 25, *, sound: bool = False):
        super().__init__(frames.__getitem__, fps)
        self.frames, self.sound, self.speed = frames, sound, 1.0
        self.stamp: Callable[[float], float] = lambda seconds: seconds
        self.sent = 0
        self.starts_anywhere = False  # and not only at a key frame
        self._place = 0
        self._extra: deque[tuple[Coded, bool]] = deque()

    def play(self, frames: list[Coded], *, held: bool = False) -> None:
        """Put these in before the next key frame. If `held`, all come at once after the last."""
        self._extra.extend([(frame, held) for frame in frames])

    @property
    def queued(self) -> int:
        """How many of those have yet to be sent."""
        return len(self._extra)

    def _next(self) -> tuple[Coded, bool]:
        frame = self.frames[self._place % len(self.frames)]
        if frame.key and self._extra:
            return self._extra.popleft()
        self._place += 1
        return frame, False

    def _send(self, client: socket.socket, wrap: Callable[[Coded, int], bytes]) -> None:
        due, begun, waiting = time.perf_counter(), self.starts_anywhere, b""
        while self._alive.is_set():
            (frame, held), index = self._next(), self.sent
            self.sent += 1
            if not (begun := begun or frame.key):
                continue
            if not self.stalled:
                waiting += wrap(frame, index)
            if not held:
                client.sendall(waiting)
                waiting = b""
            due += 1 / self.fps / self.speed
            time.sleep(max(0, due - time.perf_counter()))


class TransportStreamServer(CodedServer):
    """MPEG-TS over HTTP, with any sound as AAC."""

    def _stream(self, client: socket.socket) -> None:
        client.sendall(b"HTTP/1.0 200 OK\r\nContent-Type: video/mp2t\r\n\r\n")
        file, samples = BytesIO(), count(0, 1024)
        options = {"flush_packets": "1", "max_interleave_delta": "1", "max_delay": "0"}
        with av.open(file, "w", "mpegts", options) as output:
            video = output.add_mux_stream(self.frames[0].codec, width=2, height=2)
            sound = output.add_stream("aac", _SOUND_RATE, layout="mono") if self.sound else None
            first, heard = self.sent, 0

            def wrap(frame: Coded, index: int) -> bytes:
                nonlocal heard
                packet = av.Packet(frame)
                packet.stream, packet.time_base = video, Fraction(1, _TICKS)
                packet.pts = round((index - first + frame.later) / self.fps * _TICKS)
                packet.dts = round((index - first - 2) / self.fps * _TICKS)
                output.mux(packet)
                while sound and heard / _SOUND_RATE < (index - first) / self.fps:
                    wave = np.tile(np.repeat([0.25, -0.25], 8), (1, 64)).astype(np.float32)
                    tone = av.AudioFrame.from_ndarray(wave, "fltp", "mono")
                    tone.rate, tone.pts = _SOUND_RATE, (heard := next(samples))
                    output.mux(sound.encode(tone))
                content = file.getvalue()
                file.seek(0)
                file.truncate()
                return content

            self._send(client, wrap)


class RtspServer(CodedServer):
    """RTSP over TCP, with any sound as G.711. Only key frames carry the parameter sets of H.265."""

    def __init__(self, frames: list[Coded], fps: float = 25, *, sound: bool = False):
        super().__init__(frames, fps, sound=sound)
        self.url = f"rtsp://127.0.0.1:{self.port}/video"
        self.requests: list[bytes] = []

    def _description(self) -> bytes:
        text = b"v=0\r\ns=camera\r\nt=0 0\r\nm=video 0 RTP/AVP 96\r\na=control:picture\r\n"
        if self.frames[0].codec == "hevc":
            text += b"a=rtpmap:96 H265/90000\r\n"
        else:
            sets = (unit for unit in _units(self.frames[0]) if unit[0] & 0x1F in (7, 8))
            text += b"a=rtpmap:96 H264/90000\r\na=fmtp:96 packetization-mode=1;"
            text += b"sprop-parameter-sets=%b\r\n" % b",".join(map(base64.b64encode, sets))
        return text + b"m=audio 0 RTP/AVP 0\r\na=control:sound\r\n" if self.sound else text

    def _serve(self, client: socket.socket) -> None:
        with client, suppress(OSError):
            client.settimeout(10)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while number := re.search(rb"CSeq: \d+", request := client.recv(65536)):
                self.requests.append(request)
                body = self._description() if request.startswith(b"DESCRIBE") else b""
                client.sendall(
                    b"RTSP/1.0 200 OK\r\n%b\r\nSession: 1\r\nContent-Length: %d\r\n"
                    b"Transport: RTP/AVP/TCP;unicast;interleaved=%b\r\n\r\n%b"
                    % (number[0], len(body), b"2-3" if b"/sound" in request else b"0-1", body)
                )
                if request.startswith(b"PLAY"):
                    return self._stream(client)

    def _stream(self, client: socket.socket) -> None:
        pictures, sounds = count(), count()

        def wrap(frame: Coded, index: int) -> bytes:
            payloads = [one for unit in _units(frame) for one in _fragments(unit, frame.codec)]
            stamp = round(self.stamp((index + frame.later) / self.fps) * _TICKS)
            packets = [
                _rtp(0, 96 | 0x80 * (place == len(payloads)), next(pictures), stamp, payload)
                for place, payload in enumerate(payloads, 1)
            ]
            if self.sound:
                start, end = (round(one / self.fps * _SOUND_RATE) for one in (index, index + 1))
                tone = bytes(_TONE[sample % len(_TONE)] for sample in range(start, end))
                packets.append(_rtp(2, 0, next(sounds), start, tone))
            return b"".join(packets)

        self._send(client, wrap)


def _units(frame: bytes) -> list[bytes]:
    return [unit.rstrip(b"\0") for unit in frame.split(b"\0\0\1")[1:]]


def _rtp(channel: int, kind: int, sequence: int, stamp: int, payload: bytes) -> bytes:
    """An RTP packet, framed for the RTSP connection."""
    packet = struct.pack(">BBHII", 0x80, kind, sequence % 2**16, stamp % 2**32, 1) + payload
    return struct.pack(">cBH", b"$", channel, len(packet)) + packet


def _fragments(unit: bytes, codec: str) -> Iterator[bytes]:
    """A unit in pieces, as RFC 6184 and RFC 7798 have them."""
    if len(unit) <= _PAYLOAD_BYTES:
        yield unit
        return
    if codec == "hevc":
        header, kind = bytes([unit[0] & 0x81 | 49 << 1, unit[1]]), unit[0] >> 1 & 0x3F
    else:
        header, kind = bytes([unit[0] & 0xE0 | 28]), unit[0] & 0x1F
    starts = range(len(header), len(unit), _PAYLOAD_BYTES)
    for start in starts:
        ends = 0x80 * (start == starts[0]) | 0x40 * (start == starts[-1])
        yield header + bytes([ends | kind]) + unit[start : start + _PAYLOAD_BYTES]
