"""A long video is scanned in chunks, so that workers can share it and a kill loses little.

Where it is cut depends only on the file, so the results are the same for any number of workers.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

from grasta_video.events.event import Event
from grasta_video.events.joining import joined
from grasta_video.outputs.report import INTERRUPTED
from grasta_video.scan.job import SUMMED, ScanJob, Scanned, restored, stored
from grasta_video.sources.base import Source
from grasta_video.sources.video.file import VideoSource

# A chunk's length at least; the last may be nearly twice that. Each is trained on by itself, which
# costs a few seconds and wants frames to choose from.
CHUNK_SECONDS, CHUNK_FRAMES = 300.0, 1000
# A chunk is begun this share of its length early, for longer than the detector remembers what is
# usual in a place.
WARM_UP = 0.1


def chunk_bounds(job: ScanJob, source: Source) -> list[int]:
    """The places at which its chunks begin, and its count; or none, if it is scanned whole."""
    length = max(round(CHUNK_SECONDS * source.info.fps), CHUNK_FRAMES)
    forgets = math.isfinite(job.settings.hold)  # else what stops must stay marked to the end
    if isinstance(source, VideoSource) and forgets and source.count >= 2 * length:
        return [*range(0, source.count - length + 1, length), source.count]
    return []


def chunk_jobs(job: ScanJob, scanned: Scanned) -> list[ScanJob]:
    """The jobs that a file's own has left to do."""
    bounds = pairwise(scanned.chunks if scanned.error else ())
    return [replace(job, chunk=range(a, b), before=() if a else job.before) for a, b in bounds]


def merging(job: ScanJob, plan: Scanned, outcomes: Iterator[Scanned]) -> Iterator[Scanned]:
    """Take what came of each of a file's `chunk_jobs`, and record and yield the whole so far."""
    chunks, inputs = chunk_jobs(job, plan), job.record.read().get("inputs")
    done: list[Scanned] = []
    events: list[Event] = []
    crossings: list[tuple[int, float, int, str, int]] = []
    for chunk, scanned in zip(chunks, outcomes, strict=False):
        done.append(scanned)
        found = [
            replace(one, thumbnail=f"{chunk.folder.name}/{one.thumbnail}")
            for one in map(restored, scanned.candidates)
        ]
        events = joined(events, found, job.options.merge_gap)
        ids_before = max((one[4] for one in crossings), default=0)
        crossings = crossings + [(*one[:4], ids_before + one[4]) for one in scanned.crossings]
        error = next((one.error for one in done if one.error), None)
        hints = [hint for one in done for hint in one.hints]
        whole = replace(
            plan,
            error=error if len(done) == len(chunks) else INTERRUPTED,
            warnings=sorted({warning for one in done for warning in one.warnings}),
            hints=hints[:1] if all(one.doubtful for one in events) else [],
            start=done[0].start,
            end=max(one.end for one in done),
            last_frame=max(one.last_frame for one in done),
            candidates=list(map(stored, events)),
            crossings=crossings,
            unsure=[number for one in done for number in one.unsure],
            sightings=[sighting for one in done for sighting in one.sightings],
        )
        for name in (*SUMMED, "separated_frames"):
            setattr(whole, name, sum(getattr(one, name) for one in done))
        job.record.write(inputs=inputs, scanned=vars(whole))
        yield whole
