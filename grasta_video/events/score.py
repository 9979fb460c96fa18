"""The one place where features are weighed: a logistic model of "this is a subject"."""

import numpy as np

from grasta_video._jit import helper
from grasta_video.events.features import FEATURES

# Log-odds for a feature at 1, and what a doubtful candidate is told if that feature cost it most.
# They are fitted by scripts/events/fit_weights.py; do not tune them one by one.
BIAS = -9.2
_TERMS = {
    "travel": (3.3, "stays in place"),
    "size": (1.8, "small"),
    "solidity": (2.9, "wispy"),
    "interval": (5.4, ""),
    "outline": (3.3, "soft outline"),
    "contrast": (4.8, "faint"),
    "old_texture": (-6.0, "like light or a shadow"),
    "glint": (-7.1, "like rain or an insect"),
    "clutter": (-10.2, "one of many"),
    "restlessness": (-5.3, "in a restless place"),
    "upheaval": (-7.6, "much changed at once"),
    "sway": (-6.5, "sways"),
}
WEIGHTS = np.array([_TERMS[name][0] for name in FEATURES])
# From this score up, a candidate is worth a glance.
DOUBTFUL_SCORE = 0.02

_REASONS = [_TERMS[name][1] for name in FEATURES]
_TELLING = np.array([bool(reason) for reason in _REASONS])


@helper
def score_of(features: np.ndarray) -> float:
    """From 0 to 1, for one row of `FEATURES`."""
    odds = BIAS
    for index in range(len(WEIGHTS)):
        odds += WEIGHTS[index] * features[index]
    return 1 / (1 + np.exp(-odds))


def reason(features: np.ndarray) -> str:
    """The two things that took most from the score of one row of `FEATURES`."""
    lost = (np.maximum(WEIGHTS, 0) - WEIGHTS * features) * _TELLING
    return " and ".join(list(dict.fromkeys(_REASONS[n] for n in np.argsort(-lost)))[:2])
