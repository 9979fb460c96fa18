"""Reading a surveyed file from any place, with the frames that reading from its start gives.

A container's key flags only suggest where to start. They may be missing, or stand on packets that
need their past, so a start counts only once the decoder has borne it out.
"""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

import numpy as np

from grasta_video.errors import InputError
from grasta_video.sources.video.container import Container
from grasta_video.sources.video.decoder import Decoder, Numbered, is_key_frame
from grasta_video.sources.video.survey import REORDERING
from grasta_video.sources.video.timeline import Timeline
from grasta_video.support.pyav import av

# Packets of known position. A seek by bytes aims this far early, as it may find parts at first.
_RUN_UP = 4
_LANDING_TRIES = 64  # packets after a seek among which one must be recognised
# Starts that may fail in one seek, before we ask the decoder for the key frames of the whole file.
# True flags can fail twice, where a picture is refreshed a part at a time.
_FALSE_STARTS = 4
_MOST_B_FRAMES = 16  # in a row

Placed = tuple[int, av.VideoFrame]  # with its place, as `timeline` has it


class Seeker:
    """A surveyed file, which can be read from any of its packets."""

    def __init__(self, path: Path, timeline: Timeline, threads: int | None = None):
        self._path, self._timeline, self._threads = path, timeline, threads
        self.decoder, self._at_start = Decoder(Container.of(path), threads), True

    def frames(
        self, place: int, last: int | None = None, needed: Callable[[int], bool] | None = None
    ) -> Generator[Placed, None, None]:
        """Each frame with its place, from this one or earlier, to the end or to the packet `last`.

        `needed` is as in `Decoder.tagged`.
        """
        yield from self._start(place, last, needed if self._timeline.exact else None)[1]

    def _start(
        self, place: int, last: int | None = None, needed: Callable[[int], bool] | None = None
    ) -> tuple[int, Iterator[Placed]]:
        """The ordinal of a packet from which a place is decoded right, and the frames from it."""
        timeline, failed = self._timeline, 0
        stop = len(timeline.places) if last is None else last + 1
        while key := timeline.key_before(place, earlier=failed):
            packets = islice(self.packets(key), max(stop - key, 0))
            first, frames = self._first_place(key, self.decoder.tagged(packets, needed))
            if first is not None and first <= place:
                self.decoder.faults = 0  # those so far were of frames that lack their past
                return key, self._placed(frames, first)
            failed += 1
            if failed == _FALSE_STARTS and not timeline.keys_decoded:
                every = self.packets(0)  # first, as it may replace the decoder
                timeline.replace_keys(self.decoder.key_frames(every))
                failed = 0
        packets = islice(self.packets(0), stop)
        self.decoder.faults = 0
        return 0, self._placed(self.decoder.tagged(packets, needed), 0)

    def _first_place(
        self, key: int, frames: Iterator[av.VideoFrame]
    ) -> tuple[int | None, Iterator[av.VideoFrame]]:
        """The place of the first frame after a seek, or None if it is not whole; and the frames."""
        places = self._timeline.places
        if (first := next(frames, None)) is None:
            return None, frames
        if first.pts != key or not is_key_frame(first):
            # H.264 may refresh its picture a part at a time. Its decoder gives no frame until then.
            recovered = (
                self.decoder.container.stream.codec_context.name == "h264"
                and places[first.pts] > places[key]
                and first.pict_type != av.video.frame.PictureType.I
                and not first.is_corrupt
            )
            if not (recovered and self._places_known()):
                return None, frames
        if self._places_known():
            return int(places[first.pts]), chain([first], frames)
        # Frames that are stored after a key frame but shown before it need its past, and were left
        # out. Their packets lie between its own and the next that gave a frame.
        ahead = []
        for frame in islice(frames, _MOST_B_FRAMES + 1):
            ahead.append(frame)
            if frame.pts == key + 1 or frame.pict_type != av.video.frame.PictureType.B:
                break
        following = min((places[frame.pts] for frame in ahead), default=len(self._timeline.times))
        return int(following) - 1, chain([first], ahead, frames)

    def _places_known(self) -> bool:
        """Whether a packet says which place its frame has: by its stamp, or by its turn."""
        return self._timeline.exact or not self.decoder.container.stream.codec_context.has_b_frames

    def _placed(self, frames: Iterator[av.VideoFrame], first: int) -> Iterator[Placed]:
        places, last, place = self._timeline.places, len(self._timeline.times) - 1, first - 1
        recent: deque[int] = deque(maxlen=REORDERING)
        for frame in frames:
            ordinal = frame.pts or 0
            if self._places_known():
                place = int(places[ordinal])
            elif recent and is_key_frame(frame):  # so damage shifts no place beyond it
                # All that is stored before it has been shown, and a few that are stored after.
                place = int(places[ordinal]) + sum(earlier > ordinal for earlier in recent)
            else:
                place += 1
            recent.append(ordinal)
            yield min(place, last), frame

    def packets(self, first: int, *, sound: bool = False) -> Iterator[Numbered]:
        """The video's packets from this ordinal on. Those of `sound` have the last one's."""
        if not (first == 0 and self._at_start):
            found = self._landed(first, sound) if first else None
            if found is not None:
                return found
            again = Container.of(self._path)  # the start is the one place that all of them can find
            self.close()
            self.decoder = Decoder(again, self._threads)
        self._at_start = False
        return self._counted(self._demux(sound), 0, first)

    def timed_packets(self, place: int) -> Iterator[tuple[av.Packet, float]]:
        """The packets of picture and sound that show a place and all after it, each with its time.

        Of the picture's packets up to that place, only the first is flagged as a key frame.
        """
        timeline, shift = self._timeline, None  # `shift` leads from stamps to times
        key = self._start(place)[0]
        later = timeline.keys[timeline.places[timeline.keys] > place]
        keys = {key, *later.tolist()}
        if timeline.exact:  # for any packets that an edit list hides, before the first frame
            shift = -float(timeline.packets.pts[timeline.shown].min())
        for track in self.decoder.container.input.streams.audio:
            if track.codec_context:  # its decoder may have been at another place
                track.codec_context.flush_buffers()
        by_dts = self.decoder.container.format == "avi"  # its pts are made up, and a frame late
        for ordinal, packet in self.packets(key, sound=True):
            ticks = packet.dts if by_dts else packet.pts
            stamp = None if ticks is None else float(ticks * packet.time_base)
            if video := packet.stream is self.decoder.container.stream:
                packet.is_keyframe = ordinal in keys
            if video and (timeline.shown[ordinal] or stamp is None):
                time = float(timeline.times[min(timeline.places[ordinal], len(timeline.times) - 1)])
                if stamp is not None and (timeline.exact or packet.is_keyframe):
                    shift = time - stamp
                yield packet, time
            elif stamp is not None and shift is not None:
                yield packet, stamp + shift

    def close(self) -> None:
        """Free the file and the decoder."""
        self.decoder.container.close()

    def _demux(self, sound: bool) -> Iterator[av.Packet]:
        container = self.decoder.container
        return container.packets(container.stream, *(container.input.streams.audio * sound))

    def _landed(self, first: int, sound: bool) -> Iterator[Numbered] | None:
        """Seek, and find out where that led by a packet's position and size. None if too far."""
        container, known = self.decoder.container, self._timeline.packets
        self._at_start = False
        stream, packets = container.stream, self._demux(sound)
        with suppress(av.FFmpegError, ValueError):  # it cannot seek, or the packet has no stamp
            if container.endless:
                earlier = known.position[:first]
                position = int(earlier[earlier >= 0][-_RUN_UP:].min())
                container.input.seek(position, unsupported_byte_offset=True)
            else:
                stamp = known.pts[first] if self._timeline.exact else known.dts[first]
                container.input.seek(round(stamp / float(stream.time_base or 1)), stream=stream)
            for packet in islice((p for p in packets if p.stream is stream), _LANDING_TRIES):
                same = np.flatnonzero(known.position == packet.pos)
                same = same[known.size[same] == packet.size]
                if len(same) == 1:
                    if same[0] > first:
                        break
                    return self._counted(chain([packet], packets), int(same[0]), first)
        return None

    def _counted(
        self, packets: Iterator[av.Packet], ordinal: int, first: int
    ) -> Iterator[Numbered]:
        stream, sizes = self.decoder.container.stream, self._timeline.packets.size
        ordinal -= 1
        for packet in packets:
            if packet.stream is stream:
                ordinal += 1
                if ordinal >= len(sizes):
                    return
                if ordinal == first and packet.size != sizes[first]:
                    raise InputError(f"{self._path}: the file changed while it was being read")
            if ordinal >= first:
                yield ordinal, packet
