"""The sinks of a live run: the clips, the log of events, and what is made of every frame."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from time import monotonic

import numpy as np

from grasta_video.errors import OutputError
from grasta_video.live.alarms import Announcer
from grasta_video.live.feed import Feed
from grasta_video.live.options import OF_PACKETS
from grasta_video.live.recording.copies import Copies
from grasta_video.live.recording.disk import RETRY_SECONDS
from grasta_video.live.recording.event_log import EventLog
from grasta_video.live.recording.folder import LiveFolder
from grasta_video.live.recording.segments import SegmentedEncoder
from grasta_video.outputs.lost_picture import LostPicture
from grasta_video.outputs.options import OF_EVENTS
from grasta_video.outputs.saved import Outputs, frame_sinks, video_format
from grasta_video.outputs.tally import Tally
from grasta_video.pipeline.result import BackgroundForm, Result, Sinks
from grasta_video.sources.base import Frame, SourceInfo

RECORDING = "Recording"
# Frames that may wait for a writer: enough to ride out the start of a segment's encoder, and few
# enough, by their pixels, to be written within a second of Ctrl-C.
QUEUE_FRAMES, QUEUE_PIXELS = 12, 12_000_000

Plate = Callable[[], np.ndarray]  # gives the empty scene, at the end


class Recorder(Sinks):
    """Writes to a folder that has been taken over."""

    def __init__(self, feed: Feed, folder: LiveFolder, announcer: Announcer, plate: Plate):
        info, options, report = feed.info, folder.options, folder.report
        self._folder, self._save = folder, set(options.save)
        self.wants_picture = False  # whether the next result must have its parts, for a viewer
        self.suspended, self._copies = False, None
        if self._save & set(OF_PACKETS):
            self._copies = Copies(feed.tape, folder, video_format(options, info, report))
        self.event_log = EventLog(folder, announcer, self._copies.queue if self._copies else None)
        self.needs_every_frame = bool(self._save - {*OF_EVENTS, *OF_PACKETS, "plate"})
        told = self.event_log, Tally(options, info, report), LostPicture(info, report)
        # The copies come first, so that a notice can wait for its clip.
        super().__init__(filter(None, [self._copies, *told, _OfFrames(info, folder, plate)]))

    @property
    def status(self) -> str:
        """Whether pictures are being recorded just now, in a few words."""
        if self._folder.disk.trouble:
            return "Recording fails"
        clips = "clips" in self._save
        every_frame = self._save - {*OF_EVENTS, "tracks", "crossings", "plate"}
        if (every_frame and not self.suspended) or (clips and self.event_log.going_on):
            return RECORDING
        return "Waiting for an event" if clips else "Not recording"

    def poll(self) -> bool:
        """Go on recording between results. True if the event's clip cannot, so that it must end."""
        self._folder.retry_report()
        return self._copies is not None and self._copies.poll()

    def wants_background(self, frame: Frame) -> BackgroundForm:
        return BackgroundForm.IMAGE if self.wants_picture else super().wants_background(frame)

    def write(self, result: Result) -> None:
        self.suspended = False
        super().write(result)

    def suspend(self) -> None:
        self.suspended = True
        super().suspend()


class _OfFrames(Sinks):
    """The outputs that are made of every frame. They are opened again after a failure to write."""

    def __init__(self, info: SourceInfo, folder: LiveFolder, plate: Plate):
        super().__init__([])
        self._info, self._folder, self._plate = info, folder, plate
        self._open()

    def write(self, result: Result) -> None:
        try:
            super().write(result)
        except OutputError:
            self._next_try = monotonic() + RETRY_SECONDS
            self.close()  # which raises the failure again, and so warns of it
        if not self.sinks and monotonic() >= self._next_try:
            self._open()  # for the next result, since this one may lack its background

    def close(self) -> None:
        with self._folder.disk.attempt(self._folder.path):
            super().close()
        self.sinks = []

    def _open(self) -> None:
        folder, info, self._next_try = self._folder, self._info, monotonic() + RETRY_SECONDS
        save = tuple(name for name in folder.options.save if name not in OF_PACKETS)
        options = replace(folder.options, save=save, record=None)
        encoder = partial(SegmentedEncoder, segments=folder.segments)
        frames = min(QUEUE_FRAMES, 1 + QUEUE_PIXELS // (info.width * info.height))
        with folder.disk.attempt(folder.path):
            sinks = frame_sinks(folder.path, options, info, folder.report, self._plate, encoder)
            self.sinks = [Outputs(sinks, frames)]
