"""The Poisson loss, against plain NumPy and SciPy."""

import numpy as np
import pytest
import workloads
import xarray as xr
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.sparse import coo_array
from scipy.special import xlogy
from support import refused, warned_of

import cpkit
from cpkit.algebra.counts import Counts
from cpkit.algebra.dense import pack
from cpkit.validate.evidence import STABLE_HALVES


def drawn(shape=(20, 12, 10), rank=3, mean=1.0, gaps=0.0, seed=0):
    random = np.random.default_rng(seed)
    factors = [random.gamma(0.7, 1, (n, rank)) for n in shape]
    rates = cpkit.khatri_rao(factors).sum(axis=1).reshape(shape)
    factors[0] *= mean / rates.mean()
    counts = random.poisson(rates * mean / rates.mean()).astype(float)
    return np.where(random.random(shape) < gaps, np.nan, counts), factors


def deviances(x, rates):
    return 2 * (xlogy(x, x / np.maximum(rates, 1e-300)) - x + rates)


def plain_optimum(x, factors):
    """Lee and Seung's update, one mode at a time."""
    seen, factors = ~np.isnan(x), [f.copy() for f in factors]
    for mode in list(range(x.ndim)) * 4000:
        design = cpkit.khatri_rao(factors[:mode] + factors[mode + 1 :])
        counts, known = (
            np.moveaxis(a, mode, 0).reshape(x.shape[mode], -1) for a in (np.nan_to_num(x), seen)
        )
        factors[mode] *= (counts / (factors[mode] @ design.T + 1e-300)) @ design / (known @ design)
    return np.nansum(deviances(x, cpkit.khatri_rao(factors).sum(axis=1).reshape(x.shape)))


@pytest.mark.parametrize(
    ("shape", "gaps", "container"),
    [
        ((20, 12, 10), 0, np.asarray),
        ((20, 12, 10), 0.2, coo_array),
        ((9, 6, 5, 7), 0.1, np.asarray),
    ],
)
def test_the_deviance_and_its_optimum(shape, gaps, container):
    x, factors = drawn(shape, gaps=gaps)
    model = cpkit.parafac(container(x), 3, loss="poisson")
    assert_allclose(model.deviance, np.nansum(deviances(x, model.reconstruct().values)))
    assert_allclose(model.deviance, plain_optimum(x, factors), rtol=1e-5)
    null = np.nansum(deviances(x, np.nanmean(x)))
    assert_allclose(model.fit_percent, 100 * (1 - model.deviance / null))
    assert_allclose(np.nansum(model.residuals(x) ** 2), model.deviance)
    assert (np.diff(model.history["sse"][model.history["stage"] == "momentum"]) <= 0).all()


