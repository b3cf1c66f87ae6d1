import numpy as np
import pytest
import tensorly
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls
from support import assert_same_model, labelled, outer_sum, random_factors, refused
from tensorly.decomposition import parafac, tucker

import cpkit


def test_unfoldings_are_those_of_the_vignette():
    a, b, c = random_factors((4, 3, 2), 2)
    x = outer_sum([a, b, c])
    assert_array_equal(cpkit.unfold(x), np.hstack([x[:, :, 0], x[:, :, 1]]))
    for mode, (own, slow, fast) in enumerate([(a, c, b), (b, a, c), (c, b, a)]):
        assert_allclose(cpkit.unfold(x, mode), own @ cpkit.khatri_rao(slow, fast).T)


@pytest.mark.parametrize("mode", [0, 1, 2, -1])
def test_fold_undoes_unfold(mode):
    x = np.arange(120.0).reshape(2, 3, 4, 5)
    assert_array_equal(cpkit.fold(cpkit.unfold(x, mode), mode, x.shape), x)
    x = labelled()
    xr.testing.assert_identical(cpkit.fold(cpkit.unfold(x, x.dims[mode]), x.dims[mode], x), x)


def test_khatri_rao_is_a_kronecker_product_by_column():
    a, b, c = random_factors((4, 3, 2), 2)
    assert_allclose(cpkit.khatri_rao([a, b, c])[:, 1], np.kron(np.kron(a[:, 1], b[:, 1]), c[:, 1]))


@pytest.mark.parametrize("seed", range(30))
def test_fnnls_agrees_with_scipy(seed):
    random = np.random.default_rng(seed)
    design = random.standard_normal((random.integers(2, 30), random.integers(1, 14))) + seed % 3
    design[:, -1] = design[:, 0] if seed % 5 == 0 else design[:, -1] * (seed % 7 > 0)
    design *= 10.0 ** random.integers(-3, 4, design.shape[1])
    y = random.standard_normal((len(design), 4)) + 1
    ours = cpkit.fnnls(design.T @ design, design.T @ y)
    assert (ours >= 0).all()
    losses = [nnls(design, column)[1] for column in y.T]
    assert_allclose(np.linalg.norm(design @ ours - y, axis=0), losses, atol=1e-7)
    assert_array_equal(cpkit.fnnls(design.T @ design, (design.T @ y)[:, 0]), ours[:, 0])


@pytest.mark.parametrize("fit", [parafac, tucker])
def test_tensorly_in_both_directions(fit, tmp_path):
    x = labelled()
    theirs = fit(x.values, 2, normalize_factors=True) if fit is parafac else fit(x.values, [2] * 3)
    model = cpkit.from_tensorly(theirs, x)
    assert_allclose(model.reconstruct(), theirs.to_tensor(), atol=1e-12)
    assert model.sse == pytest.approx(((x - theirs.to_tensor()) ** 2).sum())
    assert tuple(model.factors) == x.dims
    assert type(model.to_tensorly()) is type(theirs)
    assert_allclose(model.to_tensorly().to_tensor(), theirs.to_tensor(), atol=1e-12)
    assert cpkit.from_tensorly(theirs).fit_percent == pytest.approx(100)
    model.save(tmp_path / "model.nc")
    assert_same_model(cpkit.load(tmp_path / "model.nc"), model)
    assert getattr(cpkit, fit.__name__)(x, 2, init=theirs).sse <= model.sse * (1 + 1e-12)


def test_a_whole_mode_reaches_tensorly_as_the_identity():
    model = cpkit.tucker(labelled(), (2, None, 2))
    assert_allclose(tensorly.tucker_to_tensor(model.to_tensorly()), model.reconstruct(), atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cpkit.fold(np.ones((6, 4)), 0, (4, 3, 2)), r"not_this_unfolding: has \(4, 6\)"),
        (lambda: cpkit.khatri_rao(np.ones((2, 2)), np.ones((2, 3))), "unequal_columns"),
        (lambda: cpkit.fnnls(np.ones((3, 2)), np.ones(3)), "bad_cross_product_shape"),
        (lambda: cpkit.fnnls([[1, 2], [2, 1]], [1, 1]), "not_a_cross_product"),
        (lambda: cpkit.fnnls([[1]], [np.nan]), "cross_product_not_finite"),
        (lambda: cpkit.from_tensorly(3), "not_a_tensorly_model"),
        (
            lambda: cpkit.from_tensorly((np.ones(3), random_factors((4, 3, 2), 2))),
            "factors_misfit_core",
        ),
        (
            lambda: cpkit.from_tensorly((None, random_factors((4, 3, 2), 2)), labelled()),
            "tensorly_other_shape",
        ),
    ],
)
def test_bad_input_is_named(call, message):
    with refused(message):
        call()
