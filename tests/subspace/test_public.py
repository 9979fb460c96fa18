"""`complete_matrix` and `SubspaceTracker`, as their users meet them."""

import subprocess
import sys

import numpy as np
import pytest
from paper_experiments import Matrix, relative_error

from grasta_video import InputError, SettingsError
from grasta_video.subspace import SubspaceTracker, complete_matrix

TRUTH, OBSERVED = Matrix(80, outliers=0.05, sampling=0.7, noise=0).draw(0)


def test_it_does_not_import_opencv():
    script = "import sys, grasta_video.subspace; sys.exit('cv2' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 1e-9), (np.float32, 1e-5)])
@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_completion_keeps_the_type_and_needs_no_scaling(dtype, error, scale):
    observed = (OBSERVED * scale).astype(dtype)
    before = observed.copy()
    result = complete_matrix(observed, rank=5)
    assert result.dtype == dtype
    assert relative_error(result.astype(float), TRUTH * scale) < error
    np.testing.assert_array_equal(observed, before)


def test_a_masked_array_and_a_large_mean_do_as_well():
    masked = np.ma.array(np.nan_to_num(OBSERVED + 100, nan=1e36), mask=np.isnan(OBSERVED))
    assert np.abs(complete_matrix(masked, rank=6) - 100 - TRUTH).max() < 1e-3


def test_a_matrix_of_zeros_is_its_own_completion():
    assert not complete_matrix(np.zeros((8, 6), int), rank=2, cycles=1).any()


def changed(index, value):
    observed = OBSERVED.copy()
    observed[index] = value
    return observed


@pytest.mark.parametrize(
    ("observed", "rank", "kind", "cause"),
    [
        (changed(np.s_[4:, 7], np.nan), 5, InputError, "column 7 has fewer observed entries"),
        (changed(np.s_[3], np.nan), 5, InputError, "row 3 has fewer observed entries"),
        (changed((2, 9), -np.inf), 5, InputError, r"observed\[2, 9\] is infinite"),
        (OBSERVED, 80, SettingsError, "rank must be below both sides of a 80×80"),
        (OBSERVED, 2.5, SettingsError, "rank must be a whole number"),
        (OBSERVED[0], 1, InputError, "2-dimensional"),
        (OBSERVED * 1j, 5, InputError, "real numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_completed_is_named(observed, rank, kind, cause):
    with pytest.raises(kind, match=cause):
        complete_matrix(observed, rank=rank)


def test_a_vector_is_split_into_its_parts_and_only_update_learns():
    basis = np.linalg.svd(TRUTH)[0][:, :5]
    tracker = SubspaceTracker(80, 5, basis=3 * basis)
    before = tracker.basis
    low_rank, residual, weights = tracker.decompose(OBSERVED[:, 0])
    np.testing.assert_array_equal(tracker.basis, before)
    np.testing.assert_allclose(low_rank, TRUTH[:, 0], atol=1e-8)
    np.testing.assert_allclose(before @ weights, low_rank, atol=1e-10)
    np.testing.assert_allclose(residual, OBSERVED[:, 0] - TRUTH[:, 0], atol=1e-8)
    assert tracker.update(np.arange(80, dtype=np.float32)).low_rank.dtype == np.float32
    assert tracker.angle > 0 and not np.array_equal(tracker.basis, before)
    np.testing.assert_allclose(tracker.basis.T @ tracker.basis, np.eye(5), atol=1e-12)


@pytest.mark.parametrize("seen", [0, 2])
def test_too_few_entries_give_nan_and_teach_nothing(seen):
    tracker = SubspaceTracker(10, 3)
    before = tracker.basis
    parts = tracker.update([1.0] * seen + [np.nan] * (10 - seen))
    assert all(np.isnan(part).all() for part in parts)
    np.testing.assert_array_equal(tracker.basis, before)


def test_the_tracker_refuses_what_does_not_fit():
    with pytest.raises(SettingsError, match="rank must be below"):
        SubspaceTracker(5, 5)
    with pytest.raises(InputError, match="independent columns"):
        SubspaceTracker(5, 2, basis=np.ones((5, 2)))
    with pytest.raises(InputError, match="must have 5 entries, not 4"):
        SubspaceTracker(5, 2).update(np.ones(4))
    with pytest.raises(InputError, match="infinite"):
        SubspaceTracker(3, 1).update([1, np.inf, 2])
