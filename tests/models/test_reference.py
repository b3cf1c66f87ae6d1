"""Published numbers, and the fits of the R packages."""

import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support import TESTS, dataset, quiet_fit

import cpkit

RRCOV3WAY = json.loads((TESTS / "reference/rrcov3way.json").read_text())
MULTIWAY = json.loads((TESTS / "reference/multiway.json").read_text())


def prepared(case):
    x, steps = dataset(case["dataset"]).values, case["prepare"]
    if "ilr" in steps:
        logs, i = np.log(x), np.arange(1, x.shape[1])[:, None]
        x = np.sqrt(i / (i + 1)) * (logs.cumsum(axis=1)[:, :-1] / i - logs[:, 1:])
    if "center" in steps:
        x = x - (np.median if "median" in steps else np.mean)(x, axis=0)
    return x / np.sqrt((x**2).sum(axis=(0, 2), keepdims=True)) if "scale" in steps else x


@pytest.mark.parametrize("name", [name for name in RRCOV3WAY if "robust" not in name])
def test_classical_fits_of_rrcov3way(name):
    case = RRCOV3WAY[name]
    x, rank = prepared(case), case["fit"]["rank"]
    assert quiet_fit(x, rank).sse <= case["sse"] * (1 + 1e-8)
    model = quiet_fit(x, rank, solver="als", tol=1e-13, max_iter=50_000)
    assert model.sse == pytest.approx(case["sse"], rel=1e-7)
    for member, values in model.outliers.drop_vars("kind").items():
        assert_allclose(values, case[member], rtol=2e-3)


@pytest.mark.parametrize("name", [name for name in RRCOV3WAY if "robust" in name])
def test_robust_fits_of_rrcov3way_are_matched_or_beaten_on_the_trimmed_loss(name):
    case = RRCOV3WAY[name]
    x = prepared(case)
    robust = cpkit.Robust(pca_rank=case["fit"].get("pca_rank"))
    ours = quiet_fit(x, case["fit"]["rank"], robust=robust).outliers["residual_distance"]
    trimmed = [
        np.sort(np.square(d))[: round(0.75 * len(x))].sum()
        for d in (ours, case["residual_distance"])
    ]
    # R's distances are good to four digits, and the final fit does not minimise this sum.
    assert trimmed[0] <= trimmed[1] * (1 + 1e-4)


@pytest.mark.parametrize("solver", ["als", "int2", "auto"])
@pytest.mark.parametrize(("rank", "percent"), [(4, 98.73), (5, 98.87)])
def test_dorrit_as_in_todorov_et_al(solver, rank, percent):
    model = cpkit.parafac(dataset("dorrit"), rank, solver=solver, robust=True)
    case = RRCOV3WAY["dorrit_parafac_robust" + "_5" * (rank == 5)]
    assert round(model.fit_percent, 2) == percent
    assert model.sse == pytest.approx(case["sse"], rel=1e-6)
    assert (model.outliers["kind"].sel(sample=["QAB", "QAC", "QAE"]) == "bad_leverage").all()
    for member in ("residual_distance", "residual_cutoff", "score_cutoff"):
        assert_allclose(model.outliers[member], case[member], rtol=1e-3)


@pytest.mark.parametrize(("rank", "iterations"), [(4, 216), (5, 297)])
def test_r_als_takes_the_iterations_of_table_9(rank, iterations):
    assert cpkit.parafac(dataset("dorrit"), rank, solver="als", robust=True).n_iter == iterations


@pytest.mark.parametrize("name", [name for name in MULTIWAY if name != "alcohol"])
def test_fits_of_multiway(name):
    case = MULTIWAY[name]
    with np.load(TESTS / "reference/multiway_inputs.npz") as inputs:
        model = cpkit.parafac(inputs[case["input"]], case["fit"]["rank"])
    assert model.sse == pytest.approx(case["sse"], rel=1e-8)
    assert model.fit_percent == pytest.approx(100 * case["r_squared"])


def test_the_alcohol_example_of_multiway():
    table = dataset("us_alcohol")
    adults = table.sel(variable="pop21", drop=True)
    x = (table.sel(variable=["beverage", "ethanol"]) / adults).stack(measure=["type", "variable"])
    x = x - x.mean("year")
    x = x / xr.ufuncs.sqrt((x**2).mean(["year", "state"]))
    case = MULTIWAY["alcohol"]
    assert float((x**2).sum()) == pytest.approx(case["sse"] / (1 - case["r_squared"]))
    assert quiet_fit(x, 3).sse <= case["sse"]


@pytest.mark.parametrize(("method", "printed"), [("tucker3", 5.4e-3), ("tucker1", 64.8e-3)])
def test_sugar_loses_what_bro_and_andersson_print(method, printed):
    x = dataset("sugar").sel(emission=slice(375, 560))
    small = cpkit.parafac(cpkit.compress(x, 3, method=method), 3, solver="als", tol=1e-10)
    # Their "percent" is per mille, and they dropped three samples without saying which.
    assert 10 * (cpkit.parafac(x, 3).fit_percent - small.fit_percent) == pytest.approx(
        printed, rel=0.05
    )


@pytest.mark.parametrize(
    ("solver", "iterations", "sse"), [("atld", 7, 3149923.781), ("int2", 69, 1445109.864)]
)
def test_amino_takes_the_same_path_as_in_rrcov3way(solver, iterations, sse):
    model = cpkit.parafac(dataset("amino"), 3, solver=solver)
    assert (model.n_iter, model.sse) == (iterations, pytest.approx(sse, rel=1e-9))
