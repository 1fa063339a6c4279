import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fpga_timing.timing.constraint import Constraint
from fpga_timing.timing.resolution import ratio, resolution, spreads
from fpga_timing.timing.tracks import r_values, triples


def whole(events, channels, positions=None):
    return Constraint.of(np.ones((events, channels), bool), positions)


@given(st.lists(st.integers(-50, 50), min_size=3, max_size=9).filter(lambda a: len(set(a)) > 1))
def test_m_is_the_papers_projector(positions):
    a = np.stack([np.ones(len(positions)), positions], axis=1)
    m = whole(1, len(a), positions).matrix[0]
    assert np.allclose(m, np.eye(len(a)) - a @ np.linalg.inv(a.T @ a) @ a.T)
    assert np.allclose(m, m.T) and np.allclose(m @ m, m) and np.allclose(m @ a, 0)
    assert np.trace(m) == pytest.approx(len(a) - 2)


@pytest.mark.parametrize("positions", [None, [0.1, 0.1]])
def test_equal_times_give_the_toy_matrix(positions):
    assert np.allclose(whole(1, 2, positions).matrix[0], [[0.5, -0.5], [-0.5, 0.5]])


def test_each_event_has_the_matrix_of_its_fired_cells():
    rng = np.random.default_rng(0)
    fired, positions = rng.random((50, 6)) < 0.7, rng.normal(size=(50, 6))
    constraint = Constraint.of(fired, np.where(fired, positions, np.nan))
    for m, cells, a in zip(constraint.matrix, fired, positions, strict=True):
        assert np.allclose(m[np.ix_(cells, cells)], whole(1, cells.sum(), a[cells]).matrix[0])
        assert not m[~cells].any()
    assert np.array_equal(constraint.degrees_of_freedom, np.maximum(fired.sum(1) - 2, 0))


def test_resolution_is_the_difference_over_root_2_and_the_triple_over_root_6():
    t = np.random.default_rng(1).standard_t(4, (500, 3)) + [5, -3, 40]
    for constraint, times, plain in (
        (whole(500, 2), t[:, :2], (t[:, 0] - t[:, 1]) / 2**0.5),
        (whole(500, 3, [-1, 1, 0]), t, (t[:, 0] + t[:, 1] - 2 * t[:, 2]) / 6**0.5),
    ):
        expected = plain.std(), 1.4826 * np.median(np.abs(plain - np.median(plain)))
        assert spreads(constraint.pulls(times)) == pytest.approx(expected)
    assert np.allclose(np.abs(triples(t, whole(500, 3, [-1, 1, 0]))[:, 0]), np.abs(plain - plain.mean()))


def test_offsets_and_changing_geometry_leave_the_single_channel_resolution():
    rng = np.random.default_rng(2)
    fired, a = rng.random((4000, 8)) < 0.7, np.arange(8.0)
    times = (
        rng.normal(0, 9, (4000, 1))
        + rng.normal(1, 1, (4000, 1)) * a
        + rng.normal(0, 5, 8)
        + rng.normal(0, 0.1, (4000, 8))
    )
    assert spreads(Constraint.of(fired, a).pulls(times)) == pytest.approx((0.1, 0.1), rel=0.03)


def test_r_is_pearsons():
    times = np.random.default_rng(3).normal(size=(300, 8)) + np.arange(8)
    constraint = whole(300, 8, list(range(8)))
    expected = [np.corrcoef(np.arange(8), t)[0, 1] for t in times - constraint.offsets(times)]
    assert np.allclose(r_values(times, constraint), expected)


def test_bootstrap_errors_are_those_of_a_gaussian_sample():
    errors = np.random.default_rng(4).normal(0, 0.1, (2000, 1))
    found = resolution(np.hstack([errors, -errors]))  # a pair's two residuals are one measurement
    assert found.std_error_ps == pytest.approx(100 / np.sqrt(2 * 2000), rel=0.15)
    assert found.robust_error_ps == pytest.approx(116.6 / np.sqrt(2000), rel=0.3)
    assert vars(ratio(0.9 * errors, errors)) == pytest.approx(
        {"std": 0.9, "robust": 0.9, "std_error": 0, "robust_error": 0}
    )
