"""The sinks of a live run: the clips, the log of events, and what is made of every frame."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from grasta_video.live.alarms.notices import Announcer
from grasta_video.live.feed import Feed
from grasta_video.live.options import OF_PACKETS
from grasta_video.live.recording.continuous import ContinuousOutputs
from grasta_video.live.recording.copies import Copies
from grasta_video.live.recording.event_log import EventLog
from grasta_video.live.recording.folder import LiveFolder
from grasta_video.live.recording.segments import SegmentedEncoder
from grasta_video.outputs.lost_picture import LostPicture
from grasta_video.outputs.options import OF_EVENTS
from grasta_video.outputs.saved import frame_sinks, video_format
from grasta_video.outputs.tally import Tally
from grasta_video.pipeline.result import BackgroundForm, Result, Sink, Sinks
from grasta_video.sources.base import Frame

RECORDING = "Recording"


class Recorder(Sinks):
    """Writes to a folder that has been taken over. `plate` gives the empty scene, at the end.

    `extra` sinks see every result, on the caller's thread.
    """

    def __init__(
        self,
        feed: Feed,
        folder: LiveFolder,
        announcer: Announcer,
        plate: Callable[[], np.ndarray],
        extra: Sequence[Sink],
    ):
        info, options, report = feed.info, folder.options, folder.report
        self._folder, self._save = folder, set(options.save)
        self.wants_picture = False  # whether the next result must have its parts, for a viewer
        self.suspended, self._copies = False, None
        if self._save & set(OF_PACKETS):
            self._copies = Copies(feed.tape, folder, video_format(options, info, report))
        clips = self._copies.queue if self._copies else None
        self.event_log = EventLog(folder, announcer, clips)
        of_frames = tuple(name for name in options.save if name not in (*OF_EVENTS, *OF_PACKETS))
        self.needs_every_frame = bool(set(of_frames) - {"plate"} or extra)
        rest = replace(options, save=of_frames, record=None)
        encoder = partial(SegmentedEncoder, segments=folder.segments)
        made = partial(frame_sinks, folder.path, rest, info, report, plate, encoder)
        sinks = [self.event_log, Tally(options, info, report), LostPicture(info, report), *extra]
        sinks.append(ContinuousOutputs(made, info, folder))
        # The copies come first, so that a notice can wait for its clip.
        super().__init__([self._copies, *sinks] if self._copies else sinks)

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
