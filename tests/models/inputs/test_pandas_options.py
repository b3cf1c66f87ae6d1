"""Options given as pandas tables follow their labels, not their order."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support import refused

import cpkit

N = 12
INDEXES = {
    "text": pd.Index(list("abcdefghijkl")),
    "dates": pd.date_range("2020", periods=N),
    "months": pd.period_range("2020", periods=N, freq="M"),
    "bins": pd.interval_range(0, N),
}


def tensor(index=INDEXES["text"]):
    values = np.random.default_rng(0).random((N, 4, N))
    return xr.DataArray(values, {"sample": index, "band": list("wxyz"), "time": np.arange(N) + 5})


@pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
def test_responses_and_their_weights(index):
    x, (y, weights) = tensor(index), np.random.default_rng(1).random((2, N))

    def loss(y, weights):
        return cpkit.mcr(x, y, 1, weights=weights, sample_mode="sample").loss

    backwards = [pd.Series(values, index)[::-1] for values in (y, weights)]
    assert loss(*backwards) == pytest.approx(loss(y, weights))
    assert loss(pd.Series(y), pd.Series(weights)) == pytest.approx(loss(y, weights))


def test_cell_weights():
    x, weights = tensor(), np.random.default_rng(1).random((N, 4, N))

    def loss(given):
        return cpkit.parafac(x, 1, weights=given).sse

    # The last mode is as long as the first, so only its name can place this one.
    by_sample = pd.Series(weights[:, 0, 0], x.indexes["sample"])
    assert loss(by_sample[::-1]) == pytest.approx(loss(weights[:, :1, :1]))
    sheet = pd.DataFrame(weights[0], list("wxyz"))
    assert loss(sheet[::-1]) == pytest.approx(loss(weights[0]))
    with refused("axes_ambiguous"):
        loss(sheet.rename_axis(columns="band"))


def test_given_loadings():
    x, loadings = tensor(), pd.DataFrame({"first": [1.0, 2, 3, 4]}, list("wxyz"))
    model = cpkit.parafac(x, 1, constraints={"band": cpkit.Fixed(loadings[::-1])})
    assert_allclose(model.factors["band"], loadings)
    with refused("labels_lacking: lacks 1 of the labels"):
        cpkit.parafac(x, 1, constraints={"band": cpkit.Fixed(loadings.rename({"w": "v"}))})


def test_replacements_for_zeros():
    x, amounts = tensor(), pd.Series([1.0, 2, 3, 4], list("wxyz"))
    found, _ = cpkit.prepare(x, cpkit.Clr("band", zeros="pseudocount", amount=amounts[::-1]))
    logs = np.log(x + amounts.to_numpy()[:, None])
    assert_allclose(found, logs - logs.mean("band"))
