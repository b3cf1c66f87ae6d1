import numpy as np
import pytest
import xarray as xr
from support import (
    dataset,
    low_multilinear_rank,
    low_rank,
    planted_distances,
    planted_regression,
    planted_slices,
    refused,
)

import cpkit
from cpkit import study, validate
from cpkit.models.cp.solvers import cores
from cpkit.models.inputs import compressed as compression
from cpkit.validate.hull import upper_hull


@pytest.mark.parametrize("rank", [2, 3, 4, 5])
@pytest.mark.parametrize("robust", [False, True])
def test_the_true_rank_is_suggested_at_the_papers_worst_noise(rank, robust):
    data = study.generate((50, 15, 15), rank, homoscedastic=0.25, heteroscedastic=0.2, seed=rank)
    x = study.contaminate(data, "bad_leverage", 0.1 * robust)["x"]
    choice = validate.scan_ranks(x, range(rank - 1, rank + 2), robust=robust)
    assert choice.rank == rank
    assert choice.model is choice.models[rank]
    assert f"Rank {rank + 1} predicts held-out cells no better" in " ".join(choice.reasons)


def test_amino_has_three_components_on_the_evidence_of_five_samples():
    choice = validate.scan_ranks(dataset("amino"), 5)
    assert (choice.rank, choice.plausible, choice.weak) == (3, (3,), False)
    assert choice.table["core_consistency"].sel(rank=3) > 99
    assert "could not be tried on halves" in repr(choice)


def test_the_held_out_error_is_that_of_the_noise():
    choice = validate.scan_ranks(low_rank((30, 20, 20), 2, noise=0.5), 3)
    assert choice.table["held_out_error"].sel(rank=2) == pytest.approx(20, abs=1.5)
    assert not choice.weak


@pytest.mark.parametrize(
    ("x", "ranks", "rank", "doubt"),
    [
        (np.random.default_rng(0).normal(size=(20, 8, 8)), 3, 1, "no rank passed"),
        (low_rank((20, 8, 8), 3, 0.1), 2, 2, "no higher rank"),
        (low_rank((20, 8, 8), 3, 0.1), [3, 4], 3, "rank 2 was not fitted"),
    ],
)
def test_weak_evidence_is_called_weak(x, ranks, rank, doubt):
    choice = validate.scan_ranks(x, ranks)
    assert (choice.rank, choice.weak) == (rank, True)
    assert doubt in " ".join(choice.reasons)


def test_data_without_noise():
    assert validate.scan_ranks(low_rank((20, 8, 8), 2), 4).rank == 2


def test_the_ranks_share_one_compression_and_still_reach_their_optima(monkeypatch):
    x, shapes, real = low_rank((30, 20, 20), 3, 0.2), [], cores.compress_quickly

    def counted(data, ranks):
        shapes.append(data.shape if np.isfinite(data.values()).all() else None)
        return real(data, ranks)

    for module in (cores, compression):
        monkeypatch.setattr(module, "compress_quickly", counted)
    choice = validate.scan_ranks(x, 3)
    assert shapes.count(x.shape) == 1
    assert [m.sse for m in choice.models.values()] == pytest.approx(
        [cpkit.parafac(x, r).sse for r in (1, 2, 3)]
    )


def test_gaps_weights_and_preprocessing():
    x = low_rank((20, 9, 8), 2, 0.2) + 5
    x[np.random.default_rng(0).random(x.shape) < 0.05] = np.nan
    options = {"preprocess": [cpkit.Center(0)], "weights": np.linspace(1, 2, 8)}
    assert validate.scan_ranks(x, 3, **options).rank == 2


def test_the_other_models():
    slices, (x, y) = planted_slices((8,), 0.05)[0], planted_regression(30)
    assert (
        validate.scan_ranks(slices, [2, 3, 4], model="parafac2", constraints={2: "nonneg"}).rank
        == 3
    )
    assert validate.scan_ranks(slices, [2, 3, 4], model="sca").rank == 3
    assert validate.scan_ranks(planted_distances(0.02)[0], 4, model="indscal").rank == 3
    assert validate.scan_ranks(x, 3, model="mcr", y=y).rank == 2


def test_a_rank_that_the_library_refuses_is_reported():
    choice = validate.scan_ranks(low_rank((8, 8, 8), 2, 0.05), 6, robust=True)
    assert "Rank 5 could not be fitted: Too few samples" in " ".join(choice.reasons)
    assert choice.table["fit_percent"].notnull().values.tolist() == [True] * 4 + [False] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"robst": True}, "unknown: Did you mean 'robust'"),
        ({"model": "tucker"}, "tucker_scan"),
        ({"ranks": []}, "no_ranks"),
        ({"solver": "x"}, "unknown: Unknown solver"),
        ({"split": "site"}, "unknown: Unknown split"),
    ],
)
def test_bad_options(options, message):
    with refused(message):
        validate.scan_ranks(xr.DataArray(low_rank((12, 5, 5), 1, 0.1)), **{"ranks": 2} | options)


@pytest.mark.parametrize(
    ("shape", "ranks"),
    [((30, 12, 10), (4, 3, 2)), ((5, 30, 20), (3, 3, 3)), ((12, 9, 8, 7), (3, 2, 2, 3))],
)
@pytest.mark.parametrize("noise", [0, 0.3])
def test_the_hull_finds_the_planted_ranks(shape, ranks, noise):
    choice = validate.tucker_hull(low_multilinear_rank(shape, ranks, noise), 5)
    assert choice.rank == choice.model.core.shape == ranks


def test_the_hull_leaves_a_mode_whole():
    x = low_multilinear_rank((30, 12, 4), (3, 2, 4), 0.1)
    assert validate.tucker_hull(x, (5, 5, None)).rank == (3, 2, None)


def test_no_model_lies_above_the_hull():
    random = np.random.default_rng(0)
    sizes = random.integers(1, 50, 200)
    fits = np.sqrt(sizes) * random.random(200)
    hull = upper_hull(sizes, fits)
    assert (fits <= np.interp(sizes, sizes[hull], fits[hull]) + 1e-12).all()
    assert (np.diff(np.diff(fits[hull]) / np.diff(sizes[hull])) < 0).all()
