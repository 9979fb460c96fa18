"""Score tracks against labels with TrackEval, at an overlap of 0.5.

    .venv/bin/python scripts/benchmarks/track_scores.py TRACKS.txt GT.txt

Both files are in MOTChallenge's form. Every labelled box counts, including those of hidden people.
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from trackeval.datasets import MotChallenge2DBox
from trackeval.metrics import CLEAR, HOTA, Identity


def score(tracks: Path, labels: Path) -> dict[str, float]:
    """MOTA, IDF1 and HOTA."""
    tables = {
        "gt": np.loadtxt(labels, delimiter=",", ndmin=2),
        "tracker": np.loadtxt(tracks, delimiter=",", ndmin=2),
    }
    numbers = np.union1d(*(table[:, 0] for table in tables.values()))
    data: dict[str, Any] = {"num_timesteps": len(numbers)}
    boxes = []
    for name, table in tables.items():
        names, ids = np.unique(table[:, 1], return_inverse=True)
        data[f"num_{name}_ids"], data[f"num_{name}_dets"] = len(names), len(table)
        data[f"{name}_ids"] = [ids[table[:, 0] == number] for number in numbers]
        boxes.append([table[table[:, 0] == number, 2:6] for number in numbers])
    data["similarity_scores"] = list(map(MotChallenge2DBox._calculate_box_ious, *boxes))
    metrics = {"MOTA": CLEAR, "IDF1": Identity, "HOTA": HOTA}
    return {
        name: float(np.mean(metric({"PRINT_CONFIG": False}).eval_sequence(data)[name]))
        for name, metric in metrics.items()
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tracks", type=Path)
    parser.add_argument("labels", type=Path)
    for name, value in score(**vars(parser.parse_args())).items():
        print(f"{name} {value:.3f}")
