"""A clip for each event, written while it goes on, from the source's tape."""

import math
from collections.abc import Generator
from dataclasses import replace
from pathlib import Path

from grasta_video.errors import OutputError
from grasta_video.events.event import ROUNDING, Event
from grasta_video.events.motion import LOOK_BACK
from grasta_video.outputs.options import OutputOptions
from grasta_video.outputs.video.encoders import VideoFormat
from grasta_video.outputs.video.takes import Halt, Take, Tapes
from grasta_video.pipeline.result import Result, Sink
from grasta_video.sources.camera.frames import LONGEST_LAG
from grasta_video.sources.camera.tape import Tape

BEHIND_SECONDS = 1.0  # by which one stream of a camera may be later than another, and not lost
REDO_SECONDS = 120.0  # up to this age, a clip that cannot go on is made again from its start
_LONGEST_SHOWN = 1.0  # seconds for a picture of a recording: slower stills become a slide show

# Writes a file. At each step it writes what has come, and yields the time that it has got to.
Writing = Generator[float, None, None]


class TapeClips(Sink):
    """Each clip has `padding` before and after its event, and they may overlap.

    They are written by `advance`, which may be on another thread. `cut_short` is set when a clip
    cannot go on, so that its event is to be ended.
    """

    wants_objects = True

    def __init__(self, folder: Path, options: OutputOptions, form: VideoFormat, tapes: Tapes):
        self.cut_short = False
        self._folder, self._padding = folder, options.padding
        self._format, self._tapes = form, tapes
        self._events: dict[str, tuple[Event, bool]] = {}  # by clip, with whether it has ended
        self._writings: dict[str, Writing] = {}
        self._earliest = -math.inf

    def write(self, result: Result) -> None:
        if result.current is not None and result.current.clip:
            self._events[result.current.clip] = result.current, False
        self._earliest = result.earliest

    def ended(self, event: Event) -> None:
        if event.clip:
            self._events[event.clip] = event, True

    def advance(self) -> None:
        """Write what has come, and tell the tapes how far back a file may yet need them."""
        tapes, earliest, reached = self._tapes, self._earliest, math.inf
        for name in self._events.copy():
            self._writings.setdefault(name, self._clip(name))
        for name, writing in list(self._writings.items()):
            if (time := next(writing, None)) is not None:
                reached = min(reached, time)
            elif name in self._events and self._events[name][1]:
                del self._events[name], self._writings[name]
                tapes.watched.needed.pop(name, None)
        for tape in tapes:
            undecided = max(earliest, tapes.now(tape) - LONGEST_LAG - LOOK_BACK)
            needed = min(reached, undecided - self._padding - ROUNDING)
            tape.needed["videos"] = needed - tapes.shift(tape)

    def close(self) -> None:
        for tape in self._tapes:
            tape.break_off(for_good=True)
        self.advance()

    def _clip(self, name: str) -> Writing:
        tapes, path, event = self._tapes, self._folder / name, self._events[name][0]
        start = event.start - self._padding - ROUNDING
        if (take := tapes.take(start, event.start)) is None:
            raise OutputError(f"{path}: the camera sent no key frame")
        while True:
            with take.into(path, self._format):
                if (yield from self._follow(name, take)):
                    return
            # The watched tape may have all of it, and a new header may serve for all of it.
            take = tapes.take(start, event.start, tapes.watched)
            if take is None or take.start > event.start:
                self._format.warn(f"{name}: is cut short, as its stream broke off or came too fast")
                self.cut_short = not self._events[name][1]
                return

    def _follow(self, name: str, take: Take) -> Generator[float, None, bool]:
        """Write a take for as long as its event needs. Returns False if another must replace it."""
        tapes, watched = self._tapes, self._tapes.watched
        margin = min(ROUNDING, take.tape.clock.period / 2)
        while True:
            event, ended = self._events[name]
            end = event.end + self._padding - margin
            halt = take.advance(end)
            if halt in (Halt.CHANGED, Halt.DROPPED):
                return False
            if halt is Halt.LOST and take.tape is not watched:
                if tapes.now(watched) > take.reached + BEHIND_SECONDS:
                    return False
                if watched.header is None:  # the whole camera has gone
                    return True
            elif halt is Halt.LOST or (halt is Halt.OVER and ended):
                return True
            fragile = take.copied or take.tape is not watched
            redone = fragile and tapes.now(watched) < take.start + REDO_SECONDS
            watched.needed[name] = take.start - tapes.offset if redone else math.inf
            yield take.reached


class ClipCutter(TapeClips):
    """For a recording that is no video file, whose frames it puts on a tape as they pass."""

    def __init__(self, folder: Path, options: OutputOptions, form: VideoFormat):
        slide_show = replace(form, frame_seconds=(0, _LONGEST_SHOWN))
        super().__init__(folder, options, slide_show, Tapes(tape := Tape()))
        tape.most_bytes, tape.clock.period = math.inf, 1 / form.fps

    def write(self, result: Result) -> None:
        self._tapes.watched.film(result.frame, self._format.pixel_aspect)
        super().write(result)
        self.advance()
