"""The one place where features are weighed: a logistic model of "this is a subject"."""

import math

from grasta_video.events.motion import SCORE_DIGITS

# Log-odds for a feature at 1, and what a doubtful candidate is told if that feature cost it most.
# scripts/events/fit_weights.py fits them; check its result with whole runs.
BIAS = -8.0
TERMS = {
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
DOUBTFUL_SCORE = 0.08  # from which a candidate is worth a glance
_AMBIGUOUS = "veil", "tether", "sameness"  # a pale, a camouflaged or a slow animal shows them too


def scores_of(features: dict[str, float]) -> tuple[float, float]:
    """A track's score, from 0 to just under 1, and the one that is listed.

    The ambiguous features take the second no lower than doubtful.
    """
    odds = BIAS + sum(TERMS[name][0] * value for name, value in features.items())
    spared = sum(TERMS[name][0] * features[name] for name in _AMBIGUOUS)
    score, lenient = (_rounded(1 / (1 + math.exp(-one))) for one in (odds, odds - spared))
    return score, max(score, min(lenient, DOUBTFUL_SCORE))


def score_of_change(salience: float) -> float:
    """From 0 to 1, for a change in the picture that has no track.

    `salience` is as `Salience.now` has it. A half is reached at four times the expected change.
    """
    return _rounded(salience**3)


def reason(features: dict[str, float]) -> str:
    """The two things that took most from a track's score."""
    terms = ((features[name], weight, why) for name, (weight, why) in TERMS.items() if why)
    losses = sorted((weight * value - max(weight, 0), why) for value, weight, why in terms)
    return " and ".join(list(dict.fromkeys(why for _, why in losses))[:2])


def _rounded(score: float) -> float:
    """Nothing is certain, so none is rounded up to 1, and `--min-score 1` doubts everything."""
    return round(min(score, 1 - 10**-SCORE_DIGITS), SCORE_DIGITS)
