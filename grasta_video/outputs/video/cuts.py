"""Cuts a stretch out of video files, with its sound, and without encoding the picture if it can."""

import heapq
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from itertools import chain
from math import inf
from operator import itemgetter
from pathlib import Path

from grasta_video.errors import InputError
from grasta_video.outputs.video.encoders import Encoder, VideoFormat, storing
from grasta_video.outputs.video.remux import Remux, brings_new_sets
from grasta_video.sources.time.span import Span
from grasta_video.sources.video.file import VideoSource
from grasta_video.support.pyav import av

# A copy starts at a key frame, and tells the player to skip to the cut. It is made unasked if that
# lead-in is no longer than the clip, or than this many seconds.
_LEAD_IN_SECONDS = 10.0
_FOR_BROWSERS = {("h264", "yuv420p"), ("h264", "yuvj420p")}
_FOR_MP4 = {"h264", "hevc", "av1", "vp9", "mpeg4", "mpeg2video", "mjpeg"}
_ROUNDING = 1e-3  # seconds
_REORDERING = 16  # packets are stored out of order by at most this many places
_SOUND_LAG = 2.0  # seconds by which a file may store its sound later than its picture

Timed = tuple[float, av.Packet]  # with its time in the clip


@dataclass(frozen=True)
class Piece:
    """The frames of a file from `start` up to `stop`, shown from `at` seconds into the clip."""

    source: VideoSource
    start: float
    stop: float
    at: float = 0.0

    @property
    def indices(self) -> range:
        """The places of its frames in the source."""
        every, time_at = range(self.source.count), self.source.time_at
        start, stop = (
            bisect_left(every, time - _ROUNDING, key=time_at) for time in (self.start, self.stop)
        )
        return range(start, stop)

    def packets(self, kind: str) -> Iterator[Timed]:
        """Its "video" packets from the key frame before it, or its first track's "audio"."""
        end, beyond = self.stop - _ROUNDING, []
        lead = _SOUND_LAG if kind == "audio" else 0
        with closing(self.source.packets_from(max(self.start - lead, 0))) as packets:
            for packet, time in packets:
                stream, entry = packet.stream, (time - self.start + self.at, packet)
                assert stream is not None
                if kind == "audio":
                    if time > end + lead:
                        break
                    first = stream.type == kind and stream is stream.container.streams.audio[0]
                    if first and self.start - _ROUNDING <= time < end:
                        yield entry
                elif stream.type == kind:
                    beyond.append(entry)
                    if time < end:  # so the later frames that are stored before it are needed
                        yield from beyond
                        beyond.clear()
                    elif len(beyond) > _REORDERING:
                        break


Pieces = Sequence[Piece]


class Surveys:
    """Keeps files surveyed and open from one clip to the next, which come in the order of time."""

    def __init__(self) -> None:
        self._sources: dict[Path, VideoSource] = {}

    def of(self, paths: Sequence[Path], fps: float | None = None) -> list[VideoSource]:
        """The sources of one clip. Any others are closed."""
        for path in self._sources.keys() - paths:
            self._sources.pop(path).close()
        for path in paths:
            if path not in self._sources:
                self._sources[path] = VideoSource(path, Span(), fps)
        return [self._sources[path] for path in paths]

    def close(self) -> None:
        self.of([])


def cut(path: Path, pieces: Pieces, form: VideoFormat, copy: bool | None) -> None:
    """Write pieces, which follow each other, as one MP4. `copy` is the flag of that name.

    Raises InputError if their files no longer hold them.
    """
    name, pieces = pieces[0].source.path, [piece for piece in pieces if piece.indices]
    if not pieces:
        raise InputError(f"{name}: the file has changed, and no longer holds that time")
    for piece in pieces:
        piece.source.check_holds(piece.indices)
    first = pieces[0].source.time_at(pieces[0].indices.start)
    early = pieces[0].at + first - pieces[0].start
    pieces = [replace(piece, at=piece.at - early) for piece in pieces]
    retimed = pieces[0].source.info.file is None  # by --fps, so its packets' times are wrong
    with storing(path), ExitStack() as stack:
        if not retimed and _may_copy(pieces, form, copy):
            form.note_copy(pieces[0].source.header().stream.codec_context.codec.canonical_name)
            return _join_with_sound(path, pieces, pieces, form)
        encoded = path.with_name(f".{path.stem}.partial.mp4")
        stack.callback(encoded.unlink, missing_ok=True)
        _encode(encoded, pieces, form)
        source = stack.enter_context(closing(VideoSource(encoded, Span(), None)))
        _join_with_sound(path, [Piece(source, 0, inf)], [] if retimed else pieces, form)


