"""One pass over a file's packets, without decoding them: headers cannot be trusted."""

import re
from collections.abc import Iterator
from typing import Any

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
# These formats are split into packets by following the lengths in each picture, so a wrong one
# joins several pictures, of which only the first is decoded. The patterns show where two meet.
_SEAMS = dict.fromkeys(("mjpeg", "jpeg_pipe"), re.compile(rb"\xff\xd9\xff\xd8\xff"))
_SEAMS["gif"] = re.compile(rb"\x00\x21\xf9\x04.{4}\x00\x2c", re.DOTALL)
_PACKET = [  # what a packet does not state is NaN
    ("stream", "i2"),
    ("pts", "f8"),  # when it is shown, in seconds
    ("dts", "f8"),  # when it is decoded
    ("duration", "f8"),
    ("position", "f8"),  # bytes into the file
    ("bytes", "i4"),
    ("key", "?"),  # whether the container says that decoding can start here
    ("hidden", "?"),  # whether it gives no frame: edited out, a second field, or never shown
    ("corrupt", "?"),
    ("swallowed", "i2"),  # further pictures that damage has joined to it
]


class PacketSurvey:
    """A newly opened container's video `packets`, in stored order, as records of `_PACKET`.

    It is not `whole` if it has stopped at so many `frames` or `seconds` after the packet `first`.
    """

    def __init__(self, container: Container, first: int, frames: float, seconds: float):
        video, context = container.stream, container.stream.codec_context
        self.codec, self.whole = context.name, True
        rows = self._rows(container, first, frames, seconds / float(video.time_base or 1))
        every = np.fromiter(rows, _PACKET).view(np.recarray)
        ticks = np.array([float(one.time_base or 0) for one in container.input.streams])
        for name in ("pts", "dts", "duration"):
            every[name] *= ticks[every.stream]
        # Of all streams: the latest stamp, the packets and their bytes, and the bytes after them.
        self.reached = np.fmax.reduce(np.fmax(every.pts, every.dts) + every.duration, initial=0)
        self.stored = len(every), int(every.bytes.sum())
        self.tail = (container.input.size or 0) - np.sum((every.position + every.bytes)[-1:])
        own = every.stream == video.index
        self.packets: Any = every[own]
        # For each, the bytes so far that belong to no packet of any stream.
        self.slack = (every.position + every.bytes - np.cumsum(every.bytes))[own]
        self._correct(container)

    def _rows(
        self, container: Container, first: int, frames: float, ticks: float
    ) -> Iterator[tuple]:
        video, seam = container.stream.index, _SEAMS.get(container.format)
        seen, beyond, origin = -first, 0, None
        for packet in container.packets():
            stream, pts, dts = packet.stream_index, packet.pts, packet.dts
            hidden, swallowed = packet.is_discard, len(seam.findall(bytes(packet))) if seam else 0
            if stream == video and self.codec == "vp8":
                hidden |= not memoryview(packet)[0] & _VP8_SHOWN
            place = stream, pts, dts, packet.duration or 0, packet.pos, packet.size
            yield *place, packet.is_keyframe, hidden, packet.is_corrupt, swallowed
            if stream == video and not hidden and (seen := seen + 1) > 0:
                stamp = dts if pts is None else pts
                origin = stamp if origin is None else origin
                late = stamp is not None and origin is not None and stamp - origin > ticks
                beyond += late or seen > 2 * frames  # a packet may be half a frame
                if beyond > 2 * REORDERING:
                    self.whole = False
                    return

    def _correct(self, container: Container) -> None:
        """Mend what some formats and codecs are known to misstate."""
        packets, context = self.packets, container.stream.codec_context
        if packets.key.all() and not context.codec.intra_only and self.codec not in _TRUE_KEYS:
            packets.key[1:] = False  # a container that does not know, such as APNG, says so of all
        if container.format == "gif":  # its header may end as a picture does
            packets.swallowed[:1] -= packets.swallowed[:1] > 0
        if container.endless:
            for stamps in (packets.pts, packets.dts):
                known, step = np.isfinite(stamps), _MPEG_CLOCK - _OVERFLOW_MARGIN
                stamps[known] = np.unwrap(stamps[known], step, period=_MPEG_CLOCK)
            if context.framerate and context.field_order > _PROGRESSIVE:
                share = packets.duration * float(context.framerate)
                fields = (share > 0) & (share < _FIELD_SHARE)
                packets.hidden |= fields & (np.cumsum(fields) % 2 == 0)
                packets.duration[fields] *= 2
