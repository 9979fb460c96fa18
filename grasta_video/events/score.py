"""The one place where features are weighed: a logistic model of "this is a subject"."""

import numpy as np

from grasta_video.events.features import FEATURES
from grasta_video.events.motion import SCORE_DIGITS

# Log-odds for a feature at 1, and what a doubtful candidate is told if that feature cost it most.
# scripts/events/fit_weights.py fits them; check its result with whole runs.
BIAS = -5.6
_TERMS = {
    "travel": (3.1, "stays in place"),
    "straightness": (1.3, "gets nowhere"),
    "leap": (7.0, ""),
    "size": (0.5, "small"),
    "solidity": (3.6, "wispy"),
    "dominance": (0.3, "one of many"),
    "outline": (4.4, "soft outline"),
    "persistence": (1.0, "brief"),
    "old_texture": (-10.5, "like light or a shadow"),
    "glint": (-9.0, "like rain or an insect"),
    "clutter": (-10.2, "one of many"),
    "restlessness": (-8.1, "in a restless place"),
    "upheaval": (-4.1, "much changed at once"),
    "nearness": (9.0, ""),
    "veil": (-10.7, "like dust, a drop or a cloud"),
}
_WEIGHTS, _REASONS = zip(*(_TERMS[name] for name in FEATURES), strict=True)
WEIGHTS = np.array(_WEIGHTS)
DOUBTFUL_SCORE = 0.08  # from which a candidate is worth a glance

_NO_VEIL = np.array(FEATURES) != "veil"
_TELLING = np.array([bool(reason) for reason in _REASONS])


def score_of(features: np.ndarray) -> np.ndarray:
    """From 0 to just under 1, for each row of `FEATURES`."""
    return _rounded(1 / (1 + np.exp(-BIAS - features @ WEIGHTS)))


def listed_score(features: np.ndarray) -> np.ndarray:
    """`score_of`, but no lower than doubtful for looking like a veil, as a pale animal may."""
    unveiled = score_of(features * _NO_VEIL)
    return np.maximum(score_of(features), np.minimum(unveiled, DOUBTFUL_SCORE))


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
