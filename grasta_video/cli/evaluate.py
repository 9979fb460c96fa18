"""`grasta-video evaluate`."""

import json
from pathlib import Path

import click

from grasta_video.cli.command import PATH, command
from grasta_video.support.log import log


@command(
    {"as_json --json": "Print JSON in place of the table."},
    common="json",
    examples={
        "Score the masks of a run": "results/masks dataset/highway",
        "The same, for a program to read": "results/masks dataset/highway --json",
    },
)
@click.argument("masks", type=PATH)
@click.argument("groundtruth", type=PATH)
def evaluate(masks: Path, groundtruth: Path, as_json: bool, **_: object) -> None:
    """Score masks against ground truth, with CDnet's seven measures.

    MASKS is a folder of numbered masks, or the output of `run --save masks`. GROUNDTRUTH is a
    folder of labels, or a sequence's folder that holds groundtruth/. The last number in a file's
    name is its frame's number. ROI.bmp and temporalROI.txt limit what is scored.
    """
    from grasta_video.outputs.scoring.groundtruth import GroundTruth
    from grasta_video.outputs.scoring.measures import MEASURES
    from grasta_video.outputs.scoring.scorer import score_folder

    scorer = score_folder(masks, GroundTruth.open(groundtruth))
    for warning in scorer.warnings:
        log.warning(warning)
    if as_json:
        click.echo(json.dumps(scorer.as_dict(), indent=2))
        return
    rows = {
        MEASURES[name]: "undefined" if value is None else f"{value:.4f}"
        for name, value in scorer.counts.measures().items()
    }
    rows["Frames scored"] = str(scorer.scored_frames)
    rows["Labels with no mask"] = str(len(scorer.labels_without_mask))
    width = max(map(len, rows))
    for title, value in rows.items():
        click.echo(f"{title:<{width}} {value:>9}")
