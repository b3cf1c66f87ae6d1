import numpy as np
import xarray as xr
from numpy.testing import assert_allclose
from support import labelled, low_multilinear_rank, low_rank, planted_slices, refused

import cpkit
from cpkit import study, validate


def test_split_halves_are_two_plain_fits_compared():
    x = labelled(0.5)
    ours = validate.split_half(x, 2, split="alternating", n_splits=1)
    whole = cpkit.parafac(x, 2)
    odd, even = (cpkit.parafac(x[start::2], 2).match(whole) for start in (0, 1))
    for dim in ("emission", "excitation"):
        assert_allclose(
            ours.sel(mode=dim)[0], np.diag(cpkit.congruence(odd, even, mode=dim)), atol=1e-6
        )
    assert validate.split_half(x, 2, split="alternating", n_splits=9).sizes["split"] == 3


def test_groups_stay_whole():
    x = labelled().copy()
    x[1::2] = low_rank((12, 9, 6), 2, 0.05, seed=7)
    for split in ("batch", x["batch"][::-1], x["batch"].values):
        by_batch = validate.split_half(x, 2, split=split)
        assert by_batch.sizes["split"] == 1
        assert by_batch.min() < 0.7
    assert validate.split_half(labelled(), 2, split="batch").min() > 0.99


def test_a_surplus_component_does_not_come_back():
    least = validate.split_half(low_rank((40, 12, 12), 2, 0.3), 3).min(["split", "mode"])
    assert (least > 0.95).values.tolist() == [True, True, False]


def test_halves_of_the_other_models():
    slices = {f"b{k}": piece for k, piece in enumerate(planted_slices((8,), 0.02, 20)[0])}
    assert validate.split_half(slices, 3, model="parafac2", constraints={2: "nonneg"}).min() > 0.95
    assert validate.split_half(slices, 3, model="sca").min() > 0.99
    assert (
        validate.split_half(
            low_multilinear_rank((30, 9, 8), (4, 3, 2), 0.1), (4, 3, 2), model="tucker"
        ).min()
        > 0.99
    )


def test_the_jackknife_is_a_fit_without_each_sample():
    x = labelled(0.2, 12).copy()
    x[4] += 2 * low_rank((1, 9, 6), 1, seed=3)[0]
    result, whole = validate.jackknife(x, 2, tol=1e-12), cpkit.parafac(x, 2, tol=1e-12)
    assert result["influence"].idxmax() == "s4"
    dims, changes = ("emission", "excitation"), []
    for sample in x["sample"].values:
        refit = cpkit.parafac(x.drop_sel(sample=sample), 2, tol=1e-12)
        pairs = [(refit.factors[dim].values, whole.factors[dim].values) for dim in dims]
        cosines = [theirs.T @ ours for theirs, ours in pairs]
        order = max([0, 1], [1, 0], key=lambda o: abs(np.prod(cosines, axis=0))[o].trace())
        signs = [np.sign(table[order].diagonal()) for table in cosines]
        changes.append([a[:, order] * s - b for (a, b), s in zip(pairs, signs, strict=True)])
    assert_allclose(
        result["influence"], [sum((c**2).sum() for c in row) for row in changes], rtol=1e-3
    )
    spread = np.array([row[0] for row in changes])
    assert_allclose(
        result["standard_error_emission"],
        np.sqrt(11 / 12 * ((spread - spread.mean(0)) ** 2).sum(0)),
        rtol=1e-3,
    )


def test_a_robust_fits_outliers_stay_out_of_the_resamples():
    data = study.contaminate(study.generate((30, 8, 8), 2), "bad_leverage", 0.1)
    influence = validate.jackknife(data["x"], 2, robust=True)["influence"]
    assert influence[data["planted"] != "regular"].isnull().all()
    assert influence.count() > 20


def test_bootstrap_intervals_cover_the_true_loadings():
    covered = []
    for seed in range(12):
        data = study.generate((40, 10, 10), 2, seed=seed)
        found = validate.bootstrap(data["x"], 2, n_resamples=100, level=0.9)
        true = data["factor_mode_1"].values
        cosines = found["loading_mode_1"].values.T @ true
        order = np.abs(cosines).argmax(axis=1)
        true = true[:, order] * np.sign(cosines[[0, 1], order])
        covered.append((found["low_mode_1"] <= true) & (true <= found["high_mode_1"]))
    assert 0.83 < np.mean(covered) < 0.97


def test_resampling_repeats_and_takes_any_order_of_modes():
    x = labelled(0.2)
    first = validate.bootstrap(x, 2, n_resamples=10, tol=1e-12)
    turned = validate.bootstrap(x.T, 2, n_resamples=10, tol=1e-12, sample_mode="sample")
    xr.testing.assert_allclose(first, turned, atol=1e-5)
    assert not first.equals(validate.bootstrap(x, 2, n_resamples=10, tol=1e-12, seed=1))


def test_resamples_that_cannot_be_fitted_are_not_passed_over():
    x = labelled().copy()
    x[1:, 0] = np.nan
    with refused("resamples_failed"):
        validate.bootstrap(x, 2, n_resamples=40)
