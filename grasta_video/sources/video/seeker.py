"""Reading a surveyed file from any place, with the frames that reading from its start gives.

A container's key flags only suggest where to start. They may be missing, or stand on packets that
need their past, so a start counts only once the decoder has borne it out.
"""

from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path

import numpy as np

from grasta_video.errors import InputError
from grasta_video.sources.video.container import Container
from grasta_video.sources.video.decoder import Numbered, PacketDecoder, is_key_frame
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
        self._open()

    def frames(
        self, place: int, last: int | None = None, needed: Callable[[int], bool] | None = None
    ) -> Generator[Placed, None, None]:
        """Each frame with its place, from this one or earlier, to the end or to the packet `last`.

        `needed` is as in `PacketDecoder.tagged`. The packet where it has started is then `key`.
        """
        timeline, failed = self._timeline, 0
        stop = len(timeline.places) if last is None else last + 1
        while True:
            self.key = timeline.key_before(place, earlier=failed)
            packets = islice(self._packets(self.key), max(stop - self.key, 0))
            frames = self._placed(self.decoder.tagged(packets, needed if timeline.exact else None))
            first = list(islice(frames, 1 if self.key else 0))
            if not self.key or (first and first[0][0] <= place and self._is_whole(first[0][1])):
                self.decoder.faults = 0  # those so far were of frames that lack their past
                yield from chain(first, frames)
                return
            failed += 1
            if failed == _FALSE_STARTS and not timeline.keys_decoded:
                self._find_keys()
                failed = 0

    def timed_packets(self, place: int) -> Iterator[tuple[av.Packet, float]]:
        """The packets of picture and sound that show a place and all after it, each with its time.

        Of the picture's packets up to that place, only the first is flagged as a key frame.
        """
        timeline, shift = self._timeline, None  # `shift` leads from stamps to times
        next(self.frames(place), None)
        keys = {self.key, *timeline.keys[timeline.places[timeline.keys] > place].tolist()}
        if timeline.exact:  # for any packets that an edit list hides, before the first frame
            shift = -float(timeline.survey.packets.pts[timeline.shown].min())
        for track in self._container.input.streams.audio:
            if track.codec_context:  # its decoder may have been at another place
                track.codec_context.flush_buffers()
        by_dts = self._container.format == "avi"  # its pts are made up, and a frame late
        for ordinal, packet in self._packets(self.key, sound=True):
            ticks = packet.dts if by_dts else packet.pts
            stamp = None if ticks is None else float(ticks * packet.time_base)
            if video := packet.stream is self._container.stream:
                packet.is_keyframe = ordinal in keys
            if video and (timeline.shown[ordinal] or stamp is None):
                time = float(timeline.times.take(timeline.places[ordinal], mode="clip"))
                if stamp is not None and (timeline.exact or packet.is_keyframe):
                    shift = time - stamp
                yield packet, time
            elif stamp is not None and shift is not None:
                yield packet, stamp + shift

    def close(self) -> None:
        """Free the file and the decoder."""
        self._container.close()

    def _open(self) -> None:
        self._container, self._at_start = Container.of(self._path), True
        self.decoder = PacketDecoder(self._container.stream.codec_context, self._threads)

    def _is_whole(self, first: av.VideoFrame) -> bool:
        """Whether the first frame after a seek shows that it and the rest are decoded right."""
        if first.pts == self.key and is_key_frame(first):
            return True
        # H.264 may refresh its picture a part at a time. Its decoder gives no frame until then.
        return (
            self._timeline.survey.codec == "h264"
            and self._places_known()
            and self._timeline.places[first.pts] > self._timeline.places[self.key]
            and first.pict_type != av.video.frame.PictureType.I
            and not first.is_corrupt
        )

    def _find_keys(self) -> None:
        """Ask the decoder for the file's key frames. Most codecs then decode only those."""
        every = self._packets(0)  # first, as it may replace the decoder
        frames = self.decoder.tagged(every)
        self.decoder.context.skip_frame = "NONKEY"
        keys = np.array([frame.pts for frame in frames if is_key_frame(frame)], int)
        self._timeline.set_keys(keys, decoded=True)

    def _places_known(self) -> bool:
        """Whether a packet says which place its frame has: by its stamp, or by its turn."""
        return self._timeline.exact or not self.decoder.context.has_b_frames

    def _placed(self, frames: Iterator[av.VideoFrame]) -> Iterator[Placed]:
        """Where the packets do not say, frames are counted on from each key frame."""
        places, count, place = self._timeline.places, len(self._timeline.times), -1
        for frame in frames:
            following = []
            if self._places_known():
                place = places.item(frame.pts or 0) - 1
            elif is_key_frame(frame):
                # The frames that are stored after it but shown before it lie between its own packet
                # and the earliest of those that are shown after it.
                for later in islice(frames, _MOST_B_FRAMES + 1):
                    following.append(later)
                    if later.pict_type != av.video.frame.PictureType.B:
                        break
                place = min((places.item(one.pts or 0) for one in following), default=count) - 2
            for one in (frame, *following):
                place += 1
                yield min(place, count - 1), one

    def _packets(self, first: int, *, sound: bool = False) -> Iterator[Numbered]:
        """The video's packets from this ordinal on. Those of `sound` have the last one's."""
        found = self._landed(first, sound) if first else None
        if found is None and (first or not self._at_start):
            self.close()
            self._open()  # the start is the one place that every container can find
        self._at_start = False
        return found or self._counted(self._demux(sound), 0, first)

    def _demux(self, sound: bool) -> Iterator[av.Packet]:
        tracks = self._container.input.streams.audio if sound else ()
        return self._container.packets(self._container.stream, *tracks)

    def _landed(self, first: int, sound: bool) -> Iterator[Numbered] | None:
        """Seek, and find out where that led by a packet's position and size. None if too far."""
        container, known = self._container, self._timeline.survey.packets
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
                same = same[known.bytes[same] == packet.size]
                if len(same) == 1:
                    if same[0] > first:
                        break
                    return self._counted(chain([packet], packets), int(same[0]), first)
        return None

    def _counted(
        self, packets: Iterator[av.Packet], ordinal: int, first: int
    ) -> Iterator[Numbered]:
        stream, sizes = self._container.stream, self._timeline.survey.packets.bytes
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
