"""Algorithms 1, 2 and 3, each against a plain numpy twin."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grasta_video.subspace import admm
from grasta_video.subspace.geodesic import Basis
from grasta_video.subspace.step_size import StepSize

SEEDS = st.integers(0, 1000)


def orthonormal(size, rank, random):
    return np.linalg.qr(random.standard_normal((size, rank)))[0]


def dense(basis):
    return basis.vectors.T.astype(float) @ basis.mixing


def plain_admm(basis, observed, penalty, iterations, absolute=0.0, relative=0.0):
    norm = np.linalg.norm
    outliers, dual = np.zeros_like(observed), np.zeros_like(observed)
    for iteration in range(1, iterations + 1):
        weights = np.linalg.lstsq(basis, observed - outliers - dual / penalty)[0]
        rest, before = observed - basis @ weights - dual / penalty, outliers
        outliers = np.sign(rest) * np.maximum(abs(rest) - 1 / penalty, 0)
        gap = basis @ weights + outliers - observed
        dual = dual + penalty * gap
        largest = max(norm(basis @ weights), norm(outliers), norm(observed))
        primal_limit = math.sqrt(len(observed)) * absolute + relative * largest
        dual_limit = math.sqrt(len(weights)) * absolute + relative * norm(penalty * basis.T @ dual)
        moved = norm(penalty * basis.T @ (outliers - before))
        if (norm(gap) <= primal_limit and moved <= dual_limit) or iteration == iterations:
            return weights, outliers, dual, iteration
        penalty *= admm.PENALTY_GROWTH


def corrupted(size, rank, random):
    basis, weights = random.standard_normal((size, rank)), random.standard_normal(rank)
    outliers = 5 * random.standard_normal(size) * (random.random(size) < 0.2)
    return basis, weights, basis @ weights + outliers


@given(st.integers(40, 2500), st.integers(1, 8), st.sampled_from([np.float32, np.float64]), SEEDS)
def test_admm_matches_its_twin(size, rank, dtype, seed):
    basis, _, observed = corrupted(size, rank, np.random.default_rng(seed))
    weights, outliers, dual, _ = plain_admm(basis, observed, 1.0, 6)
    fit = admm.solve(
        basis.T.astype(dtype, order="C"),
        observed.astype(dtype),
        penalty=1.0,
        iterations=6,
        absolute_tolerance=0,
        relative_tolerance=0,
    )
    tolerance = 1e-3 if dtype == np.float32 else 1e-6
    assert fit.outliers.dtype == dtype
    for ours, twin in ((fit.weights, weights), (fit.outliers, outliers), (fit.dual, dual)):
        np.testing.assert_allclose(ours, twin, atol=tolerance)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-5])
def test_admm_stops_when_its_twin_does_and_ignores_the_outliers(tolerance):
    basis, weights, observed = corrupted(400, 5, np.random.default_rng(0))
    fit = admm.solve(
        basis.T.copy(),
        observed,
        penalty=1.0,
        iterations=60,
        absolute_tolerance=tolerance,
        relative_tolerance=tolerance,
    )
    assert fit.iterations == plain_admm(basis, observed, 1.0, 60, tolerance, tolerance)[3] < 60
    np.testing.assert_allclose(fit.weights, weights, atol=5 * tolerance)


def plain_step(basis, sample, gradient, weights, angle):
    full = np.zeros(len(basis))
    full[sample] = gradient
    full -= basis @ (basis.T @ full)
    unit = weights / np.linalg.norm(weights)
    turn = (math.cos(angle) - 1) * basis @ unit - math.sin(angle) * full / np.linalg.norm(full)
    return basis + np.outer(turn, unit)


@given(st.integers(1, 8), st.floats(1e-4, 0.5), SEEDS)
def test_the_factored_step_matches_the_dense_one(rank, angle, seed):
    random = np.random.default_rng(seed)
    twin = orthonormal(200, rank, random)
    basis = Basis(twin.T.copy())
    for _ in range(40):
        sample = np.sort(random.permutation(200)[:40])
        gradient, weights = random.standard_normal(40), random.standard_normal(rank)
        basis.step(sample, gradient, weights, angle)
        twin = plain_step(twin, sample, gradient, weights, angle)
    np.testing.assert_allclose(dense(basis), twin, atol=1e-10)
    np.testing.assert_allclose(basis.combine(weights), twin @ weights, atol=1e-9)
    np.testing.assert_allclose(basis.rows(sample), twin[sample].T, atol=1e-10)


def test_rounding_does_not_build_up_in_a_float32_basis():
    """At this bound, even an error that grew steadily would be under 1e-4 after a million steps."""
    random = np.random.default_rng(0)
    basis = Basis(random.standard_normal((3, 48), np.float32))
    samples = [np.sort(random.permutation(48)[:16]) for _ in range(97)]
    gradients = list(random.standard_normal((1009, 16), np.float32))
    weights = list(random.standard_normal((1013, 3)))
    for index in range(100_000):
        angle = 0.3 if index // 50_000 % 2 else 1e-3
        basis.step(samples[index % 97], gradients[index % 1009], weights[index % 1013], angle)
        if index % 997 == 0:
            assert abs(dense(basis).T @ dense(basis) - np.eye(3)).max() < 3e-6


def test_the_step_size_matches_its_twin():
    random = np.random.default_rng(0)
    ours, mu, level, last, levels = StepSize(30, 2, np.dtype(float)), 3.0, 0, 0.0, []
    for index in range(240):
        sample = np.sort(random.permutation(30)[:20])
        sign = (-1) ** index if index < 150 else 1  # at odds at first, then in agreement
        gradient, weights = sign + 0.3 * random.standard_normal(20), 1 + random.random(2)
        whole = np.zeros((30, 2))
        whole[sample] = np.outer(gradient, weights)
        whole /= np.linalg.norm(whole)
        mu += -1 + 2 / (1 + np.exp(np.sum(whole * last) / 0.1))
        if mu >= 15 or mu <= 1:
            mu, level = 3.0, max(level + (1 if mu >= 15 else -1), -2)
        last = whole
        levels.append(level)
        assert ours.update(sample, gradient, weights) == pytest.approx(2.0**-level / (1 + mu))
    assert levels[149] >= 10 and levels[-1] == -2
