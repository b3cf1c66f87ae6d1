import numpy as np
import pytest
from constraint_checks import assert_meets
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls
from support import (
    LEAST_SQUARES_SOLVERS,
    dataset,
    khatri_rao,
    labelled,
    least_congruence,
    low_rank,
    matrices,
    outer_sum,
    quiet_fit,
    refused,
    unfold,
    warned_of,
)

import cpkit

WORDS = ["nonneg", "orthogonal", "uncorrelated"]


@pytest.mark.parametrize("compress", [False, 4])
@pytest.mark.parametrize("solver", LEAST_SQUARES_SOLVERS)
@pytest.mark.parametrize("mode", range(4))
@pytest.mark.parametrize("word", WORDS)
def test_the_constraint_holds_in_the_original_space(word, mode, solver, compress):
    x = low_rank((9, 8, 7, 6), 3, 0.3)
    model = quiet_fit(x, 3, constraints={mode: word}, solver=solver, compress=compress)
    assert_meets([word], model.factors[mode].values)
    assert model.sse == pytest.approx(((x - outer_sum(matrices(model))) ** 2).sum())
    assert model.sse == pytest.approx(model.starts["sse"].min())
    assert model.factors[mode].values.any(axis=0).all()


@pytest.mark.parametrize("word", WORDS)
@pytest.mark.parametrize("solver", ["als", "auto"])
def test_the_loss_never_rises(word, solver):
    x = low_rank((9, 8, 7), 4, 0.5)
    history = quiet_fit(
        x, 3, constraints=word, solver=solver, compress=False, init="random"
    ).history
    losses = history["sse"][history["stage"] == history["stage"][-1]].values
    assert (np.diff(losses) <= 1e-12 * losses[0]).all()


def test_every_row_of_a_non_negative_fit_is_an_exact_solution():
    x = abs(low_rank((12, 9, 8), 4, 0.3))
    model = cpkit.parafac(x, 3, constraints="nonneg", tol=1e-14)
    factors = matrices(model)
    assert any((factor == 0).any() for factor in factors)
    for mode, factor in enumerate(factors):
        design = khatri_rao(factors[:mode] + factors[mode + 1 :])
        assert_allclose(factor, [nnls(design, row)[0] for row in unfold(x, mode)], atol=1e-5)
    new = low_rank((5, 9, 8), 2, seed=3)
    wanted = [nnls(khatri_rao(factors[1:]), row)[0] for row in unfold(new, 0)]
    assert_allclose(model.project(new)["scores"], wanted, atol=1e-10)


@pytest.mark.parametrize(
    ("constraints", "sse"),
    [
        ({0: "uncorrelated"}, 405.7352811),
        ({1: "uncorrelated"}, 407.6709221),
        ({2: "orthogonal"}, 491.8919999),
    ],
)
def test_elind_as_in_rrcov3way(constraints, sse):
    assert cpkit.parafac(dataset("elind"), 2, constraints=constraints).sse == pytest.approx(
        sse, 1e-7
    )


@pytest.mark.parametrize("solver", ["auto", "als", "int2"])
@pytest.mark.parametrize("mode", [0, 1])
@pytest.mark.parametrize("word", WORDS)
def test_a_robust_fit_recovers_constrained_components(word, mode, solver):
    random = np.random.default_rng(0)
    true = [random.random((length, 2)) ** 2 for length in (60, 10, 8)]
    if word != "nonneg":
        true[mode] = np.linalg.qr(true[mode] - true[mode].mean(axis=0))[0]
    x = outer_sum(true)
    x += 0.05 * x.std() * random.standard_normal(x.shape)
    x = np.concatenate([x, 8 * x.std() * random.random((10, 10, 8))])
    model = cpkit.parafac(x, 2, constraints={mode: word}, robust=True, solver=solver)
    inside = model.outliers["kind"].isin(["regular", "good_leverage"]).values
    assert not inside[60:].any()
    factors = matrices(model)
    assert_meets([word], factors[mode][inside if mode == 0 and word != "nonneg" else ...])
    clean = cpkit.from_tensorly((None, [factors[0][:60], *factors[1:]]))
    assert least_congruence(true, clean) > 0.98
    assert model.sse == pytest.approx(((x - model.reconstruct())[inside] ** 2).sum())


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("solver", ["auto", "int2"])
@pytest.mark.parametrize("mode", range(3))
def test_fixed_loadings_come_back_identical(mode, solver, robust):
    x = labelled()
    free = cpkit.parafac(x, 2, robust=robust)
    fixed = free.factors[mode][:, ::-1] * [-3.0, 0.1]
    options = {"constraints": {mode: cpkit.Fixed(fixed[::-1])}, "solver": solver, "robust": robust}
    model = cpkit.parafac(x, 2, **options)
    assert_array_equal(model.factors[mode], fixed)
    # Robust fits may keep other samples, and so agree only within the noise.
    assert_allclose(
        model.reconstruct(), free.reconstruct(), atol=0.05 * x.std().item() if robust else 1e-3
    )


def test_a_component_that_cannot_be_non_negative_is_zero_and_named():
    with warned_of("unused_components: Only 0 of the 2", cpkit.DegeneracyWarning):
        model = cpkit.parafac(-abs(labelled()), 2, constraints="nonneg")
    assert model.fit_percent == pytest.approx(0, abs=1e-12)
    assert np.isfinite(model.outliers["score_distance"]).all()


@pytest.mark.parametrize(
    ("rank", "options", "message"),
    [
        (2, {"constraints": "non-neg"}, "unknown: Did you mean 'nonneg'"),
        (2, {"constraints": ["nonneg", None, None]}, "bad_constraints"),
        (2, {"constraints": {1: "nonneg", "emission": "nonneg"}}, "mode_twice"),
        (2, {"constraints": {1: np.ones((9, 2))}}, "bad_constraint"),
        (2, {"constraints": {1: ["orthogonal", "uncorrelated"]}}, "constraints_clash"),
        (7, {"constraints": {2: "orthogonal"}}, "too_few_entries: 6 entries, too few for 7"),
        (6, {"constraints": {2: "uncorrelated"}}, "too_few_entries: 6 entries, too few for 6"),
        (2, {"constraints": "nonneg", "solver": "atld"}, "solver_lacks_support: solver='int2'"),
        (2, {"constraints": {1: cpkit.Fixed(np.ones((9, 3)))}}, r"wrong_shape: not \(9, 2\)"),
        (2, {"constraints": {1: cpkit.Fixed(np.zeros((9, 2)))}}, "fixed_has_zeros"),
        (
            1,
            {"constraints": {m: cpkit.Fixed(np.ones(n)) for m, n in enumerate((24, 9, 6))}},
            "all_modes_fixed",
        ),
    ],
)
def test_impossible_constraints_are_named(rank, options, message):
    with refused(message):
        cpkit.parafac(labelled(), rank, **options)
