"""Any container, with its labels in any order, gives the same answer or its own refusal."""

import functools
import itertools

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support import (
    assert_same_model,
    labelled,
    planted_regression,
    planted_slices,
    quiet_fit,
    refused,
)

import cpkit
from cpkit.models.inputs import xarray_parts

X, Y = planted_regression(16)
X = X.drop_attrs()
GAPPY = X.where(np.random.default_rng(0).random(X.shape) > 0.1)
SIGMA = X.copy(data=np.random.default_rng(1).uniform(0.5, 2, X.shape))
FITS = {
    "parafac": functools.partial(cpkit.parafac, rank=2, tol=1e-12),
    "tucker": functools.partial(cpkit.tucker, ranks=2, tol=1e-12),
    "mcr": functools.partial(cpkit.mcr, y=Y, rank=2, n_starts=2, tol=1e-12),
}


def shuffled(x, random, dims=("emission", "excitation")):
    return x.isel({dim: random.permutation(x.sizes[dim]) for dim in dims})


def turned(x, random):
    return x.transpose(*(x.dims[axis] for axis in random.permutation(x.ndim)))


def as_text(table):
    return table.rename(columns=str, index=repr)


# Each takes samples in the model's layout, and returns the same samples in another container.
CONTAINERS = {
    "array": lambda x, r: turned(shuffled(x, r), r),
    "arrays": lambda x, r: [turned(shuffled(one, r), r) for one in x],
    "tuple": lambda x, r: tuple(shuffled(one, r) for one in x),
    "tables": lambda x, r: [shuffled(one, r).to_pandas() for one in x],
    "nameless tables": lambda x, r: [
        shuffled(one, r).to_pandas().rename_axis(index=None, columns=None) for one in x
    ],
    "nullable tables": lambda x, r: [shuffled(one, r).to_pandas().astype("Float64") for one in x],
    "tables from text": lambda x, r: [as_text(shuffled(one, r).to_pandas()) for one in x],
    "series": lambda x, r: [[shuffled(row, r, row.dims).to_series() for row in one] for one in x],
    "masked": lambda x, r: np.ma.masked_equal(x.fillna(-999).values, -999),
    "masked slices": lambda x, r: list(np.ma.masked_equal(x.fillna(-999).values, -999)),
    "lists": lambda x, r: np.where(x.isnull(), None, x.values).tolist(),
}
# The axes or the labels of these differ from piece to piece, or are folded into fewer.
AWKWARD = {
    "tables, some turned": lambda x, r: [
        (shuffled(one, r).T if k % 2 else shuffled(one, r)).to_pandas() for k, one in enumerate(x)
    ],
    "tables and arrays": lambda x, r: [
        shuffled(one, r).to_pandas() if k % 2 else shuffled(one, r) for k, one in enumerate(x)
    ],
    "nameless, turned": lambda x, r: [
        shuffled(one, r).to_pandas().T.rename_axis(index=None, columns=None) for one in x
    ],
    "mapping": lambda x, r: {str(one["sample"].item()): shuffled(one, r) for one in x},
    "long series": lambda x, r: shuffled(x, r).to_series(),
    "wide table": lambda x, r: shuffled(x, r).to_series().unstack(),
    "dataset": lambda x, r: shuffled(x, r).to_dataset("sample"),
}


# The code of each refusal: as data to fit, as samples for a model, and as their uncertainties.
# Where there is none, the container must give the same numbers as the plain tensor.
AS_DATA, AS_NEW, AS_UNCERTAINTIES = range(3)
REFUSALS = {
    "tables, some turned": ["slices_differ_in_dimensions"] * 3,
    "nameless, turned": [None, "labels_lacking", "labels_lacking"],
    "mapping": ["not_real"] * 3,
    "long series": ["too_few_modes", "other_order", "labels_lacking"],
    "wide table": ["too_few_modes", "labels_lacking", "labels_lacking"],
    "dataset": ["dataset_given"] * 3,
}


@functools.cache
def model_of(name):
    return FITS[name](X if name == "mcr" else GAPPY)


def check(container, call, expected, role=AS_NEW, rtol=1e-6):
    code = REFUSALS[container][role] if container in REFUSALS else None
    for seed in range(2):
        pack = functools.partial((CONTAINERS | AWKWARD)[container], r=np.random.default_rng(seed))
        if code is None:
            assert_allclose(call(pack), expected, rtol=rtol, atol=1e-9)
        else:
            with refused(code):
                call(pack)


EVERY_CONTAINER = pytest.mark.parametrize("container", CONTAINERS | AWKWARD)


@EVERY_CONTAINER
@pytest.mark.parametrize("name", ["parafac", "tucker"])
def test_fits(name, container):
    check(container, lambda pack: FITS[name](pack(GAPPY)).sse, model_of(name).sse, AS_DATA)


@EVERY_CONTAINER
@pytest.mark.parametrize("name", FITS)
def test_new_samples(name, container):
    model, new = model_of(name), (X if name == "mcr" else GAPPY)[:4]
    check(container, lambda p: model.project(p(new))["scores"], model.project(new).scores)
    if name == "mcr":
        check(container, lambda pack: model.predict(pack(new)), model.predict(new))


@EVERY_CONTAINER
def test_residuals_and_preprocessing(container):
    model = model_of("parafac")
    check(container, lambda pack: model.residuals(pack(GAPPY)), model.residuals(GAPPY))
    centred, steps = cpkit.prepare(GAPPY, [cpkit.Center(0), cpkit.Scale(1)])
    check(container, lambda p: steps.apply(p(GAPPY[:3])), centred[:3])


