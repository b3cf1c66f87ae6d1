from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from numpy.linalg import norm
from numpy.testing import assert_allclose
from support import outer_sum, refused

import cpkit
from cpkit.study import contaminate, generate, score, timed_fit
from cpkit.study.measures import accuracy
from cpkit.study.simulation import true_factors


@pytest.mark.parametrize("shape", [(20, 6, 5), (8, 5, 4, 6)])
@pytest.mark.parametrize("congruence", [0, 0.9, -0.2])
def test_loadings_have_the_congruence_asked_for(shape, congruence):
    for factor in true_factors(generate(shape, 3, congruence=congruence)):
        assert_allclose(factor.T @ factor, np.where(np.eye(3), 1, congruence), atol=1e-12)
        assert (factor[:, 0] > 0).all()


@pytest.mark.parametrize(("scaling", "axis"), [("fibre", 0), ("array", None)])
@pytest.mark.parametrize("kind", ["homoscedastic", "heteroscedastic"])
def test_noise_has_its_share_and_its_kind(scaling, axis, kind):
    levels = {"homoscedastic": 0, "heteroscedastic": 0, kind: 0.2}
    data = generate((400, 6, 5), 3, noise_scaling=scaling, **levels)
    pure = outer_sum(true_factors(data))
    noise = data["x"].values - pure
    assert_allclose(norm(noise, axis=axis) / norm(pure, axis=axis), 0.5)
    link = np.corrcoef(np.abs(noise[:, 0, 0]), np.abs(pure[:, 0, 0]))[0, 1]
    assert link > 0.3 if kind == "heteroscedastic" else abs(link) < 0.15


@pytest.mark.parametrize(
    ("kind", "times", "plus"),
    [("good_leverage", 10, 0), ("bad_leverage", 10, 0.1), ("residual", 1, 0.1)],
)
def test_outliers_change_the_signal_and_not_the_noise(kind, times, plus):
    clean = generate((30, 6, 5, 4), 2)
    before = clean.copy(deep=True)
    data = contaminate(clean, kind, 0.2)
    xr.testing.assert_identical(clean, before)
    chosen = (data["planted"] == kind).values[:, None, None, None]
    assert chosen.sum() == 6
    pure = outer_sum(true_factors(clean))
    noise = clean["x"].values - pure
    assert_allclose(data["x"], np.where(chosen, times * pure + plus, pure) + noise, atol=1e-15)
    assert_allclose(outer_sum(true_factors(data)), np.where(chosen, times * pure, pure))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: generate((10, 5), 2), "bad_simulation_shape"),
        (lambda: generate((10, 5, 2), 3), "not_a_whole_number: At rank 3"),
        (lambda: generate((5, 5, 5), 2, congruence=1), "out_of_range: congruence"),
        (lambda: generate((5, 5, 5), 2, homoscedastic=20), "out_of_range: homoscedastic"),
        (lambda: generate((5, 5, 5), 2, noise_scaling="fiber"), "unknown: Did you mean 'fibre'"),
        (
            lambda: contaminate(generate((5, 5, 5), 2), "bad leverage", 0.2),
            "unknown: 'bad_leverage'",
        ),
        (lambda: contaminate(generate((5, 5, 5), 2), "residual", 0.99), "too_many_outliers"),
        (lambda: contaminate(generate((5, 5, 5), 2)["x"], "residual", 0.2), "not_a_simulation"),
    ],
)
def test_bad_settings_are_named(call, message):
    with refused(message):
        call()


def as_model(data, matrices):
    modes = zip(data["x"].dims, matrices, strict=True)
    factors = {dim: xr.DataArray(matrix, dims=(dim, "component")) for dim, matrix in modes}
    kinds = data["planted"].values.copy()
    kinds[np.flatnonzero(kinds != "regular")[:2]] = ["regular", "residual"]
    kinds[np.flatnonzero(data["planted"] == "regular")[0]] = "residual"
    distances = ("sample", np.where(data["planted"] == "regular", 3.0, 99.0))
    outliers = xr.Dataset({"kind": ("sample", kinds), "residual_distance": distances})
    return SimpleNamespace(factors=factors, outliers=outliers)


def test_measures_ignore_order_sign_scale_and_the_outliers_scores():
    data = contaminate(generate((20, 6, 5), 3), "bad_leverage", 0.2)
    a, b, c = (m[:, [2, 0, 1]] for m in true_factors(data))
    a[data["planted"] != "regular"] = 1e3
    measures = accuracy(as_model(data, [a * [-2, 1, 1], b * [-0.5, 1, 4], c * [1, 1, 0.25]]), data)
    expected = {"mse": 9, "factor_congruence": 1, "detected": 3 / 4, "right_kind": 2 / 4}
    expected |= {"false_alarms": 1 / 16, "fault_recovery": 0, "loading_mse": 0, "signal_error": 0}
    expected |= {"angle_1": 0, "angle_2": 0, "factor_match_score": 1, "completion_score": np.nan}
    assert measures == pytest.approx(expected, abs=1e-12, nan_ok=True)


