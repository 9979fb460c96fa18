import numpy as np
import pytest

from grasta_video.outputs.scoring.measures import MEASURES, Counts, compare


def test_each_label_counts_as_cdnet_says():
    labels = np.array([[0, 50, 85, 170, 255]], np.uint8)
    assert compare(np.full_like(labels, 255), labels) == Counts(1, 2, 0, 0)
    assert compare(np.zeros_like(labels), labels) == Counts(0, 0, 1, 2)


def test_opencvs_shadow_level_is_background():
    assert compare(np.array([127, 255], np.uint8), np.array([255, 255], np.uint8)) == Counts(
        1, 0, 1
    )


def test_the_seven_measures():
    measures = (Counts(20, 4, 15, 100) + Counts(10, 6, 5, 40)).measures()
    assert list(measures) == list(MEASURES)
    assert measures == pytest.approx(
        {
            "recall": 0.6,
            "specificity": 14 / 15,
            "false_positive_rate": 1 / 15,
            "false_negative_rate": 0.4,
            "percent_wrong": 15,
            "precision": 0.75,
            "f_measure": 2 / 3,
        }
    )


def test_a_measure_of_nothing_is_undefined():
    empty_scene = Counts(true_negatives=9).measures()
    assert [empty_scene[name] for name in ("recall", "precision", "f_measure")] == [None] * 3
    assert Counts(false_negatives=9).measures()["f_measure"] == 0
