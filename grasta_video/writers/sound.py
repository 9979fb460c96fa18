"""A clip's sound: copied if MP4 and browsers take it, and otherwise encoded as AAC."""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction

from grasta_video._av import av

_COPIED = ("aac", "mp3")
_RATE = 48_000  # samples a second; AAC takes only a few rates, and recorders use others


class Sound:
    """Adds a track like `template` to a container. Sound that cannot be used is left out."""

    def __init__(
        self,
        output: av.container.OutputContainer,
        template: av.AudioStream,
        warn: Callable[[str], None],
    ):
        self._warn, context = warn, template.codec_context
        self._stream: av.AudioStream | None = None
        if context is None or not context.sample_rate:
            warn("the sound cannot be decoded, so clips have none")
            return
        self._kind = self._kind_of(template)
        self._copied = context.codec.canonical_name in _COPIED
        if self._copied:
            self._stream = output.add_stream_from_template(template, opaque=True)
        else:
            layout = "mono" if context.layout.nb_channels == 1 else "stereo"
            self._stream = output.add_stream("aac", _RATE, layout=layout)

    def of(self, packets: Iterable[tuple[float, av.Packet]]) -> Iterator[tuple[float, av.Packet]]:
        """The packets to store, from those of the source. Each comes with its time in the clip."""
        if (stream := self._stream) is None:
            return
        last, time = -1, 0.0
        for time, packet in packets:
            if self._kind_of(packet.stream) != self._kind:
                self._warn(
                    "the sound changes its format between files, so a clip lacks a part of it"
                )
            elif self._copied:
                last = max(round(time / packet.time_base), last + 1, 0)
                packet.stream, packet.pts, packet.dts = stream, last, last
                yield time, packet
            else:
                for frame in self._decoded(packet):
                    last = max(round(time * frame.rate), last, 0)
                    frame.pts, frame.time_base = last, Fraction(1, frame.rate)
                    last += frame.samples
                    yield from ((time, one) for one in stream.encode(frame))
        if not self._copied:
            yield from ((time, one) for one in stream.encode(None))

    def _decoded(self, packet: av.Packet) -> list[av.AudioFrame]:
        try:
            return [frame for frame in packet.decode() if isinstance(frame, av.AudioFrame)]
        except av.FFmpegError:
            self._warn("some of the sound is damaged, and is left out of the clips")
            return []

    @staticmethod
    def _kind_of(stream: av.stream.Stream) -> tuple[object, ...]:
        assert isinstance(stream, av.AudioStream)
        context = stream.codec_context
        return context.name, context.sample_rate, context.layout.nb_channels, stream.time_base
