"""A video file or stream as PyAV sees it: its packets, and what its header states."""

import re
import threading
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path
from typing import Any, BinaryIO, Self, cast

from grasta_video.errors import InputError
from grasta_video.sources.pictures import check_limit
from grasta_video.sources.time.clocks import in_local_zone
from grasta_video.sources.time.rates import ASSUMED_RATE
from grasta_video.support.pyav import LENIENT_TAGS, av
from grasta_video.support.ranges import MAX_PIXELS

# Frames a second. Above this, the header's rate is the tick of the container's clock. A raw stream
# has no stamps to check its rate against, and one of variable rate often states 1000.
_HIGHEST_RATE, _HIGHEST_RAW_RATE = 10_000, 999
_TEXT_CODECS = ("ansi", "bintext", "xbin", "idf")  # FFmpeg plays a text file as a terminal would
_READ_RETRIES = 100  # a demuxer that fails this often in a row will not recover
_WIDEST_PIXEL = 100  # times its height, or the reverse; a header that says more is damaged
_EARLIEST_YEAR = 1990  # a clock that was never set says 1904, 1970 or 1980
_RAW = cast(int, av.format.Flags.no_timestamps.value)
_DISCONTINUOUS = cast(int, av.format.Flags.ts_discont.value)
_OPTIONS = {
    # FFmpeg would take any step back of an MPEG clock for its overflow, and add 26.5 hours.
    "correct_ts_overflow": "0",
    "max_pixels": str(2 * MAX_PIXELS),  # a larger picture is not decoded to learn its size
    "flv_full_metadata": "1",
    "merge_pmt_versions": "1",  # a transport stream's picture may go on under another number
}

_STREAM_LINE = re.compile(r"^ +Stream #0:(\d+)\S*: (\w+)", re.MULTILINE)  # in FFmpeg's summary
_LOG_LOCK = threading.Lock()


class UnknownCodecError(InputError):
    """The input has a picture, for which there is no decoder."""

    @classmethod
    def of(cls, name: str) -> Self:
        return cls(f"{name}: has a video codec that cannot be decoded")


