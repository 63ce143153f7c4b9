import numpy as np
import pytest

from lifetest.inference.engine.interpolated import Interpolated

CENTRE, FACTOR = np.array([3.0, -2.0, 1.0]), np.array([[0.3, 0, 0], [0.2, 0.1, 0], [0, 0, 0.2]])


def smooth(points):
    x = points - CENTRE[: points.shape[1]]
    return 20 * (x - np.exp(x)).sum(axis=1) + np.sin(x[:, 0] * x[:, -1])


def around(function, k):
    points = CENTRE[:k] + np.random.default_rng(1).standard_t(3, (5000, k)) @ FACTOR[:k, :k].T
    return Interpolated(function, CENTRE[:k], FACTOR[:k, :k]), points


@pytest.mark.parametrize("k", [1, 2])
def test_a_smooth_density_is_had_from_a_few_of_its_values(k):
    sizes = []
    series, points = around(lambda points: sizes.append(len(points)) or smooth(points), k)
    np.testing.assert_allclose(series(points), smooth(points), atol=1e-5, rtol=0)
    assert sum(sizes) < 700


@pytest.mark.parametrize(
    ("function", "k"),
    [
        (smooth, 3),
        (lambda points: smooth(points) + np.abs(points[:, 1] + 1.9), 2),
        (lambda points: np.where(points[:, 0] > 3.5, -np.inf, smooth(points)), 2),
        (lambda points: smooth(points) + np.cos(40 * np.arccos(np.clip((points[:, 0] - 3) / 1.5, -1, 1))), 1),
    ],
    ids=["three parameters", "a corner", "a cliff", "a ripple that the nodes miss"],
)
def test_any_other_density_is_evaluated_itself(function, k):
    series, points = around(function, k)
    np.testing.assert_array_equal(series(points), function(points))
    assert not series.is_in_use
