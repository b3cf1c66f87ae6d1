"""N-PLS, regressions with gaps, and their cross-validation."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support import TESTS, assert_same_model, refused, warned_of

import cpkit
from cpkit import Center, DegeneracyWarning
from cpkit.validate import cross_validate

CENTRED = {"preprocess": Center(0), "preprocess_y": Center(0)}


def planted(shape=(7, 6), n=30, noise=0.1, seed=0):
    random = np.random.default_rng(seed)
    matrices = [random.standard_normal((length, 3)) for length in (n, *shape)]
    x = np.einsum(
        *(i for mode, m in enumerate(matrices) for i in (m, [mode, 9])), range(len(matrices))
    )
    y = 5 + matrices[0] @ [[1, 0], [2, 1], [-1, 2]] + noise * random.standard_normal((n, 2))
    return 3 + x + noise * random.standard_normal(x.shape), y


def as_published(x, y, new, rank):
    """Bro's algorithm, with its deflation of x and its iteration over the responses."""
    x, new, rest = x - x.mean(axis=0), new - x.mean(axis=0), (centred := y - y.mean(axis=0))
    scores, of_new = [], []
    for _ in range(rank):
        u = np.linalg.svd(rest)[0][:, 0]
        for _ in range(300):
            left, _, right = np.linalg.svd(np.tensordot(u, x, 1))
            weights = np.outer(left[:, 0], right[0])
            u = rest @ (rest.T @ (t := np.tensordot(x, weights, 2)))
            u /= np.linalg.norm(u)
        scores.append(t), of_new.append(np.tensordot(new, weights, 2))
        x, new = x - np.multiply.outer(t, weights), new - np.multiply.outer(of_new[-1], weights)
        slopes = np.linalg.lstsq(np.transpose(scores), centred)[0]
        rest = centred - np.transpose(scores) @ slopes
    return np.transpose(of_new) @ slopes + y.mean(axis=0), (x**2).sum()


@pytest.mark.parametrize("responses", [1, 2])
def test_against_the_published_algorithm(responses):
    x, y = planted()
    model = cpkit.npls(x[:24], y[:24, :responses], 4)
    for rank in (2, 4):
        expected, sse = as_published(x[:24], y[:24, :responses], x[24:], rank)
        assert_allclose(model.predict(x[24:], rank=rank), expected, rtol=1e-6)
    assert model.sse == pytest.approx(sse)
    assert_allclose(model.project(x[:24])["scores"], model.factors["dim_0"], atol=1e-10)


def test_four_modes_with_the_samples_in_any_and_a_file(tmp_path):
    x, y = planted((5, 4, 3), noise=0.01)
    model = cpkit.npls(np.moveaxis(x[:24], 0, 2), y[:24], 5)
    model.save(tmp_path / "m.nc")
    assert_same_model(loaded := cpkit.load(tmp_path / "m.nc"), model)
    assert_allclose(loaded.predict(np.moveaxis(x[24:], 0, 2)), y[24:], atol=0.1)


def test_stored_models_open_and_those_of_today_take_gaps():
    x, y = planted()
    stored = cpkit.load(TESTS / "formats/npls-1.nc")
    assert_allclose(stored.predict(x), cpkit.npls(x, y, 2).predict(), rtol=1e-6)
    x[:, 2, 3] = np.nan
    assert_allclose(cpkit.load(TESTS / "formats/mcr-4.nc").predict(x), y, atol=0.6)
    old = cpkit.load(TESTS / "formats/mcr-1.nc")
    with refused("missing_cells: took no gaps"):
        old.predict(old.reconstruct().where(lambda fit: fit < fit.max()))