def _may_copy(pieces: Pieces, form: VideoFormat, copy: bool | None) -> bool:
    if copy is False:
        return False
    kinds, timed = set(), True
    for piece in pieces:
        context = piece.source.header().stream.codec_context
        kinds.add((context.codec.canonical_name, context.pix_fmt, context.extradata))
        timed &= piece.source.exact or not context.has_b_frames
    codec, colours, _ = next(iter(kinds))
    possible = timed and len(kinds) == 1 and codec in _FOR_MP4
    if copy:
        if not possible:
            form.warn(f"{pieces[0].source.path}: cannot be copied, so its clips are encoded")
        return possible
    if not possible or form.codec == "mp4v" or (codec, colours) not in _FOR_BROWSERS:
        return False
    lead_in = -next(pieces[0].packets("video"))[0]
    return lead_in <= max(_LEAD_IN_SECONDS, sum(one.stop - one.start for one in pieces))


def _encode(path: Path, pieces: Pieces, form: VideoFormat) -> None:
    with closing(Encoder(path, replace(form, compact=True))) as encoder:
        for piece in pieces:
            missing = len(piece.indices)
            with closing(piece.source.pick_frames(piece.indices)) as frames:
                for frame in frames:
                    encoder.write(frame.image, frame.time - piece.start + piece.at)
                    missing -= 1
            if missing:
                form.warn(f"{piece.source.path}: a clip lacks frames that cannot be read")


def _join_with_sound(path: Path, picture: Pieces, sound: Pieces, form: VideoFormat) -> None:
    """Odd sound never costs the picture: what cannot be copied is encoded, or else left out."""
    for copy_sound in (True, False):
        with suppress(av.FFmpegError, ValueError):
            return _join(path, picture, sound, form, copy_sound)
    _join(path, picture, [], form, copy_sound=False)
    form.warn(f"{sound[0].source.path}: its sound cannot be stored, so a clip has none")


def _join(path: Path, picture: Pieces, sound: Pieces, form: VideoFormat, copy_sound: bool) -> None:
    """Store the picture of some pieces, as it is, with the sound of others."""
    pictured = picture[0].source.header()
    video, form = pictured.stream, replace(form, pixel_aspect=pictured.pixel_aspect)
    heard = (track for piece in sound for track in piece.source.header().input.streams.audio)
    template, context = next(heard, None), video.codec_context
    packets = (packet for _, packet in _packets(picture, "video"))
    vary = context.name == "hevc" and brings_new_sets(packets, video, context.extradata or b"")
    reordering = _REORDERING / form.fps if context.has_b_frames else 0
    with Remux(path, video, template, form, sets_vary=vary, copy_sound=copy_sound) as file:
        tracks = _packets(picture, "video"), _packets(sound if file.sound else (), "audio")
        for time, packet in heapq.merge(*tracks, key=itemgetter(0)):
            if file.sound and isinstance(packet.stream, av.AudioStream):
                file.sound.write(packet, time)
            elif packet.pts is not None and packet.dts is not None:
                file.add_picture(packet, time, time - (packet.pts - packet.dts) * packet.time_base)
            else:  # Matroska leaves the first few unstamped
                file.add_picture(packet, time, time - reordering)


def _packets(pieces: Pieces, kind: str) -> Iterator[Timed]:
    return chain.from_iterable(piece.packets(kind) for piece in pieces)
