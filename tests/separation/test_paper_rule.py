"""The step rule "paper", against a slow copy of the paper's three algorithms."""

import math

import numpy as np
import pytest
from numpy.linalg import norm
from scenes import ROOM, film, pacing, person

from grasta_video import BackgroundSubtractor, ModelError, Settings, SettingsError
from grasta_video.separation.plain import PlainSeparator


def algorithm_2(u, v, rho=1.8 / 255, most=20, absolute=1e-7, relative=1e-4):
    s, y = np.zeros(len(v)), np.zeros(len(v))
    p = np.linalg.inv(u.T @ u) @ u.T
    for _ in range(most):
        w = p @ (rho * (v - s) - y) / rho
        rest, last = v - u @ w - y / rho, s  # departure: y/ρ and 1/ρ, for y and 1/(1 + ρ)
        s = np.sign(rest) * np.maximum(abs(rest) - 1 / rho, 0)
        y = y + rho * (u @ w + s - v)
        primal = math.sqrt(len(v)) * absolute + relative * max(norm(u @ w), norm(s), norm(v))
        dual = math.sqrt(len(w)) * absolute + relative * norm(rho * u.T @ y)
        if norm(u @ w + s - v) <= primal and norm(rho * u.T @ (s - last)) <= dual:
            break
        rho *= 1.8  # departure: ρ grows
    return w, y


def algorithm_3(last, gradient, mu, level, scale):
    x = -np.trace(last.T @ gradient) / (norm(last) * norm(gradient) or 1)  # departure: a cosine
    mu = max(mu - 1 + 2 / (1 + math.exp(-x / 0.1)), 1)
    if mu >= 15:
        mu, level = 3, min(level + 1, 60)  # departure: the level has bounds
    elif mu <= 1:
        mu, level = 3, max(level - 1, -2)
    return scale * 2.0**-level / (1 + mu), mu, level


class Algorithm1:
    def __init__(self, scale):
        self.scale, self.last, self.mu, self.level = scale, None, 3, 0

    def step(self, u, omega, v):
        chi = np.eye(len(u))[:, omega]
        w, y = algorithm_2(chi.T @ u, chi.T @ v)
        gamma_1 = y  # departure: without ρ(Uw + s − v)
        gamma = chi @ gamma_1 - u @ ((chi.T @ u).T @ gamma_1)
        gradient = np.outer(chi @ gamma_1, w)  # departure: Algorithm 3 is given Γ₁
        last, self.last = 0 * gradient if self.last is None else self.last, gradient
        eta, self.mu, self.level = algorithm_3(last, gradient, self.mu, self.level, self.scale)
        angle, unit = eta * norm(gamma) * norm(w), w / norm(w)
        turn = (math.cos(angle) - 1) * u @ unit - math.sin(angle) * gamma / norm(gamma)
        return u + np.outer(turn, unit)


@pytest.mark.parametrize("preset", ["pan-full", "pan-half"])
def test_each_step_of_training_and_tracking_is_the_papers(monkeypatch, preset):
    """The copy starts each step from our basis, as rounding soon flips a residual's sign."""
    frames = film(lambda i: person(np.roll(ROOM, 20 * (i >= 70), 1), pacing(i)), 110)[0]
    frames = [frame[::6, ::6, 1].copy() for frame in frames]
    twin = Algorithm1(16 / norm(np.median(frames[:15], axis=0)) ** 2)
    solve, expected, errors, levels = PlainSeparator._solve, [], [], []

    def watched(self, column, share):
        basis = self._basis.vectors.T @ self._basis.mixing
        if expected:
            before, after = expected.pop()
            errors.append(norm(basis - after) / norm(after - before))
        sample, fit = solve(self, column, share)
        if share != self.settings.sampling:  # that solve only separates
            expected.append((basis, twin.step(basis, sample, column.astype(float))))
            levels.append(twin.level)
        return sample, fit

    monkeypatch.setattr(PlainSeparator, "_solve", watched)
    subtractor = BackgroundSubtractor(preset=preset, step_rule="paper", sampling=0.9, rank=3)
    subtractor.fit(frames[:15])
    for frame in frames:
        subtractor.apply(frame)
    assert len(errors) == 5 * 15 + 110 and max(errors) < 0.02
    assert {-1, 1} <= set(np.diff(levels))


def test_the_rule_brings_a_preset_and_cannot_turn_a_default_model_into_one(tmp_path):
    assert Settings.create(step_rule="paper") == Settings.create(preset="lobby", step_rule="paper")
    with pytest.raises(SettingsError, match="needs a preset"):
        Settings(step_rule="paper")
    BackgroundSubtractor().fit(film(lambda index: ROOM, 3)[0]).save(tmp_path / "a.npz")
    with pytest.raises(ModelError, match="cannot change to lobby"):
        BackgroundSubtractor.load(tmp_path / "a.npz", step_rule="paper")
