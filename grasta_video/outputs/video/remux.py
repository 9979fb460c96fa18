"""An MP4 made of a file's or a camera's packets as they are, with their sound."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path

from grasta_video.outputs.video.encoders import FRAGMENTED, VideoFormat
from grasta_video.outputs.video.sound import Sound
from grasta_video.sources.camera.tape import TICK
from grasta_video.support.pyav import av

_START_CODE = b"\0\0\0\1"  # in a packet, its first byte may be left out
PARAMETER_SETS = {"h264": "7-8", "hevc": "32-34"}  # the types of their units, by codec
_GROWING = {
    **FRAGMENTED,
    "use_editlist": "1",  # hides the frames from the key frame up to the start
    "max_interleave_delta": "300000",  # microseconds for which the picture waits for its sound
}


class Remux(AbstractContextManager["Remux"]):
    """Writes inside `with`. Raises OSError, ValueError or FFmpegError. A live one survives a kill.

    Its tracks are like `video` and `sound`, and `context` can be amended until the first packet.
    Times are those of the clip: what lies before 0 is decoded, but not shown.
    """

    def __init__(
        self,
        path: Path,
        video: av.VideoStream,
        sound: av.AudioStream | None,
        form: VideoFormat,
        *,
        sets_vary: bool,
        copy_sound: bool = True,
    ):
        self._output = av.open(f"file:{path.absolute()}", "w", "mp4", _GROWING if form.live else {})
        self._stream = self._output.add_stream_from_template(video, opaque=True)
        self._stream.time_base, self.context = TICK, self._stream.codec_context
        # A template has only the codec's own ratio, which its container may overrule.
        self.context.sample_aspect_ratio = form.pixel_aspect
        if self.context.name == "hevc":  # Apple's players demand hvc1, which allows only one header
            self.context.codec_tag = "hev1" if sets_vary else "hvc1"
        self._period, self._decoded_at, self.sound = 1 / form.fps, -(2**62), None
        if sound is not None and sound.codec_context and sound.codec_context.sample_rate:
            self.sound = Sound(self._output, sound, form.warn, copy=copy_sound)
        elif sound is not None:
            form.warn("the sound cannot be decoded, so clips have none")

    def __exit__(self, failure: object, *_: object) -> None:
        with self._output:
            if self.sound is not None and not failure:  # after which PyAV may crash if given more
                self.sound.finish()

    def add_picture(self, packet: av.Packet, shown: float, decoded: float) -> None:
        """Store the next of the picture's packets, with the times at which it is needed."""
        self._decoded_at = max(round(decoded / TICK), self._decoded_at + 1)
        packet.stream, packet.time_base = self._stream, TICK
        packet.dts, packet.pts = self._decoded_at, max(round(shown / TICK), self._decoded_at)
        packet.duration = round(self._period / TICK)
        self._output.mux(packet)


def parameter_sets(packets: Iterable[av.Packet], stream: av.VideoStream) -> bytes | None:
    """Those that packets of H.264 or H.265 bring, which uses them up. None if one is damaged.

    Each follows a start code, as in a header. A camera sends new ones when its settings change.
    """
    types = PARAMETER_SETS[stream.codec_context.name]
    try:
        only_sets = av.BitStreamFilterContext(f"filter_units=pass_types={types}", stream)
        found = b"".join(bytes(one) for packet in packets for one in only_sets.filter(packet))
    except av.FFmpegError:
        return None
    units = (unit.rstrip(b"\0") for unit in found.split(_START_CODE[1:]))
    return b"".join(_START_CODE + unit for unit in dict.fromkeys(units) if unit)


def brings_new_sets(packets: Iterable[av.Packet], stream: av.VideoStream, header: bytes) -> bool:
    """Whether any of their `parameter_sets` may be missing from a header."""
    sets = parameter_sets(packets, stream)
    return sets is None or any(unit not in header for unit in sets.split(_START_CODE))
