"""From the packets of a file or a pipe to frames, through PyAV."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress

import cv2

from grasta_video.support.pyav import av

_MOST_THREADS = 8  # each holds frames of its own, and more would outrun the separator

Numbered = tuple[int, av.Packet]  # with its ordinal, as `timeline` has it


def _share_of_threads() -> int:
    """How many threads a decoder may use. `batch` sets OpenCV's to a job's share of the cores.

    One more than the cores covers their waits for each other. Still more would cost CPU time.
    """
    cores = cv2.getNumThreads()
    return min(cores + 1, _MOST_THREADS) if cores > 1 else 1


def is_key_frame(frame: av.VideoFrame) -> bool:
    """Whether the decoder says that neither this frame nor those shown after it need its past."""
    kinds = av.video.frame.PictureType
    return frame.key_frame and frame.pict_type in (kinds.I, kinds.NONE)


class PacketDecoder:
    """Turns packets into frames.

    `failures` counts the packets that it refuses, and `faults` the frames that it patches up too.
    """

    def __init__(self, context: av.VideoCodecContext, threads: int | None = None):
        self.context, self.failures, self.faults = context, 0, 0
        self.context.thread_type = av.codec.context.ThreadType.AUTO
        self.context.thread_count = threads or _share_of_threads()

    def decode(self, packets: Iterable[av.Packet | None]) -> Iterator[av.VideoFrame]:
        """The frames in the order of display, past any damage. A None drains the decoder."""
        for packet in packets:
            try:
                for frame in self.context.decode(packet):
                    self.faults += frame.is_corrupt
                    yield frame
            except av.error.BlockingIOError:  # it failed with a packet half used, and takes no more
                self.context.flush_buffers()
            except av.FFmpegError:
                self.failures += 1
                self.faults += 1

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
                    self.context.skip_frame = "DEFAULT" if needed(ordinal) else "NONREF"
                yield packet
            yield None

        self.context.flush_buffers()
        self.context.skip_frame = "DEFAULT"
        # Open it now: libdav1d would keep for good what it was told to skip when it opened.
        with suppress(av.FFmpegError):  # then each packet fails, and is counted
            self.context.open(strict=False)
        return (frame for frame in self.decode(tag()) if frame.pts is not None)
