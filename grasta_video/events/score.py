"""The one place where features are weighed: a logistic model of "this is a subject"."""

import numpy as np

from grasta_video.events.features import FEATURES
from grasta_video.events.motion import SCORE_DIGITS

# Log-odds for a feature at 1, and what a doubtful candidate is told if that feature cost it most.
# scripts/events/fit_weights.py fits them all at once; docs/figures.md says how a new fit differs.
BIAS = -7.8
_TERMS = {
    "travel": (2.4, "stays in place"),
    "straightness": (1.0, "gets nowhere"),
    "leap": (4.8, ""),
    "size": (1.3, "small"),
    "solidity": (4.3, "wispy"),
    "dominance": (1.3, "one of many"),
    "outline": (3.9, "soft outline"),
    "persistence": (1.8, "brief"),
    "old_texture": (-11.5, "like light or a shadow"),
    "glint": (-6.6, "like rain or an insect"),
    "clutter": (-6.2, "one of many"),
    "restlessness": (-7.8, "in a restless place"),
    "upheaval": (-3.5, "much changed at once"),
}
_WEIGHTS, _REASONS = zip(*(_TERMS[name] for name in FEATURES), strict=True)
WEIGHTS = np.array(_WEIGHTS)
DOUBTFUL_SCORE = 0.06  # from which a candidate is worth a glance

_TELLING = np.array([bool(reason) for reason in _REASONS])


def score_of(features: np.ndarray) -> np.ndarray:
    """From 0 to just under 1, for each row of `FEATURES`."""
    return _rounded(1 / (1 + np.exp(-BIAS - features @ WEIGHTS)))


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
