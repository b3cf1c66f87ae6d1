"""Data on which the rank is hard to find, each made with one known trouble."""

import pickle
import re

import numpy as np
import pytest
from support import dataset, low_rank, mode_products, outer_sum, random_factors
from workloads import river_scans, with_inner_filter, with_ridges

import cpkit
from cpkit.validate import scan_ranks


def noisy(pure, noise=0.1):
    return pure + noise * pure.std() * np.random.default_rng(7).standard_normal(pure.shape)


@pytest.mark.parametrize("dimmed", [False, True])
@pytest.mark.parametrize("rank", [3, 4])
def test_an_inner_filter_effect_is_named_and_not_counted(rank, dimmed):
    scans, (amounts, *_) = river_scans(30, rank, 0, 3)
    x = with_inner_filter(scans, amounts) if dimmed else scans
    choice = scan_ranks(x, rank + 2, constraints="nonneg")
    assert (choice.rank, choice.plausible, choice.weak) == (rank, (rank,), dimmed)
    assert ["inner-filter" in trouble for trouble in choice.troubles] == [True] * dimmed


def test_a_degenerate_rank_stays_plausible_with_its_cure():
    # This core has rank 3, and two components come ever closer to it only by cancelling.
    core = np.zeros((2, 2, 2))
    core[0, 0, 1] = core[0, 1, 0] = core[1, 0, 0] = 1
    bases = [np.linalg.qr(m)[0] for m in random_factors((30, 10, 9), 2)]
    choice = scan_ranks(noisy(mode_products(core, bases), 0.5), 2)
    assert (choice.rank, choice.plausible, choice.weak) == (1, (1, 2), True)
    assert re.search(r"'orthogonal'}.* cpkit\.tucker", choice.troubles[0])


def test_a_component_of_one_sample_is_named():
    factors = random_factors((30, 10, 9), 3)
    factors[0][:, 2] = 3.0 * (np.arange(30) == 17)
    choice = scan_ranks(noisy(outer_sum(factors)), 4)
    assert choice.weak
    assert "only a few samples (17)" in choice.troubles[0]


def test_an_offset_is_named_until_it_is_centred():
    x = low_rank((30, 10, 9), 2, 0.1) + 20
    assert "preprocess=cpkit.Center('dim_0')" in scan_ranks(x, 4).troubles[-1]
    centred = scan_ranks(x, 4, preprocess=cpkit.Center(0))
    assert (centred.rank, centred.troubles, centred.weak) == (2, (), False)


def test_scatter_is_named():
    choice = scan_ranks(with_ridges(river_scans(16, 2, 0, 3)[0]), 3, constraints="nonneg")
    assert choice.weak
    assert any("MaskScatter" in trouble for trouble in choice.troubles)


def test_a_rank_that_cannot_be_tested_does_not_pass_by_default():
    # Components that fade evenly, in a model that has no core consistency, and without halves.
    factors = random_factors((12, 30, 30), 5)
    factors[0] = np.random.default_rng(1).uniform(0.8, 1.2, (12, 5))
    factors[2] = np.linalg.qr(factors[2])[0] * 0.8 ** np.arange(5)
    slices = list(noisy(outer_sum(factors)))
    assert scan_ranks(slices, 3, model="sca", split=None).rank == 1
    assert scan_ranks(slices, 3, model="sca").rank > 1


def test_the_seed_does_not_decide_dorrits_rank():
    choices = [scan_ranks(dataset("dorrit"), range(3, 6), robust=True, seed=s) for s in range(3)]
    assert [choice.rank for choice in choices] == [4, 4, 4]
    assert all(choice.weak and len(choice.plausible) <= 3 for choice in choices)
    again = pickle.loads(pickle.dumps(choices[0]))
    assert (again.plausible, again.troubles) == (choices[0].plausible, choices[0].troubles)