@pytest.mark.parametrize("structure", [None, "parafac", "tucker"])
def test_gaps_hardly_change_the_predictions(structure):
    x, y = planted(n=70, noise=0.02)
    holed = np.where(np.random.default_rng(1).random(x.shape) < 0.2, np.nan, x)
    holed[:, [0, 1], [0, 1]] = np.nan
    if structure is None:
        model = cpkit.npls(holed[:60], y[:60], 5)
    else:
        model = cpkit.mcr(holed[:60], y[:60], 3, structure=structure, n_starts=2, **CENTRED)
        # The structure is fitted to the observed cells alone, so it predicts the others.
        assert_allclose(model.reconstruct(), x[:60] - x[:60].mean(axis=0), atol=0.8)
    assert model.sse == pytest.approx(np.nansum(model.residuals(holed[:60]) ** 2))
    assert_allclose(model.predict(holed[:60]), model.predict(), atol=1e-8)
    assert np.sqrt(np.mean((model.predict(holed[60:]) - y[60:]) ** 2)) < 0.1 * y.std(axis=0).min()


def test_with_gaps_and_alpha_1_the_loss_is_that_of_cp():
    x, y = planted(n=12)
    x[np.random.default_rng(1).random(x.shape) < 0.2] = x[:, 0, 0] = np.nan
    assert cpkit.mcr(x - 3, y, 3, alpha=1).sse == pytest.approx(cpkit.parafac(x - 3, 3).sse, 1e-4)


def test_mcr_says_when_it_interpolates():
    x, _ = planted(n=20, noise=1)
    with warned_of("interpolates", DegeneracyWarning):
        cpkit.mcr(x, np.random.default_rng(1).standard_normal(20), 4, **CENTRED)


def test_cross_validation_equals_a_loop_that_learns_the_preprocessing_anew():
    x, y = planted()
    steps, folds = [Center(0), cpkit.Scale(1)], np.repeat(list("abcde"), 6)
    found, predicted = cross_validate(x, y, 3, folds=folds, preprocess=steps), np.empty(y.shape)
    for out in (folds == name for name in "abcde"):
        predicted[out] = cpkit.npls(x[~out], y[~out], 2, preprocess=steps).predict(x[out])
    assert_allclose(found["rmse"].sel(rank=2), np.sqrt(((predicted - y) ** 2).mean(axis=0)))
    assert found["best_rank"] == 3 and found["has_skill"]


def test_replicates_fake_skill_unless_their_groups_stay_whole():
    random = np.random.default_rng(0)
    x = random.standard_normal((15, 12, 12)).repeat(3, axis=0)
    x = xr.DataArray(x + 0.05 * random.standard_normal(x.shape), dims=("s", "a", "b"))
    x, y = x.assign_coords(batch=("s", np.arange(45) // 3)), random.standard_normal(15).repeat(3)
    assert cross_validate(x, y, 4, folds=5)["has_skill"]
    with warned_of("no_skill", DegeneracyWarning):
        found = cross_validate(x, y, 4, folds=5, groups="batch")
    assert (np.ptp(found["fold"].values.reshape(15, 3), axis=1) == 0).all()


@pytest.mark.filterwarnings("ignore::cpkit.DegeneracyWarning")
def test_random_responses_seldom_show_skill():
    x, random = planted(noise=1)[0], np.random.default_rng(1)
    results = [cross_validate(x, random.standard_normal(30), 3, folds=5) for _ in range(20)]
    assert sum(result["has_skill"].item() for result in results) <= 1
    assert np.mean([result["q2"] for result in results]) < 0


def test_alpha_is_chosen_for_mcr():
    x, y = planted(n=20)
    options = {"model": "mcr", "folds": 4, "n_starts": 2, **CENTRED}
    found = cross_validate(x, y[:, 0], [1, 3], alpha=[0.5, 1], **options)
    assert found["rmse"].dims == ("rank", "alpha") and found["best_rank"] == 3
    assert found["best_alpha"] == found["rmse"].sel(rank=3).idxmin("alpha")
    assert_allclose(cross_validate(x, y[:, 0], [3], **options)["rmse"], found["rmse"][1:, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": [1] * 30}, "one_fold"),
        ({"folds": [1, 2]}, "other_length: has length 2"),
        ({"folds": "day"}, "unknown: Unknown label"),
        ({"folds": [0] * 28 + [1, 1]}, "fold_too_small: leaves 2 samples"),
        ({"alpha": 0.5}, "alpha_without_mcr"),
        ({"model": "parafac"}, "unknown: Unknown regression"),
    ],
)
def test_bad_options_are_named(options, message):
    with refused(message):
        cross_validate(*planted(), 3, **options)
