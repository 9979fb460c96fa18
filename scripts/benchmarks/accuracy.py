"""Score grasta-video beside its peers, and print the Markdown table of docs/accuracy.md.

    scripts/bench scripts/benchmarks/accuracy.py FOLDER

FOLDER holds a folder for each sequence, with input/ or input.mp4, and groundtruth/.
"""

import argparse
import tempfile
from pathlib import Path
from statistics import fmean

import peers
from tqdm import tqdm

from grasta_video import GrastaError, Settings, pipeline
from grasta_video.batch.discovery import Clip, discover
from grasta_video.batch.observers import Scoring
from grasta_video.scoring.scorer import Scorer
from grasta_video.sources.files import open_source

# The peers cannot look ahead, so the second column trains on the first frames alone.
OURS = {"grasta-video": Settings(), "first": Settings(train_from="first")}
COLUMNS = (*OURS, "MOG2", "MOG2+", "KNN+", "CNT+", "GSOC")
TITLES = {"first": "`--train-from first`"}


def score(clip: Clip, column: str) -> float:
    """The F-measure of one method on one sequence."""
    assert clip.labels is not None
    scorer = Scorer(clip.labels.open())
    if column in OURS:
        with tempfile.TemporaryDirectory() as folder:
            options = pipeline.RunOptions(save=(), quiet=True)
            pipeline.run(clip.source, Path(folder), OURS[column], options, extra=[Scoring(scorer)])
    else:
        mask_of = peers.masker(column)
        for frame in open_source(clip.source).frames():
            scorer.add(frame.number, mask_of(frame.image))
    if scorer.labels_without_mask:
        raise SystemExit(scorer.warnings[-1])
    return scorer.counts.measures()["f_measure"] or 0.0


def table_row(name: str, scores: list[float]) -> str:
    """A row with its best score in bold."""
    cells = [f"**{f:.3f}**" if f == max(scores) else f"{f:.3f}" for f in scores]
    return f"| {name} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER")
    choices = [*OURS, *(name + plus for name in peers.NAMES for plus in ("", "+"))]
    parser.add_argument("--columns", nargs="+", choices=choices, default=COLUMNS)
    arguments = parser.parse_args()
    columns = arguments.columns
    for column in set(columns) - OURS.keys():
        peers.masker(column)  # fail at once if opencv-contrib is missing
    clips = [clip for clip in discover(arguments.folders).clips if clip.labels is not None]
    if not clips:
        raise SystemExit("none of these sequences has ground truth")
    rows = {
        clip.name: [score(clip, column) for column in columns]
        for clip in tqdm(clips, unit="sequence", disable=None, leave=False)
    }
    rows["**mean**"] = [fmean(scores) for scores in zip(*rows.values(), strict=True)]
    print(f"| sequence | {' | '.join(TITLES.get(column, column) for column in columns)} |")
    print("|---" + "|--:" * len(columns) + "|")
    for name, scores in rows.items():
        print(table_row(name, scores))


if __name__ == "__main__":
    try:
        main()
    except GrastaError as error:
        raise SystemExit(str(error)) from None
