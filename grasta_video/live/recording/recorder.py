"""The sinks of a live run: the clips, the log of events, and what is made of every frame."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial

import numpy as np

from grasta_video.live.alarms.notices import Announcer
from grasta_video.live.feeds.camera import CameraFeed
from grasta_video.live.feeds.feed import Feed
from grasta_video.live.options import OF_PACKETS, Keep, LiveOptions
from grasta_video.live.recording.clips import Clips
from grasta_video.live.recording.continuous import ContinuousOutputs
from grasta_video.live.recording.copies import Copies
from grasta_video.live.recording.event_log import EventLog
from grasta_video.live.recording.folder import LiveFolder
from grasta_video.live.recording.keep import Retention
from grasta_video.live.recording.segments import Segments
from grasta_video.outputs.lost_picture import LostPicture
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
        feed: Feed,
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
        # A network camera's clips and recording are made of its packets, and the rest of frames.
        of_frames, self._copies = set(options.save) - {"events", "page", "plate"}, None
        clips: Clips | Copies | None = None
        if isinstance(feed, CameraFeed) and of_frames & set(OF_PACKETS):
            if feed.camera.has_packets:
                form, of_frames = video_format(options, info, report), of_frames - set(OF_PACKETS)
                clips = self._copies = Copies(
                    feed.camera, feed.kept, folder, options, form, self._segments
                )
            else:
                feed.stop_keeping()
        if "clips" in of_frames:
            clips = Clips(folder.path, options, video_format(options, info, report), folder.disk)
        self.needs_every_frame = bool(of_frames or extra)
        saved = tuple(name for name in options.save if name in {*of_frames, "plate"})
        rest = replace(options, save=saved, record=None)
        made = partial(frame_sinks, folder.path, rest, info, report, plate, self._segments.open)
        continuous = ContinuousOutputs(made, info, folder.path, folder.disk)
        sinks = [self.event_log, Tally(options, info, report), *extra, continuous]
        sinks.append(LostPicture(info, report))
        if clips is not None:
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
        every_frame = set(self._options.save) - {*OF_EVENTS, "tracks", "crossings", "plate"}
        if (every_frame and not self.suspended) or (clips and self.event_log.going_on):
            return RECORDING
        return "Waiting for an event" if clips else "Not recording"

    def poll(self) -> bool:
        """Go on recording between results. True if the event's clip cannot, so that it must end."""
        if self._copies is None:
            return False
        self._copies.poll()
        cut_short, self._copies.cut_short = self._copies.cut_short, False
        return cut_short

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
