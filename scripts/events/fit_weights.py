"""Fits the weights of `grasta_video/events/score.py`, and tests them on sources left out.

    fit_weights.py DATA CACHE

DATA has field/field.json and cases/cases.json, which say when something plainly moves.
more_labels.json has model-labelled times for more of its footage. None says which track that is. So
each moment of a label is a bag of tracks of which the best must be a traveller, and each empty
second a bag of which none may. A source counts no more for being long, and each weight is held to
the sign that makes sense.

The features are kept in the folder CACHE. Empty it when they or the masks have changed. They depend
a little on the weights in use, since restlessness is learnt more slowly under a traveller.
"""

import csv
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
from grasta_video.events import score
from grasta_video.events.classifier import KEPT
from grasta_video.events.detector import MotionDetector
from grasta_video.events.event import ROUNDING
from grasta_video.events.features import FEATURES
from grasta_video.events.motion import LOOK_BACK
from grasta_video.events.options import EventOptions
from grasta_video.outputs import runner
from grasta_video.pipeline.training import ready_separator
from grasta_video.sources.files import open_source
from grasta_video.tracking.objects import default_min_area

Shot = tuple[float, np.ndarray, np.ndarray]  # a frame's time, the frame and its mask
Labels = dict[str, Any]

VIEWS = {"mirrored": "hflip", "half": "scale=trunc(iw/4)*2:trunc(ih/4)*2", "3fps": "fps=3"}
CASES = ("events", "motion", "scenes", "small", "files/thermal", "files/stills_1", "files/raw.264")
SIGNS = np.append(np.sign(score.WEIGHTS), 0)  # and none for the bias
MARGIN = 1.5  # seconds around a label that are not taken for empty
NEAR = 0.25  # seconds by which an event may fall short of a moment
PROMPT = 0.35  # seconds into a label by which an alarm is wanted
# Of a late alarm and of a false event, beside a miss, which is still listed as doubtful.
PROMPT_COST, FALSE_COST = 0.35, 1.0
# Of a label's moments, sorted from the best, those that decide whether half of it is covered. In a
# drawn scene all count.
MOMENTS, DECIDING = 8, slice(2, 6)
EXACT_COST, EXACT_MARGIN = 1.5, 1.0  # of drawn scenes; the log-odds to spare on their nuisances
PRIOR, SHRINKAGE = 3.0, 0.00012  # the size that a weight is drawn to, and the cost of leaving it
ROUNDS = 14
SLACK = -np.log(KEPT / (2 - KEPT))  # the log-odds below 0 down to which a traveller stays one


@dataclass
class Bags:
    """One recording's rows of `FEATURES`, each with a 1 for the bias, and the rows of each bag."""

    source: str
    exact: bool
    features: np.ndarray
    before: list[int]  # for each row, the last one of the same journey, or -1
    subjects: list[list[np.ndarray]]  # for each label, a bag for each moment that has any track
    prompt: list[np.ndarray]
    empty: list[np.ndarray]


def recorded(shots: Iterable[Shot], fps: float) -> np.ndarray:
    """For each track in each frame in which it moves: time, id, `since`, its end and `FEATURES`."""
    detector, rows = None, [np.zeros((0, 4 + len(FEATURES)))]
    for time, frame, mask in shots:
        detector = detector or MotionDetector(default_min_area(mask.size), 1 / fps)
        detector.update(frame, mask, time)
        if len(tracks := detector.tracker.tracks) and detector.classifier.salience.ready:
            times = np.full(len(tracks), time)
            row = np.c_[times, tracks["id"], tracks["since"], times + 1 / fps]
            rows.append(np.c_[row, detector.classifier.features][tracks["moved"] == time])
    return np.concatenate(rows)


