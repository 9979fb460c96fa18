"""Fits the weights of `grasta_video/events/score.py`, and tests them on sources left out.

    fit_weights.py DATA CACHE

DATA has field/field.json and cases/cases.json, which say when something plainly moves.
more_labels.json has model-labelled times for more of its footage. None says which track that is. So
each moment of a label is a bag of tracks of which the best must be a traveller, and each empty
second a bag of which none may. A source counts no more for being long, and each weight is held to
the sign that makes sense. A local search then moves the weights a little, so that fewer sources are
wrong. Sources are judged by their recorded features, so once those are cached it takes minutes.
That leaves out what the picture alone adds to an event, so whole runs miss a little less.

The features are kept in the folder CACHE. Empty it when they or the masks have changed. They depend
a little on the weights in use, since restlessness is learnt more slowly under a traveller.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from importlib import import_module
from itertools import product
from pathlib import Path
from typing import Any

import numba
import numpy as np

from grasta_video import Settings
from grasta_video.events import score
from grasta_video.events.classifier import KEPT
from grasta_video.events.detector import MotionDetector
from grasta_video.events.event import ROUNDING
from grasta_video.events.motion import LOOK_BACK
from grasta_video.events.options import EventOptions
from grasta_video.pipeline.training import ready_separator
from grasta_video.sources.files import open_source
from grasta_video.tracking.objects import default_min_area

Shot = tuple[float, np.ndarray, np.ndarray]  # a frame's time, the frame and its mask
Labels = dict[str, Any]

VIEWS = {"mirrored": "hflip", "half": "scale=trunc(iw/4)*2:trunc(ih/4)*2", "3fps": "fps=3"}
SEEDS = {"3fps": (0, 1, 2)}  # with so few frames, the masks depend on the draw
CASES: tuple[str, ...] = ("situations", "reports", "events", "motion", "scenes", "small")
CASES += ("files/thermal", "files/stills_1", "files/raw.264", "recordings/shaken")
FEATURES = tuple(score.TERMS)
WEIGHTS = np.array([weight for weight, _ in score.TERMS.values()])
SIGNS = np.append(np.where(WEIGHTS < 0, -1, 1), 0)  # and none for the bias
MARGIN = 1.5  # seconds around a label that are not taken for empty
NEAR = 0.25  # seconds by which an event may fall short of a moment
PROMPT = 0.35  # seconds into a label by which an alarm is wanted
# Of a late alarm and of a false event, beside a miss, which is still listed as doubtful.
PROMPT_COST, FALSE_COST = 0.35, 1.0
# Of a label's moments, sorted from the best, those that decide whether half of it is covered. In a
# drawn scene all count.
MOMENTS, DECIDING = 8, slice(2, 6)
EXACT_COST, EXACT_MARGIN = 1.5, 1.0  # of drawn scenes; the log-odds to spare on their nuisances
PRIOR, SHRINKAGE = 3.0, 0.0001  # the size that a weight is drawn to, and the cost of leaving it
ROUNDS = 14
JOURNEY_COST = 0.6  # of missing all of the tracks that plainly travel within real labels
STEPS = 2, 1, 1, 1, 0.5, 0.5, 0.5  # log-odds, in each round of the search
LATE_COST = 0.1  # in the search, of late alarms throughout a recording, beside being wrong on it
SEARCHES = 4  # each takes the weights in another order, and ends somewhere else
STRAY_COST = 0.05  # of a squared log-odds from the first fit, beside a wrong recording
SHIFTS = (-0.5, -0.2, 0, 0, 0.2, 0.5)  # log-odds under which a recording should stay right
TICK = 0.05  # seconds
MERGE_GAP, MIN_DURATION = EventOptions.merge_gap + ROUNDING, EventOptions.min_duration - ROUNDING
SLACK = -np.log(KEPT / (2 - KEPT))  # the log-odds below 0 down to which a traveller stays one


@dataclass
class Bags:
    """One recording's rows of `FEATURES`, each with a 1 for the bias, and the rows of each bag."""

    source: str
    stake: int  # what it costs to be wrong on it: less in one of `VIEWS`
    spans: np.ndarray  # the labels' starts and ends
    slack: float  # seconds by which an event may be off in a drawn scene; 0 in a real one
    vacant: np.ndarray  # whether each `TICK` is in empty time
    times: np.ndarray  # each row's `since` and its end
    features: np.ndarray
    before: np.ndarray  # for each row, the last one of the same journey, or -1
    subjects: list[list[np.ndarray]]  # for each label, a bag for each moment that has any track
    prompt: list[np.ndarray]
    empty: list[np.ndarray]
    journeys: list[np.ndarray]

    @property
    def exact(self) -> bool:
        return self.slack > 0


