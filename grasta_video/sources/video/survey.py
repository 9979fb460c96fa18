"""One pass over a file's packets, without decoding them: headers cannot be trusted."""

import math
import re
from array import array
from dataclasses import dataclass

import numpy as np

from grasta_video.sources.video.container import Container

# Packets are stored out of the order of display by at most this many places.
REORDERING = 32
_MPEG_CLOCK = 2**33 / 90_000  # seconds after which the stamps of TS and PS start again from 0
_OVERFLOW_MARGIN = 60  # seconds; a step back by all but this of the clock is its overflow
_FIELD_SHARE = 0.75  # of a frame's period; a shorter packet of interlaced video is one field
_PROGRESSIVE = 1  # FFmpeg's field orders above this one are interlaced
# Codecs that may well have nothing but key frames, and whose decoders can tell if that is so.
_TRUE_KEYS = ("h264", "hevc", "mpeg1video", "mpeg2video", "mpeg4", "vp8", "vp9", "libdav1d", "ffv1")
_VP8_SHOWN = 0x10  # in a packet's first byte; without it, the picture only serves to predict others
_COLUMNS = 9
# These formats are split into packets by following the lengths in each picture, so a wrong one
# joins several pictures, of which only the first is decoded. The patterns show where two meet.
_JPEG_SEAM = re.compile(rb"\xff\xd9\xff\xd8\xff")
_SEAMS = {
    "gif": re.compile(rb"\x00\x21\xf9\x04.{4}\x00\x2c", re.DOTALL),
    "mjpeg": _JPEG_SEAM,
    "jpeg_pipe": _JPEG_SEAM,
}


@dataclass(frozen=True, kw_only=True)
class Packets:
    """The video's packets in stored order, an array entry each. Times are seconds, or NaN."""

    pts: np.ndarray  # when it is shown
    dts: np.ndarray  # when it is decoded
    duration: np.ndarray
    position: np.ndarray  # bytes into the file, or -1
    size: np.ndarray
    slack: np.ndarray  # bytes before it that belong to no packet of any stream, or NaN
    key: np.ndarray  # whether the container says that decoding can start here
    hidden: np.ndarray  # whether it gives no frame: edited out, a second field, or never shown
    corrupt: np.ndarray
    reached: float | None  # the latest stamp of any stream; None if the survey stopped early
    tail: int  # bytes of the file after its last packet
    stored: tuple[int, int]  # the packets of all streams, and their bytes
    swallowed: int  # pictures that damage has joined to the one before


def survey(container: Container, frames: float = math.inf, seconds: float = math.inf) -> Packets:
    """Read a newly opened container to its end, or until it has given enough frames or seconds."""
    video, rows = container.stream, array("d")
    tick, nan = float(video.time_base or 0), math.nan
    ends = dict.fromkeys((stream.index for stream in container.input.streams), -math.inf)
    enough = _Enough(frames, seconds, tick) if min(frames, seconds) < math.inf else None
    index, count, stored, packet = video.index, 0, 0, None
    seam, swallowed = _SEAMS.get(container.format), 0
    vp8 = video.codec_context.name == "vp8"
    for packet in container.packets():
        pts, dts, duration = packet.pts, packet.dts, packet.duration or 0
        stream = packet.stream_index
        if (stamp := dts if pts is None else pts) is not None and stamp + duration > ends[stream]:
            ends[stream] = stamp + duration
        if stream == index:
            if seam:  # a GIF's header may end as a picture does
                header = not rows and container.format == "gif"
                swallowed += max(len(seam.findall(bytes(packet))) - header, 0)
            position = packet.pos
            unshown = packet.is_discard or (vp8 and not memoryview(packet)[0] & _VP8_SHOWN)
            rows.extend((nan if pts is None else pts, nan if dts is None else dts, duration))
            rows.extend((-1 if position is None else position, packet.size, stored))
            rows.extend((packet.is_keyframe, unshown, packet.is_corrupt))
            if enough and not unshown and enough.after(stamp, packet.is_keyframe):
                reached = None
                break
        count, stored = count + 1, stored + packet.size
    else:
        reached = max(ends[s.index] * float(s.time_base or 1) for s in container.input.streams)
    tail = (container.input.size or 0) - (packet.pos or 0) - packet.size if packet else 0
    columns = np.frombuffer(rows).reshape(-1, _COLUMNS).T
    shown_at, decoded_at, durations = columns[:3] * tick
    key, hidden, corrupt = columns[6:].astype(bool)
    codec = video.codec_context.codec
    if key.all() and not codec.intra_only and video.codec_context.name not in _TRUE_KEYS:
        key[1:] = False  # a container that does not know, such as APNG, calls every frame one
    if container.endless:
        shown_at, decoded_at = _past_overflow(shown_at), _past_overflow(decoded_at)
        rate = video.codec_context.framerate
        if rate and video.codec_context.field_order > _PROGRESSIVE:
            fields = (durations > 0) & (durations < _FIELD_SHARE / float(rate))
            hidden |= fields & (np.cumsum(fields) % 2 == 0)
            durations[fields] *= 2
    return Packets(
        pts=shown_at,
        dts=decoded_at,
        duration=durations,
        position=columns[3].astype(np.int64),
        size=columns[4].astype(np.int32),
        slack=np.where(columns[3] < 0, nan, columns[3] - columns[5]),
        key=key,
        hidden=hidden,
        corrupt=corrupt,
        reached=reached,
        tail=tail,
        stored=(count, stored),
        swallowed=swallowed,
    )


class _Enough:
    """Counts frames and seconds from the first key frame, until a survey has seen enough."""

    def __init__(self, frames: float, seconds: float, tick: float):
        self._frames, self._ticks = 2 * frames, seconds / tick  # a packet may be half a frame
        self._origin: int | None = None
        self._seen = self._beyond = 0

    def after(self, stamp: int | None, key: bool) -> bool:
        if not self._seen and not key:
            return False
        self._seen += 1
        late = False
        if stamp is not None:
            self._origin = stamp if self._origin is None else self._origin
            late = stamp - self._origin > self._ticks
        self._beyond += late or self._seen > self._frames
        return self._beyond > 2 * REORDERING


def _past_overflow(stamps: np.ndarray) -> np.ndarray:
    known = np.isfinite(stamps)
    stamps[known] = np.unwrap(stamps[known], _MPEG_CLOCK - _OVERFLOW_MARGIN, period=_MPEG_CLOCK)
    return stamps
