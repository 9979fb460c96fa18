"""Fits the weights of `grasta_video/events/score.py`, and tests them on sources left out.

    fit_weights.py DATA

DATA has field/field.json and cases/cases.json, which say when something plainly moves. They do not
say which track that is. So each second of a label is a bag of tracks of which the best must score
high, and each empty second a bag of which the best must score low. A source counts no more for
being long, and each weight is held to the sign that makes sense.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from grasta_video import Settings
from grasta_video.events.detector import MotionDetector
from grasta_video.events.features import FEATURES
from grasta_video.events.motion import LOOK_BACK
from grasta_video.sources.files import open_source
from grasta_video.tracking.objects import default_min_area
from grasta_video.training import ready_subtractor

Shot = tuple[int, float, np.ndarray, np.ndarray]  # a frame's number and time, the frame, its mask
Labels = dict[str, Any]

VIEWS = {"half": "scale=trunc(iw/4)*2:trunc(ih/4)*2", "3fps": "fps=3"}
AGAINST = ("clutter", "restlessness", "upheaval", "sway", "glint", "old_texture")
SIGNS = np.array([-1 if name in AGAINST else 1 for name in FEATURES])
MARGIN = 1.5  # seconds around a label that are not taken for empty
PROMPT = 0.6  # seconds into a label by which an alarm is wanted
PROMPT_SHARE, FALSE_SHARE = 0.15, 1.0  # what a late alarm and a false one cost, beside a miss
EXACT, EXACT_SHARE = ("drawn", "events", "motion"), 2.0  # drawn scenes, whose labels are exact
EXACT_MARGIN = 1.0  # log-odds by which their nuisances should fall short
PRIOR, SHRINKAGE = 3.0, 0.0015  # the size that a weight is drawn to, and the cost of leaving it
STEPS, RATE = 600, 0.3


@dataclass
class Bags:
    """One recording's rows of features, and the rows that make each bag."""

    source: str
    features: np.ndarray
    subjects: list[list[np.ndarray]]  # for each label, a bag for each moment that has any track
    prompt: list[np.ndarray]
    empty: list[np.ndarray]


def recorded(shots: Iterable[Shot], fps: float) -> np.ndarray:
    """For each track in each frame in which it moves: frame, time, id, `since` and `FEATURES`."""
    detector, rows = None, [np.zeros((0, 4 + len(FEATURES)))]
    for number, time, frame, mask in shots:
        detector = detector or MotionDetector(default_min_area(mask.size), 1 / fps)
        detector.update(frame, mask, time)
        if len(tracks := detector.tracker.tracks):
            places = np.full((len(tracks), 2), (number, time))
            row = np.c_[places, tracks["id"], tracks["since"], detector.classifier.features]
            rows.append(row[tracks["moved"] == time])
    return np.concatenate(rows)


