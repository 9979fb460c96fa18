"""The clips and the continuous recording of a live run, made of the packets on its tape."""

import math
from collections.abc import Generator
from time import monotonic

from grasta_video.errors import OutputError
from grasta_video.events.event import Event
from grasta_video.live.recording.disk import RETRY_SECONDS
from grasta_video.live.recording.folder import LiveFolder
from grasta_video.live.recording.segments import LONGEST_GAP
from grasta_video.outputs.options import OUTPUT_FILES
from grasta_video.outputs.video.encoders import VideoFormat
from grasta_video.outputs.video.takes import Halt, Take, Tapes
from grasta_video.outputs.video.tape_clips import BEHIND_SECONDS, TapeClips, Writing
from grasta_video.pipeline.result import Result
from grasta_video.sources.camera.address import Address
from grasta_video.sources.camera.reader import CameraReader
from grasta_video.sources.camera.tape import Tape
from grasta_video.support.work_queue import WorkQueue

STEP_SECONDS = 0.2  # between two rounds of writing


class Copies(TapeClips):
    """Writes on the thread of `queue`, and needs `poll` whether or not there are results.

    Files are made of the stream of `--record`, and while there is none of the `watched` tape.
    """

    def __init__(self, watched: Tape, folder: LiveFolder, form: VideoFormat):
        self.queue, self._polled, options = WorkQueue("copies"), -math.inf, folder.options
        self._disk, self._segments, self._kept = folder.disk, folder.segments, None
        if options.record is not None:
            address = Address.parse(options.record)
            self._kept = CameraReader(address, options.request(None), optional=True)
        kept = self._kept.tape if self._kept else None
        tapes = Tapes(watched, kept, folder.earlier_seconds)
        super().__init__(folder.path, options, form, tapes)
        if "recording" in options.save:
            self._writings["recording"] = self._recording(options.segment)
        self.advance()  # before the tapes let anything go
        if self._kept is not None:
            self._kept.start()

    def poll(self) -> bool:
        """Have the latest packets written, if it is time. True once after a clip is `cut_short`."""
        self.queue.check()
        if monotonic() >= self._polled + STEP_SECONDS and not self.queue.backlog:
            self._polled = monotonic()
            self.queue.add(self.advance)
        if (kept := self._kept) is not None and kept.tape.trouble:
            self._format.warn(f"--record {kept.name} failed, so the watched stream stood in for it")
        cut_short, self.cut_short = self.cut_short, False
        return cut_short

    def write(self, result: Result) -> None:
        super().write(result)
        if result.started:
            self.queue.add(self.advance)

    def ended(self, event: Event) -> None:
        super().ended(event)
        self.queue.add(self.advance)

    def close(self) -> None:
        if self._kept is not None:
            self._kept.stop()
        self.queue.add(super().close)
        self.queue.close()

    def _clip(self, name: str) -> Writing:
        with self._disk.attempt(self._folder / name), self._disk.video(self._folder / name):
            yield from super()._clip(name)

    def _recording(self, seconds: float) -> Writing:
        """Segments of this length, each of the tape that lacks least of what is to follow."""
        tapes, start, margin = self._tapes, -math.inf, 0.0
        while tapes.kept is not None and not tapes.kept.count:  # it is being opened
            yield start
        while True:
            take = tapes.take(start, start + margin)
            # After a moment it is clear whether there is sound, and which tape has more.
            if take is None or (
                take.tape.header is take.header
                and tapes.now(take.tape) < take.start + BEHIND_SECONDS
            ):
                yield start
                continue
            try:
                while (yield from self._segment(take, seconds)) in (Halt.OVER, Halt.CHANGED):
                    take = Take(take.tape, take.following, tapes.shift(take.tape), -math.inf)
                start = take.reached + take.tape.clock.period / 2
                # The watched tape stands in only if it has more than a moment to add.
                margin = BEHIND_SECONDS if take.tape is tapes.kept else 0.0
            except OutputError as error:
                self._disk.fail(str(error))
                start = take.reached + RETRY_SECONDS

    def _segment(self, take: Take, seconds: float) -> Generator[float, None, Halt | None]:
        """Write one file, until its take halts or the kept tape can replace it."""
        path = self._segments.begin(self._folder / OUTPUT_FILES["recording"], take.start)
        with self._disk.video(path), take.into(path, self._format):
            while not (halt := take.advance(take.start + seconds, gap=LONGEST_GAP)):
                kept = self._tapes.kept if take.tape is self._tapes.watched else None
                better = kept and self._tapes.take(take.reached, take.reached, kept)
                if better and better.start == take.reached:
                    break
                yield take.reached
        return halt
