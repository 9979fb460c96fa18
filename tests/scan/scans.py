"""Helpers for tests that run whole scans."""

import csv
import os
from pathlib import Path

from footage import walker_frames

FRAMES = walker_frames(90)  # the walker crosses from 2 s to 4 s


def rows_in(folder="out", table="events.csv"):
    return list(csv.DictReader(Path(folder, table).read_text("utf-8-sig").splitlines()))


def statuses(folder="out"):
    return {row["file"]: row["status"] for row in rows_in(folder, "files.csv")}


def spans(rows):
    return [(row["file"], row["place"], float(row["duration"])) for row in rows]


def crashes_on_a_lead_in(job):
    """Stands in for a scan's work, in a worker."""
    if job.before or job.source.name == "bad":
        os._exit(3)
    return job.failure("survived")
