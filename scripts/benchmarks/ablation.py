"""Switch off each mechanism of the default separator in turn, and print what is lost.

    .venv/bin/python scripts/benchmarks/ablation.py FOLDER...

FOLDER holds labelled sequences, as for accuracy.py. Kernels are compiled with their constants, so
each row runs on a copy of the package in which some are changed.
"""

import argparse
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import fmean

import numpy as np

import grasta_video
from grasta_video.batch.discovery import Clip, discover
from grasta_video.outputs.scoring.scorer import Scorer
from grasta_video.sources.files import open_source

# For each mechanism, the constants that switch it off, by their file in separation/robust.
WITHOUT: dict[str, dict[str, dict[str, float]]] = {
    "the gain field": {"background/gain_field": {"_STIFFNESS": 1e9}},
    "switches": {"background/light": {"_EXPLAINED": 2.0, "_NOTHING": 0.0, "_SAME": 2.0}},
    "more than one lighting (rank 1)": {"../settings": {"    rank: int": 1}},
    "restlessness": {"evidence/restlessness": {"_PEAK": 0.0, "_GUSTS": 0.0}},
    "forgiving blur": {"evidence/restlessness": {"_SHARP": 1e9}},
    "more proof along swaying edges": {"objects/cleanup": {"_SWAYING": 1e9}},
    "the lower threshold in haze": {"evidence/scores": {"_LEAST_CONTRAST": 1.0}},
    "soft shadows": {"evidence/scores": {"_SHADOW_WEIGHT": 1.0}},
    "bridging": {"objects/cleanup": {"_BRIDGE": 0}},
    "hard shadows": {"objects/shadows": {"_LEAST_WIDTH": 1e4, "_FAINT": 2.0}},
    "ghosts": {"absorption/region_tests": {"_DOUBT": 1e9}},
    "lamps, and backgrounds that return": {
        "background/light": {"_SETTLE_TIME": 0.0},
        "absorption/absorber": {"_LEAST_RETURNED": 1e9},
    },
    "stillness in training": {"training/stillness": {"_POWER": 0}},
    "colour": {"evidence/differences": {"_COLOUR_SHARE": 1e3}},
    "texture": {"evidence/differences": {"_TEXTURE_SHARE": 1e3, "_MOST_TEXTURE": 0}},
    "brightness shared with the cells around": {"evidence/differences": {"_BROAD_SHARE": 1e3}},
}


def labelled(folders: list[Path]) -> list[Clip]:
    return [clip for clip in discover(folders) if clip.labels is not None]


def score(clip: Clip, cache: Path) -> float:
    """The F-measure after `fit` on the whole sequence. It is decoded once, into `cache`."""
    assert clip.labels is not None
    images, numbers = (cache / f"{clip.name.replace('/', '_')}.{kind}.npy" for kind in "in")
    if not numbers.exists():
        decoded = list(open_source(clip.source).frames())
        np.save(images, [frame.image for frame in decoded])
        np.save(numbers, [frame.number for frame in decoded])
    frames, scorer = np.asarray(np.load(images, "r")), Scorer(clip.labels.open())
    subtractor = grasta_video.BackgroundSubtractor().fit(frames)
    for number, frame in zip(np.load(numbers).tolist(), frames, strict=True):
        scorer.add(number, subtractor.apply(frame))
    return scorer.counts.measures()["f_measure"] or 0.0


def scores_with(changes: dict[str, dict[str, float]], work: Path) -> dict[str, float]:
    """Each sequence's score, from this script run on a changed copy of the package."""
    shutil.copytree(Path(grasta_video.__file__).parent, work / "grasta_video", dirs_exist_ok=True)
    for name, constants in changes.items():
        file = work / "grasta_video/separation/robust" / f"{name}.py"
        text = file.read_text("utf-8")
        for constant, value in constants.items():
            text, count = re.subn(rf"(?m)^{constant} = \S+", f"{constant} = {value}", text)
            if count != 1:
                raise SystemExit(f"{name}.py has no {constant.strip()}")
        file.write_text(text, "utf-8")
    command = [sys.executable, __file__, *sys.argv[1:], "--cache", str(work)]
    return json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(work)}))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folders", type=Path, nargs="+", metavar="FOLDER")
    parser.add_argument("--cache", type=Path, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if not (clips := labelled(given.folders)):
        raise SystemExit("none of these sequences has ground truth")
    if given.cache:
        print(json.dumps({Path(clip.name).name: score(clip, given.cache) for clip in clips}))
        return
    with tempfile.TemporaryDirectory() as work:
        whole = scores_with({}, Path(work))
        print("| without | mean F | loses most |\n|---|--:|---|")
        print(f"| nothing | {fmean(whole.values()):.3f} | |", flush=True)
        for mechanism, changes in WITHOUT.items():
            found = scores_with(changes, Path(work))
            worst = min(whole, key=lambda name: found[name] - whole[name])
            loss = f"{worst}, from {whole[worst]:.2f} to {found[worst]:.2f}"
            print(f"| {mechanism} | {fmean(found.values()):.3f} | {loss} |", flush=True)


if __name__ == "__main__":
    main()
