"""The stage that gives events their crops, and their labels if there is a labeller."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial

from grasta_video.events.event import Event
from grasta_video.labels.crops import Crop, Cropper
from grasta_video.labels.kinds import Labeller, kind_in, kinds_in, labelled
from grasta_video.pipeline.result import Result

_WAITING_CROPS = 2  # of one candidate, for a camera's labeller; it has no time for more


class Cropping:
    """Keeps the crops of the latest event, and those of the latest doubtful candidate."""

    def __init__(self, labeller: Labeller | None = None):
        self._labeller = labeller
        self._croppers: dict[bool, tuple[float, Cropper]] = {}  # and the start, by `doubtful`

    def note(self, result: Result) -> None:
        """Take a frame, after the candidates that it ended have been `finished`."""
        travellers = [one for one in result.objects if one.travelling]
        doubted = [result.motion.lead.object] if result.motion.lead else []
        for event, objects in ((result.current, travellers), (result.doubt, doubted)):
            if event is not None and (crop := self._cropper(event).offer(result.frame, objects)):
                self._taken(event, crop)

    def cropped(self, event: Event) -> Event:
        """A candidate with the crops that it has so far."""
        return replace(event, crops=tuple(crop.picture for crop in self._cropper(event).crops))

    def finished(self, event: Event) -> Event:
        """A candidate that has ended, `cropped` and labelled. That may make it an event."""
        crops = self._cropper(event).crops
        kinds = kinds_in(crops, self._labeller) if self._labeller else ()
        return labelled(self.cropped(event), kinds)

    def _taken(self, event: Event, crop: Crop) -> None:
        pass

    def _cropper(self, event: Event) -> Cropper:
        if event.doubtful not in self._croppers or self._croppers[event.doubtful][0] != event.start:
            self._croppers[event.doubtful] = event.start, Cropper()
        return self._croppers[event.doubtful][1]


class LiveCropping(Cropping):
    """Never waits. Crops are labelled on a thread as they are cut, and the end takes what is done.

    `unlabelled` counts the candidates that stayed unnamed while some crop of theirs had no turn.
    """

    def __init__(self, labeller: Labeller):
        super().__init__()
        self._kind_in = partial(kind_in, labeller=labeller)
        self._thread = ThreadPoolExecutor(1, "labeller")
        self._jobs: dict[bool, tuple[float, list[Future[str | None]]]] = {}  # as `_croppers`
        self.unlabelled = 0

    def finished(self, event: Event) -> Event:
        jobs = self._jobs_of(event)
        kinds = [job.result() for job in jobs if job.done() and not job.cancelled()]
        for job in jobs:
            job.cancel()
        self.unlabelled += len(kinds) < len(jobs) and not any(kinds)
        return labelled(self.cropped(event), kinds)

    def _taken(self, event: Event, crop: Crop) -> None:
        jobs = self._jobs_of(event)
        jobs.append(self._thread.submit(self._kind_in, crop))
        for job in jobs[:-_WAITING_CROPS]:  # which does nothing to one that has begun
            job.cancel()

    def _jobs_of(self, event: Event) -> list[Future[str | None]]:
        start, jobs = self._jobs.get(event.doubtful, (None, []))
        if start != event.start:
            for job in jobs:  # of a doubtful candidate that an event has taken over
                job.cancel()
            self._jobs[event.doubtful] = event.start, (jobs := [])
        return jobs
