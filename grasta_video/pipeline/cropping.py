"""The stage that gives events their crops, and their labels if there is a labeller."""

import math
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace

from grasta_video.events.event import Event
from grasta_video.labels.crops import Cropper
from grasta_video.labels.kinds import Labeller, kind_in, kinds_in, labelled
from grasta_video.pipeline.result import Result

_WAITING_CROPS = 2  # of one candidate, for a camera's labeller; it has no time for more


@dataclass
class _Cropped:
    """What is kept of an event, or of a doubtful candidate."""

    start: float
    cropper: Cropper = field(default_factory=Cropper)
    jobs: list[Future[str | None]] = field(default_factory=list)  # of a camera's labeller


class Cropping:
    """Keeps the crops of the latest event, and those of the latest doubtful candidate.

    A `live` one never waits: crops are labelled on a thread as they are cut, and the end takes what
    is done. `unlabelled` counts the candidates that stayed unnamed while some crop had no turn.
    """

    def __init__(self, labeller: Labeller | None = None, *, live: bool = False):
        self._labeller, self.unlabelled = labeller, 0
        self._thread = ThreadPoolExecutor(1, "labeller") if live else None
        self._latest = [_Cropped(math.nan), _Cropped(math.nan)]  # by `doubtful`

    def note(self, result: Result) -> None:
        """Take a frame, after the candidates that it ended have been `finished`."""
        travellers = [one for one in result.objects if one.travelling]
        doubted = [result.motion.lead.object] if result.motion.lead else []
        for event, objects in ((result.current, travellers), (result.doubt, doubted)):
            crop = self._of(event).cropper.offer(result.frame, objects) if event else None
            if event and crop and self._thread and self._labeller:
                jobs = self._of(event).jobs
                jobs.append(self._thread.submit(kind_in, crop, self._labeller, event))
                _cancel(jobs[:-_WAITING_CROPS])

    def cropped(self, event: Event) -> Event:
        """A candidate with the crops that it has so far."""
        return replace(event, crops=tuple(crop.picture for crop in self._of(event).cropper.crops))

    def finished(self, event: Event) -> Event:
        """A candidate that has ended, `cropped` and labelled. That may make it an event."""
        candidate = self._of(event)
        if self._labeller and not self._thread:
            named = kinds_in(candidate.cropper.crops, self._labeller, event)
            return labelled(self.cropped(event), named)
        kinds = [job.result() for job in candidate.jobs if job.done() and not job.cancelled()]
        _cancel(candidate.jobs)
        self.unlabelled += len(kinds) < len(candidate.jobs) and not any(kinds)
        return labelled(self.cropped(event), kinds)

    def _of(self, event: Event) -> _Cropped:
        if (before := self._latest[event.doubtful]).start != event.start:
            _cancel(before.jobs)  # of a doubtful candidate that an event has taken over
            self._latest[event.doubtful] = _Cropped(event.start)
        return self._latest[event.doubtful]


def _cancel(jobs: list[Future[str | None]]) -> None:
    """This does nothing to one that has begun."""
    for job in jobs:
        job.cancel()
