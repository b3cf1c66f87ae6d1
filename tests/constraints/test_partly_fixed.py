"""`Fixed` for some components only."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares
from support import refused

import cpkit
from cpkit import Fixed

RANDOM = np.random.default_rng(0)
TRUTH = [
    RANDOM.uniform(0.2, 1, (7, 3)),
    np.exp(-(((np.arange(14)[:, None] - [4, 7, 10]) / 2.5) ** 2)),
    RANDOM.random((6, 3)) ** 2,
]
X = np.einsum("ir,jr,kr->ijk", *TRUTH) + RANDOM.normal(0, 0.005, (7, 14, 6))
# A little off, so that holding it costs something.
KNOWN = 3 * TRUTH[1][:, 1] ** 1.1


def test_the_optimum_is_that_of_a_general_optimiser():
    model = cpkit.parafac(X, 3, constraints={1: Fixed(KNOWN, components=2)})

    def residuals(p):
        b = np.insert(p[39:].reshape(14, 2), 1, KNOWN, axis=1)
        return (
            np.einsum("ir,jr,kr->ijk", p[:21].reshape(7, 3), b, p[21:39].reshape(6, 3)) - X
        ).ravel()

    start = np.r_[(TRUTH[0] / [1, 3, 1]).ravel(), TRUTH[2].ravel(), TRUTH[1][:, [0, 2]].ravel()]
    assert model.sse == pytest.approx(2 * least_squares(residuals, start).cost, rel=1e-5)
    free = cpkit.parafac(X, 3)
    assert model.sse > free.sse and model.edf == free.edf - 13
    assert_array_equal(model.factors[1][:, 1], KNOWN)


@pytest.mark.parametrize("gaps", [0, 0.1])
@pytest.mark.parametrize("words", [["nonneg"], ["nonneg", "unimodal"], [cpkit.Smooth(10)]])
def test_the_other_components_keep_their_constraints(words, gaps):
    x = np.where(np.random.default_rng(1).random(X.shape) < gaps, np.nan, X)
    model = cpkit.parafac(x, 3, constraints={1: [Fixed(KNOWN, 3), *words], 2: "nonneg"})
    found = model.factors[1].values
    assert_array_equal(found[:, 2], KNOWN)
    assert found.min() >= 0 or "nonneg" not in words
    others = found[:, np.argsort(found[:, :2].argmax(axis=0))]
    assert_allclose(others / others.max(axis=0), TRUTH[1][:, [0, 2]], atol=0.1)


def test_known_amounts_give_a_spectrum_per_unit_of_concentration():
    model = cpkit.parafac(X, 3, constraints={0: Fixed(TRUTH[0][:, [2, 0]], [1, 2])})
    assert_array_equal(model.factors[0][:, :2], TRUTH[0][:, [2, 0]])
    found = np.outer(model.factors[1][:, 0], model.factors[2][:, 0])
    assert_allclose(found, np.outer(TRUTH[1][:, 2], TRUTH[2][:, 2]), atol=0.02)


def test_a_shared_mode_of_parafac2():
    model = cpkit.parafac2(
        X.T, 3, constraints={1: Fixed(KNOWN, 1), 2: "nonneg"}, n_starts=3, tol=1e-6
    )
    assert_allclose(model.factors[1][:, 0], KNOWN)
    assert model.sse <= cpkit.parafac(X, 3, constraints={1: Fixed(KNOWN, 1)}).sse


def test_indscal_and_tucker_refuse_it():
    with refused("indscal_partly_fixed"):
        cpkit.indscal(
            X @ X.mT, 2, kind="similarity", constraints={1: Fixed(KNOWN, 1)}, sample_mode=0
        )
    with refused("constraint_on_tucker"):
        cpkit.tucker(X, 2, constraints={1: Fixed(KNOWN, 1)})


@pytest.mark.parametrize(
    ("constraint", "message"),
    [
        (Fixed(KNOWN, 4), "bad_fixed_components: from 1 to the rank, 3"),
        (Fixed(KNOWN, 0), "not_a_whole_number: at least 1"),
        (Fixed(KNOWN, [1, 2]), "wrong_shape"),
        ([Fixed(KNOWN, 1), "orthogonal"], "constraints_clash"),
    ],
)
def test_bad_input_is_named(constraint, message):
    with refused(message):
        cpkit.parafac(X, 3, constraints={1: constraint})
