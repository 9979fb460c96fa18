"""Pixel counts, and CDnet's seven measures of them."""

from dataclasses import astuple, dataclass

import numpy as np

# The grey levels of CDnet's labels. OUTSIDE and UNKNOWN are not scored.
BACKGROUND, SHADOW, OUTSIDE, UNKNOWN, FOREGROUND = 0, 50, 85, 170, 255
LABELS = (BACKGROUND, SHADOW, OUTSIDE, UNKNOWN, FOREGROUND)
# Levels from here up are foreground. It leaves out the 127 with which OpenCV marks a shadow.
BRIGHT = 128

MEASURES = {
    "recall": "Recall",
    "specificity": "Specificity",
    "false_positive_rate": "False positive rate",
    "false_negative_rate": "False negative rate",
    "percent_wrong": "Percentage of wrong classifications",
    "precision": "Precision",
    "f_measure": "F-measure",
}


@dataclass(frozen=True)
class Counts:
    """Scored pixels. The counts of frames add up to those of a sequence."""

    true_positives: int = 0
    false_positives: int = 0
    false_negatives: int = 0
    true_negatives: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    def measures(self) -> dict[str, float | None]:
        """Each of `MEASURES`; None where its denominator is zero."""
        tp, fp, fn, tn = astuple(self)
        fractions = {
            "recall": (tp, tp + fn),
            "specificity": (tn, tn + fp),
            "false_positive_rate": (fp, tn + fp),
            "false_negative_rate": (fn, tp + fn),
            "percent_wrong": (100 * (fp + fn), tp + fp + fn + tn),
            "precision": (tp, tp + fp),
            "f_measure": (2 * tp, 2 * tp + fp + fn),
        }
        return {name: part / whole if whole else None for name, (part, whole) in fractions.items()}


def compare(mask: np.ndarray, labels: np.ndarray) -> Counts:
    """Count a mask against its labels, both uint8 and of one shape."""
    marked = mask >= BRIGHT
    moving = (labels >= BRIGHT) & (labels != UNKNOWN)
    still = (labels < BRIGHT) & (labels != OUTSIDE)
    tp, fp, positives, negatives = (
        int(np.count_nonzero(pixels)) for pixels in (marked & moving, marked & still, moving, still)
    )
    return Counts(tp, fp, positives - tp, negatives - fp)
