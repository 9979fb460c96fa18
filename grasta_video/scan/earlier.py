"""Keeps an earlier scan's results whole when their footage is gone, as from a reused card."""

import os
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from grasta_video.errors import GrastaError
from grasta_video.outputs.folder import OutputFolder
from grasta_video.outputs.report import REPORT_FILE, counted
from grasta_video.scan.job import FILES_TABLE, ScanJob
from grasta_video.scan.tables import EARLIER
from grasta_video.support.files import absolute, unused, writing
from grasta_video.support.tables import rows_of


def has_changed(job: ScanJob, report: dict[str, Any]) -> bool:
    """Whether its source holds other footage than it did in the scan of this report."""
    options = report.get("options", {})
    then = {name: options[name] for name in ("save", "padding", "codec") if name in options}
    with suppress(GrastaError, OSError):
        recorded = job.record.read().get("inputs")
        job = replace(job, options=replace(job.options, **then))
        return recorded is not None and recorded[0] != job.inputs()[0]
    return True


def keep_earlier(folder: OutputFolder, same: set[Path]) -> list[str]:
    """Move the results aside if any came from other sources than the `same`. Returns a warning."""
    recordings = folder.earlier.get("recordings", [])
    found = (one for one in recordings if one["events"] or one["doubtful"])
    lost = [name for one in found for name in one["files"] if absolute(name) not in same]
    if lost:
        cause = f"the results now lack {counted(len(lost), 'file')} of the earlier scan, such as"
        cause += f" {lost[0]}, as gone or changed"
    elif _has_owners_labels(folder):
        cause = "the column labels is now filled by the scan"
    else:
        return []
    home = unused(folder.path / EARLIER / "scan")
    for file in [folder.path / REPORT_FILE, *folder.results]:
        editable = file.parent == folder.path  # as a table is
        link_or_copy(file, home / file.relative_to(folder.path), copy=editable)
    return [f"{cause}; the earlier scan is kept whole, with any clips, in {home}"]


def _has_owners_labels(folder: OutputFolder) -> bool:
    """Whether a table has that column from a release that wrote neither it nor files.csv."""
    tables = [file for file in folder.results if file.suffix == ".csv"]
    first = folder.earlier and FILES_TABLE not in folder.earlier["outputs"]
    return bool(first) and any(row.get("labels") for table in tables for row in rows_of(table))


def link_or_copy(file: Path, to: Path, *, copy: bool = False) -> None:
    """Give a file a second name, which takes no room if the disk has hard links."""
    with writing(to):
        to.parent.mkdir(parents=True, exist_ok=True)
        with suppress(OSError):  # as on FAT
            if not copy:
                return os.link(file, to)
        shutil.copyfile(file, to)