def test_one_component_is_the_table_of_independence():
    x = drawn()[0]
    margins = np.einsum("i,j,k->ijk", x.sum((1, 2)), x.sum((0, 2)), x.sum((0, 1))) / x.sum() ** 2
    assert_allclose(cpkit.parafac(x, 1, loss="poisson").reconstruct(), margins, atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_one_start_finds_components_that_differ_tenfold_in_size(seed):
    data = workloads.event_counts((200, 200, 60), events=30_000, seed=seed)
    x = coo_array((data["counts"], data["coords"].T), data["shape"])
    model = cpkit.parafac(x, 10, loss="poisson", n_starts=1)
    pairs = zip(data["factors"], model.factors.values(), strict=True)
    agreement = np.prod([cpkit.congruence(true, own.values) for true, own in pairs], axis=0)
    assert agreement.max(axis=1).min() > 0.9


@pytest.mark.parametrize("sample_mode", [0, 2])
def test_scores_of_new_samples_are_the_likeliest(sample_mode):
    x = drawn(gaps=0.1)[0]
    x[0] = 0
    given = np.moveaxis(x, 0, sample_mode)
    model = cpkit.parafac(given, 3, loss="poisson", sample_mode=sample_mode)
    own = model.project(given)
    assert_allclose(own["scores"], model.factors[sample_mode], atol=1e-6)
    xr.testing.assert_allclose(own["p_value"], model.outliers["p_value"], atol=1e-4)
    design = cpkit.khatri_rao(
        [f.values for m, f in enumerate(model.factors.values()) if m != sample_mode]
    )
    new = np.random.default_rng(1).poisson(design @ [5, 0, 9]).astype(float)
    best = minimize(
        lambda a: deviances(new, design @ a).sum(),
        np.ones(3),
        bounds=[(1e-12, None)] * 3,
        tol=1e-14,
    )
    assert_allclose(model.project(new.reshape(12, 10))["scores"][0], best.x, atol=1e-3)
    turned = model.reorder([2, 3, 1]).rescale(1, 3.0).reflect(sample_mode, 1)
    assert_allclose(turned.project(given)["scores"], turned.factors[sample_mode], atol=1e-6)


@pytest.mark.parametrize(
    ("shape", "mean", "gaps"),
    [((5, 12, 10), 3, 0.3), ((5, 150, 90), 0.02, 0), ((5, 80, 70), 30, 0.3)],
)
def test_the_expected_deviance_is_the_mean_of_simulations(shape, mean, gaps):
    x, factors = drawn(shape, mean=mean, gaps=gaps)
    rates = cpkit.khatri_rao(factors).sum(axis=1).reshape(shape) + 0 * x
    again = np.random.default_rng(2).poisson(np.nan_to_num(rates), (100, *shape))
    simulated = np.nansum(deviances(again, rates), axis=(2, 3)).mean(axis=0)
    assert_allclose(Counts.of(x).expected_deviances(pack(factors), 0), simulated, rtol=0.06)


def test_a_sample_with_misplaced_counts_stands_out_and_a_large_one_does_not():
    x, factors = drawn((60, 15, 12))
    random = np.random.default_rng(3)
    x[7] = random.permutation(x[x.sum(axis=(1, 2)).argmax()].ravel()).reshape(15, 12)
    x[9] = random.poisson(20 * np.einsum("r,jr,kr->jk", factors[0][9], *factors[1:]))
    assert np.flatnonzero(cpkit.parafac(x, 3, loss="poisson").outliers["stands_out"]).tolist() == [
        7
    ]


@pytest.mark.parametrize("mean", [0.1, 1])
def test_the_scan_chooses_by_held_out_deviance(mean):
    choice = cpkit.validate.scan_ranks(
        drawn((40, 30, 20), mean=mean)[0], 4, loss="poisson", n_starts=2
    )
    assert choice.rank == 3 == choice.table["held_out_error"].idxmin()
    halves = choice.table["split_half"].sel(rank=[3, 4]).values
    assert halves[0] > 0.8 and halves[1] < min(halves[0], STABLE_HALVES)
    assert choice.notices[0].values["are_counts"]


def test_resampling_works():
    x = drawn(mean=3)[0]
    intervals = cpkit.validate.bootstrap(x, 3, n_resamples=20, loss="poisson", n_starts=1)
    assert (intervals["high_dim_1"] - intervals["low_dim_1"]).max() < 0.3


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"robust": True}, "not_with_poisson"),
        ({"penalty": cpkit.Ridge()}, "not_with_poisson"),
        ({"preprocess": cpkit.Scale(0)}, "not_with_poisson"),
        ({"constraints": {1: "unimodal"}}, "constraint_with_poisson"),
        ({"solver": "als"}, "solver_lacks_support"),
    ],
)
def test_what_the_loss_cannot_take_is_refused(options, code):
    with refused(code):
        cpkit.parafac(drawn()[0], 2, loss="poisson", **options)


def test_values_that_are_no_counts():
    x = drawn()[0]
    model = cpkit.parafac(x, 2, loss="poisson", n_starts=1)
    for work in (model.project, lambda own: cpkit.parafac(own, 2, loss="poisson")):
        with refused("negative_counts"):
            work(x - 1)
    with warned_of("counts_not_whole"):
        scaled = cpkit.parafac(x / 1000, 2, loss="poisson", n_starts=1)
    assert_allclose(scaled.fit_percent, model.fit_percent, rtol=1e-6)
    with refused("no_core_for_counts"):
        model.core_consistency(x)