def bagged(source: str, rows: np.ndarray, labels: Labels) -> Bags:
    """Sort the rows of `recorded` into bags."""
    numbers, times, ids, since = rows[:, :4].T
    if "animal" in labels:
        animal, blank = (
            [np.flatnonzero((first <= numbers) & (numbers <= last)) for first, last in labels[key]]
            for key in ("animal", "blank")
        )
        return Bags(source, rows[:, 4:], [[one] for one in _filled(animal)], [], _filled(blank))
    empty, subjects, prompt = np.ones(len(rows), bool), [], []
    for start, end in labels["spans"] + labels.get("maybe", []):
        margin = max(MARGIN, labels.get("slack", 0))
        empty &= (times < start - margin) | (times > end + margin)
    # A label is of what plainly moves, so a speck that has got nowhere is not its subject.
    travel, size = (rows[:, 4 + FEATURES.index(name)] for name in ("travel", "size"))
    idle = (travel < 0.3) & (size < 0.4)
    for start, end in labels["spans"]:
        bags = []
        for moment in np.linspace(start, end, 14)[1:-1]:
            there = np.isin(ids, ids[(since <= moment + 0.3) & (abs(times - moment) < 1)])
            dated_back = (times < moment + LOOK_BACK) & (since <= moment + 0.3)
            bags.append(np.flatnonzero(there & dated_back & ~idle & (times >= start)))
        subjects += [_filled(bags)] if _filled(bags) else []
        prompt.append(np.flatnonzero((start <= times) & (times <= start + PROMPT)))
    seconds = [np.flatnonzero(empty & (times // 1 == one)) for one in np.unique(times[empty] // 1)]
    return Bags(source, rows[:, 4:], subjects, _filled(prompt), seconds)


def _filled(bags: list[np.ndarray]) -> list[np.ndarray]:
    return [bag for bag in bags if len(bag)]


def fit(recordings: list[Bags]) -> np.ndarray:
    """The weights of `FEATURES`, and then the bias, by Adam on a bounded logistic loss."""
    weights = np.append(PRIOR * SIGNS, -9.0)
    mean, square = np.zeros_like(weights), np.zeros_like(weights)
    for step in range(STEPS):
        if step % 10 == 0:
            rows, truths, costs, margins = _best_of_bags(recordings, weights)
        right = 1 / (1 + np.exp(margins - truths * (rows @ weights)))
        # The root lets go of what cannot be got right, such as a subject that the mask lacks.
        slope = -(costs * truths * (1 - right) * right**0.25) @ rows / costs.sum()
        slope[:-1] += 2 * SHRINKAGE * (weights[:-1] - PRIOR * SIGNS) / len(FEATURES)
        mean, square = 0.9 * mean + 0.1 * slope, 0.99 * square + 0.01 * slope**2
        weights -= RATE * (1 - step / STEPS) * mean / np.sqrt(square + 1e-12)
        weights[:-1] = SIGNS * np.maximum(SIGNS * weights[:-1], 0)
    return weights.round(1)


def _best_of_bags(recordings: list[Bags], weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """The best row of each bag and a 1 for the bias; its truth, 1 or -1; its cost; its margin."""
    found, sources = [], [one.source for one in recordings]
    for one in recordings:
        odds, share = one.features @ weights[:-1], sources.count(one.source) ** -0.5
        exact = one.source.startswith(EXACT)
        share *= EXACT_SHARE if exact else 1
        worst = sorted(one.empty, key=lambda bag: -odds[bag].max())[:3]
        groups = [(bags, 1, 1 / len(one.subjects)) for bags in one.subjects]
        for bags, truth, cost in [*groups, (one.prompt, 1, PROMPT_SHARE), (worst, -1, FALSE_SHARE)]:
            best = (one.features[bag[odds[bag].argmax()]] for bag in bags)
            found += [
                [*row, 1, truth, share * cost / len(bags), EXACT_MARGIN * exact * (truth < 0)]
                for row in best
            ]
    table = np.array(found)
    return table[:, :-3], table[:, -3], table[:, -2], table[:, -1]


def faults(one: Bags, weights: np.ndarray) -> tuple[int, int]:
    """The labels of which under half the bags reach a score of 0.5, and the empty bags that do."""
    sure = one.features @ weights[:-1] + weights[-1] >= 0
    shares = [np.mean([sure[bag].any() for bag in bags]) for bags in one.subjects]
    return sum(share < 0.5 for share in shares), sum(sure[bag].any() for bag in one.empty)


def report(recordings: list[Bags], sources: Iterable[str]) -> None:
    """Print the weights, and how each source fares with them and with weights fitted without it."""
    weights, right = fit(recordings), np.zeros(3, int)
    print(dict(zip([*FEATURES, "BIAS"], weights.tolist(), strict=True)))
    for source in sources:
        own = next(one for one in recordings if one.source == source)
        without = fit([one for one in recordings if one.source != source])
        seen, unseen = faults(own, weights), faults(own, without)
        print(f"{source}: missed, false: {seen[0]}, {seen[1]}; left out: {unseen[0]}, {unseen[1]}")
        right += not any(seen), not any(unseen), 1
    print("{} right, and {} when left out, of {}".format(*right))


def drawn() -> Iterator[Bags]:
    """The scenes that the tests draw."""
    sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
    scenes, stage = import_module("drawn_scenes"), import_module("stage")
    cases = [(scenes.with_visitor(one), [6, 8.5]) for one in scenes.NUISANCES]
    cases += [(scenes.visiting(one), [1, 7]) for one in scenes.VISITORS.values()]
    for index, (draw, span) in enumerate(cases):
        drawings = enumerate(stage.shoot(draw, 110))
        shots = ((n + 1, n / stage.FPS, frame, mask) for n, (frame, mask) in drawings)
        yield bagged(f"drawn {index}", recorded(shots, stage.FPS), {"spans": [span]})


def separated(path: Path, fps: float | None = None) -> np.ndarray:
    """`recorded`, of a file or a folder at the default settings."""
    source = open_source(path, None, None, fps)
    subtractor, _ = ready_subtractor(source, Settings(fps=fps), None, quiet=True)
    shots = ((f.number, f.time, f.image, subtractor.apply(f.image)) for f in source.frames())
    return recorded(shots, source.info.fps)


def real(data: Path) -> Iterator[Bags]:
    """The field's sources, each as it is and then in `VIEWS`, and the cases that have events."""
    for name, labels in json.loads((data / "field/field.json").read_text()).items():
        path = data / "field" / labels.get("source", name)
        yield bagged(name, separated(path), labels)
        for view in () if "animal" in labels or labels.get("thermal") else VIEWS.values():
            with tempfile.TemporaryDirectory() as folder:
                changed = Path(folder, "view.mp4")
                encode = ["-an", "-vf", view, "-preset", "ultrafast", "-crf", "16", str(changed)]
                subprocess.run(["ffmpeg", "-v", "fatal", "-i", str(path), *encode], check=True)
                yield bagged(name, separated(changed), labels)
    for name, case in json.loads((data / "cases/cases.json").read_text()).items():
        flags = case.get("flags", [])
        if is_fitted(name, case):
            rows = separated(data / "cases" / name, float(flags[1]) if flags else None)
            yield bagged(name, rows, case | {"spans": case["events"]})


def is_fitted(name: str, case: Labels) -> bool:
    """Whether a case is a scene of its own, and not one more container of the same."""
    own = name.startswith(
        ("events", "motion", "scenes", "small", "files/thermal", "files/stills_1")
    )
    return own and "events" in case and "--min-travel" not in case.get("flags", [])


if __name__ == "__main__":
    DATA = Path(sys.argv[1])
    report([*real(DATA), *drawn()], json.loads((DATA / "field/field.json").read_text()))