@EVERY_CONTAINER
def test_uncertainties_in_a_container_of_their_own(container):
    model = FITS["parafac"](X, uncertainties=SIGMA)

    def distances(pack):
        return model.project(X[:4], uncertainties=pack(SIGMA[:4]))["residual_distance"]

    check(
        container, distances, model.outliers["residual_distance"][:4], AS_UNCERTAINTIES, rtol=1e-5
    )
    check(
        container,
        lambda p: FITS["parafac"](X, uncertainties=p(SIGMA)).sse,
        model.sse,
        AS_UNCERTAINTIES,
    )


@pytest.mark.parametrize("seed", range(3))
def test_plain_uncertainties_follow_the_cells_that_they_are_given_beside(seed):
    model, random = FITS["parafac"](X, uncertainties=SIGMA), np.random.default_rng(seed)
    both, expected = xr.Dataset({"x": X, "sigma": SIGMA}), model.outliers["residual_distance"]
    whole = shuffled(both, random).transpose("excitation", "sample", "emission")
    pieces = [shuffled(both.isel(sample=k), random) for k in range(len(X))]
    for new, sigma in (
        (whole["x"], whole["sigma"].values),
        ([piece["x"] for piece in pieces], [piece["sigma"].values for piece in pieces]),
        ([piece["x"].to_pandas() for piece in pieces], np.array([p["sigma"] for p in pieces])),
    ):
        found = model.project(new, uncertainties=sigma)["residual_distance"]
        assert_allclose(found, expected, rtol=1e-5)
        assert FITS["parafac"](new, uncertainties=sigma).sse == pytest.approx(model.sse)


def test_shared_plain_weights_that_could_follow_either_order_are_refused():
    with refused("cell_order_ambiguous"):
        model_of("parafac").project(X[:, :, ::-1], weights=np.arange(1.0, 7))


def test_a_table_with_other_labels_is_not_taken_by_position():
    with refused(r"labels_lacking: lacks 6 of the labels.*give a plain array"):
        model_of("parafac").project(X[0].to_pandas().rename(columns=lambda nm: nm + 1))


def test_loadings_are_compared_by_label():
    loadings = model_of("parafac").factors["emission"]
    forms = [loadings[::-1], loadings.to_pandas()[::-1], loadings]
    for a, b in itertools.product(forms, repeat=2):
        assert_allclose(np.diag(cpkit.congruence(a, b)), 1)


def slice_tables():
    slices = planted_slices((7,), 0.05, n=6)[0]
    return {
        f"batch {k}": pd.DataFrame(values, 10 + np.arange(len(values)), list("abcdefg"))
        for k, values in enumerate(slices)
    }


@pytest.mark.parametrize("fit", [cpkit.parafac2, cpkit.sca])
def test_the_weights_of_slices(fit):
    tables, random = slice_tables(), np.random.default_rng(0)
    weights = {
        key: table * 0 + random.uniform(0.2, 2, table.shape) for key, table in tables.items()
    }
    mixed = {key: table.iloc[:, random.permutation(7)] for key, table in tables.items()}

    def loss(data, weights):
        return quiet_fit(data, 2, fit, weights=weights, n_starts=2, tol=1e-10).sse

    expected = loss([t.values for t in tables.values()], [w.values for w in weights.values()])
    backwards = {key: weights[key].iloc[::-1, ::-1] for key in reversed(weights)}
    beside = [weights[key][table.columns].values for key, table in mixed.items()]
    assert [loss(tables, backwards), loss(mixed, beside)] == pytest.approx([expected] * 2, 1e-5)


def test_the_covariates_of_signs():
    tables = slice_tables()
    model = quiet_fit(tables, 3, cpkit.parafac2, n_starts=2)
    trends = {key: pd.Series(np.arange(len(t), dtype=float), t.index) for key, t in tables.items()}
    expected = model.resolve_signs([trend.values for trend in trends.values()])
    backwards = {key: trends[key][::-1] for key in reversed(trends)}
    for given in (backwards, [trend[::-1] for trend in trends.values()], pd.DataFrame(backwards)):
        assert_allclose(model.resolve_signs(given).factors[2], expected.factors[2])
    falling = model.resolve_signs([-trend.values for trend in trends.values()])
    assert not np.allclose(falling.factors[2], expected.factors[2])


def test_the_public_way_into_xarray_gives_the_same(monkeypatch):
    x = labelled()
    quick = cpkit.parafac(x, 2)
    factors, outliers = dict(quick.factors), quick.outliers
    monkeypatch.setattr(xarray_parts, "parts", xarray_parts.PublicParts())
    plain = cpkit.parafac(x, 2)
    assert_same_model(plain, quick)
    xr.testing.assert_identical(plain.outliers, outliers)
    xr.testing.assert_identical(plain.factors["emission"], factors["emission"])


@pytest.mark.parametrize("outcome", [lambda x: x._renamed, lambda x: None])
def test_the_public_way_takes_over_when_a_private_name_is_gone_or_changed(outcome, monkeypatch):
    monkeypatch.setattr(xarray_parts.PrivateParts, "held", staticmethod(outcome))
    assert type(xarray_parts.choose_parts()) is xarray_parts.PublicParts
