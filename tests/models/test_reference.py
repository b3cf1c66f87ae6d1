"""Published numbers, and the fits of the R package rrcov3way."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import dataset, quiet_fit, reference

import cpkit
from cpkit import Center, Ilr, Scale

RRCOV3WAY = reference("rrcov3way")
STEPS = {
    "none": [],
    "center across mode 0": [Center(0)],
    "median-center across mode 0": [Center(0, "median")],
    "center across modes 0 and 1": [Center((0, 1))],
    "scale mode 1 to unit sum of squares": [Scale(1)],
    "scale mode 1 to unit standard deviation": [Scale(1, "sd")],
    "ilr on mode 1": [Ilr(1)],
}


def fit_case(case, **options):
    fit = case["fit"]
    return quiet_fit(
        dataset(case["dataset"]),
        fit.get("rank") or fit["ranks"],
        getattr(cpkit, fit["model"]),
        preprocess=[step for words in case["prepare"].split("; ") for step in STEPS[words]],
        constraints={int(mode): words for mode, words in fit.get("constraints", {}).items()},
        robust=fit.get("robust") and cpkit.Robust(pca_rank=fit.get("pca_rank")),
        **options,
    )


@pytest.mark.parametrize("name", [name for name in RRCOV3WAY if "robust" not in name])
def test_classical_fits_of_rrcov3way(name):
    case = RRCOV3WAY[name]
    assert fit_case(case).sse <= case["sse"] * (1 + 1e-8)
    model = fit_case(case, solver="als", tol=1e-13, max_iter=50_000)
    assert model.sse == pytest.approx(case["sse"], rel=1e-7)
    assert model.fit_percent == pytest.approx(case["fit_percent"], rel=1e-7)
    for member, values in model.outliers.drop_vars(["kind", "p_value", "stands_out"]).items():
        assert_allclose(values, case[member], rtol=2e-3)


@pytest.mark.parametrize("name", [name for name in RRCOV3WAY if "robust" in name])
def test_robust_fits_of_rrcov3way_are_matched_or_beaten_on_the_trimmed_loss(name):
    case = RRCOV3WAY[name]
    ours = fit_case(case).outliers["residual_distance"]
    trimmed = [
        np.sort(np.square(d))[: round(0.75 * len(ours))].sum()
        for d in (ours, case["residual_distance"])
    ]
    # R's distances are good to four digits, and the final fit does not minimise this sum.
    assert trimmed[0] <= trimmed[1] * (1 + 1e-4)


@pytest.mark.parametrize("name", [name for name in RRCOV3WAY if name != "amino_parafac"])
def test_the_default_robust_fit_gives_the_same_flags_for_ten_seeds(name):
    case = RRCOV3WAY[name]
    case = case | {"fit": case["fit"] | {"robust": True, "pca_rank": None}}
    assert (
        len({tuple(fit_case(case, seed=seed).outliers["kind"].values) for seed in range(10)}) == 1
    )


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
