"""Labels of any type are followed in their order, and come back from a file or a pickle."""

import copy
import datetime as dt
import pickle
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from uuid import UUID

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support import (
    assert_same_model,
    labelled,
    planted_distances,
    planted_slices,
    quiet_fit,
    warned_of,
)

import cpkit

N = 6
MONTHS = pd.date_range("2020", periods=N, freq="MS")
ORDERED = {
    "datetime64": MONTHS,
    "far dates": np.arange(N).astype("m8[D]") + np.datetime64("1500-01-01"),
    "zoned": MONTHS.tz_localize("Europe/Oslo"),
    "date": MONTHS.date,
    "period": MONTHS.to_period("M"),
    "time": [dt.time(8 + k, 30) for k in range(N)],
    "duration": pd.to_timedelta(range(N), "min"),
    "interval": pd.interval_range(0, N),
    "decimal": [Decimal(k) / 10 for k in range(N)],
    "fraction": [Fraction(k, 3) for k in range(N)],
    "grades": pd.CategoricalIndex(list("zyxwvu"), list("zyxwvu"), ordered=True),
}
UNORDERED = {
    "blank text": np.array(["a", None, "c", np.nan, "e", pd.NA], object),
    "text and numbers": np.array(["a", 1, 2.5, True, "1", 2**70], object),
    "tuples": pd.Index([(k, "a") for k in range(N)], tupleize_cols=False),
    "paths": [Path(f"scans/{k}.csv") for k in range(N)],
    "uuids": [UUID(int=k) for k in range(N)],
    "complex": np.arange(N) * 1j,
    "nullable": pd.array([1, 2, None, 4, 5, 6], "Int64"),
    "categories": pd.Categorical(list("abcabc")),
    "control characters": np.array([f"a\0{k}" for k in range(N)], object),
}
LABELS = ORDERED | UNORDERED


@pytest.mark.parametrize("kind", ORDERED)
def test_a_shape_follows_the_order_of_the_labels(kind):
    random, order = np.random.default_rng(0), np.array([3, 0, 5, 1, 4, 2])
    values = np.einsum("i,j,k->ijk", random.random(5) + 1, random.random(4) + 1, np.arange(N) + 1.0)
    x = xr.DataArray(values, {"when": ORDERED[kind]}, ("sample", "item", "when"))[..., order]
    model = cpkit.parafac(x, 1, constraints={"when": "monotone"})
    loadings = model.factors["when"].values[:, 0]
    assert_allclose(loadings / loadings.max(), (order + 1) / N)
    early = cpkit.Unimodal(peak_range=(ORDERED[kind][0], ORDERED[kind][2]))
    loadings = (
        cpkit.parafac(x, 1, constraints={"when": [early, "nonneg"]}).factors["when"].values[:, 0]
    )
    assert loadings[order == 2] == pytest.approx(loadings.max())
    assert loadings[order == 5] == pytest.approx(loadings[order == 2])


def round_trip(model, tmp_path):
    model.save(tmp_path / "model.nc")
    return cpkit.load(tmp_path / "model.nc")


def described(labels):
    return [repr(int(label) if isinstance(label, np.integer) else label) for label in labels]


@pytest.mark.parametrize("kind", LABELS)
def test_labels_come_back_from_a_file(kind, tmp_path):
    x = labelled(n=N).drop_vars("batch").assign_coords(sample=LABELS[kind])
    x = x.assign_coords(note=("excitation", LABELS[kind]))
    model = cpkit.parafac(x, 1, preprocess=cpkit.Center(1))
    loaded = round_trip(model, tmp_path)
    for dim, name in (("sample", "sample"), ("excitation", "note")):
        ours, theirs = (list(pd.Series(m.factors[dim][name].data)) for m in (loaded, model))
        assert described(ours) == described(theirs)
    assert_allclose(loaded.residuals(x), model.residuals(x))
    assert xr.load_dataset(tmp_path / "model.nc")["factor_sample"].shape == (N, 1)


@pytest.mark.parametrize("kind", ["zoned", "period", "interval", "text and numbers", "tuples"])
def test_labels_are_drawn_and_name_slices(kind, tmp_path):
    x = labelled(n=N).drop_vars("batch")
    model = cpkit.parafac(x.assign_coords(sample=LABELS[kind], excitation=LABELS[kind]), 1)
    cpkit.plot.loadings(model).canvas.draw()
    cpkit.plot.outlier_map(model).figure.canvas.draw()
    plt.close("all")
    keys = list(LABELS[kind])[: 4 if kind == "text and numbers" else N][::-1][1:]
    slices = dict(zip(keys, planted_slices((7,), 0.05)[0], strict=False))
    model = quiet_fit(slices, 2, cpkit.parafac2, n_starts=1)
    assert list(round_trip(model, tmp_path).reconstruct()) == list(slices)


def test_dimensions_and_attributes_of_any_type_are_saved(tmp_path):
    x = xr.DataArray(labelled().values, dims=[7, ("a", 1), "b"], name=3)
    x.attrs = {"when": dt.date(2020, 1, 1), (1, 2): {np.int64(3): np.arange(2)}}
    model = cpkit.parafac(x, 2)
    fitted = round_trip(model, tmp_path).reconstruct()
    assert (fitted.dims, fitted.name) == (x.dims, 3)
    assert fitted.attrs == {"when": "2020-01-01", "(1, 2)": {"3": [0, 1]}}


def test_labels_of_an_unknown_type_are_saved_as_text(tmp_path):
    model = cpkit.parafac(labelled(n=3).assign_coords(sample=np.array([int, str, set])), 1)
    with warned_of("labels_stored_as_text"):
        loaded = round_trip(model, tmp_path)
    assert loaded.outliers["sample"].values.tolist() == [str(int), str(str), str(set)]


def pickled(result):
    return pickle.loads(pickle.dumps(result))


@pytest.mark.parametrize("clone", [pickled, copy.deepcopy])
def test_every_result_can_be_pickled_and_copied(clone):
    x = labelled()
    for choice in (cpkit.validate.scan_ranks(x, 2), cpkit.validate.tucker_hull(x, 2)):
        twin = clone(choice)
        assert (twin.rank, repr(twin)) == (choice.rank, repr(choice))
        xr.testing.assert_identical(twin.table, choice.table)
        assert_same_model(twin.model, choice.model)
    for model in (
        cpkit.parafac(x, 2, preprocess=cpkit.Center(0), keep_all=True),
        cpkit.parafac2(planted_slices((7,), 0.05)[0], 3, n_starts=1),
        cpkit.sca(planted_slices((7,), 0.05)[0], 3),
        cpkit.indscal(planted_distances(0.05)[0], 3),
        cpkit.mcr(x, x[:, 0, 0], 2, n_starts=1),
    ):
        assert_same_model(clone(model), model)
    assert cpkit.parafac(clone(cpkit.compress(x, 3)), 2).sse == pytest.approx(
        cpkit.parafac(x, 2).sse
    )
    centred, steps = cpkit.prepare(x, cpkit.Center(0))
    xr.testing.assert_allclose(clone(steps).apply(x), centred)
