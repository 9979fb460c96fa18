"""Runs those jobs of a batch that no earlier run has finished, and writes the summary."""

import logging
from contextlib import closing

from grasta_video.batch.job import PENDING, BatchJob
from grasta_video.batch.summary import Summary
from grasta_video.batch.work import work
from grasta_video.jobs.executors import Workers
from grasta_video.outputs.report import printable

_log = logging.getLogger("grasta_video")


def run_jobs(jobs: list[BatchJob], workers: Workers) -> Summary:
    """Run jobs that share an output tree. The summary's files are written however it ends."""
    rows = [job.recorded() or job.row(PENDING) for job in jobs]
    waiting = {index: jobs[index] for index, row in enumerate(rows) if row.status == PENDING}
    summary = Summary(jobs[0].records.parent, rows, skipped=len(jobs) - len(waiting))
    summary.start()
    try:
        with closing(workers.outcomes(work, list(waiting.values()))) as outcomes:
            for index in list(waiting):
                rows[index] = row = next(outcomes)
                del waiting[index]
                for text in row.warnings:
                    _log.warning(printable(text if row.source in text else f"{row.name}: {text}"))
                if row.error is not None:
                    _log.error(printable(f"{row.name} {row.status}: {row.error}"))
    finally:
        for index, job in waiting.items():  # some may have been done before their turn
            rows[index] = job.recorded() or rows[index]
        summary.write()
    return summary
