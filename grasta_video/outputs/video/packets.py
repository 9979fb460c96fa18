"""Video files made of a camera's packets as they come: copied with their sound, or else encoded."""

import heapq
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from grasta_video.outputs.video.encoders import FRAGMENTED, VideoFormat, open_encoder
from grasta_video.outputs.video.sound import Sound
from grasta_video.sources.camera.frames import converter_for
from grasta_video.sources.camera.reader import CameraReader
from grasta_video.sources.camera.tape import TICK, Received, nowhere
from grasta_video.sources.video.view import Converter
from grasta_video.support.pyav import av

COPIED_CODECS = ("h264", "hevc")
_START_CODE = b"\0\0\1"
# By codec: the mask of a unit's type in its first byte, and the values that parameter sets have.
_PARAMETER_SETS = {"h264": (0x1F, (7, 8)), "hevc": (0x7E, (64, 66, 68))}
_SILENT_SECONDS = 2.0  # a camera that has sent no sound for so long gets no track for it
_OPTIONS = {
    **FRAGMENTED,
    "flush_packets": "1",
    "use_editlist": "1",  # hides the frames from the key frame up to the start
    "max_interleave_delta": "300000",  # microseconds for which the picture waits for its sound
}


def parameter_sets(key: Received) -> bytes:
    """Those that come with a key frame, in a stream that marks its units by start codes."""
    if key.header is None or key.header.codec not in _PARAMETER_SETS:
        return b""
    mask, kinds = _PARAMETER_SETS[key.header.codec]
    if (key.header.video.codec_context.extradata or b"").startswith(b"\1"):  # it gives lengths
        return b""
    units = (unit.rstrip(b"\0") for unit in bytes(key.content).split(_START_CODE))
    sets = (unit for unit in units if unit and unit[0] & mask in kinds)
    return b"".join(b"\0" + _START_CODE + unit for unit in dict.fromkeys(sets))


class PacketCopy:
    """An MP4 that begins with the frame `key`, is shown from the time `start`, and survives a kill.

    Raises OSError, ValueError or FFmpegError.
    """

    def __init__(
        self, path: Path, camera: CameraReader, key: Received, start: float, form: VideoFormat
    ):
        assert key.header is not None
        self._header, self._sets = key.header, parameter_sets(key)
        self._key, self._start, self._period = key.time, start, camera.clock.period
        keys = (one for one in camera.tape.since(0) if one.key and one.header is key.header)
        self._sets_vary = len({parameter_sets(one) for one in keys}) > 1
        decoder = key.header.decoder()  # the header may be older than this frame, or lack a size
        list(decoder.decode([key.packet(), None]))
        found = decoder.context
        # A packet is decoded when the earliest of those that are held back with it is shown.
        self._held = [key.time - n * self._period for n in range(found.reorder_depth, 0, -1)]
        self._decoded_at, self._sound = -(2**62), None
        with ExitStack() as stack:
            name = f"file:{path.absolute()}"
            self._output = stack.enter_context(av.open(name, "w", "mp4", _OPTIONS))
            self._stream = self._output.add_stream_from_template(key.header.video, opaque=True)
            self._stream.time_base, context = TICK, self._stream.codec_context
            context.width, context.height = found.width, found.height
            context.extradata = self._sets or context.extradata
            context.sample_aspect_ratio = key.header.pixel_aspect
            if key.header.codec == "hevc" and not self._sets_vary:
                context.codec_tag = "hvc1"  # which Apple's players demand, but allows no other sets
            if key.header.sound and camera.tape.heard > camera.tape.latest - _SILENT_SECONDS:
                holder = stack.enter_context(closing(nowhere()))
                self._heard = holder.add_stream_from_template(key.header.sound, opaque=True)
                self._sound = Sound(self._output, self._heard, form.warn, copy=True)
            self._output.start_encoding()
            self._closing = stack.pop_all()

    def takes(self, received: Received) -> bool:
        """Whether the file's header serves for a packet."""
        if received.header is not self._header:
            return False
        return not received.key or self._sets_vary or parameter_sets(received) in (self._sets, b"")

    def write(self, received: Received) -> None:
        """Add the next packet."""
        packet = received.packet()
        if received.sound:
            if self._sound is not None and received.time >= self._start:
                packet.stream, packet.time_base = self._heard, self._heard.time_base or TICK
                self._output.mux(
                    [one for _, one in self._sound.add(received.time - self._start, packet)]
                )
        elif received.time >= self._key:  # an earlier one needs the frames before the key frame
            decoded = heapq.heappushpop(self._held, received.time)
            self._decoded_at = max(self._ticks(decoded), self._decoded_at + 1)
            packet.dts, packet.pts = (
                self._decoded_at,
                max(self._ticks(received.time), self._decoded_at),
            )
            packet.stream, packet.duration = self._stream, round(self._period / TICK)
            self._output.mux(packet)

    def close(self, *, failed: bool = False) -> None:
        """Finish the file. PyAV may crash if it is given more after a write has `failed`."""
        with self._closing:
            if self._sound is not None and not failed:
                self._output.mux([one for _, one in self._sound.finish()])

    def _ticks(self, time: float) -> int:
        return round((time - self._start) * TICK.denominator)


class Transcode:
    """As `PacketCopy`, but the picture is encoded, at its first size and without sound."""

    def __init__(
        self, path: Path, camera: CameraReader, key: Received, start: float, form: VideoFormat
    ):
        assert key.header is not None
        self._path, self._camera, self._header, self._start = path, camera, key.header, start
        self._format, self._decoder = (
            replace(form, fps=1 / camera.clock.period),
            key.header.decoder(),
        )
        self._view: Converter | None = None

    def takes(self, received: Received) -> bool:
        """Whether a packet is of the same connection."""
        return received.header is self._header

    def write(self, received: Received) -> None:
        """Add the next packet."""
        if not received.sound:
            self._encode(received.packet())

    def close(self, *, failed: bool = False) -> None:
        """Finish the file."""
        if not failed:
            self._encode(None)
        if self._view is not None:
            self._encoder.close()

    def _encode(self, packet: av.Packet | None) -> None:
        for frame in self._decoder.decode([packet]):
            if self._view is None:
                self._view = converter_for(frame, self._camera)
                aspect = self._view.pixel_aspect(self._header.pixel_aspect)
                self._encoder = open_encoder(self._path, replace(self._format, pixel_aspect=aspect))
            if (time := self._header.time_of(frame)) is not None and time >= self._start - TICK:
                self._encoder.write(self._view.image(frame), time)
