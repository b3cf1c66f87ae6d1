"""Sparse tensors, against the same cells in a dense array."""

import pickle
import tracemalloc

import numpy as np
import pytest
import sparse
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import coo_array, csr_array
from support import refused, warned_of

import cpkit
from cpkit.algebra.dense import pack
from cpkit.algebra.sparse import Lattice, Sparse
from cpkit.algebra.weighted import weigh


def cells(shape=(14, 11, 9), gaps=0.0, seed=0):
    random = np.random.default_rng(seed)
    factors = [random.normal(size=(n, 2)) * (random.random((n, 2)) < 0.6) for n in shape]
    x = cpkit.khatri_rao(factors).sum(axis=1).reshape(shape)
    x += 0.05 * random.normal(size=shape) * (random.random(shape) < 0.1)
    return np.where(random.random(shape) < gaps, np.nan, x)


def labelled(values):
    coords = {
        dim: [f"{dim}{n}" for n in range(size)]
        for dim, size in zip("abc", values.shape, strict=True)
    }
    return xr.DataArray(values, coords, list(coords))


@pytest.mark.parametrize("shape", [(6, 5, 7), (4, 3, 5, 12)])
@pytest.mark.parametrize("gaps", [0, 0.3])
@pytest.mark.parametrize("holds_out", [False, True])
def test_the_operations_are_those_of_the_dense_tensor(shape, gaps, holds_out):
    values, random = cells(shape, gaps), np.random.default_rng(1)
    x = Sparse.of(values)
    if holds_out:
        lattice = Lattice.dealt(shape, 5, random)._replace(kept=np.arange(5) != 2)
        x = x.within(lattice)
        values = np.where(sum(np.ix_(*lattice.classes)) % 5 == 2, np.nan, values)
    dense, factors = weigh(values), pack([random.normal(size=(n, 3)) for n in shape])
    assert_allclose([x.total, x.mean_weight], [dense.total, dense.mean_weight])
    for mode, length in enumerate(shape):
        assert_allclose(
            x.products(factors, mode), dense.products(factors, mode)[:, :length], atol=1e-12
        )
        assert_allclose(x.grams(factors, mode), dense.grams(factors, mode), atol=1e-10)
        assert_allclose(x.residual_squares(factors, mode), dense.residual_squares(factors, mode))
        assert_allclose(x.slab_counts(mode), dense.slab_counts(mode))
        assert_allclose(x.slab_peaks(mode), dense.slab_peaks(mode))


def test_samples_can_be_taken_twice_and_modes_turned():
    values, rows = cells(gaps=0.1), np.array([3, 0, 3, 13, 3])
    x = pickle.loads(pickle.dumps(Sparse.of(values)))
    assert_array_equal(x.take(rows).transposed([2, 0, 1]).values(), values[rows].transpose(2, 0, 1))


@pytest.mark.parametrize("container", [sparse.COO.from_numpy, sparse.GCXS.from_numpy, coo_array])
@pytest.mark.parametrize(
    "options", [{}, {"constraints": {1: "orthogonal"}}, {"sample_mode": 2, "solver": "als"}]
)
@pytest.mark.parametrize("gaps", [0, 0.1])
def test_the_optimum_is_that_of_the_dense_fit(container, options, gaps):
    values = cells(gaps=gaps)
    ours, theirs = (cpkit.parafac(x, 2, tol=1e-12, **options) for x in (container(values), values))
    assert_allclose(ours.sse, theirs.sse, rtol=1e-6)
    assert_allclose(ours.reconstruct(), theirs.reconstruct(), atol=1e-4)
    assert_allclose(
        ours.outliers["residual_distance"], theirs.outliers["residual_distance"], atol=1e-4
    )


def test_a_cell_that_scipy_lists_twice_is_the_sum_and_the_input_stays():
    once = coo_array(cells())
    twice = coo_array((np.tile(once.data / 2, 2), np.tile(once.coords, 2)), once.shape)
    assert_allclose(cpkit.parafac(twice, 2).sse, cpkit.parafac(once, 2).sse, rtol=1e-6)
    assert twice.nnz == 2 * once.nnz