@pytest.mark.parametrize(("angle", "fault"), [(0.3, 0), (0.33, 1)])
def test_a_loading_turned_by_a_known_angle(angle, fault):
    data = contaminate(generate((20, 6, 5), 2, congruence=0), "bad_leverage", 0.2)
    a, b, c = (m.copy() for m in true_factors(data))
    b[:, 0] = np.cos(angle) * b[:, 0] + np.sin(angle) * np.linalg.svd(b)[0][:, -1]
    surplus = [np.column_stack([np.full(len(m), 0.01), m]) for m in (a, b, c)]
    measures = accuracy(as_model(data, surplus), data)
    assert measures["angle_1"] == pytest.approx(angle)
    assert measures["factor_congruence"] == pytest.approx(np.cos(angle))
    assert measures["fault_recovery"] == fault
    size = norm(a[data["planted"] == "regular", 0]) ** (2 / 3)
    assert measures["loading_mse"] == pytest.approx(size * (2 - 2 * np.cos(angle)) / 12 / 3)


def test_too_few_components_is_a_fault():
    data = generate((20, 6, 5), 3)
    model, seconds = timed_fit(data["x"], 2)
    measures = score(model, data)
    assert (measures["fault_recovery"], measures["angle_1"]) == (1, np.pi / 2)
    assert measures["mse"] == pytest.approx(model.sse / 20)
    assert measures["n_iter"] == model.n_iter
    assert np.isnan(measures["detected"])
    assert seconds >= 0
    with refused("not_this_simulation"):
        score(model, generate((21, 6, 5), 3))


def test_gaps_and_bad_cells_change_only_their_share_of_the_cells():
    whole, gappy = (generate((20, 10, 5), 2, missing=share, seed=4) for share in (0, 0.2))
    observed = gappy["x"].notnull()
    assert observed.sum() == 800
    xr.testing.assert_equal(gappy["x"], whole["x"].where(observed))
    data = contaminate(gappy, "bad_cells", 0.1)
    assert data["planted_cells"].sum() == 80
    spike = 10 * np.sqrt(np.nanmean(gappy["x"] ** 2))
    assert_allclose(data["x"], gappy["x"] + spike * data["planted_cells"])
    assert set(data["planted"].values) == {"regular"}


def test_a_simulated_tucker_tensor_has_its_rank_in_every_mode():
    data = generate((9, 8, 7), 3, model="tucker", homoscedastic=0, heteroscedastic=0)
    expected = np.einsum("pqr,ip,jq,kr->ijk", data["core"], *true_factors(data))
    assert_allclose(data["x"], expected, atol=1e-14)
    assert np.linalg.matrix_rank(data["x"].values.reshape(9, -1)) == 3


def test_simulated_parafac2_profiles_differ_and_share_their_cross_product():
    data = generate((9, 8, 7), 2, model="parafac2", homoscedastic=0, heteroscedastic=0)
    (a, _, c), b = true_factors(data), data["profiles"].values
    assert_allclose(data["x"], np.einsum("ir,ijr,kr->ijk", a, b, c), atol=1e-14)
    assert_allclose(b.transpose(0, 2, 1) @ b, [[[1, 0.5], [0.5, 1]]] * 9)
    assert b.std(axis=0).min() > 0.01


def test_the_signal_error_is_that_of_the_fitted_values():
    data = generate((20, 6, 5), 2, missing=0.1)
    model, pure = cpkit.parafac(data["x"], 2), outer_sum(true_factors(data))
    expected = norm(model.reconstruct().values - pure) / norm(pure)
    assert score(model, data)["signal_error"] == pytest.approx(expected)


@pytest.mark.parametrize(("shape", "rank"), [((20, 6, 5), 2), ((20, 6, 5), 4), ((10, 5, 4, 3), 4)])
def test_the_signal_error_is_that_of_the_regular_samples_at_any_rank(shape, rank):
    data = contaminate(generate(shape, 3), "bad_leverage", 0.2)
    model, regular = cpkit.parafac(data["x"], rank, n_starts=1), data["planted"].values == "regular"
    pure = outer_sum(true_factors(data))[regular]
    expected = norm(model.reconstruct().values[regular] - pure) / norm(pure)
    assert score(model, data)["signal_error"] == pytest.approx(expected, rel=1e-9)


def test_the_effort_is_that_of_the_best_start():
    data = generate((12, 6, 5), 2)
    model = cpkit.parafac(data["x"], 4, solver="als", init="random", n_starts=6, max_iter=300)
    starts, measures = model.starts.to_dataframe().query("best").iloc[0], score(model, data)
    assert not model.starts["best"][0]
    assert measures["swamps"] == starts["swamps"]
    assert measures["triple_cosine"] == starts["triple_cosine"]
