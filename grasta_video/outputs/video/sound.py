"""A clip's sound: copied if MP4 and browsers take it, and otherwise encoded as AAC."""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

from grasta_video.support.pyav import av

_COPIED = ("aac", "mp3")
_RATE = 48_000  # samples a second; AAC takes only a few rates, and recorders use others

Timed = tuple[float, av.Packet]  # with its time in the clip


class Sound:
    """Adds a track like `template` to a container. Sound that cannot be used is left out.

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
        self._warn, context = warn, template.codec_context
        self._stream: av.AudioStream | None = None
        self._time, self._next = 0.0, 0  # of the last packet, and the first tick that is free
        self._form: tuple[str, str, int] | None = None
        if context is None or not context.sample_rate:
            warn("the sound cannot be decoded, so clips have none")
            return
        self._kind = _kind_of(template)
        self._copied = copy and context.codec.canonical_name in _COPIED
        if self._copied:
            self._stream = output.add_stream_from_template(template, opaque=True)
        else:
            layout = "mono" if context.layout.nb_channels == 1 else "stereo"
            self._stream = output.add_stream("aac", _RATE, layout=layout)
            # Here and in the resampler, as PyAV ends their threads only when garbage is collected.
            self._stream.codec_context.thread_count = 1

    def of(self, packets: Iterable[Timed]) -> Iterator[Timed]:
        """The packets to store, from those of the source. A copy may raise ValueError."""
        for time, packet in packets:
            yield from self.add(time, packet)
        yield from self.finish()

    def add(self, time: float, packet: av.Packet) -> list[Timed]:
        """The same for one packet. `finish` gives the rest."""
        self._time = time
        if self._stream is None:
            return []
        stored = (self._copies if self._copied else self._encoded)(packet, self._stream)
        return [(time, one) for one in stored]

    def finish(self) -> list[Timed]:
        """The packets that the encoder still holds."""
        if self._stream is None or self._copied:
            return []
        return [(self._time, one) for one in self._stream.encode(None)]

    def _copies(self, packet: av.Packet, stream: av.AudioStream) -> Iterator[av.Packet]:
        if _kind_of(packet.stream) != self._kind:
            raise ValueError("the sound changes its format between files")
        tick = max(round(self._time / packet.time_base), self._next)
        packet.stream, packet.pts, packet.dts, self._next = stream, tick, tick, tick + 1
        yield packet

    def _encoded(self, packet: av.Packet, stream: av.AudioStream) -> Iterator[av.Packet]:
        encoder = stream.codec_context
        for frame in self._decoded(packet):
            if self._form != (form := (frame.format.name, frame.layout.name, frame.rate)):
                self._form = form
                self._resampler = av.AudioResampler(
                    encoder.format, encoder.layout, _RATE, threads=1
                )
            frame.pts = None
            for part in self._resampler.resample(frame):
                part.pts = max(round(self._time * _RATE), self._next)
                part.time_base, self._next = Fraction(1, _RATE), part.pts + part.samples
                yield from stream.encode(part)

    def _decoded(self, packet: av.Packet) -> list[av.AudioFrame]:
        try:
            return [frame for frame in packet.decode() if isinstance(frame, av.AudioFrame)]
        except av.FFmpegError:
            self._warn("some of the sound is damaged, and is left out of the clips")
            return []


def _kind_of(stream: object) -> tuple[object, ...] | None:
    if not isinstance(stream, av.AudioStream) or (context := stream.codec_context) is None:
        return None
    return context.name, context.sample_rate, context.layout.nb_channels, stream.time_base
