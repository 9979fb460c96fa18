"""megadetector.json: the verdicts in MegaDetector's output format, which Timelapse reads."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from grasta_video import __version__
from grasta_video.outputs.report import PROGRAM
from grasta_video.scan.job import Scanned, sighted
from grasta_video.scan.verdicts import FAILED, PENDING, UNSURE, Verdict
from grasta_video.support.files import absolute, store

_MOTION = "4"
_CATEGORIES = {"1": "animal", "2": "person", "3": "vehicle", _MOTION: "motion"}
_NUMBERS = {name: number for number, name in _CATEGORIES.items()}
_LEAST_CONFIDENCE = 0.01  # of any detection, and the threshold that we advise, so none is hidden
# No detections would mean that a file is empty, so whatever was not judged is a failure.
_FAILURES = {FAILED: "could not be read", PENDING: "not scanned yet", UNSURE: "could not be judged"}


def write_megadetector(path: Path, verdicts: Iterable[Verdict], root: Path) -> None:
    """Replace the file. Names are relative to `root`, the scanned folder."""
    thresholds = ("typical_detection_threshold", "conservative_detection_threshold")
    info = {
        "format_version": "1.6",
        "detector": f"{PROGRAM} {__version__}",
        "detector_metadata": dict.fromkeys(thresholds, _LEAST_CONFIDENCE),
    }
    images = [{"file": _relative(one.file, root), **_findings(one)} for one in verdicts]
    content = {"info": info, "detection_categories": _CATEGORIES, "images": images}
    store(path, json.dumps(content).encode())


def _relative(file: Path, root: Path) -> str:
    path = absolute(file)
    return (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()


def _findings(verdict: Verdict) -> dict[str, Any]:
    if verdict.part is None or verdict.status in _FAILURES:
        return {"failure": _FAILURES[verdict.status], "detections": None}
    scanned = verdict.part.scanned
    found = list(_detections(verdict, scanned))
    if scanned.stills:
        return {"detections": [detection for _, detection in found]}
    # Timelapse seeks to the number over the rate, so it comes from the time, as the rate may vary.
    rate = verdict.part.job.settings.fps or scanned.fps
    detections = [one | {"frame_number": round(time * rate)} for time, one in found]
    each_second = range(round(scanned.start * rate), round(scanned.end * rate), round(rate) or 1)
    processed = sorted({*each_second, *(one["frame_number"] for one in detections)})
    return {"frame_rate": scanned.fps, "frames_processed": processed, "detections": detections}


def _detections(verdict: Verdict, scanned: Scanned) -> Iterator[tuple[float, dict[str, Any]]]:
    """Each with its time. A candidate that was not sighted in this file has its whole box."""
    for event in verdict.candidates:
        seen = sighted(event, verdict.sightings)
        confidence = max(float(event.score), _LEAST_CONFIDENCE)
        for time, box in seen or [(max(event.start, 0), event.box)]:
            corners = [box[0], box[1], box[0] + box[2], box[1] + box[3]]
            left, top, right, bottom = (
                round(min(max(place / side, 0), 1), 4)
                for place, side in zip(corners, scanned.size * 2, strict=True)
            )
            bbox = [left, top, round(right - left, 4), round(bottom - top, 4)]
            for category in [_NUMBERS[kind] for kind in event.labels] or [_MOTION]:
                yield time, {"category": category, "conf": confidence, "bbox": bbox}
