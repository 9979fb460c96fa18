"""A clip's sound: copied if MP4 and browsers take it, and otherwise encoded as AAC."""

from collections.abc import Callable
from fractions import Fraction

from grasta_video.support.pyav import av

_COPIED = ("aac", "mp3")
_RATE = 48_000  # samples a second; AAC takes only a few rates, and recorders use others


class Sound:
    """Adds a track like `template` to a container. Sound that is damaged is left out.

    Without `copy` it is always encoded, and its rate and channels may change at any time.
    """

    def __init__(
        self,
        output: av.container.OutputContainer,
        template: av.AudioStream,
        warn: Callable[[str], None],
        *,
        copy: bool,
    ):
        self._output, self._warn, context = output, warn, template.codec_context
        self._next = 0  # the first tick that is free
        self._form: tuple[str, str, int] | None = None
        self._copied = (
            _kind_of(template) if copy and context.codec.canonical_name in _COPIED else ()
        )
        if self._copied:
            self._stream = output.add_stream_from_template(template, opaque=True)
        else:
            layout = "mono" if context.layout.nb_channels == 1 else "stereo"
            self._stream = output.add_stream("aac", _RATE, layout=layout)
            # Here and in the resampler, as PyAV ends their threads only when garbage is collected.
            self._stream.codec_context.thread_count = 1

    def write(self, packet: av.Packet, time: float) -> None:
        """Store a packet that is heard at this time in the clip. A copy may raise ValueError."""
        if not self._copied:
            return self._encode(packet, time)
        if _kind_of(packet.stream) != self._copied:
            raise ValueError("the sound changes its format between files")
        tick = max(round(time / packet.time_base), self._next)
        packet.stream, packet.pts, packet.dts, self._next = self._stream, tick, tick, tick + 1
        self._output.mux(packet)

    def finish(self) -> None:
        """Store what the encoder still holds."""
        if not self._copied:
            self._output.mux(self._stream.encode(None))

    def _encode(self, packet: av.Packet, time: float) -> None:
        try:
            frames = [frame for frame in packet.decode() if isinstance(frame, av.AudioFrame)]
        except av.FFmpegError:
            return self._warn("some of the sound is damaged, and is left out of the clips")
        encoder = self._stream.codec_context
        for frame in frames:
            if self._form != (form := (frame.format.name, frame.layout.name, frame.rate)):
                self._form = form
                self._resampler = av.AudioResampler(
                    encoder.format, encoder.layout, _RATE, threads=1
                )
            frame.pts = None
            for part in self._resampler.resample(frame):
                part.pts = max(round(time * _RATE), self._next)
                part.time_base, self._next = Fraction(1, _RATE), part.pts + part.samples
                self._output.mux(self._stream.encode(part))


def _kind_of(stream: object) -> tuple[object, ...]:
    if not isinstance(stream, av.AudioStream) or (context := stream.codec_context) is None:
        return ()
    return context.name, context.sample_rate, context.layout.nb_channels, stream.time_base
