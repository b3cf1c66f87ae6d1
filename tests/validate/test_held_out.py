"""What the held-out cells say of a rank, where that is hard to tell."""

import numpy as np
import pytest
import xarray as xr
from support import dataset, low_rank, outer_sum, random_factors

import cpkit
from cpkit.validate import cross_validate, scan_ranks


def with_sizes(sizes, level, seed, shape=(30, 20, 15)):
    noise = (random := np.random.default_rng(seed)).standard_normal(shape)
    drawn = (random.standard_normal((n, len(sizes))) for n in shape)
    scores, *loadings = (matrix / np.linalg.norm(matrix, axis=0) for matrix in drawn)
    return outer_sum([scores * sizes, *loadings]) + level * noise / np.linalg.norm(noise)


def codes(choice):
    return {notice.code for notice in choice.notices}


def test_a_rank_that_predicts_clearly_better_is_plausible():
    choice = scan_ranks(with_sizes([1, 0.8] + [0.03] * 6, 0.01, 0), 6)
    assert choice.weak and choice.plausible == (2, 3, 4, 5, 6)
    assert choice.stable and "higher_predicts_better" in codes(choice)


def test_stability_is_said_apart_from_the_other_ranks():
    assert scan_ranks(dataset("dorrit"), 3).stable is False
    assert scan_ranks(low_rank((20, 8, 6), 2, 0.1), 3, split=None).stable is None


@pytest.mark.parametrize(("seed", "weak", "level"), [(7, 0.03, 0.01), (0, 0.01, 0.001)])
def test_no_fold_loses_a_weak_component(seed, weak, level):
    choice = scan_ranks(with_sizes([1, 0.8, weak], level, seed), 5)
    assert (choice.rank, choice.weak) == (3, False)
    assert choice.table["held_out_error"].sel(rank=3) < 100 * level**2


@pytest.mark.parametrize("missing", [0.04, 0.3])
@pytest.mark.parametrize("seed", range(4))
def test_gaps_hide_no_small_component(seed, missing):
    x = with_sizes([1, 1e-2, 1e-4], 1e-5, seed, (30, 30, 25))
    x[np.random.default_rng(seed).random(x.shape) < missing] = np.nan
    assert cpkit.parafac(x, 3).sse < 1e-10


def test_a_wavelength_at_the_edge_of_a_mask_keeps_its_cells():
    x = low_rank((12, 110, 80), 2, 0.05)
    x[:, :30, 1:] = np.nan
    assert scan_ranks(x, 2, split=None).table["held_out_error"].sel(rank=2) < 1


def test_a_few_large_variables_are_named_and_their_folds_are_no_evidence():
    random, slices = np.random.default_rng(0), {}
    loadings = random_factors([8], 2)[0] * np.r_[1000, np.ones(7)][:, None]
    for k in range(8):
        values = np.linalg.qr(random.standard_normal((25, 2))).Q @ loadings.T
        values += 0.1 * random.standard_normal(values.shape)
        slices[k] = xr.DataArray(values, {"variable": list("abcdefgh")}, ("time", "variable"))
    choice = scan_ranks(slices, 2, model="parafac2", split=None)
    (notice,) = (own for own in choice.notices if own.code == "dominant_variables")
    assert choice.weak and notice.values["names"] == ["a"]
    assert choice.table["held_out_error"].isnull().all()
    scaled = scan_ranks(slices, 2, model="parafac2", split=None, preprocess=cpkit.Scale("variable"))
    assert "dominant_variables" not in codes(scaled)
    assert scaled.table["held_out_error"].sel(rank=2) < 50


@pytest.mark.filterwarnings("ignore::cpkit.DegeneracyWarning")
@pytest.mark.parametrize("count", [3, 4])
def test_few_groups_of_random_responses_show_no_skill(count):
    groups, claims = np.repeat(np.arange(count), 8), 0
    for random in map(np.random.default_rng, range(25)):
        x = random.standard_normal((count, 7, 6))[groups] + random.normal(0, 0.1, (8 * count, 7, 6))
        y = random.standard_normal(count)[groups]
        claims += bool(cross_validate(x, y, 2, groups=groups)["has_skill"])
    assert claims <= 2
