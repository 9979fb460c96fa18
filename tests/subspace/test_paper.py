"""Small seeded versions of the paper's experiments."""

import numpy as np
import pytest
from paper_baselines import Grouse, grouse_complete, ialm, leading_triplets
from paper_experiments import RANK, Matrix, Stream, grasta


def test_isolated_outliers_throw_grouse_off_and_not_grasta():
    stream = Stream(1600, size=200, sampling=0.5, noise=1e-5, outliers_every=500)
    ours, grouse = stream.errors(0), stream.errors(0, Grouse(200, RANK).update)
    assert np.median(grouse[1450:1499]) < 1e-3 and np.median(grouse[1500:1510]) > 0.05
    assert np.median(ours[1500:1510]) < stream.noise_power


@pytest.mark.parametrize("outliers", [0, 0.1, 0.2])
def test_table_1_is_within_twice_the_floor(outliers):
    problem = Matrix(300, outliers, sampling=0.4, noise=1e-3)
    assert problem.floor < problem.measure(grasta(10), 0)[0] < 2 * problem.floor


def test_table_1_grouse_is_exact_only_without_outliers():
    clean, spoilt = (
        Matrix(150, share, 0.5, 1e-6).measure(lambda seen: grouse_complete(seen, RANK, 10), 0)[0]
        for share in (0, 0.05)
    )
    assert clean < 1e-5 and spoilt > 0.05


@pytest.mark.parametrize(
    "options",
    [
        {"outliers": 0.5},
        {"sampling": 0.3},
        {"outliers": 0.5, "sampling": 0.5, "rank": 3},
        {"rotation": 1e-5},
    ],
    ids=str,
)
def test_the_error_falls_below_the_noise(options):
    stream = Stream(2500, size=200, **options)
    assert np.median(stream.errors(0)[-300:]) < stream.noise_power


def test_a_sudden_change_is_followed():
    stream = Stream(3000, size=200, sampling=0.5, change_every=1500)
    errors = stream.errors(0)
    assert errors[1500] > 0.5
    assert max(np.median(errors[1300:1500]), np.median(errors[2400:2600])) < stream.noise_power


def test_table_2_a_sample_beats_ialm_on_the_whole_with_dense_outliers():
    assert Matrix(300, 0.1, 1, 1e-3).measure(ialm, 0)[0] < 1e-3
    ours = Matrix(300, 0.5, 0.7, 1e-3).measure(grasta(12), 0)[0]
    assert ours < 2e-3 and 10 * ours < Matrix(300, 0.5, 1, 1e-3).measure(ialm, 0)[0]


@pytest.mark.parametrize("count", [3, 40])
def test_ialm_gets_the_true_singular_values(count):
    matrix = Matrix(200, 0.1, 1, 0).draw(0)[1]
    expected = np.linalg.svd(matrix, compute_uv=False)[:count]
    np.testing.assert_allclose(leading_triplets(matrix, count)[1], expected, rtol=1e-6)
