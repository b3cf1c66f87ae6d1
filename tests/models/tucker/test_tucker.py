import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import (
    labelled,
    low_multilinear_rank,
    matrices,
    mode_products,
    quiet_fit,
    refused,
    unfold,
    warned_of,
)

import cpkit


def plain_hooi(x, ranks, sweeps):
    bases = [np.linalg.svd(unfold(x, m))[0][:, :rank] for m, rank in enumerate(ranks)]
    for _ in range(sweeps):
        for mode, rank in enumerate(ranks):
            others = [np.eye(len(b)) if m == mode else b.T for m, b in enumerate(bases)]
            bases[mode] = np.linalg.svd(unfold(mode_products(x, others), mode))[0][:, :rank]
    return ((x - mode_products(x, [b @ b.T for b in bases])) ** 2).sum()


CASES = [((9, 7, 6), (3, 2, 2)), ((60, 3, 4), (3, 2, 2)), ((6, 5, 4, 5, 3), (2, 3, 2, 2, 2))]


@pytest.mark.parametrize(("shape", "ranks"), CASES)
def test_each_sweep_is_that_of_the_textbook(shape, ranks):
    x = low_multilinear_rank(shape, ranks, 1.0)
    model = quiet_fit(x, ranks, cpkit.tucker, solver="als", max_iter=3, tol=0)
    assert_allclose(model.history["sse"], [plain_hooi(x, ranks, n) for n in (1, 2, 3)])


@pytest.mark.parametrize("options", [{}, {"solver": "als", "init": "random", "n_starts": 4}])
@pytest.mark.parametrize(("shape", "ranks"), [*CASES, ((40, 30, 20), (4, 3, 2))])
def test_the_fit_is_the_optimum_in_standard_form(shape, ranks, options):
    x = low_multilinear_rank(shape, ranks, 0.5)
    model = cpkit.tucker(x, ranks, **options)
    assert model.sse == pytest.approx(plain_hooi(x, ranks, 60), rel=1e-7)
    assert_allclose(
        mode_products(model.core.values, matrices(model)), model.reconstruct(), atol=1e-10
    )
    assert model.sse == pytest.approx(((x - model.reconstruct()) ** 2).sum())
    assert model.core_weights.sum() * 100 == pytest.approx(model.fit_percent)
    for mode, factor in enumerate(matrices(model)):
        assert_allclose(factor.T @ factor, np.eye(ranks[mode]), atol=1e-12)
        assert ((factor * abs(factor)).sum(axis=0) > 0).all()
        slabs, weights = unfold(model.core.values, mode), model.component_weights(mode).values
        assert_allclose(slabs @ slabs.T / (x**2).sum(), np.diag(weights), atol=1e-12)
        assert (np.diff(weights) < 0).all()


@pytest.mark.parametrize("seed", range(8))
def test_auto_is_no_worse_than_als_on_noise(seed):
    x = np.random.default_rng(seed).standard_normal((16, 14, 12))
    assert cpkit.tucker(x, 2).sse <= cpkit.tucker(x, 2, solver="als").sse * (1 + 1e-6)


@pytest.mark.parametrize("mode", range(3))
def test_tucker1_is_the_svd(mode):
    x = labelled(0.5)
    model = cpkit.tucker(x, {x.dims[mode]: 2})
    assert model.sse == pytest.approx((np.linalg.svd(unfold(x.values, mode))[1][2:] ** 2).sum())
    assert model.core.dims == tuple(
        f"{d}_component" if m == mode else d for m, d in enumerate(x.dims)
    )
    assert_allclose(
        mode_products(model.core.values, matrices(model)), model.reconstruct(), atol=1e-10
    )


def test_a_whole_mode_keeps_its_labels_in_the_core():
    x = labelled()
    model = cpkit.tucker(x, (2, 2, None))
    assert model.sse == pytest.approx(cpkit.tucker(x, (2, 2, 6)).sse)
    assert_array_equal(model.factors["excitation"], np.eye(6))
    xr.testing.assert_identical(model.core["excitation"], x["excitation"])


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("ranks", [(2, 2, 2), (None, 2, 2), (2, None, 2), (None, None, 2)])
@pytest.mark.parametrize(
    "dims", [("sample", "emission", "excitation"), ("excitation", "sample", "emission")]
)
def test_projecting_the_data_gives_their_own_diagnostics(ranks, robust, dims):
    x = labelled(n=40)
    x[3] += 4 * np.random.default_rng(0).standard_normal((9, 6))
    ranks = dict(zip(x.dims, ranks, strict=True))
    model = cpkit.tucker(x.transpose(*dims), ranks, robust=robust, sample_mode="sample")
    xr.testing.assert_allclose(model.project(x).drop_dims("component"), model.outliers)
    distances = np.sqrt((model.residuals(x) ** 2).sum(["emission", "excitation"]))
    assert_allclose(model.outliers["residual_distance"], distances)
    assert model.outliers["kind"][3] != "regular"


