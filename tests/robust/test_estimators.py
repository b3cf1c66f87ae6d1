import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from cpkit.robust.mcd import mcd_ellipsoid, mcd_subset, univariate_mcd
from cpkit.robust.robpca import Robpca, smallest


@pytest.mark.parametrize(("n", "h"), [(5, 3), (20, 15), (21, 11), (30, 23), (8, 8)])
@pytest.mark.parametrize("outlier", [5, -1e14])
def test_univariate_mcd_follows_its_definition(n, h, outlier):
    rows = np.random.default_rng(n).standard_normal((6, n))
    rows[:, : min(2, n - h)] += outlier
    for row, location, scale in zip(rows, *univariate_mcd(rows, h), strict=True):
        window = min((np.sort(row)[i : i + h] for i in range(n - h + 1)), key=np.var)
        squares = (row - window.mean()) ** 2
        variance = np.sort(squares)[h - 1] / stats.chi2.ppf(h / n, 1)
        kept = row if h == n else row[squares <= variance * stats.chi2.ppf(0.975, 1)]
        assert_allclose([location, scale], [kept.mean(), kept.std(ddof=1)])


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_search_finds_the_least_determinant(seed, dimension):
    points = np.random.default_rng(seed).standard_t(2, (13, dimension))

    def determinant(subset):
        return np.linalg.det(np.atleast_2d(np.cov(points[list(subset)].T)))

    assert tuple(mcd_subset(points, 9)) == min(
        itertools.combinations(range(13), 9), key=determinant
    )


def test_mcd_is_consistent_and_resists_a_cluster():
    random = np.random.default_rng(0)
    root = np.array([[2.0, 0, 0], [1, 1, 0], [0, -3, 0.5]])
    points = random.standard_normal((20_000, 3)) @ root.T + [1, 2, 3]
    center, whitening = mcd_ellipsoid(points, 15_000)
    assert_allclose(center, [1, 2, 3], atol=0.08)
    assert_allclose(whitening.T @ root @ root.T @ whitening, np.eye(3), atol=0.05)
    points[:4000] = 0.1 * points[:4000] + 20
    distances = mcd_ellipsoid(points, 15_000).distances(points)
    assert distances[:4000].min() > distances[4000:].max()


@pytest.mark.parametrize(("n", "dimension"), [(25, 2), (33, 5)])
def test_small_samples_get_the_right_volume(n, dimension):
    random = np.random.default_rng(0)
    fits = [
        mcd_ellipsoid(random.standard_normal((n, dimension)), round(0.75 * n)) for _ in range(150)
    ]
    volumes = [abs(np.linalg.det(fit.whitening)) ** (-2 / dimension) for fit in fits]
    assert np.mean(volumes) == pytest.approx(1, abs=0.1)


def test_a_point_off_an_exact_plane_is_far():
    points = np.random.default_rng(0).standard_normal((30, 3))
    points[3:, 2] = 0
    distances = mcd_ellipsoid(points, 22).distances(points)
    assert distances[:3].min() > 100 > 5 > distances[3:].max()


@pytest.mark.parametrize(("n", "columns"), [(20, 60), (60, 200), (200, 15)])
@pytest.mark.parametrize("size", [1, 1e9])
def test_robpca_leaves_planted_outliers_out(n, columns, size):
    random = np.random.default_rng(0)
    rows = random.standard_normal((n, 2)) @ random.standard_normal((2, columns))
    rows += 0.1 * random.standard_normal(rows.shape)
    rows[: n // 5] += size * 3 * random.standard_normal(columns)
    h = round(0.75 * n)
    distances = Robpca(rows, h, 0.0).orthogonal_distances(3)
    assert not smallest(distances, h)[: n // 5].any()
    assert np.median(distances) == pytest.approx(0.1 * np.sqrt(columns), rel=0.25)
