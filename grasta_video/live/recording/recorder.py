"""Everything that a live run does with its results: recordings, events and alarms."""

import logging
import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from grasta_video.live.alarms.notices import Announcer
from grasta_video.live.feeds.feed import LiveFrame
from grasta_video.live.options import Keep, LiveOptions
from grasta_video.live.recording.clips import Clips
from grasta_video.live.recording.clock import Clock
from grasta_video.live.recording.continuous import Continuous
from grasta_video.live.recording.disk import Disk
from grasta_video.live.recording.event_files import EventFiles
from grasta_video.live.recording.event_log import EventLog, saves_thumbnails
from grasta_video.live.recording.folder import LiveFolder
from grasta_video.live.recording.keep import Retention
from grasta_video.live.recording.recent import RecentEvents
from grasta_video.live.recording.segments import INDEX_FILE, Segments, later_segments
from grasta_video.sources.base import Frame, SourceInfo
from grasta_video.writers.base import Result, Writer, writing
from grasta_video.writers.events import EventListener, EventsWriter
from grasta_video.writers.options import DOUBTFUL_FILE, THUMBNAIL_FILES
from grasta_video.writers.pictures.png import write_png
from grasta_video.writers.report import Report
from grasta_video.writers.video.encoders import VideoFormat, choose_codec

RECORDING = "Recording"
_OF_EVENTS = ("events", "clips", "page")  # the names in --save that are not made of every frame

log = logging.getLogger("grasta_video")


class Recorder(Writer):
    """Checks the folder when it is made, and changes it from `claim` on.

    Results wait until `open`, which needs the camera's rate. `extra` writers see every result, on
    the caller's thread.
    """

    wants_objects = True

    def __init__(
        self,
        path: Path,
        options: LiveOptions,
        inputs: Sequence[Path],
        announcer: Announcer,
        extra: Sequence[Writer],
    ):
        self._options, self._announcer, self._extra = options, announcer, extra
        videos = [name for name in options.files if name.endswith((".mp4", ".mkv"))]
        self._codec = choose_codec(options.codec) if videos else None
        later = [later_segments(name) for name in videos if "#" not in name]
        files = [*options.files, *later, *[INDEX_FILE] * bool(later)]
        files += [THUMBNAIL_FILES] * saves_thumbnails(options)
        self.folder = LiveFolder(path, list(dict.fromkeys(files)), inputs, options.overwrite)
        self.recent, self.doubtful = RecentEvents(path), RecentEvents(path, doubtful=True)
        self.disk = Disk()
        # A busy scene is one endless event, whose clip --keep could never remove.
        kept_clips = options.keep is not None and "clips" in options.save
        self._longest_event = options.segment if kept_clips else math.inf
        self._early: list[Result] = []
        self._writers: list[Writer] = []
        self._event_log: EventLog | None = None
        self._closing = ExitStack()
        self._endless, self._suspended = bool(later) or "masks" in options.save, False

    @property
    def opened(self) -> bool:
        """Whether `open` has been called."""
        return self._event_log is not None

    @property
    def status(self) -> str:
        """Whether pictures are being recorded just now, in a few words."""
        if self.disk.trouble:
            return "Recording fails"
        clips = "clips" in self._options.save
        in_event = self._event_log is not None and self._event_log.going_on
        if (self._endless and not self._suspended) or (clips and in_event):
            return RECORDING
        return "Waiting for an event" if clips else "Not recording"

    def claim(self, first: LiveFrame) -> Clock:
        """Take the folder, and return its timeline."""
        self._clock, self._events_before = self.folder.claim(first)
        self._segments = Segments(self.folder.path, self._options.segment, self._clock, self.disk)
        if self.folder.continued:
            log.info("Going on in %s, from event %d.", self.folder.path, self._events_before + 1)
        return self._clock

    def start(self, report: Report) -> None:
        """Write a first report, and begin to remove what `--keep` does not keep."""
        self._report, report.codec = report, self._codec
        self.folder.start(report, self.disk)
        self.recent.load(report.outputs)
        self.doubtful.load(report.outputs)
        if self._options.keep is not None:
            keep = Keep.parse(self._options.keep)
            self._closing.callback(
                Retention(self.folder.path, report.outputs, keep, self.disk).close
            )

    def open(self, info: SourceInfo, plate: Callable[[], np.ndarray]) -> None:
        """Start the writers."""
        options, path, report = self._options, self.folder.path, self._report
        report.source_fps = info.fps
        tabled = "events" in options.save or self.folder.has_table
        files = EventFiles(path, self.disk, tabled=tabled, doubtful=DOUBTFUL_FILE in report.outputs)
        self._closing.callback(self._close_files, files)
        event_log = EventLog(
            files, options, info.name, self._clock, self._announcer, self.recent, self.doubtful
        )
        self._event_log = event_log
        listeners: list[EventListener] = [event_log]
        if "clips" in options.save:
            clips = Clips(path, options, self._video_format(info), self.disk)
            event_log.clips = clips.queue
            listeners.insert(0, clips)  # first, so that a notice can wait for its clip
            self._closing.callback(clips.queue.close)
        self._closing.callback(event_log.finish)
        events = EventsWriter(
            listeners,
            options,
            info,
            report,
            events_before=self._events_before,
            doubtful_before=self.folder.last_doubtful,
            clock=self._clock.at,
            longest=self._longest_event,
        )
        self._writers = [events, *self._extra]
        if save := tuple(name for name in options.save if name not in _OF_EVENTS):
            chosen = replace(options, save=save)
            self._writers.append(Continuous(path, chosen, info, report, plate, self._segments))
        for writer in self._writers:
            self._closing.callback(writer.close)
        while self._early:
            self.write(self._early.pop(0))

    def wants_parts(self, frame: Frame) -> bool:
        return not self.opened or any(writer.wants_parts(frame) for writer in self._writers)

    def write(self, result: Result) -> None:
        if self._event_log is None:
            if self._options.save or self._extra:
                self._early.append(result)
            return
        self._suspended = False
        self.folder.retry(self._report, self.disk)
        for writer in self._writers:
            writer.write(result)

    def suspend(self) -> None:
        self._suspended = True
        for writer in self._writers:
            writer.suspend()

    def snapshot(self, picture: np.ndarray) -> Path:
        """Store a picture under the time of day. No later run replaces or removes it."""
        name = datetime.now().strftime("%Y%m%d-%H%M%S-%f")[:-3]
        path = self.folder.path / "snapshots" / f"{name}.png"
        with writing(path):
            path.parent.mkdir(exist_ok=True)
        write_png(path, picture)
        return path

    def close(self) -> None:
        self._closing.close()

    def write_report(self) -> None:
        """Replace the first report with the last."""
        unused = self._segments.never_rolled_over()
        self._report.outputs = [name for name in self._report.outputs if name not in unused]
        self.folder.write_report(self._report)

    def release(self) -> None:
        """Let go of the folder. Call this last, whether or not the run began."""
        self.disk.close()
        self.folder.close()

    def _close_files(self, files: EventFiles) -> None:
        for row in files.close():
            table = DOUBTFUL_FILE if "reason" in row else "events.csv"
            self._report.warn(f"this row could not be added to {table}: {','.join(row.values())}")

    def _video_format(self, info: SourceInfo) -> VideoFormat:
        assert self._codec is not None
        return VideoFormat(
            fps=info.fps,
            codec=self._codec,
            pixel_aspect=info.pixel_aspect,
            live=True,
            warn=self._report.warn,
        )