def recorded(shots: Iterable[Shot], fps: float) -> np.ndarray:
    """For each track in each frame in which it moves: time, id, `since`, its end and `FEATURES`."""
    detector, rows = None, []
    for time, frame, mask in shots:
        detector = detector or MotionDetector(default_min_area(mask.size), 1 / fps)
        detector.update(frame, mask, time)
        for one in detector.journeys.values():
            if one.moved == time and detector.classifier.salience.ready:
                features = (one.features[name] for name in FEATURES)
                rows.append([time, one.track.id, one.since, time + 1 / fps, *features])
    return np.reshape(rows, (-1, 4 + len(FEATURES)))


def bagged(source: str, rows: np.ndarray, labels: Labels, *, exact: bool, view: str = "") -> Bags:
    """Sort the rows of `recorded` into bags."""
    (times, ids, since, ends), features = rows[:, :4].T, np.c_[rows[:, 4:], np.ones(len(rows))]
    lasting = ends - since >= MIN_DURATION
    # A label is of what plainly moves, so a speck that has got nowhere is not its subject.
    travel, size = (features[:, FEATURES.index(name)] for name in ("travel", "size"))
    plain, subjects, prompt = lasting & ((travel >= 0.3) | (size >= 0.27)), [], []
    for start, end in labels["spans"]:
        moments = np.linspace(start, end, MOMENTS + 2)[1:-1]
        subjects.append(_bags(plain & (since - NEAR <= at) & (at <= ends + NEAR) for at in moments))
        prompt.append(
            lasting & (start - 1 <= times) & (times <= start + np.fmax(PROMPT, ends - times))
        )
    slack = float(labels.get("slack", 0.7)) if exact else 0.0
    empty = lasting & is_empty(times, labels, slack or MARGIN)
    old = features[:, FEATURES.index("persistence")] > 0.7
    far = ids[_inside(times, labels["spans"]) & (travel >= 1) & old & (not exact)]
    seconds = _bags(empty & (times // 1 == one) for one in np.unique(times // 1))
    before, last = [], dict[float, int]()
    for row, name in enumerate(ids.tolist()):
        recent = name in last and times[row] - times[last[name]] < LOOK_BACK
        before.append(last[name] if recent else -1)
        last[name] = row
    return Bags(
        source=source,
        stake=1 if view else 3,
        spans=np.array(labels["spans"], float).reshape(-1, 2),
        slack=slack,
        vacant=is_empty(np.arange(0, ends.max(initial=0) + 1, TICK), labels),
        times=np.c_[since, ends],
        features=features,
        before=np.array(before, int),
        subjects=subjects,
        prompt=_bags(prompt),
        empty=seconds,
        journeys=_bags(lasting & (ids == one) for one in np.unique(far)),
    )


def is_empty(times: np.ndarray, labels: Labels, margin: float = MARGIN) -> np.ndarray:
    """Which of some times are well away from everything that is labelled."""
    return ~_inside(times, labels["spans"] + labels.get("maybe", []), margin)


def _inside(times: np.ndarray, spans: list[list[float]], margin: float = 0) -> np.ndarray:
    starts, ends = np.reshape(spans, (-1, 2, 1)).transpose(1, 0, 2)
    return np.any((starts - margin <= times) & (times <= ends + margin), axis=0)


def _bags(choices: Iterable[np.ndarray]) -> list[np.ndarray]:
    return [np.flatnonzero(chosen) for chosen in choices if chosen.any()]


def fit(recordings: list[Bags]) -> np.ndarray:
    """The weights of `FEATURES`, and then the bias, by Newton's method and then `refined`."""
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
    return refined(recordings, weights.round(1))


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
        groups += [(one.journeys, slice(None), 1, JOURNEY_COST / max(len(one.journeys), 3))]
        for bags, chosen, truth, cost in groups:
            best = np.array([bag[held[bag].argmax()] for bag in bags], int)
            for row in best[np.argsort(-held[best])][chosen]:
                offset = held[row] - odds[deciding[row]] + EXACT_MARGIN * (one.exact and truth < 0)
                found.append([*one.features[deciding[row]], truth, share * cost, offset])
    table = np.array(found)
    return table[:, :-3], table[:, -3], table[:, -2], table[:, -1]


@numba.njit
def _held(odds: np.ndarray, before: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By how many log-odds each row is a traveller, new or kept, and which row decides that."""
    held, deciding = odds.copy(), np.arange(len(odds))
    for row, last in enumerate(before):
        if last >= 0 and held[last] > held[row] + SLACK:
            held[row] += SLACK
        elif last >= 0 and held[last] > held[row]:
            held[row], deciding[row] = held[last], deciding[last]
    return held, deciding


def refined(recordings: list[Bags], fitted: np.ndarray) -> np.ndarray:
    """Weights near the `fitted` ones, with which fewer recordings are wrong, by a local search.

    A step in a weight is also tried with the step in the bias that makes up for it in close calls.
    """

    def cost(weights: np.ndarray) -> float:
        wrong = sum(one.stake * _wrong_share(one, weights) for one in recordings)
        return wrong + STRAY_COST * float(((weights - fitted) ** 2).sum())

    close = [one.features[np.argsort(abs(one.features @ fitted))[:20]] for one in recordings]
    usual = np.concatenate(close).mean(axis=0)

    def searched(seed: int) -> np.ndarray:
        best, least = fitted, cost(fitted)
        order = np.random.default_rng(seed).permutation(len(fitted))
        for step, index, sign, made_up in product(STEPS, order, (1, -1), (0, 1)):
            weights = best.copy()
            weights[index] += sign * step
            weights[-1] -= round(made_up * sign * step * usual[index], 1)
            if weights[index] * SIGNS[index] >= 0 and (tried := cost(weights)) < least:
                best, least = weights, tried
        return best.round(1)

    return min(map(searched, range(SEARCHES)), key=cost)


def _wrong_share(one: Bags, weights: np.ndarray) -> float:
    """Of the `SHIFTS`, plus the cost of its late alarms."""
    held, _ = _held(one.features @ weights, one.before)
    late = sum(held[bag].max() < 0 for bag in one.prompt) / max(len(one.prompt), 1)
    return sum(is_wrong(one, held + shift) for shift in SHIFTS) / len(SHIFTS) + LATE_COST * late


def is_wrong(one: Bags, held: np.ndarray) -> bool:
    """Whether the rows that `_held` makes travellers miss a label, or make a false event."""
    return _is_wrong(_events(one.times, held), one.spans, one.slack, one.vacant)


@numba.njit
def _events(times: np.ndarray, held: np.ndarray) -> np.ndarray:
    """Starts and ends, roughly as `EventFinder` joins them, but without unmarked motion."""
    events, count = np.empty((len(times), 2)), 0
    for row in range(len(times)):
        if held[row] < 0:
            continue
        if not count or times[row, 0] > events[count - 1, 1] + MERGE_GAP:
            events[count, 0], count = times[row, 0], count + 1
        events[count - 1, 1] = times[row, 1]
    return events[:count][events[:count, 1] - events[:count, 0] >= MIN_DURATION]


@numba.njit
def _is_wrong(events: np.ndarray, spans: np.ndarray, slack: float, vacant: np.ndarray) -> bool:
    """With a `slack`, the events must be the labels to within it. Otherwise they must cover half
    of each, and none may be wholly in `vacant` ticks, or for over a second."""
    if slack:
        return len(events) != len(spans) or bool((np.abs(events - spans) > slack).any())
    for start, end in spans:
        shared = np.minimum(events[:, 1], end) - np.maximum(events[:, 0], start)
        if 2 * np.maximum(shared, 0).sum() < end - start:
            return True
    for start, end in events:
        stray = vacant[max(int(start / TICK) - 1, 0) : int(end / TICK) + 2]
        if stray.all() or stray.sum() * TICK > 1:
            return True
    return False


def drawn() -> Iterator[Bags]:
    """The scenes that the tests draw."""
    sys.path.insert(0, str(Path(__file__).parents[2] / "tests"))
    scenes, stage = import_module("drawn_scenes"), import_module("stage")
    cases = [(scenes.with_visitor(one), [6, 8.5]) for one in scenes.NUISANCES]
    cases += [(scenes.visiting(one), [1, 7]) for one in scenes.VISITORS.values()]
    for index, (draw, span) in enumerate(cases):
        shots = ((n / stage.FPS, *shot) for n, shot in enumerate(stage.shoot(draw, 110)))
        yield bagged(f"drawn {index}", recorded(shots, stage.FPS), {"spans": [span]}, exact=True)
    for speed, width in product((2, 4, 8), (6, 16)):
        crossing = scenes.in_strip(scenes.crossing(speed), 80 // speed, width)
        shots = ((n / stage.FPS, *shot) for n, shot in enumerate(crossing))
        span = np.array([35, 45 + width]) / speed / stage.FPS
        labels = {"spans": [span.tolist()], "maybe": [[0, 9]]}
        yield bagged("strip", recorded(shots, stage.FPS), labels, exact=False)


def separated(
    path: Path, cache: Path, view: str = "", fps: float | None = None, seed: int = 0
) -> np.ndarray:
    """`recorded`, of a file or a folder at the default settings, and in one of `VIEWS`."""
    if not (kept := cache / f"{path.parent.name} {path.name} {view} {seed}.npy").exists():
        with tempfile.TemporaryDirectory() as folder:
            if view:
                given, path = path, Path(folder, "view.mp4")
                encode = ["-an", "-vf", VIEWS[view], "-preset", "ultrafast", "-crf", "16"]
                subprocess.run(["ffmpeg", "-v", "fatal", "-i", given, *encode, path], check=True)
            source = open_source(path, None, None, fps)
            separator, _ = ready_separator(source, Settings(fps=fps, seed=seed), None, quiet=True)
            shots = ((one.time, one.image, separator.process(one).mask) for one in source.frames())
            np.save(kept, recorded(shots, source.info.fps))
    rows: np.ndarray = np.load(kept)
    return rows


def main(data: Path, cache: Path) -> None:
    """Print the weights, and how each video and its `VIEWS` fare when it is left out."""
    cache.mkdir(parents=True, exist_ok=True)
    recordings, videos = list(drawn()), []
    for name, case in json.loads((data / "cases/cases.json").read_text()).items():
        flags = case.get("flags", [])
        if name.startswith(CASES) and "events" in case and set(flags[::2]) <= {"--fps"}:
            rows = separated(data / "cases" / name, cache, fps=float(flags[1]) if flags else None)
            recordings.append(bagged(name, rows, case | {"spans": case["events"]}, exact=True))
    for name, labels in json.loads((data / "field/field.json").read_text()).items():
        if "spans" in labels:  # bursts of stills are judged without the weights
            videos.append(name)
            path = data / "field" / labels.get("source", name)
            for view in [""] if labels.get("thermal") else ["", *VIEWS]:
                for seed in SEEDS.get(view, [0]):
                    rows = separated(path, cache, view, seed=seed)
                    recordings.append(bagged(name, rows, labels, exact=False, view=view))
    for name, labels in json.loads(
        Path(__file__).with_name("more_labels.json").read_text()
    ).items():
        for view in ["", "3fps"] if name.endswith(".mp4") else [""]:
            rows = separated(data / name, cache, view)
            recordings.append(bagged(name, rows, labels, exact=False, view=view))
    print(dict(zip([*FEATURES, "BIAS"], fit(recordings).tolist(), strict=True)), flush=True)
    right = 0
    for name in videos:
        weights = fit([one for one in recordings if one.source != name])
        views = (one for one in recordings if one.source == name)
        wrong = [is_wrong(one, _held(one.features @ weights, one.before)[0]) for one in views]
        print(f"{name}:", *("wrong" if one else "right" for one in wrong), flush=True)
        right += not wrong[0]
    print(f"{right} of {len(videos)} videos are right with weights that were fitted without them")


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))
