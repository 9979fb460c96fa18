"""The stage that gives events their crops."""

from dataclasses import replace

from grasta_video.events.event import Event
from grasta_video.labels.crops import Cropper
from grasta_video.pipeline.result import Result


class Cropping:
    """Keeps the crops of the latest event, and those of the latest doubtful candidate."""

    def __init__(self) -> None:
        self._croppers: dict[bool, tuple[float, Cropper]] = {}  # and the start, by `doubtful`

    def note(self, result: Result) -> None:
        """Take a frame, after the candidates that it ended have been `finished`."""
        image, time, lead = result.frame.image, result.frame.time, result.motion.lead
        if result.current is not None:
            travellers = [one for one in result.objects if one.travelling]
            self._cropper(result.current).offer(image, travellers, time)
        if result.doubt is not None and lead is not None:
            self._cropper(result.doubt).offer(image, [lead.object], time)

    def finished(self, event: Event) -> Event:
        """A candidate with the crops that it has so far."""
        return replace(event, crops=tuple(crop.picture for crop in self._cropper(event).crops))

    def _cropper(self, event: Event) -> Cropper:
        if event.doubtful not in self._croppers or self._croppers[event.doubtful][0] != event.start:
            self._croppers[event.doubtful] = event.start, Cropper()
        return self._croppers[event.doubtful][1]
