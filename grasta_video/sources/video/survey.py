"""One pass over a file's packets, without decoding them: headers cannot be trusted."""

import re
from collections.abc import Iterator
from operator import attrgetter
from typing import Any

import numpy as np

from grasta_video.sources.video.container import Container
from grasta_video.support.pyav import av

_Packets = Iterator[av.Packet]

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
_PACKET = {  # by PyAV's name, what is noted of a packet. What it does not state is NaN.
    "stream_index": ("stream", "i2"),
    "pts": ("pts", "f8"),  # when it is shown, in seconds
    "dts": ("dts", "f8"),  # when it is decoded
    "duration": ("duration", "f8"),
    "pos": ("position", "f8"),  # bytes into the file
    "size": ("bytes", "i4"),
    "is_keyframe": ("key", "?"),  # whether the container says that decoding can start here
    "is_discard": ("hidden", "?"),  # it gives no frame: edited out, a second field, or never shown
    "is_corrupt": ("corrupt", "?"),
}


class PacketSurvey:
    """A newly opened container's video `packets`, in stored order, as records of `_PACKET`.

    It is not `whole` if it has stopped at so many `frames` or `seconds` after the packet `first`.
    """

    def __init__(self, container: Container, first: int, frames: float, seconds: float):
        video, context = container.stream, container.stream.codec_context
        self.codec, self.whole = context.name, True
        self.swallowed = 0  # pictures that damage has joined to the one before
        self._unshown: list[bool] = []
        # A whole MP4's index tells all that the other streams could, and they are most packets.
        indexed = "mp4" in container.format and video.frames > 0
        read = container.packets(video) if indexed else container.packets()
        if min(frames, seconds) < np.inf:
            read = self._leading(read, video, first, frames, seconds)
        if self.codec == "vp8" or container.format in _SEAMS:
            read = self._looked_into(read, container)
        rows = map(attrgetter(*_PACKET), read)
        every = np.fromiter(rows, list(_PACKET.values())).view(np.recarray)
        every.duration = np.nan_to_num(every.duration)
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
        if indexed:
            self.slack[:] = np.nan
        self._correct(container)

    def _leading(
        self, read: _Packets, video: av.VideoStream, first: int, frames: float, seconds: float
    ) -> _Packets:
        seen, beyond, origin = -first, 0, None
        for packet in read:
            yield packet
            if packet.stream is video and not packet.is_discard and (seen := seen + 1) > 0:
                stamp = packet.dts if packet.pts is None else packet.pts
                origin = stamp if origin is None else origin
                passed = 0 if stamp is None or origin is None else stamp - origin
                # A packet may be half a frame.
                beyond += passed * float(video.time_base or 1) > seconds or seen > 2 * frames
                if beyond > 2 * REORDERING:
                    self.whole = False
                    return

    def _looked_into(self, read: _Packets, container: Container) -> _Packets:
        for count, packet in enumerate(read):
            if seam := _SEAMS.get(container.format):
                header = not count and container.format == "gif"  # it may end as a picture does
                self.swallowed += max(len(seam.findall(bytes(packet))) - header, 0)
            elif packet.stream is container.stream:
                self._unshown.append(not memoryview(packet)[0] & _VP8_SHOWN)
            yield packet

    def _correct(self, container: Container) -> None:
        """Mend what some formats and codecs are known to misstate."""
        packets, context = self.packets, container.stream.codec_context
        if packets.key.all() and not context.codec.intra_only and self.codec not in _TRUE_KEYS:
            packets.key[1:] = False  # a container that does not know, such as APNG, says so of all
        packets.hidden[np.flatnonzero(self._unshown)] = True
        if container.endless:
            for stamps in (packets.pts, packets.dts):
                known, step = np.isfinite(stamps), _MPEG_CLOCK - _OVERFLOW_MARGIN
                stamps[known] = np.unwrap(stamps[known], step, period=_MPEG_CLOCK)
            if context.framerate and context.field_order > _PROGRESSIVE:
                share = packets.duration * float(context.framerate)
                fields = (share > 0) & (share < _FIELD_SHARE)
                packets.hidden |= fields & (np.cumsum(fields) % 2 == 0)
                packets.duration[fields] *= 2
