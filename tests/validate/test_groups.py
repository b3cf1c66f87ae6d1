"""The test of groups and N-PLS of classes, against SciPy and scikit-learn."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.metrics import balanced_accuracy_score, roc_auc_score
from support import refused, warned_of

import cpkit
from cpkit.validate import compare_groups, cross_validate


def tensor(scores, noise=0.01, seed=0):
    random = np.random.default_rng(seed)
    x = np.einsum("ir,jr,kr->ijk", scores, *random.normal(size=(2, 6, scores.shape[1])))
    x += noise * random.normal(size=x.shape)
    return xr.DataArray(x, {"sample": [f"s{n}" for n in range(len(x))]}, ("sample", "a", "b"))


def fitted(scores):
    return cpkit.parafac(tensor(scores), scores.shape[1], n_starts=1)


def test_one_component_agrees_with_the_analysis_of_variance():
    groups = np.repeat(["a", "b", "c"], 15)
    model = fitted(np.random.default_rng(0).normal(size=(45, 1)) + 0.5 * (groups == "b")[:, None])
    scores = model.factors["sample"].values[:, 0]
    tests = compare_groups(model, pd.Series(groups, model.inliers["sample"].values)[::-1])
    f, p = stats.f_oneway(*scores.reshape(3, 15))
    assert_allclose(tests["p_value"], p, atol=0.015)
    assert_allclose(tests["explained"], f / (f + 21))
    assert_allclose(tests["mean"].sel(group="b"), scores[15:30].mean())


def test_any_of_four_components_is_significant_in_a_twentieth_of_trials():
    random = np.random.default_rng(1)
    model = fitted(random.lognormal(size=(24, 4)))
    trials = [
        compare_groups(model, random.permutation(24) % 2, n_permutations=199, seed=n)
        for n in range(300)
    ]
    assert 0.02 < np.mean([t["p_value"].min() <= 0.05 for t in trials]) < 0.085
    assert np.mean([t["unadjusted_p_value"].min() <= 0.05 for t in trials]) > 0.12


def test_replicates_count_once():
    means = np.random.default_rng(2).normal(size=(12, 2)) + np.arange(12)[:, None] % 2 * 0.7
    bottles = np.repeat(np.arange(12), 5)
    model = fitted(means[bottles])
    once = compare_groups(fitted(means), np.arange(12) % 2)
    assert_allclose(
        compare_groups(model, bottles % 2, replicates=bottles)["p_value"],
        once["p_value"],
        atol=0.02,
    )
    assert compare_groups(model, bottles % 2)["p_value"].min() < once["p_value"].min() / 10


def test_subjects_in_both_groups_are_paired():
    random = np.random.default_rng(3)
    scores = 5 * random.normal(size=(20, 1)) + [0, 0.5] + random.normal(size=(20, 2))
    model = fitted(scores.reshape(-1, 1))
    tests = compare_groups(model, np.arange(40) % 2, replicates=np.arange(40) // 2)
    assert_allclose(tests["p_value"], stats.ttest_rel(*scores.T).pvalue, atol=0.02)


def test_groups_that_cannot_be_tested():
    x = tensor(np.random.default_rng(4).normal(size=(6, 1)))
    model = cpkit.parafac(x, 1)
    with warned_of("too_few_to_compare"):
        compare_groups(model, [0, 0, 0, 1, 1, 1])
    for groups in ([0] * 6, range(6)):
        with refused("groups_not_comparable"):
            compare_groups(model, list(groups))
    with refused("sample_without_label"):
        compare_groups(model, ["a", "a", "b", "b", "b", None])
    with refused("groups_need_a_model"):
        compare_groups(cpkit.npls(x, np.arange(6.0), 1, sample_mode=0), [0, 1] * 3)


def classes(names, gap=1.5):
    y = np.random.default_rng(5).choice(names, 60)
    scores = np.random.default_rng(6).normal(size=(60, 3))
    scores[:, : len(names)] += gap * (y[:, None] == names)
    return tensor(scores, 0.3), y


@pytest.mark.parametrize("names", [["ill", "well"], ["a", "b", "c"]])
def test_classes_are_a_regression_on_zeros_and_ones(names, tmp_path):
    x, y = classes(names)
    cpkit.npls(x, y, 3).save(tmp_path / "model.nc")
    model, plain = cpkit.load(tmp_path / "model.nc"), cpkit.npls(x, 1.0 * (y[:, None] == names), 3)
    assert_allclose(model.class_scores(x, rank=2), plain.predict(x, rank=2), atol=1e-12)
    assert model.predict(x).values.tolist() == [
        names[n] for n in plain.predict(x).values.argmax(axis=1)
    ]
    numbered = cpkit.npls(x, np.searchsorted(names, y) + 1, 3, classify=True)
    assert (np.array(names)[numbered.predict().values - 1] == model.predict()).all()

    table = cross_validate(x, pd.Series(y, x["sample"].values)[::-1], 3).sel(rank=3)
    assert_allclose(table["accuracy"], np.mean(table["predicted_class"].values == y))
    assert_allclose(
        table["balanced_accuracy"], balanced_accuracy_score(y, table["predicted_class"])
    )
    areas = [roc_auc_score(y == name, table["predicted"].sel({"class": name})) for name in names]
    assert_allclose(table["auc"], np.mean(areas), atol=0.02)
    assert table["auc"] > 0.75
    assert np.ptp(pd.crosstab(table["fold"].values, y).to_numpy(), axis=0).max() <= 1


def test_classes_without_signal_have_no_skill():
    with warned_of("no_skill"):
        table = cross_validate(*classes(["a", "b"], gap=0), 2)
    assert abs(table["auc"] - 0.5).max() < 0.2


def test_measurements_with_a_stray_word_are_no_classes():
    x = classes(["a", "b"])[0]
    with refused("numbers_as_text"):
        cpkit.npls(x, [*map(str, range(59)), "n.d."], 2)
    with refused("bad_classes"):
        cpkit.npls(x, ["a"] * 60, 2)
    with refused("no_classes"):
        cpkit.npls(x, np.arange(60.0), 2).class_scores()
