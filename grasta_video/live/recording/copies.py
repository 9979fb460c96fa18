"""The clips and the continuous recording of a network camera, made of the packets on its tape."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from time import monotonic

from grasta_video.errors import OutputError
from grasta_video.events.event import Event
from grasta_video.live.options import LiveOptions
from grasta_video.live.recording.disk import RETRY_SECONDS
from grasta_video.live.recording.folder import LiveFolder
from grasta_video.live.recording.segments import LONGEST_GAP, Segments
from grasta_video.outputs.options import OUTPUT_FILES
from grasta_video.outputs.video.encoders import VideoFormat
from grasta_video.outputs.video.packets import COPIED_CODECS, PacketCopy, Transcode
from grasta_video.pipeline.result import Result, Sink
from grasta_video.sources.camera.reader import CameraReader
from grasta_video.sources.camera.tape import Received
from grasta_video.support.pyav import av
from grasta_video.support.work_queue import WorkQueue

STEP_SECONDS = 0.2  # between two rounds of writing
REDO_SECONDS = 120.0  # up to this age, a clip that cannot go on is made again from its start
_BEHIND_SECONDS = 1.0  # by which one stream of a camera may be later than another, and not lost


@dataclass
class _Reel:
    """A reader's place on a camera's tape, and the file that it is writing."""

    camera: CameraReader
    shift: float  # from the camera's times to the folder's
    start: float  # from which the file is shown, in the folder's times, as is `reached`
    serial: int
    reached: float
    path: Path | None = None
    file: PacketCopy | Transcode | None = None

    def waiting(self) -> list[Received]:
        return self.camera.tape.since(self.serial)


class Copies(Sink):
    """Writes on the thread of `queue`, and needs `poll` whether or not there are results.

    Files are made of the camera `kept`, if there is one, and while that fails of the `watched`.
    `cut_short` is set when an event's clip cannot go on, so that the event is to be ended.
    """

    def __init__(
        self,
        watched: CameraReader,
        kept: CameraReader | None,
        folder: LiveFolder,
        options: LiveOptions,
        video_format: VideoFormat,
        segments: Segments,
    ):
        self.queue, self.cut_short = WorkQueue("copies"), False
        self._watched, self._kept, self._segments = watched, kept, segments
        self._folder, self._disk, self._options = folder, folder.disk, options
        self._format = video_format
        self._events: dict[str, tuple[Event, bool]] = {}  # by clip, with whether it has ended
        self._clips: dict[str, _Reel | None] = {}  # None once it is finished or has failed
        self._recording: _Reel | None = None
        self._earliest = self._polled = self._next_try = -math.inf

    def poll(self) -> None:
        """Have the latest packets written, if it is time."""
        self.queue.check()
        if monotonic() >= self._polled + STEP_SECONDS and not self.queue.backlog:
            self._polled = monotonic()
            self.queue.add(self._advance)

    def write(self, result: Result) -> None:
        self.queue.add(self._note, result.current, False, result.earliest)
        if result.started:
            self.queue.add(self._advance)

    def ended(self, event: Event) -> None:
        self.queue.add(self._note, event, True, None)
        self.queue.add(self._advance)

    def suspend(self) -> None:
        self.queue.add(self._finish_clips, self._watched)

    def close(self) -> None:
        self.queue.add(self._finish)

    def _note(self, event: Event | None, ended: bool, earliest: float | None) -> None:
        self._earliest = self._earliest if earliest is None else earliest
        if event is not None and event.clip:
            self._events[event.clip] = event, ended

    def _advance(self) -> None:
        if (kept := self._kept) is not None and kept.trouble:
            self._format.warn(f"--record {kept.name} failed, so the watched stream stood in for it")
        for name, (event, ended) in list(self._events.items()):
            if name not in self._clips:
                start = event.start - self._options.padding
                camera = self._kept if self._kept and self._holds(self._kept, start) else None
                self._clips[name] = self._clip_reel(camera or self._watched, event)
            if (reel := self._clips[name]) is not None:
                self._advance_clip(reel, event, ended)
            if ended and self._clips[name] is None:
                del self._events[name], self._clips[name]
        if "recording" in self._options.save:
            self._advance_recording()
        self._release()

    def _advance_clip(self, reel: _Reel, event: Event, ended: bool) -> None:
        end = event.end + self._options.padding - reel.shift
        for received in reel.waiting():
            if not received.sound and received.time >= end:
                if ended:
                    self._finish_clip(reel, event)
            elif not received.size:  # the connection has ended
                waits = reel.camera is self._kept and not self._watched.trouble
                if self._outlived(reel):
                    self._redo(reel, event, ended)
                elif not waits and (ended or event.end > reel.reached + _BEHIND_SECONDS):
                    self._finish_clip(reel, event)
                    self.cut_short = not ended
            elif reel.file and not reel.file.takes(received):
                self._redo(reel, event, ended)
            elif self._store(reel, received, lambda _: self._folder.path / event.clip):
                continue
            else:
                self._clips[event.clip] = None
            return

    def _redo(self, reel: _Reel, event: Event, ended: bool) -> None:
        """Make a clip again, of the watched camera and with a header that serves for all of it."""
        if self._watched.tape.key_before(event.start - self._shift(self._watched)):
            self._close(reel)
            self._clips[event.clip] = again = self._clip_reel(self._watched, event)
            self._advance_clip(again, event, ended)
        else:
            self._format.warn(f"{reel.camera.name}: a clip is cut short, as its stream broke off")
            self._finish_clip(reel, event)
            self.cut_short = not ended

    def _finish_clip(self, reel: _Reel, event: Event) -> None:
        if reel.path is None:
            self._disk.fail(f"{self._folder.path / event.clip}: the camera sent no key frame")
        self._close(reel)
        self._clips[event.clip] = None

    def _finish_clips(self, camera: CameraReader | None) -> None:
        """Write what there is of the clips that are made of a camera, and close them."""
        self._advance()
        for name, reel in self._clips.items():
            if reel is not None and reel.camera is camera:
                self._finish_clip(reel, self._events[name][0])

    def _finish(self) -> None:
        self._advance()
        for name, reel in self._clips.items():
            if reel is not None and not reel.waiting() and self._outlived(reel):
                self._redo(reel, *self._events[name])
        self._finish_clips(self._kept)
        self._finish_clips(self._watched)
        if self._recording is not None:
            if self._outlived(self._recording):
                self._switch_recording(self._watched)
            self._close(self._recording)

    def _advance_recording(self) -> None:
        reel, kept, watched = self._recording, self._kept, self._watched
        if reel is None:
            if kept is None or kept.trouble or kept.tape.count:  # or else it is being opened
                self._switch_recording(watched if kept is None or kept.trouble else kept)
            return
        self._record(reel)
        if kept is None:
            return
        if reel.camera is kept:
            if kept.trouble and self._now(watched) > reel.reached + STEP_SECONDS:
                self._switch_recording(watched)
        elif not kept.trouble and (watched.trouble or self._holds(kept, reel.reached)):
            stalled = self._now(kept) < reel.reached - _BEHIND_SECONDS
            if not stalled:
                self._switch_recording(kept)

    def _switch_recording(self, camera: CameraReader) -> None:
        """Go on from where the recording has got to, in a new file of this camera."""
        reached = -math.inf
        if self._recording is not None:
            reached = self._recording.reached
            self._close(self._recording)
        self._recording = self._reel(camera, reached + camera.clock.period / 2)
        self._record(self._recording)

    def _record(self, reel: _Reel) -> None:
        first = self._folder.path / OUTPUT_FILES["recording"]
        for received in reel.waiting():
            time = received.time + reel.shift
            over = time >= reel.start + self._options.segment or time > reel.reached + LONGEST_GAP
            if reel.file and ((received.key and over) or not reel.file.takes(received)):
                self._close(reel)
            if not reel.file and received.key and _sound_may_follow(reel.camera, received):
                return
            if not reel.file and monotonic() < self._next_try:
                reel.serial, reel.reached = received.serial + 1, time
            elif not self._store(reel, received, lambda start: self._segments.begin(first, start)):
                self._next_try = monotonic() + RETRY_SECONDS

    def _store(self, reel: _Reel, received: Received, name: Callable[[float], Path]) -> bool:
        """Write a packet, to a new file from a key frame on if none is open. False on failure."""
        if received.serial > reel.serial:
            self._format.warn("the disk or the processor is too slow, so recordings lack frames")
        reel.serial, time = received.serial + 1, received.time + reel.shift
        try:
            if reel.file is None and received.key:
                reel.start = max(reel.start, time)
                self._open(reel, received, name(reel.start))
            if reel.file is not None:
                with _storing(reel.path):
                    reel.file.write(received)
        except OutputError as error:
            self._disk.fail(str(error))
            self._close(reel, failed=True)
            return False
        if not received.sound:
            reel.reached = max(reel.reached, time)
        return True

    def _open(self, reel: _Reel, key: Received, path: Path) -> None:
        assert key.header is not None
        codec, options = key.header.codec, self._options
        copied = codec in COPIED_CODECS and options.codec in ("auto", codec)
        copied = copied and options.copy is not False and not key.header.misordered
        reel.path = path
        self._disk.begun(path)
        with _storing(path):
            path.parent.mkdir(exist_ok=True)
            path.touch()
            reel.file = (PacketCopy if copied else Transcode)(
                path, reel.camera, key, reel.start - reel.shift, self._format
            )

    def _close(self, reel: _Reel, *, failed: bool = False) -> None:
        file, reel.file = reel.file, None
        if reel.path is not None:
            with self._disk.attempt(reel.path), _storing(reel.path):
                if file is not None:
                    file.close(failed=failed)
            self._disk.finished(reel.path)

    def _clip_reel(self, camera: CameraReader, event: Event) -> _Reel:
        return self._reel(camera, event.start - self._options.padding, event.start)

    def _reel(self, camera: CameraReader, start: float, within: float | None = None) -> _Reel:
        """From the key frame before `start`, but in the connection that has the time `within`."""
        shift = self._shift(camera)
        key = camera.tape.key_before(start - shift)
        entries = camera.tape.since(key.serial if key else 0)
        latest = (start if within is None else within) - shift
        ends = [one.serial + 1 for one in entries if not one.size and one.time < latest]
        serial = max(ends, default=entries[0].serial if entries else 0)
        return _Reel(camera, shift, start, serial, reached=start)

    def _holds(self, camera: CameraReader, time: float) -> bool:
        """Whether a camera's tape has everything from this time on, in one connection."""
        key = camera.tape.key_before(time - self._shift(camera))
        return key is not None and all(one.size for one in camera.tape.since(key.serial))

    def _outlived(self, reel: _Reel) -> bool:
        """Whether a reel is of the kept camera, and the watched one has gone on without it."""
        later = self._now(self._watched) - reel.reached
        return reel.camera is self._kept and later > _BEHIND_SECONDS

    def _now(self, camera: CameraReader) -> float:
        return camera.tape.latest + self._shift(camera)

    def _shift(self, camera: CameraReader) -> float:
        return self._folder.clock.earlier_seconds + camera.clock.origin - self._watched.clock.origin

    def _release(self) -> None:
        """Tell the tapes how far back a file may yet need them."""
        watched, padding = self._watched, self._options.padding
        clips = [reel for reel in self._clips.values() if reel is not None]
        needed = [reel.reached for reel in clips]
        if "recording" in self._options.save:
            needed.append(self._recording.reached if self._recording else -math.inf)
        if "clips" in self._options.save and not watched.trouble:
            needed.append(self._earliest - padding)
        redone = [reel.start for reel in clips if reel.start > self._now(watched) - REDO_SECONDS]
        for camera in filter(None, (watched, self._kept)):
            recent = self._now(camera) - padding - _BEHIND_SECONDS
            earliest = min([recent, *needed, *(redone if camera is watched else ())])
            camera.tape.needed["copies"] = earliest - self._shift(camera)


def _sound_may_follow(camera: CameraReader, key: Received) -> bool:
    """Whether it is too soon to tell if a file that begins here needs a track for sound."""
    unheard = camera.tape.heard < key.time - _BEHIND_SECONDS
    soon = camera.tape.latest < key.time + _BEHIND_SECONDS and not camera.tape.over
    return bool(key.header and key.header.sound) and unheard and soon


@contextmanager
def _storing(path: Path | None) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, av.FFmpegError) as error:
        raise OutputError(f"{path}: cannot write: {getattr(error, 'strerror', error)}") from error
