"""The sinks of a live run: the clips, the log of events, and what is made of every frame."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial

import numpy as np

from grasta_video.live.alarms.notices import Announcer
from grasta_video.live.options import Keep, LiveOptions
from grasta_video.live.recording.clips import Clips
from grasta_video.live.recording.continuous import ContinuousOutputs
from grasta_video.live.recording.event_log import EventLog
from grasta_video.live.recording.folder import LiveFolder
from grasta_video.live.recording.keep import Retention
from grasta_video.live.recording.segments import Segments
from grasta_video.outputs.options import OF_EVENTS
from grasta_video.outputs.report import Report
from grasta_video.outputs.saved import frame_sinks, video_format
from grasta_video.outputs.tally import Tally
from grasta_video.pipeline.result import BackgroundForm, Result, Sink, Sinks
from grasta_video.sources.base import Frame, SourceInfo

RECORDING = "Recording"


class Recorder(Sinks):
    """Writes to a folder that has been started. `plate` gives the empty scene, at the end.

    `extra` sinks see every result, on the caller's thread.
    """

    def __init__(
        self,
        folder: LiveFolder,
        options: LiveOptions,
        info: SourceInfo,
        report: Report,
        announcer: Announcer,
        plate: Callable[[], np.ndarray],
        extra: Sequence[Sink],
    ):
        self._folder, self._options, self._report = folder, options, report
        self._segments = Segments(folder.path, options.segment, folder.clock, folder.disk)
        self._closing = ExitStack()
        self.wants_picture = False  # whether the next result must have its parts, for a viewer
        self.suspended = False
        if options.keep is not None:
            keep = Keep.parse(options.keep)
            self._closing.callback(Retention(folder.path, report.outputs, keep, folder.disk).close)
        self.event_log = EventLog(folder, options, report, announcer)
        made = partial(frame_sinks, folder.path, options, info, report, plate, self._segments.open)
        continuous = ContinuousOutputs(made, info, folder.path, folder.disk)
        sinks = [self.event_log, Tally(options, info, report), *extra, continuous]
        if "clips" in options.save:
            clips = Clips(folder.path, options, video_format(options, info, report), folder.disk)
            self.event_log.clips = clips.queue
            sinks.insert(0, clips)  # first, so that a notice can wait for its clip
            self._closing.callback(clips.queue.close)
        super().__init__(sinks)

    @property
    def status(self) -> str:
        """Whether pictures are being recorded just now, in a few words."""
        if self._folder.disk.trouble:
            return "Recording fails"
        clips = "clips" in self._options.save
        every_frame = set(self._options.save) - {*OF_EVENTS, "tracks", "plate"}
        if (every_frame and not self.suspended) or (clips and self.event_log.going_on):
            return RECORDING
        return "Waiting for an event" if clips else "Not recording"

    def wants_background(self, frame: Frame) -> BackgroundForm:
        return BackgroundForm.IMAGE if self.wants_picture else super().wants_background(frame)

    def write(self, result: Result) -> None:
        self.suspended = False
        self._folder.retry_report(self._report)
        super().write(result)

    def suspend(self) -> None:
        self.suspended = True
        super().suspend()

    def close(self) -> None:
        try:
            with self._closing:
                super().close()
        finally:
            unused = self._segments.never_rolled_over()
            self._report.outputs = [name for name in self._report.outputs if name not in unused]
