"""Helpers for the tests. The algebra here is written the slow and obvious way."""

import json
import warnings
from functools import reduce
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import cpkit
from cpkit.datasets.files import find
from cpkit.datasets.loading import CATALOGUE

TESTS = Path(__file__).parent
ROOT = TESTS.parent
SOLVERS = ["auto", "als", "atld", "swatld", "int", "int2"]
LEAST_SQUARES_SOLVERS = ["auto", "als", "int", "int2"]


def dataset(name):
    """Load a data set, or skip: a test never downloads."""
    file = CATALOGUE[name].file
    if file is not None and find(file) is None:
        pytest.skip(f"{file} is absent: put it in the folder that CPKIT_DATA names")
    return cpkit.datasets.load(name)


def reference(package):
    return json.loads((TESTS / f"reference/{package}.json").read_text())


def multiway_inputs():
    with np.load(TESTS / "reference/multiway_inputs.npz") as inputs:
        return dict(inputs)


def mode_products(core, matrices):
    for mode, matrix in enumerate(matrices):
        core = np.moveaxis(np.tensordot(matrix, core, (1, mode)), 0, mode)
    return core


def low_multilinear_rank(shape, ranks, noise=0.0, seed=0):
    random = np.random.default_rng(seed)
    pairs = zip(shape, ranks, strict=True)
    pure = mode_products(random.standard_normal(ranks), [random.standard_normal(p) for p in pairs])
    return pure + noise * pure.std() * random.standard_normal(shape)


def compositions(n=24):
    return np.exp(0.3 * labelled(n=n)).rename(emission="part").assign_coords(part=list("abcdefghi"))


def outer_sum(matrices):
    rank = matrices[0].shape[1]
    return sum(reduce(np.multiply.outer, [m[:, r] for m in matrices]) for r in range(rank))


def khatri_rao(matrices):
    rank = matrices[0].shape[1]
    return np.column_stack([reduce(np.kron, [m[:, r] for m in matrices]) for r in range(rank)])


def unfold(x, mode):
    return np.moveaxis(x, mode, 0).reshape(x.shape[mode], -1)


def random_factors(shape, rank, seed=0):
    random = np.random.default_rng(seed)
    return [random.standard_normal((length, rank)) for length in shape]


def low_rank(shape, rank, noise=0.0, seed=0):
    pure = outer_sum(random_factors(shape, rank, seed))
    return pure + noise * pure.std() * np.random.default_rng(seed + 1000).standard_normal(shape)


def labelled(noise=0.05, n=24):
    coords = {
        "sample": [f"s{i}" for i in range(n)],
        "emission": ("emission", np.linspace(300.1, 400.1, 9), {"units": "nm"}),
        "excitation": np.arange(250, 280, 5),
        "batch": ("sample", np.arange(n) % 2),
    }
    dims = ("sample", "emission", "excitation")
    return xr.DataArray(low_rank((n, 9, 6), 2, noise), coords, dims, "eem", {"units": "a.u."})


def quiet_fit(x, rank, fit=cpkit.parafac, **options):
    """Fit where a doubt about convergence or degeneracy is expected, and beside the point."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cpkit.ConvergenceWarning)
        warnings.simplefilter("ignore", cpkit.DegeneracyWarning)
        return fit(x, rank, **options)


def matrices(model):
    return [factor.values for factor in model.factors.values()]


def least_congruence(true, model):
    cosines = 1
    for a, b in zip(true, matrices(model), strict=True):
        norms = np.outer(np.linalg.norm(a, axis=0), np.linalg.norm(b, axis=0) + 1e-300)
        cosines = cosines * (a.T @ b) / norms
    return cosines.max(axis=1).min()


def assert_same_model(a, b):
    assert list(a.factors) == list(b.factors)
    for dim in a.factors:
        xr.testing.assert_identical(a.factors[dim], b.factors[dim])
    for name in ("outliers", "starts", "history"):
        xr.testing.assert_identical(getattr(a, name), getattr(b, name))
    xr.testing.assert_identical(a.reconstruct(), b.reconstruct())
    xr.testing.assert_identical(a.reconstruct(original=True), b.reconstruct(original=True))
    xr.testing.assert_identical(a.component_weights(0), b.component_weights(0))
    assert type(a) is type(b)
    assert repr(a) == repr(b)
    scalars = ("sse", "fit_percent", "inlier_fit_percent", "converged", "n_iter", "total_iter")
    for name in (*scalars, "settings"):
        assert getattr(a, name) == getattr(b, name)
