"""The one place where features are weighed: a logistic model of "this is a subject"."""

import numpy as np

from grasta_video.events.features import FEATURES
from grasta_video.events.motion import SCORE_DIGITS

# Log-odds for a feature at 1, and what a doubtful candidate is told if that feature cost it most.
# scripts/events/fit_weights.py fits them; check its result with whole runs.
BIAS = -8.0
_TERMS = {
    "travel": (3.8, "stays in place"),
    "straightness": (0.4, "gets nowhere"),
    "leap": (7.8, ""),
    "size": (2.2, "small"),
    "solidity": (1.8, "wispy"),
    "sameness": (-6.2, "like light or a shadow"),
    "outline": (5.8, "soft outline"),
    "persistence": (2.8, "brief"),
    "old_texture": (-10.2, "like light or a shadow"),
    "glint": (-6.9, "like rain or an insect"),
    "clutter": (-8.0, "one of many"),
    "restlessness": (-10.2, "in a restless place"),
    "upheaval": (-3.2, "much changed at once"),
    "nearness": (8.5, ""),
    "veil": (-7.4, "like dust, a drop or a cloud"),
    "tether": (-3.9, "like swaying scenery"),
}
_WEIGHTS, _REASONS = zip(*(_TERMS[name] for name in FEATURES), strict=True)
WEIGHTS = np.array(_WEIGHTS)
DOUBTFUL_SCORE = 0.08  # from which a candidate is worth a glance

_BOTH = np.c_[WEIGHTS, WEIGHTS * ~np.isin(FEATURES, ("veil", "tether", "sameness"))]
_TELLING = np.array([bool(reason) for reason in _REASONS])


def scores_of(features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of `FEATURES`, its score, from 0 to just under 1, and the one that is listed.

    What a pale, a camouflaged or a slow animal also shows takes the second no lower than doubtful.
    """
    scores, lenient = _rounded(1 / (1 + np.exp(-BIAS - features @ _BOTH))).T
    return scores, np.maximum(scores, np.minimum(lenient, DOUBTFUL_SCORE))


def score_of_change(salience: float) -> float:
    """From 0 to 1, for a change in the picture that has no track.

    `salience` is as `Salience.now` has it. A half is reached at four times the expected change.
    """
    return float(_rounded(salience**3))


def reason(features: np.ndarray) -> str:
    """The two things that took most from the score of one row of `FEATURES`."""
    lost = (np.maximum(WEIGHTS, 0) - WEIGHTS * features) * _TELLING
    return " and ".join(list(dict.fromkeys(_REASONS[n] for n in np.argsort(-lost)))[:2])


def _rounded(scores: np.ndarray | float) -> np.ndarray:
    """Nothing is certain, so none is rounded up to 1, and `--min-score 1` doubts everything."""
    rounded: np.ndarray = np.minimum(scores, 1 - 10**-SCORE_DIGITS).round(SCORE_DIGITS)
    return rounded