@pytest.mark.parametrize("solver", ["auto", "als"])
@pytest.mark.parametrize("ranks", [(3, 2, 2), (None, 2, 2)])
def test_a_robust_fit_finds_the_clean_subspaces(solver, ranks):
    clean = low_multilinear_rank((50, 10, 8), (3, 2, 2), 0.05)
    x = clean.copy()
    x[:8] = 10 * low_multilinear_rank((8, 10, 8), (2, 2, 2), 0.3, seed=5)
    truth, model = cpkit.tucker(clean, ranks), cpkit.tucker(x, ranks, robust=True, solver=solver)
    assert model.outliers["kind"][:8].isin(["residual", "bad_leverage"]).all()

    def agreement(fitted):
        return np.linalg.svd(cpkit.congruence(fitted, truth, mode=1))[1].min()

    assert agreement(model) > 0.999 > 0.9 > agreement(cpkit.tucker(x, ranks))
    for mode in range(3):
        assert 100 * model.component_weights(mode).sum() == pytest.approx(
            model.inlier_fit_percent, 1e-4
        )


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("mode", range(3))
def test_a_fixed_factor_comes_back_identical_and_only_its_span_matters(mode, robust):
    x = labelled(0.2)
    free = cpkit.tucker(x, 2, robust=robust)
    fixed = free.factors[mode].values @ [[3.0, 1.0], [-2.0, 0.5]]
    model = cpkit.tucker(x, 2, constraints={mode: cpkit.Fixed(fixed)}, robust=robust)
    assert_array_equal(model.factors[mode], fixed)
    assert_allclose(model.reconstruct(), free.reconstruct(), atol=2e-2 if robust else 1e-4)


def test_with_every_factor_fixed_the_core_is_a_regression():
    x, random = labelled(), np.random.default_rng(0)
    fixed = [random.standard_normal((n, 2)) for n in x.shape]
    model = cpkit.tucker(x, 2, constraints=dict(enumerate(map(cpkit.Fixed, fixed))))
    assert_allclose(model.core, mode_products(x.values, list(map(np.linalg.pinv, fixed))))


@pytest.mark.parametrize("compress", [None, False, True, 3])
def test_a_given_start_and_compression_reach_the_same_fit(compress):
    x = low_multilinear_rank((30, 20, 15), (3, 3, 2), 0.4)
    best = cpkit.tucker(x, (3, 3, 2))
    for init in (best, matrices(best), best.to_tensorly(), {1: best.factors[1]}, "random"):
        assert cpkit.tucker(x, (3, 3, 2), init=init, compress=compress).sse == pytest.approx(
            best.sse
        )
    assert cpkit.tucker(x, (3, 3, 2), init=best, solver="als").n_iter == 2
    assert cpkit.tucker(cpkit.compress(x, 5), (3, 3, 2)).sse == pytest.approx(best.sse)


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize(("noise", "ranks"), [(0.1, (5, 2, 2)), (0.0, (3, 4, 3)), (0.1, (2, 5, 2))])
def test_surplus_components_are_named_and_harmless(noise, ranks, robust):
    x = low_multilinear_rank((30, 8, 7), (2, 2, 2), noise)
    with warned_of("unused_tucker_components: use only [24] in mode", cpkit.DegeneracyWarning):
        model = cpkit.tucker(x, ranks, robust=robust)
    assert model.core.shape == ranks
    assert model.fit_percent > 98.9
    assert_allclose(model.project(x)["score_distance"], model.outliers["score_distance"], rtol=1e-6)
    assert_allclose(model.rotate(1).reconstruct(), model.reconstruct(), atol=1e-10)


@pytest.mark.parametrize(
    ("ranks", "options", "message"),
    [
        ((2, 2), {}, "one_for_each_mode: 2 Tucker ranks for 3 modes"),
        ((2, 10, 2), {}, "rank_exceeds_length: 'emission' has 9 entries, too few for rank 10"),
        ((2, 0, 2), {}, "not_a_whole_number: at least 1"),
        ((None, None, None), {}, "all_modes_whole"),
        (2, {"solver": "int2"}, "unknown: Choose from: auto, als"),
        (2, {"constraints": "unimodal"}, "constraint_on_tucker"),
        (2, {"constraints": {2: cpkit.Fixed(np.ones((6, 2)))}}, "bad_fixed_basis"),
        ((20, 5, 5), {"robust": True}, "few_samples_for_robust"),
    ],
)
def test_bad_options_are_named(ranks, options, message):
    with refused(message):
        cpkit.tucker(labelled(), ranks, **options)


def test_the_limit_warns():
    with warned_of("not_converged: max_iter=2", cpkit.ConvergenceWarning):
        assert not cpkit.tucker(labelled(3.0), 3, max_iter=2).converged
