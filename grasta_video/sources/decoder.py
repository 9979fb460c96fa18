"""Decoding through PyAV: from any key frame of any container, and whatever OpenCV gets wrong."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import cv2
import numpy as np

from grasta_video._av import av
from grasta_video.errors import InputError
from grasta_video.sources.container import Container
from grasta_video.sources.timeline import Timeline

_MOST_THREADS = 8  # each holds frames of its own, and more would outrun the separator
# Packets of known position. A seek by bytes aims this far early, as it may find parts at first.
_RUN_UP = 4
_LANDING_TRIES = 64  # packets after a seek among which one must be recognised

Numbered = tuple[int, av.Packet]  # with its ordinal, as `timeline` has it


def decoding_threads() -> int:
    """How many threads a decoder may use. `batch` sets OpenCV's to a job's share of the cores.

    Each waits much for the frames of the others, so two to a core are a tenth faster than one.
    """
    cores = cv2.getNumThreads()
    return min(2 * cores, _MOST_THREADS) if cores > 1 else 1


class Decoder:
    """Turns the packets of a container's video into frames. `failures` counts the damaged ones."""

    def __init__(self, container: Container, threads: int | None = None):
        self.container, self.failures = container, 0
        self._context = container.stream.codec_context
        self._context.thread_type = av.codec.context.ThreadType.AUTO
        self._context.thread_count = threads or decoding_threads()

    def decode(self, packets: Iterable[av.Packet | None]) -> Iterator[av.VideoFrame]:
        """The frames in the order of display, past any damage. A None drains the decoder."""
        for packet in packets:
            try:
                yield from self._context.decode(packet)
            except av.error.BlockingIOError:  # it failed with a packet half used, and takes no more
                self._context.flush_buffers()
            except av.FFmpegError:
                self.failures += 1

    def tagged(
        self, packets: Iterable[Numbered], needed: Callable[[int], bool] | None = None
    ) -> Iterator[av.VideoFrame]:
        """The frames of a run of packets, each with its packet's ordinal as `pts`.

        A frame that is not `needed`, by that ordinal, is left out unless others depend on it.
        """

        def tag() -> Iterator[av.Packet | None]:
            for ordinal, packet in packets:
                packet.pts, packet.dts = ordinal, None
                if needed is not None:
                    self._context.skip_frame = "DEFAULT" if needed(ordinal) else "NONREF"
                yield packet
            yield None

        self._context.flush_buffers()
        return (frame for frame in self.decode(tag()) if frame.pts is not None)


class Seeker:
    """A surveyed file, which can be read from any of its packets."""

    def __init__(self, path: Path, timeline: Timeline, threads: int | None = None):
        self._path, self._timeline, self._threads = path, timeline, threads
        self.decoder, self._at_start = Decoder(Container.of(path), threads), True

    def frames(
        self, key: int, last: int | None = None, needed: Callable[[int], bool] | None = None
    ) -> Generator[tuple[int, av.VideoFrame], None, None]:
        """Each frame with its place, from the packet `key` to the end, or to the packet `last`."""
        timeline = self._timeline
        packets = self.packets(key)
        packets = islice(packets, (len(timeline.places) if last is None else last + 1) - key)
        upcoming = iter(timeline.keys[np.searchsorted(timeline.keys, key) :].tolist())
        place, next_key = int(timeline.places[key]) - 1, next(upcoming, None)
        for frame in self.decoder.tagged(packets, needed if timeline.exact else None):
            assert frame.pts is not None
            if timeline.exact:
                place = int(timeline.places[frame.pts])
            else:
                place += 1
                # All that is stored before a key frame is shown before all that is stored after.
                while next_key is not None and frame.pts >= next_key:
                    place, next_key = int(timeline.places[next_key]), next(upcoming, None)
            yield min(place, len(timeline.times) - 1), frame

    def packets(self, first: int, *, sound: bool = False) -> Iterator[Numbered]:
        """The video's packets from this ordinal on. Those of `sound` have the last one's."""
        if not (first == 0 and self._at_start):
            found = self._landed(first, sound) if first else None
            if found is not None:
                return found
            self.close()  # the start is the one place that every container can find
            self.decoder = Decoder(Container.of(self._path), self._threads)
        self._at_start = False
        return self._counted(self._demux(sound), 0, first)

    def timed_packets(self, key: int) -> Iterator[tuple[av.Packet, float]]:
        """The packets of picture and sound from a key frame on, each with its timeline's time."""
        timeline, shift = self._timeline, None  # `shift` leads from stamps to times
        if timeline.exact:  # for any packets that an edit list hides, before the first frame
            shift = -float(timeline.packets.pts[timeline.shown].min())
        by_dts = self.decoder.container.format == "avi"  # its pts are made up, and a frame late
        for ordinal, packet in self.packets(key, sound=True):
            ticks = packet.dts if by_dts else packet.pts
            stamp = None if ticks is None else float(ticks * packet.time_base)
            if packet.stream.type == "video" and (timeline.shown[ordinal] or stamp is None):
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
                    return self._counted(_after(packet, packets), int(same[0]), first)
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


def _after(packet: av.Packet, rest: Iterator[av.Packet]) -> Iterator[av.Packet]:
    yield packet
    yield from rest
