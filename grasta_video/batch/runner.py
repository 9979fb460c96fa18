"""Runs those jobs of a batch that no earlier run has finished, and writes the summary."""

import logging
from concurrent.futures import as_completed

from grasta_video.batch.job import PENDING, BatchJob, Row
from grasta_video.batch.summary import Summary
from grasta_video.batch.work import work
from grasta_video.jobs.executors import executor, outcome_of
from grasta_video.outputs.report import printable
from grasta_video.support.files import writing

_log = logging.getLogger("grasta_video")


def run_jobs(
    jobs: list[BatchJob], *, at_once: int | None, scheduler: str | None, quiet: bool = False
) -> Summary:
    """Run jobs that share an output tree. The summary's files are written however it ends."""
    summary = Summary(jobs[0].records.parent, [job.recorded() or job.row(PENDING) for job in jobs])
    summary.check_folder()
    waiting = {
        index: jobs[index] for index, row in enumerate(summary.rows) if row.status == PENDING
    }
    summary.skipped = len(jobs) - len(waiting)
    with executor(at_once, scheduler, len(waiting), quiet=quiet) as submit:
        with writing(summary.folder):
            jobs[0].records.mkdir(parents=True, exist_ok=True)
        summary.write(last=False)
        try:
            futures = {submit(work, job): index for index, job in waiting.items()}
            for future in as_completed(futures):
                index = futures[future]
                summary.rows[index] = row = outcome_of(future, jobs[index])
                _log_problems(row)
        finally:
            summary.write()
    return summary


def _log_problems(row: Row) -> None:
    for warning in row.warnings:
        _log.warning(printable(warning if row.source in warning else f"{row.name}: {warning}"))
    if row.error is not None:
        _log.error(printable(f"{row.name} {row.status}: {row.error}"))