@pytest.mark.parametrize("loss", ["least_squares", "poisson"])
def test_a_tensor_of_a_trillion_cells_is_fitted_and_checked_in_little_memory(loss, tmp_path):
    small = cpkit.khatri_rao([np.kron(np.eye(2), np.arange(1.0, 6)).T] * 3).sum(axis=1)
    small = small.reshape(10, 10, 10) * (1 if loss == "poisson" else 0.3)
    at = np.nonzero(small)
    x = coo_array((small[at], [1000 * own for own in at]), (10_000,) * 3)
    cpkit.parafac(coo_array(small), 2, loss=loss, n_starts=1)
    tracemalloc.start()
    model = cpkit.parafac(x, 2, loss=loss, n_starts=3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert model.fit_percent > 99.999
    assert peak < 1e8
    model.save(tmp_path / "model.nc")
    for work in (
        cpkit.load(tmp_path / "model.nc").reconstruct,
        lambda: model.residuals(x),
        lambda: cpkit.tucker(x, 2),
    ):
        with refused("would_fill_memory"):
            work()


def test_new_samples_are_matched_by_label():
    dense = labelled(cells(gaps=0.05))
    x = dense.copy(data=sparse.COO.from_numpy(dense.values))
    model = cpkit.parafac(x, 2)
    assert model.factors["b"]["b"].values[3] == "b3"
    shuffled = dense.isel(b=slice(None, None, -1)).transpose("c", "a", "b")
    new = model.project(shuffled.copy(data=sparse.COO.from_numpy(shuffled.values)))
    assert_allclose(new["scores"], model.factors["a"], atol=1e-9)
    assert_allclose(
        model.project(csr_array(dense.values[4]))["scores"][0], model.factors["a"][4], atol=1e-9
    )
    with refused("labels_lacking"):
        model.project(dense[:, 1:].copy(data=sparse.COO.from_numpy(dense.values[:, 1:])))


def test_the_scan_finds_the_rank():
    choice = cpkit.validate.scan_ranks(coo_array(cells((30, 20, 20))), 3)
    assert choice.rank == 2
    assert choice.table["held_out_error"].sel(rank=2) < 5 < choice.table["held_out_error"][0]


def test_other_models_take_small_sparse_data_as_dense():
    values = cells()
    assert_allclose(cpkit.tucker(coo_array(values), 2).sse, cpkit.tucker(values, 2).sse)
    slices = [own + np.eye(11, 9) for own in values[:5]]
    assert_allclose(
        cpkit.parafac2(list(map(csr_array, slices)), 1).sse, cpkit.parafac2(slices, 1).sse
    )


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"robust": True}, "not_with_sparse"),
        ({"preprocess": cpkit.Center(0)}, "not_with_sparse"),
        ({"weights": np.ones(9)}, "not_with_sparse"),
        ({"compress": 3}, "not_with_sparse"),
        ({"solver": "int2"}, "solver_lacks_support"),
    ],
)
def test_what_needs_every_cell_is_refused(options, code):
    with refused(code):
        cpkit.parafac(coo_array(cells()), 2, **options)


def test_bad_cells_are_refused():
    values = cells()
    with refused("sparse_fill_value"):
        cpkit.parafac(sparse.COO.from_numpy(values, fill_value=np.nan), 2)
    with refused("all_zeros"):
        cpkit.parafac(coo_array(0 * values), 2)
    with refused("too_few_modes"):
        cpkit.parafac(coo_array(values[0]), 2)
    with refused("extreme_values"):
        cpkit.parafac(coo_array(values * 1e200), 2)
    values[1, 2, 3] = np.inf
    with refused("infinite_cells"):
        cpkit.parafac(coo_array(values), 2)


@pytest.mark.parametrize("container", [np.asarray, coo_array])
def test_least_squares_on_sparse_counts_suggests_the_poisson_loss(container):
    with warned_of("counts_by_least_squares"):
        model = cpkit.parafac(container(np.round(np.abs(3 * cells()))), 2)
    assert {"loss": "poisson"} in model.notices[0].remedies
    measured = cpkit.parafac(container(np.abs(cells())), 2)
    assert "counts_by_least_squares" not in [notice.code for notice in measured.notices]
