"""A long video is scanned in chunks, so that workers can share it and a kill loses little.

Where it is cut depends only on the file, so the results are the same for any number of workers.
"""

import math
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace
from itertools import pairwise, takewhile
from pathlib import Path

from grasta_video.events.event import Event
from grasta_video.events.joining import joined
from grasta_video.outputs.report import INTERRUPTED
from grasta_video.scan.job import SUMMED, ScanJob, Scanned, stored
from grasta_video.sources.base import Source
from grasta_video.sources.time.clocks import clock_at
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


def chunk_jobs(job: ScanJob, plan: Scanned) -> list[ScanJob]:
    """The jobs that a file's own has left to do."""
    bounds = pairwise(plan.chunks)
    return [replace(job, chunk=range(a, b), before=() if a else job.before) for a, b in bounds]


def merged(job: ScanJob, plan: Scanned, done: Sequence[Scanned]) -> Scanned:
    """What a file holds, given what came of its own job and of the first of its `chunk_jobs`."""
    chunks, whole, events = chunk_jobs(job, plan), deepcopy(plan), list[Event]()
    for chunk, scanned in zip(chunks, done, strict=False):
        events = joined(events, scanned.events(Path(chunk.folder.name)), job.options.merge_gap)
        whole.candidates = list(map(stored, events))
        ids_before = max((one[4] for one in whole.crossings), default=0)
        whole.crossings += [(*one[:4], ids_before + one[4]) for one in scanned.crossings]
        whole.hints = (whole.hints or scanned.hints) if all(e.doubtful for e in events) else []
        whole.start, whole.error = done[0].start, whole.error or scanned.error
        for name in ("end", "last_frame"):
            setattr(whole, name, max(getattr(whole, name), getattr(scanned, name)))
        for name in (*SUMMED, "separated_frames", "warnings", "sightings", "unsure"):
            setattr(whole, name, getattr(whole, name) + getattr(scanned, name))
    return whole if len(done) == len(chunks) else replace(whole, error=INTERRUPTED)


def settled(job: ScanJob, plan: Scanned, done: Sequence[Scanned]) -> Iterator[Event]:
    """The file's events that no later chunk can add to, with their numbers and times of day."""
    events = (one for one in merged(job, plan, done).events() if not one.doubtful)
    for number, one in enumerate(takewhile(lambda one: one.end < done[-1].start, events), 1):
        moment = clock_at(plan.began, (), one.start)
        yield replace(one, number=number, file=job.name, time_of_day=moment)


def unfinished(job: ScanJob) -> Scanned | None:
    """What the records hold of a file whose scan was interrupted."""
    if (plan := job.recorded()) is None or not (plan.error or plan.chunks):
        return None
    done = takewhile(bool, map(ScanJob.recorded, chunk_jobs(job, plan)))
    return merged(job, plan, list(filter(None, done)))
