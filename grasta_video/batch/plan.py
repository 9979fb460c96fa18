"""Makes a batch's jobs from its clips and its flags."""

import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from grasta_video.batch.discovery import Clip
from grasta_video.batch.job import RECORDS, BatchJob
from grasta_video.errors import InputError
from grasta_video.jobs.job import for_workers
from grasta_video.jobs.search import absolute
from grasta_video.outputs.runner import RunOptions
from grasta_video.outputs.scoring.groundtruth import series_name
from grasta_video.separation.settings import Settings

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
    settings, options = for_workers(settings, options)
    records = absolute(tree) / RECORDS
    return [
        BatchJob(**vars(clip), records=records, settings=settings, options=options)
        for clip in clips
    ]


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
        logging.getLogger("grasta_video").warning(f"rows left out: {', '.join(missing)}")
    return jobs