def bagged(source: str, rows: np.ndarray, labels: Labels, *, exact: bool) -> Bags:
    """Sort the rows of `recorded` into bags."""
    (times, ids, since, ends), features = rows[:, :4].T, np.c_[rows[:, 4:], np.ones(len(rows))]
    lasting = ends - since >= EventOptions.min_duration - ROUNDING
    # A label is of what plainly moves, so a speck that has got nowhere is not its subject.
    travel, size = (features[:, FEATURES.index(name)] for name in ("travel", "size"))
    plain, subjects, prompt = lasting & ((travel >= 0.3) | (size >= 0.27)), [], []
    for start, end in labels["spans"]:
        moments = np.linspace(start, end, MOMENTS + 2)[1:-1]
        subjects.append(_bags(plain & (since - NEAR <= at) & (at <= ends + NEAR) for at in moments))
        prompt.append(
            lasting & (start - 1 <= times) & (times <= start + np.fmax(PROMPT, ends - times))
        )
    empty = lasting & is_empty(times, labels, labels.get("slack", 0.7) if exact else MARGIN)
    seconds = _bags(empty & (times // 1 == one) for one in np.unique(times // 1))
    before, last = [], dict[float, int]()
    for row, name in enumerate(ids.tolist()):
        recent = name in last and times[row] - times[last[name]] < LOOK_BACK
        before.append(last[name] if recent else -1)
        last[name] = row
    return Bags(source, exact, features, before, subjects, _bags(prompt), seconds)


def is_empty(times: np.ndarray, labels: Labels, margin: float = MARGIN) -> np.ndarray:
    """Which of some times are well away from everything that is labelled."""
    return ~_inside(times, labels["spans"] + labels.get("maybe", []), margin)


def _inside(times: np.ndarray, spans: list[list[float]], margin: float = 0) -> np.ndarray:
    starts, ends = np.reshape(spans, (-1, 2, 1)).transpose(1, 0, 2)
    return np.any((starts - margin <= times) & (times <= ends + margin), axis=0)


def _bags(choices: Iterable[np.ndarray]) -> list[np.ndarray]:
    return [np.flatnonzero(chosen) for chosen in choices if chosen.any()]


def fit(recordings: list[Bags]) -> np.ndarray:
    """The weights of `FEATURES`, and then the bias, by Newton's method on a logistic loss."""
    prior, stiffness = PRIOR * SIGNS, SHRINKAGE * abs(SIGNS) + 1e-6
    weights = np.append(prior[:-1], -prior.clip(0).sum() / 2)
    for done in range(ROUNDS):
        rows, truths, costs, offsets = _best_of_bags(recordings, weights)
        best = weights.copy()
        for _ in range(3):
            right = 1 / (1 + np.exp(-truths * (rows @ best + offsets)))
            # The root lets go of what cannot be got right, such as a subject that the mask lacks.
            shares = costs / costs.sum() * right**0.25
            slope = stiffness * (best - prior) - (shares * truths * (1 - right)) @ rows
            curve = np.diag(stiffness) + (rows.T * shares * (right * (1 - right) + 0.02)) @ rows
            free = (best != 0) | (slope * SIGNS <= 0)  # the others are held at 0
            best[free] -= np.linalg.solve(curve[free][:, free], slope[free])
            best[best * SIGNS < 0] = 0
        weights += (best - weights) * (1 - done / ROUNDS)  # damped, as the best of a bag changes
    return weights.round(1)


def _best_of_bags(recordings: list[Bags], weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each bag that counts: its deciding row; its truth, 1 or -1; its cost; and its offset."""
    found, sources = [], [one.source for one in recordings]
    for one in recordings:
        odds = one.features @ weights
        held, deciding = _held(odds, one.before)
        share = (EXACT_COST if one.exact else 1) / sources.count(one.source) ** 0.5
        labels = max(len(one.subjects), 1)
        counted = slice(0, MOMENTS) if one.exact else DECIDING
        each = 1 / labels**0.5 / (counted.stop - counted.start)
        groups = [(bags, counted, 1, each) for bags in one.subjects]
        groups += [(one.prompt, slice(None), 1, PROMPT_COST / labels)]
        groups += [(one.empty, slice(1), -1, FALSE_COST)]  # the worst second alone
        for bags, chosen, truth, cost in groups:
            best = np.array([bag[held[bag].argmax()] for bag in bags], int)
            for row in best[np.argsort(-held[best])][chosen]:
                offset = held[row] - odds[deciding[row]] + EXACT_MARGIN * (one.exact and truth < 0)
                found.append([*one.features[deciding[row]], truth, share * cost, offset])
    table = np.array(found)
    return table[:, :-3], table[:, -3], table[:, -2], table[:, -1]


def _held(odds: np.ndarray, before: list[int]) -> tuple[np.ndarray, list[int]]:
    """By how many log-odds each row is a traveller, new or kept, and which row decides that."""
    held, deciding = odds.tolist(), list(range(len(odds)))
    for row, last in enumerate(before):
        if last >= 0 and held[last] > held[row] + SLACK:
            held[row] += SLACK
        elif last >= 0 and held[last] > held[row]:
            held[row], deciding[row] = held[last], deciding[last]
    return np.array(held), deciding


def faults(path: Path, labels: Labels, weights: np.ndarray) -> tuple[int, int]:
    """Run a source with these weights, and count the missed labels and the false events.

    Events must cover half of a label. One is false if it is wholly in empty time, or for over 1 s.
    """
    score.WEIGHTS[:], score.BIAS = weights[:-1], weights[-1]
    with tempfile.TemporaryDirectory() as folder:
        options = runner.RunOptions(save=("events",), quiet=True)
        runner.run(path, Path(folder), Settings(), options)
        table = csv.DictReader(Path(folder, "events.csv").read_text("utf-8").splitlines())
    events = [[float(row["start"]), float(row["end"])] for row in table]
    times = np.arange(0, labels["seconds"], tick := 0.05)
    covered, empty = _inside(times, events), is_empty(times, labels)
    missed = sum(covered[_inside(times, [span])].mean() < 0.5 for span in labels["spans"])
    strays = (empty[_inside(times, [event], tick)] for event in events)
    return missed, sum(stray.all() or stray.sum() * tick > 1 for stray in strays)


def drawn() -> Iterator[Bags]:
    """The scenes that the tests draw."""
    sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
    scenes, stage = import_module("drawn_scenes"), import_module("stage")
    cases = [(scenes.with_visitor(one), [6, 8.5]) for one in scenes.NUISANCES]
    cases += [(scenes.visiting(one), [1, 7]) for one in scenes.VISITORS.values()]
    for index, (draw, span) in enumerate(cases):
        shots = ((n / stage.FPS, *shot) for n, shot in enumerate(stage.shoot(draw, 110)))
        yield bagged(f"drawn {index}", recorded(shots, stage.FPS), {"spans": [span]}, exact=True)


def separated(path: Path, cache: Path, view: str = "", fps: float | None = None) -> np.ndarray:
    """`recorded`, of a file or a folder at the default settings, and in one of `VIEWS`."""
    if not (kept := cache / f"{path.parent.name} {path.name} {view}.npy").exists():
        with tempfile.TemporaryDirectory() as folder:
            if view:
                given, path = path, Path(folder, "view.mp4")
                encode = ["-an", "-vf", VIEWS[view], "-preset", "ultrafast", "-crf", "16"]
                subprocess.run(["ffmpeg", "-v", "fatal", "-i", given, *encode, path], check=True)
            source = open_source(path, None, None, fps)
            separator, _ = ready_separator(source, Settings(fps=fps), None, quiet=True)
            shots = ((one.time, one.image, separator.process(one).mask) for one in source.frames())
            np.save(kept, recorded(shots, source.info.fps))
    rows: np.ndarray = np.load(kept)
    return rows


def main(data: Path, cache: Path) -> None:
    """Print the weights, and how each video fares with weights that were fitted without it."""
    cache.mkdir(parents=True, exist_ok=True)
    recordings, videos = list(drawn()), {}
    for name, case in json.loads((data / "cases/cases.json").read_text()).items():
        flags = case.get("flags", [])
        if name.startswith(CASES) and "events" in case and "--min-travel" not in flags:
            rows = separated(data / "cases" / name, cache, fps=float(flags[1]) if flags else None)
            recordings.append(bagged(name, rows, case | {"spans": case["events"]}, exact=True))
    for name, labels in json.loads((data / "field/field.json").read_text()).items():
        if "spans" in labels:  # bursts of stills are judged without the weights
            videos[name] = (path := data / "field" / labels.get("source", name)), labels
            for view in [""] if labels.get("thermal") else ["", *VIEWS]:
                recordings.append(bagged(name, separated(path, cache, view), labels, exact=False))
    for name, labels in json.loads(
        Path(__file__).with_name("more_labels.json").read_text()
    ).items():
        for view in ["", "3fps"] if name.endswith(".mp4") else [""]:
            rows = separated(data / name, cache, view)
            recordings.append(bagged(name, rows, labels, exact=False))
    print(dict(zip([*FEATURES, "BIAS"], fit(recordings).tolist(), strict=True)), flush=True)
    right = 0
    for name, video in videos.items():
        missed, false = faults(*video, fit([one for one in recordings if one.source != name]))
        print(f"{name}: {missed} missed, {false} false", flush=True)
        right += not (missed or false)
    print(f"{right} of {len(videos)} videos are right with weights that were fitted without them")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