class Container:
    """An open input, and its first video track as `stream`. `name` is for messages."""

    def __init__(self, file: str | BinaryIO, name: str, options: dict[str, str], **opening: Any):
        self.name, self.read_errors = name, 0
        try:
            self.input = av.open(file, "r", options=_OPTIONS | options, **opening, **LENIENT_TAGS)
        except av.FFmpegError as error:
            raise InputError(f"{name}: is not a video, or is too damaged to open") from error
        cover = av.stream.Disposition.attached_pic
        self.tracks = [s for s in self.input.streams.video if not s.disposition & cover]
        try:
            self.stream = self._first_track()
        except InputError:
            self.close()
            raise
        self.format, flags = self.input.format.name, self.input.format.flags
        # Pictures one after the other, with no stamps but those that FFmpeg makes up.
        self.raw = bool(flags & _RAW) or self.format.endswith(("_pipe", "jpeg"))
        # No index and no length: a recorder may start, stop and change its settings anywhere.
        self.endless = self.raw or bool(flags & _DISCONTINUOUS)
        # These stamp when a frame is decoded, which says nothing of the order of display.
        self.order_only = self.format in ("avi", "asf") and self.stream.codec_context.has_b_frames
        self._unseen = not self.stream.codec_context.pix_fmt  # FFmpeg's probe met no key frame

    @classmethod
    def of(cls, path: Path) -> Self:
        """Open a file. A playlist in it can lead to other files, but not to the network."""
        kind = "apng" if path.suffix.lower() == ".png" else None  # else a %d in it is a pattern
        options = {"protocol_whitelist": "file,crypto"}
        return cls(f"file:{path.absolute()}", str(path), options, format=kind)

    def _first_track(self) -> av.VideoStream:
        if not self.tracks:
            raise InputError(f"{self.name}: is not a video: it has no picture")
        stream = self.tracks[0]
        if stream.codec_context is None:
            raise UnknownCodecError.of(self.name)
        if stream.codec_context.name in _TEXT_CODECS:
            raise InputError(f"{self.name}: is not a video, but text")
        check_limit(self.name, stream.codec_context.width, stream.codec_context.height)
        return stream

    def packets(self, *streams: av.stream.Stream) -> Iterator[av.Packet]:
        """The stored packets of these streams, or of all, from here on and past any damage."""
        failures = 0
        while failures < _READ_RETRIES:
            try:
                for packet in self.input.demux(*streams):
                    if packet.size:
                        failures = 0
                        yield packet
                return
            except IndexError:  # PyAV 18 at the very end, if there are `late_streams`
                return
            except av.FFmpegError:
                failures += 1
                self.read_errors += 1

    def late_streams(self) -> list[str]:
        """The kind of each stream that has turned up since opening, and so is not read.

        PyAV drops their packets, and shows them only in FFmpeg's summary, which is logged.
        """
        if self.raw or not (self.endless or self.format == "flv"):  # the header lists them all
            return []
        with _LOG_LOCK, av.logging.Capture(local=False):  # keeps other threads quiet meanwhile
            level = av.logging.get_level()
            av.logging.set_level(av.logging.INFO)
            try:
                summary = self.input.dumps_format()
            finally:
                av.logging.set_level(level)
        kinds = {int(index): kind.lower() for index, kind in _STREAM_LINE.findall(summary)}
        return [kind for index, kind in kinds.items() if index >= len(self.input.streams)]

    @property
    def stated_fps(self) -> float | None:
        """The rate that the file states, if it does. FFmpeg makes up 25 for a raw stream."""
        stream = self.stream
        rate, highest = stream.guessed_rate or stream.average_rate, _HIGHEST_RATE
        if self.raw:
            rate, highest = stream.codec_context.framerate, _HIGHEST_RAW_RATE
        elif self._unseen:  # so the decoder knows better, once it has had a frame
            rate = stream.codec_context.framerate or rate
        return float(rate) if rate and 0 < rate <= highest else None

    @property
    def timed(self) -> bool:
        """Whether it says anything of when its frames are shown."""
        return bool(self.stated_fps or not self.raw)

    @property
    def pixel_aspect(self) -> Fraction:
        """A stored pixel's width on screen, over its height."""
        aspect = self.stream.sample_aspect_ratio or self.stream.codec_context.sample_aspect_ratio
        if not aspect or not 1 / _WIDEST_PIXEL <= float(aspect) <= _WIDEST_PIXEL:
            return Fraction(1)
        return Fraction(aspect.numerator, aspect.denominator)

    def created(self, header_time: str) -> datetime | None:
        """When the recording was made, if the header says. `header_time` is that flag's value."""
        tags = {name.lower(): value for name, value in self.input.metadata.items()}
        for name in ("com.apple.quicktime.creationdate", "creation_time"):
            with suppress(KeyError, ValueError):
                moment = datetime.fromisoformat(tags[name])
                if header_time == "local" and name == "creation_time":
                    moment = moment.replace(tzinfo=None)
                if moment.year >= _EARLIEST_YEAR:
                    # Cameras that write no zone mean their local time. UTC is shown as local too.
                    return in_local_zone(moment) if moment.tzinfo in (None, UTC) else moment
        return None

    def warnings(self, fps: float | None) -> list[str]:
        """Of what we assume or do not read, as far as it is gone through. `fps` is that flag."""
        warnings = [] if fps or self.timed else [ASSUMED_RATE]
        if (count := len(self.tracks)) > 1:
            warnings.append(f"has {count} video tracks; only the first is read")
        for kind in dict.fromkeys(self.late_streams()):
            track = {"video": "a video", "audio": "a sound"}.get(kind, "an unknown or damaged")
            warnings.append(f"skipped {track} track that begins in the middle")
        return warnings

    def close(self) -> None:
        """Free the file, and the decoder's threads and memory."""
        self.input.close()
