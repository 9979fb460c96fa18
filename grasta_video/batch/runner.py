"""A whole batch: its jobs, of which only those are run that no earlier batch has finished."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from grasta_video.batch.discovery import Clip
from grasta_video.batch.job import PENDING, RECORDS, BatchJob, Row
from grasta_video.batch.summary import claim, write_summary
from grasta_video.batch.work import work
from grasta_video.errors import InputError
from grasta_video.jobs.executors import Workers
from grasta_video.outputs.report import printable
from grasta_video.outputs.runner import RunOptions
from grasta_video.outputs.scoring.groundtruth import series_name
from grasta_video.separation.settings import Settings
from grasta_video.support.files import absolute
from grasta_video.support.log import log

# The rows of the paper's video table: each preset, and the Li04 sequence that it runs on.
_PAPER_ROWS = {
    "hall": "Hall",
    "shopping-mall": "ShoppingMall",
    "lobby": "Lobby",
    "pan-full": "Hall",
    "pan-half": "Hall",
}


def plan(clips: list[Clip], tree: Path, settings: Settings, options: RunOptions) -> list[BatchJob]:
    """A job for each clip, with its results under the folder `tree`."""
    job = partial(BatchJob, records=absolute(tree) / RECORDS, settings=settings, options=options)
    return [job(**vars(clip)).for_workers() for clip in clips]


def plan_paper_table(
    clips: list[Clip], tree: Path, settings_of: Callable[[str], Settings], options: RunOptions
) -> list[BatchJob]:
    """A job for each row of the paper's video table that has its clip, named after its preset."""
    jobs, missing = [], []
    for preset, sequence in _PAPER_ROWS.items():
        found = [c for c in clips if series_name(Path(c.name).name) == sequence.casefold()]
        if not found:
            missing.append(f"{preset} (needs {sequence})")
            continue
        if len(found) > 1:
            raise InputError(
                f"--paper-table needs one sequence named {sequence}, and found"
                f" {', '.join(clip.name for clip in found)}"
            )
        pan = preset.startswith("pan")  # the labels are of the whole view, so pans go unscored
        clip = replace(found[0], name=preset, labels=None if pan else found[0].labels)
        jobs.append(replace(plan([clip], tree, settings_of(preset), options)[0], pan=pan))
    if not jobs:
        raise InputError("--paper-table found no sequence named Hall, ShoppingMall or Lobby")
    if missing:
        log.warning(f"rows left out: {', '.join(missing)}")
    return jobs


def run_jobs(jobs: list[BatchJob], workers: Workers) -> tuple[list[Row], int]:
    """The rows, and how many were done earlier. The summary is written however it ends."""
    rows = [job.recorded() or job.row(PENDING) for job in jobs]
    waiting = {index: jobs[index] for index, row in enumerate(rows) if row.status == PENDING}
    tree, skipped = jobs[0].records.parent, len(jobs) - len(waiting)
    claim(tree)
    write_summary(tree, rows, last=False)
    try:
        with closing(workers.outcomes(work, list(waiting.values()))) as outcomes:
            for index in list(waiting):
                rows[index] = row = next(outcomes)
                del waiting[index]
                for text in row.warnings:
                    log.warning(printable(text if row.source in text else f"{row.name}: {text}"))
                if row.error is not None:
                    log.error(printable(f"{row.name} {row.status}: {row.error}"))
    finally:
        for index, job in waiting.items():  # some may have been done before their turn
            rows[index] = job.recorded() or rows[index]
        write_summary(tree, rows)
    return rows, skipped
