"""What the data leave open is found where it can be, and said where it cannot."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import (
    dataset,
    low_multilinear_rank,
    low_rank,
    matrices,
    outer_sum,
    quiet_fit,
    warned_of,
)

import cpkit


def with_gaps(x, share, seed):
    return np.where(np.random.default_rng([seed, 7]).random(x.shape) < share, np.nan, x)


def relative_error(model, truth):
    return np.linalg.norm(model.reconstruct() - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("share", "rank"), [(0.95, 3), (0.9, 5)])
def test_cp_completes_a_tensor_that_is_mostly_missing(share, rank, seed):
    x = with_gaps(low_rank((30, 25, 20), rank, 0.05, seed), share, seed)
    assert relative_error(cpkit.parafac(x, rank), low_rank(x.shape, rank, 0, seed)) < 0.1


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("ranks", [(3, 3, 3), (2, 3, None)])
def test_tucker_completes_a_tensor_that_is_mostly_missing(ranks, seed):
    shape, sizes = (30, 25, 20), [rank or 3 for rank in ranks]
    x = with_gaps(low_multilinear_rank(shape, sizes, 0.05, seed), 0.93, seed)
    truth = low_multilinear_rank(shape, sizes, 0, seed)
    assert relative_error(cpkit.tucker(x, ranks), truth) < 0.1


@pytest.mark.parametrize("options", [{"constraints": "nonneg"}, {"robust": True}])
def test_constraints_and_robust_fits_where_most_cells_are_missing(options):
    random = np.random.default_rng(0)
    truth = outer_sum([random.random((n, 3)) ** 2 for n in (30, 25, 20)])
    x = with_gaps(truth + 0.02 * truth.std() * random.standard_normal(truth.shape), 0.85, 0)
    assert relative_error(cpkit.parafac(x, 3, **options), truth) < 0.05


@pytest.mark.parametrize(
    ("name", "rank", "constraints"), [("dorrit", 5, None), ("amino", 6, "nonneg")]
)
def test_the_component_that_runs_away_in_masked_scatter_is_named(name, rank, constraints):
    x, options = dataset(name), {"constraints": constraints, "preprocess": cpkit.MaskScatter()}
    # Rounding decides which optimum a surplus component finds, and it does not run away in all.
    for seed in range(8):
        with warnings.catch_warnings(record=True, action="always") as caught:
            model = cpkit.parafac(x, rank, seed=seed, **options)
        said = [str(w.message).split()[1] for w in caught if "runs away inside" in str(w.message)]
        peaks = np.prod([abs(matrix).max(axis=0) for matrix in matrices(model)], axis=0)
        if peaks.max() > 5 * x.max():
            break
        assert not said
    assert str(peaks.argmax() + 1) in said
    assert all(peaks[int(number) - 1] > 2 * x.max() for number in said)


def test_a_sound_model_of_masked_scans_gives_no_warning():
    model = cpkit.parafac(dataset("amino"), 3, preprocess=cpkit.MaskScatter())
    assert model.reconstruct().max() < 1.1 * dataset("amino").max()


@pytest.mark.parametrize("fit", [cpkit.parafac, cpkit.tucker, cpkit.parafac2])
def test_every_model_warns_of_a_peak_that_only_its_tails_show(fit):
    peak = np.exp(-np.arange(8.0))
    x = np.einsum("i,j,k->jki", np.linspace(1, 2, 6), peak, peak)
    x[:4, :4] = np.nan
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit(x, 1, sample_mode=2)
    assert any("Component 1" in str(w.message) and "proportion" in str(w.message) for w in caught)


def test_a_new_sample_that_shows_only_tails_is_named():
    peak = np.exp(-np.arange(8.0))
    x = np.einsum("i,j,k->ijk", np.linspace(1, 2, 9), peak, peak)
    new = np.full((8, 8), np.nan)
    new[6:, 6:] = 0.01
    with warned_of("runaway: Too little of it is observed", cpkit.DegeneracyWarning):
        cpkit.parafac(x, 1).project(new)


@pytest.mark.parametrize("solver", ["auto", "als"])
@pytest.mark.parametrize("seed", range(20))
def test_exact_tucker_fits_with_spare_components_agree_with_themselves_or_say_why(seed, solver):
    truth = low_multilinear_rank((7, 6, 5), (1, 2, 2), 0, seed)
    x = with_gaps(truth, 0.15, seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model = cpkit.tucker(x, (3, 3, 2), solver=solver)
    said = " ".join(str(w.message) for w in caught)
    if relative_error(model, truth) < 1e-6:
        assert "use only 1 in mode 'dim_0', 2 in mode 'dim_1'" in said
        assert "gaps" not in said
        projected = model.project(x)
        assert_allclose(projected["score_distance"], model.outliers["score_distance"], atol=1e-6)
    else:
        assert "gaps" in said or "max_iter" in said


def test_a_component_that_lies_wholly_in_the_gaps_is_named():
    factors = [np.c_[np.linspace(1, 2, n), np.eye(n)[0]] for n in (5, 4, 3)]
    x = outer_sum(factors)
    x[0, 0, 0] = np.nan
    fixed = {mode: cpkit.Fixed(factors[mode]) for mode in (1, 2)}
    with pytest.warns(cpkit.DegeneracyWarning) as caught:
        cpkit.parafac(x, 2, constraints=fixed)
    assert any("wholly in the gaps at dim_0=0," in str(w.message) for w in caught)


def test_a_whole_mode_with_too_few_cells_for_its_core_is_named():
    x = low_multilinear_rank((5, 4, 6), (5, 4, 3), 0.1)
    x[1, 2, 2:] = np.nan
    with pytest.warns(cpkit.DegeneracyWarning) as caught:
        cpkit.tucker(x, (None, None, 3))
    found = {w.message.notice.code: w.message.notice.values for w in caught}
    assert found["few_cells_for_core"] == {"needed": 3, "place": "dim_0=1, dim_1=2", "count": 1}


@pytest.mark.parametrize("statistic", ["mean", "median"])
def test_a_cell_that_no_sample_has_gets_no_centre(statistic):
    whole = 10 + low_rank((24, 9, 8), 2, 0.01)
    x = whole.copy()
    x[:, 2, 3] = np.nan
    model = quiet_fit(x, 3, preprocess=cpkit.Center(0, statistic))
    with warned_of("not_invertible: dim_1=2, dim_2=3"):
        assert_array_equal(model.reconstruct(original=True).isnull(), np.isnan(x))
    assert_allclose(model.project(whole)["residual_distance"], model.outliers["residual_distance"])


def test_three_standards_do_not_put_new_samples_out_of_reach():
    random = np.random.default_rng(0)
    x = outer_sum([random.random((n, 3)) for n in (23, 12, 10)])
    x += 0.001 * random.standard_normal(x.shape)
    model = cpkit.parafac(x[:3], 3)
    with warned_of("few_samples_for_flags: A model of 3 samples", cpkit.DegeneracyWarning):
        new = model.project(x[3:])
    scores = model.factors[0].values
    spread = np.linalg.pinv(np.cov((scores / np.linalg.norm(scores, axis=0)).T), 1e-10)
    offsets = (new["scores"].values - scores.mean(axis=0)) / np.linalg.norm(scores, axis=0)
    assert_allclose(new["score_distance"] ** 2, ((offsets @ spread) * offsets).sum(axis=1))
    assert new["score_cutoff"] == pytest.approx(np.sqrt(-2 * np.log(0.025)))


@pytest.mark.parametrize("copies", [1, 3])
def test_the_components_of_one_sample_or_of_its_copies_are_not_unique(copies):
    random = np.random.default_rng(0)
    matrix = random.random((20, 2)) @ random.random((2, 12)) + random.normal(0, 0.001, (20, 12))
    x = np.arange(1, copies + 1)[:, None, None] * matrix
    assert "components_not_unique" in [notice.code for notice in quiet_fit(x, 2).notices]
    assert not quiet_fit(x, 1).notices
