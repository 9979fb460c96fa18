"""`scan --label`: names a scanned file's candidates from a few frames, without separating again."""

from bisect import bisect_left
from dataclasses import replace

from grasta_video.errors import InputError
from grasta_video.events.event import ROUNDING, Event, Rectangle
from grasta_video.jobs.records import RecordFile, digest
from grasta_video.labels.crops import MOST_CROPS, Crop, crop_of
from grasta_video.labels.kinds import kinds_in, labelled
from grasta_video.labels.model import load_labeller
from grasta_video.scan.job import ScanJob, Scanned, sighted, stored
from grasta_video.sources.base import Source
from grasta_video.sources.files import open_source


def with_labels(job: ScanJob, scanned: Scanned) -> Scanned:
    """The findings with their labels, which are kept beside the thumbnails for the next scan."""
    if not job.options.label or not scanned.candidates:
        return scanned
    events, model = scanned.events(), job.options.label_model
    record = RecordFile(job.folder / f"labels-{digest([model, *map(stored, events)])}.json")
    if (kinds := record.read().get("kinds")) is None:
        try:
            source = open_source(job.source, fps=job.settings.fps)
            kinds = [_kinds(source, event, scanned, model) for event in events]
        except InputError as error:
            return replace(scanned, warnings=[*scanned.warnings, f"{error}; so it has no labels"])
        record.write(kinds=kinds)
    return replace(scanned, candidates=list(map(stored, map(labelled, events, kinds))))


def _a_few(event: Event, scanned: Scanned) -> list[tuple[float, Rectangle]]:
    """A few times and boxes from all over a candidate. Old records know only its whole box."""
    spread = (event.start + event.duration * n / MOST_CROPS for n in range(MOST_CROPS))
    found = sighted(event, scanned.sightings) or [(time, event.box) for time in spread]
    places = {(2 * n + 1) * len(found) // (2 * MOST_CROPS) for n in range(MOST_CROPS)}
    return [found[place] for place in sorted(places)]


def _kinds(source: Source, event: Event, scanned: Scanned, model: str | None) -> list[str]:
    every, crops = range(source.count), list[Crop]()
    for time, box in _a_few(event, scanned):
        place = bisect_left(every, time - ROUNDING, key=source.time_at)
        crops += [
            crop_of(image, box, len(crops)) for image in source.pick(every[place : place + 1])
        ]
    return sorted(kinds_in(crops, load_labeller(model), event))
