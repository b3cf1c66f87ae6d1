"""Non-negative Tucker, by the conditions that hold at an optimum."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import nnls
from support import refused

import cpkit


def data(missing=0.0):
    return cpkit.study.generate(
        (14, 10, 8),
        2,
        model="nonneg_tucker",
        homoscedastic=0.02,
        heteroscedastic=0,
        missing=missing,
    )["x"]


@pytest.mark.parametrize(
    ("ranks", "missing"), [((2, 2, 2), 0), ((3, 2, 2), 0.2), ((2, 2, None), 0), ((None, 2, 2), 0.1)]
)
def test_no_core_and_no_scores_fit_better(ranks, missing, tmp_path):
    x = data(missing)
    cpkit.tucker(x, ranks, constraints="nonneg", tol=1e-12, n_starts=3, max_iter=20_000).save(
        tmp_path / "m.nc"
    )
    model, seen = cpkit.load(tmp_path / "m.nc"), x.notnull().values.ravel()
    a, b, c = (factor.values for factor in model.factors.values())
    assert min(a.min(), b.min(), c.min(), model.core.min()) >= 0
    assert_allclose(np.linalg.norm(b, axis=0), 1)
    assert_allclose(model.sse, (model.residuals(x) ** 2).sum())
    assert_allclose(
        nnls(np.kron(np.kron(a, b), c)[seen], x.values.ravel()[seen])[1] ** 2, model.sse, rtol=1e-6
    )
    assert_allclose(
        model.project(x)["residual_distance"], model.outliers["residual_distance"], rtol=1e-4
    )
    assert model.project(-x)["scores"].min() == 0
    # The truth is non-negative, so the constraint costs little.
    if 3 not in ranks:
        assert model.sse < 1.1 * cpkit.tucker(x, ranks).sse


def test_one_free_mode_leaves_the_core_free():
    x = -data()
    model = cpkit.tucker(x, 2, constraints={"mode_1": "nonneg"})
    assert model.factors["mode_1"].min() >= 0
    assert_allclose(model.sse, cpkit.tucker(x, 2).sse, rtol=1e-3)


def test_halves_are_compared_without_rotation():
    assert (
        cpkit.validate.split_half(data(), (2, 2, 1), model="tucker", constraints="nonneg")
        .sel(mode="mode_2")
        .max()
        > 0.99
    )


def test_what_needs_orthonormal_factors_is_refused():
    x = data()
    with refused("nonneg_cannot_rotate"):
        cpkit.tucker(x, 2, constraints="nonneg").rotate()
    with refused("not_with_nonneg_tucker"):
        cpkit.tucker(x, 2, constraints="nonneg", robust=True)
    with refused("tucker_stays_orthonormal"):
        cpkit.mcr(x, x[:, 0, 0], 2, structure="tucker", constraints={1: "nonneg"})
