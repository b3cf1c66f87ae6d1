import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist
from scipy.stats import iqr, median_abs_deviation, trim_mean
from support import compositions, dataset, labelled, refused, unfold

import cpkit
from cpkit import Center, Clr, Ilr, Scale, prepare

MEASURES = {
    "norm": np.linalg.norm,
    "rms": lambda v: np.sqrt(np.mean(v**2)),
    "sd": lambda v: np.std(v, ddof=1),
    "mad": lambda v: median_abs_deviation(v, scale="normal"),
    iqr: iqr,
}


@pytest.mark.parametrize("mode", range(3))
@pytest.mark.parametrize("by", MEASURES)
def test_every_slab_gets_the_target_size(by, mode):
    z, _ = prepare(labelled() + 2, Scale(mode, by, to=3))
    assert_allclose([MEASURES[by](slab) for slab in unfold(z.values, mode)], 3)


def test_the_whole_tensor_gets_the_target_size():
    assert np.linalg.norm(prepare(labelled(), Scale(None, to=5))[0]) == pytest.approx(5)


# What robustbase multiplies the order statistic by.
@pytest.mark.parametrize(
    ("n", "factor"),
    [(2, 0.88622687), (5, 1.87297635), (12, 1.68084321), (13, 2.00233997), (100, 2.14004633)],
)
def test_qn_is_a_quartile_of_the_gaps(n, factor):
    values = np.random.default_rng(n).standard_normal((n, 1)) + 1e3
    gap = np.sort(pdist(values))[(n // 2 + 1) * (n // 2) // 2 - 1]
    assert prepare(values, Scale(1, "qn"))[1].statistics[0].item() == pytest.approx(
        gap * factor, 1e-5
    )


@pytest.mark.parametrize(
    ("by", "size"), [("mad", 0.53017776), ("qn", 0.50893160), ("sd", 0.50868645)]
)
def test_the_scales_of_rrcov3way(by, size):
    assert prepare(dataset("elind"), Scale(1, by))[1].statistics[0][0] == pytest.approx(size, 1e-5)


@pytest.mark.parametrize("by", ["mean", "median", lambda v: trim_mean(v, 0.2)])
def test_centring_across_modes_goes_one_after_another(by):
    x, center = labelled(), {"mean": np.mean, "median": np.median}.get(by, by)
    expected = x.values - np.apply_along_axis(center, 0, x.values)
    expected -= np.apply_along_axis(center, 2, expected)[..., None]
    z, fitted = prepare(x, Center(("sample", "excitation"), by))
    assert_allclose(z, expected, atol=1e-14)
    assert [s.dims for s in fitted.statistics] == [x.dims[1:], x.dims[:2]]


@pytest.mark.parametrize("by", [*MEASURES, "qn"])
@pytest.mark.parametrize("first", [[], [Center(0)], [Center((0, 2))]])
@pytest.mark.parametrize("level", [0.0, 0.1, 1e9 / 3])
def test_a_constant_slab_stays_constant(by, first, level):
    x = labelled(n=37)
    x[:, 4] = level
    if len(first) and first[0].mode == (0, 2):
        x[:, 4] += level * (np.sqrt(np.arange(37))[:, None] + np.arange(6) / 7)
    z, fitted = prepare(x, [*first, Scale(1, by)])
    assert np.isfinite(z).all()
    assert np.ptp(z[:, 4].values) <= 1e-14 * level
    assert_allclose(fitted.invert(z), x, atol=1e-12)


def test_rounding_error_in_log_ratios_is_not_scaled_up():
    x = np.arange(1.0, 6)[:, None] * np.random.default_rng(0).random((20, 1, 4))
    assert abs(prepare(x, [Clr(1), Center(0), Scale(1)])[0]).max() < 1e-14


@pytest.mark.parametrize("by", ["mad", "qn"])
def test_robust_scales_survive_ties_and_a_huge_outlier(by):
    x = labelled()
    x[:20, 0], x[0, 1, 0] = 0.0, 1e30
    scales = prepare(x * 1e-3, Scale(1, by))[1].statistics[0]
    assert ((scales > 1e-6) & (scales < 1e-2)).all()


@pytest.mark.parametrize("fit", [cpkit.parafac, cpkit.tucker])
@pytest.mark.parametrize("robust", [False, True])
def test_a_model_is_that_of_the_prepared_data(fit, robust):
    x, steps = labelled() + 5, [Center(0), Scale("emission", "sd")]
    original, z = x.copy(), prepare(x, steps)[0]
    model, plain = fit(x, 2, preprocess=steps, robust=robust), fit(z, 2, robust=robust)
    xr.testing.assert_identical(x, original)
    xr.testing.assert_identical(model.outliers, plain.outliers)
    xr.testing.assert_allclose(model.residuals(x[::-1]), z - model.reconstruct())
    assert abs(model.reconstruct(original=True) - x).max() < 1
    assert model.reconstruct(original=True).attrs == x.attrs != model.reconstruct().attrs
    packed = fit(cpkit.compress(x, 4), 2, preprocess=steps, robust=robust)
    assert packed.sse == pytest.approx(model.sse)


@pytest.mark.parametrize(
    "steps",
    [[Center(0), Scale(1)], [Center(1, "median"), Scale(0), Center(0)], [Ilr(1), Scale(2, "qn")]],
)
def test_one_sample_is_treated_as_it_was_among_the_others(steps):
    x = compositions()
    model = cpkit.parafac(x, 1, preprocess=steps)
    alone = model.project(x[5, ::-1].T)
    assert_allclose(alone["scores"][0], model.factors[0][5])
    assert_allclose(alone["residual_distance"], model.outliers["residual_distance"][5])
    some = x[[7, 2]]
    assert_allclose(model.preprocessing.invert(model.preprocessing.apply(some)), some)


def test_inverting_unknown_samples_needs_no_statistic_of_theirs():
    x = labelled()
    fitted = prepare(x[:20], [Center(0), Scale(1)])[1]
    xr.testing.assert_allclose(fitted.invert(fitted.apply(x[20:])), x[20:])
    fitted = prepare(x[:20], Scale(0))[1]
    with refused("labels_lacking: statistic for each sample"):
        fitted.invert(fitted.apply(x[20:]))


def test_a_stored_function_is_missed_only_when_a_new_sample_needs_it(tmp_path):
    x = labelled()
    for mode in (1, 0):
        model = cpkit.parafac(x, 2, preprocess=Scale(mode, iqr))
        model.save(tmp_path / "model.nc")
        loaded = cpkit.load(tmp_path / "model.nc")
        assert_array_equal(loaded.residuals(x), model.residuals(x))
        if mode == 1:
            xr.testing.assert_allclose(loaded.project(x), model.project(x))
    with refused("function_not_stored"):
        loaded.project(x)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        (lambda: Scale(1, "std"), "unknown: Did you mean 'sd'"),
        (lambda: Center(0, by=3), "unknown: Unknown centring measure"),
        (lambda: Scale(1, to=0), "out_of_range: to must be"),
        (lambda: Scale("emision"), "unknown: Did you mean 'emission'"),
        (lambda: Scale(1, lambda v: np.nan), "function_not_finite"),
        (lambda: Scale(1, lambda v: v), "function_not_finite"),
        (lambda: Scale(1, lambda v: -1), "bad_scale_function"),
        (lambda: [Center], "bad_step"),
        (lambda: "center", "bad_step"),
    ],
)
def test_bad_steps_are_named(steps, message):
    with refused(message):
        cpkit.parafac(labelled(), 2, preprocess=steps())


def test_data_that_centring_removes_are_named():
    with refused("all_zeros: after preprocessing is all zeros"):
        cpkit.parafac(np.full((7, 4, 3), 0.1), 1, preprocess=Center(0))
