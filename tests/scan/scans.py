"""Helpers for tests that run whole scans."""

import csv
from pathlib import Path

from footage import walker_frames

FRAMES = walker_frames(90)  # the walker crosses from 2 s to 4 s


def rows_in(folder="out"):
    return list(csv.DictReader(Path(folder, "events.csv").read_text("utf-8").splitlines()))


def spans(rows):
    return [(row["file"], row["place"], float(row["duration"])) for row in rows]
