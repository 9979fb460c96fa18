"""The writer of a live run, which hands each result to the events, the clips and the videos."""

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from grasta_video.live.alarms.notices import Announcer
from grasta_video.live.options import Keep, LiveOptions
from grasta_video.live.recording.clips import Clips
from grasta_video.live.recording.continuous import ContinuousOutputs
from grasta_video.live.recording.event_log import EventLog
from grasta_video.live.recording.folder import LiveFolder
from grasta_video.live.recording.keep import Retention
from grasta_video.live.recording.segments import Segments
from grasta_video.outputs.base import Result, Writer
from grasta_video.outputs.events import EventListener, EventsWriter
from grasta_video.outputs.report import Report
from grasta_video.outputs.saved import video_format
from grasta_video.sources.base import Frame, SourceInfo

RECORDING = "Recording"
_OF_EVENTS = ("events", "clips", "page")  # the names in --save that are not made of every frame


class Recorder(Writer):
    """Writes to a folder that has been started. Results wait until `open` gives the frame rate.

    `extra` writers see every result, on the caller's thread.
    """

    wants_objects = True

    def __init__(
        self,
        folder: LiveFolder,
        options: LiveOptions,
        report: Report,
        announcer: Announcer,
        extra: Sequence[Writer],
    ):
        self._folder, self._options, self._report, self._extra = folder, options, report, extra
        self._continuous = tuple(name for name in options.save if name not in _OF_EVENTS)
        self._segments = Segments(folder.path, options.segment, folder.clock, folder.disk)
        self._early: list[Result] = []
        self._writers: list[Writer] = []
        self._suspended = False
        self._closing = ExitStack()
        if options.keep is not None:
            retention = Retention(
                folder.path, report.outputs, Keep.parse(options.keep), folder.disk
            )
            self._closing.callback(retention.close)
        self.event_log = EventLog(folder, options, report, announcer)

    @property
    def opened(self) -> bool:
        """Whether `open` has been called."""
        return bool(self._writers)

    @property
    def status(self) -> str:
        """Whether pictures are being recorded just now, in a few words."""
        if self._folder.disk.trouble:
            return "Recording fails"
        clips = "clips" in self._options.save
        every_frame = set(self._continuous) - {"tracks", "plate"}
        if (every_frame and not self._suspended) or (clips and self.event_log.going_on):
            return RECORDING
        return "Waiting for an event" if clips else "Not recording"

    def open(self, info: SourceInfo, plate: Callable[[], np.ndarray]) -> None:
        """Start the writers. `plate` gives the picture of the empty scene, at the end."""
        options, folder, report = self._options, self._folder, self._report
        report.source_fps = info.fps
        listeners: list[EventListener] = [self.event_log]
        longest_event = math.inf
        if "clips" in options.save:
            clips = Clips(folder.path, options, video_format(options, info, report), folder.disk)
            self.event_log.clips = clips.queue
            listeners.insert(0, clips)  # first, so that a notice can wait for its clip
            self._closing.callback(clips.queue.close)
            if options.keep is not None:  # it could never remove the clip of an endless event
                longest_event = options.segment
        self._closing.callback(self.event_log.finish)
        events = EventsWriter(
            listeners,
            options,
            info,
            report,
            events_before=folder.last_event,
            doubtful_before=folder.last_doubtful,
            clock=folder.clock.at,
            longest=longest_event,
        )
        self._writers = [events, *self._extra]
        if self._continuous:
            chosen = replace(options, save=self._continuous)
            self._writers.append(
                ContinuousOutputs(folder.path, chosen, info, report, plate, self._segments)
            )
        for writer in self._writers:
            self._closing.callback(writer.close)
        while self._early:
            self.write(self._early.pop(0))

    def wants_parts(self, frame: Frame) -> bool:
        return not self.opened or any(writer.wants_parts(frame) for writer in self._writers)

    def write(self, result: Result) -> None:
        if not self.opened:
            if self._options.save or self._extra:
                self._early.append(result)
            return
        self._suspended = False
        self._folder.retry_report(self._report)
        for writer in self._writers:
            writer.write(result)

    def suspend(self) -> None:
        if not self._suspended:
            self._suspended = True
            for writer in self._writers:
                writer.suspend()

    def close(self) -> None:
        try:
            self._closing.close()
        finally:
            unused = self._segments.never_rolled_over()
            self._report.outputs = [name for name in self._report.outputs if name not in unused]
