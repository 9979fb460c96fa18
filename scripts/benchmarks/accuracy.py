"""Score grasta-video's masks beside its peers', and print the table of docs/figures.md.

    scripts/bench scripts/benchmarks/accuracy.py FOLDER [--columns COLUMN ...]

FOLDER holds a folder for each sequence, with input/ or input.mp4, and groundtruth/. Our columns:

    fit      the library, after `fit` on 50 evenly spaced frames
    no-fit   the library with no look-ahead, called as the peers are
    run      the command, which draws one training frame from each fiftieth of the sequence
    first    the command with --train-from first
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import fmean

import numpy as np
import peers
from tqdm import tqdm

from grasta_video import BackgroundSubtractor, GrastaError, Settings
from grasta_video.batch.discovery import Clip, discover
from grasta_video.outputs import runner
from grasta_video.outputs.scoring.scorer import Scorer
from grasta_video.sources.files import open_source

LIBRARY = {"fit": "after `fit`", "no-fit": "no `fit`"}
COMMAND = {"run": "`run`", "first": "`--train-from first`"}
OURS = LIBRARY | COMMAND  # each column's title
COLUMNS = ("fit", "no-fit", "MOG2", "MOG2+", "KNN+", "CNT+", "GSOC")


def fitted(clip: Clip) -> BackgroundSubtractor:
    """A subtractor that is trained on evenly spaced frames, from the first to the last."""
    images = [frame.image for frame in open_source(clip.source).frames()]
    indices = np.linspace(0, len(images) - 1, Settings.train_frames).astype(int)
    return BackgroundSubtractor().fit([images[index] for index in indices])


def masker(clip: Clip, column: str) -> Callable[[np.ndarray], np.ndarray]:
    """A function from each of the clip's frames in turn to its mask."""
    if column not in LIBRARY:
        return peers.masker(column)
    return (fitted(clip) if column == "fit" else BackgroundSubtractor()).apply


def score(clip: Clip, column: str) -> float:
    """The F-measure of one method on one sequence."""
    assert clip.labels is not None
    scorer = Scorer(clip.labels.open())
    if column in COMMAND:
        settings = Settings(train_from="first" if column == "first" else "random")
        with tempfile.TemporaryDirectory() as folder:
            options = runner.RunOptions(save=(), quiet=True)
            runner.run(clip.source, Path(folder), settings, options, extra=[scorer])
    else:
        mask_of = masker(clip, column)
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
    clips = [clip for clip in discover(arguments.folders) if clip.labels is not None]
    if not clips:
        raise SystemExit("none of these sequences has ground truth")
    rows = {
        clip.name: [score(clip, column) for column in columns]
        for clip in tqdm(clips, unit="sequence", disable=None, leave=False)
    }
    rows["**mean**"] = [fmean(scores) for scores in zip(*rows.values(), strict=True)]
    print(f"| sequence | {' | '.join(OURS.get(column, column) for column in columns)} |")
    print("|---" + "|--:" * len(columns) + "|")
    for name, scores in rows.items():
        print(table_row(name, scores))


if __name__ == "__main__":
    try:
        main()
    except GrastaError as error:
        raise SystemExit(str(error)) from None
