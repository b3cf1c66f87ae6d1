"""Helpers for the tests. The algebra here is written the slow and obvious way."""

import contextlib
import json
import re
import warnings
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.distance import pdist

import cpkit
from cpkit.datasets.files import find
from cpkit.datasets.loading import CATALOGUE
from cpkit.errors import notice_of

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


def planted_slices(shared, noise, n=12, orthogonal=False):
    """Return slices of rank 3 with 12 to 39 rows, their scores, and the shared loadings."""
    random = np.random.default_rng(0)
    root = np.eye(3) if orthogonal else np.linalg.cholesky(0.6 * np.eye(3) + 0.4).T
    scores, loadings = random.uniform(0.5, 3, (n, 3)), random_factors(shared, 3, 1)
    slices = []
    for c, length in zip(scores, random.integers(12, 40, n), strict=True):
        pure = outer_sum(
            [np.linalg.qr(random.standard_normal((length, 3)))[0] @ root * c, *loadings]
        )
        slices.append(pure + noise * pure.std() * random.standard_normal(pure.shape))
    return slices, scores, loadings


def planted_distances(noise=0.0):
    """Return 12 subjects' condensed distances between 9 objects, their space, and the weights."""
    random = np.random.default_rng(0)
    space, weights = random.standard_normal((9, 3)), random.uniform(0.2, 2, (12, 3))
    pairs = np.array([pdist(space * np.sqrt(w)) for w in weights])
    return pairs * np.exp(noise * random.standard_normal(pairs.shape)), space, weights


def planted_regression(n, noise=0.05):
    x, random = labelled(noise, n).drop_vars("batch"), np.random.default_rng(5)
    y = random_factors(x.shape, 2)[0] @ random.random((2, 3)) + noise * random.standard_normal(
        (n, 3)
    )
    return x, xr.DataArray(y, {"sample": x["sample"], "response": ["fat", "salt", "ash"]})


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


@contextlib.contextmanager
def refused(expected):
    """Expect an InputError by its code. After ": " may follow a pattern for the values in it."""
    with pytest.raises(cpkit.InputError) as raised:
        yield raised
    assert is_as_expected(raised.value.notice, expected), repr(raised.value.notice)


@contextlib.contextmanager
def warned_of(expected, category=UserWarning):
    """Expect a warning likewise. Any other is passed on."""
    with warnings.catch_warnings(record=True, action="always") as raised:
        yield raised
    others = [w for w in raised if not is_as_expected(notice_of(w.message), expected)]
    assert len(others) < len(raised), [notice_of(warning.message) for warning in raised]
    for warning in raised:
        if warning in others:
            warnings.warn(warning.message, stacklevel=3)
        else:
            assert issubclass(warning.category, category)


def is_as_expected(notice, expected):
    code, _, pattern = expected.partition(": ")
    return notice.code == code and re.search(pattern, str(notice))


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
    for original in (False, True):
        ours, theirs = a.reconstruct(original=original), b.reconstruct(original=original)
        assert type(ours) is type(theirs)
        keys = (
            ours
            if isinstance(ours, dict)
            else range(len(ours))
            if isinstance(ours, list)
            else [...]
        )
        for key in keys:
            xr.testing.assert_identical(ours[key], theirs[key])
    xr.testing.assert_identical(a.component_weights(0), b.component_weights(0))
    assert type(a) is type(b)
    assert repr(a) == repr(b)
    scalars = ("sse", "fit_percent", "inlier_fit_percent", "converged", "n_iter", "total_iter")
    for name in (*scalars, "edf", "gcv", "settings"):
        assert getattr(a, name) == getattr(b, name)


def crossed(**labels):
    """Return made-up measurements with these labels, in few enough digits for any file."""
    values = np.random.default_rng(0).uniform(1, 99, [len(own) for own in labels.values()])
    return xr.DataArray(values.round(2), labels, list(labels))


def save_scans(folder, x, name="{}.csv", **options):
    """Save each entry of the first mode as a file of its own."""
    folder.mkdir(parents=True, exist_ok=True)
    for label, scan in zip(x[x.dims[0]].values, x, strict=True):
        scan.to_pandas().rename_axis(index=None).to_csv(folder / name.format(label), **options)
    return folder


def write_runs(slices, path):
    """Write ragged slices as a long table, and return its path."""
    rows = [
        (f"run{k}", t, f"m{j}", value)
        for k, piece in enumerate(slices)
        for (t, j), value in np.ndenumerate(piece)
    ]
    pd.DataFrame(rows, columns=["run", "time", "mass", "value"]).to_csv(path, index=False)
    return path
