"""What the vignette of rrcov3way prints. Its fits stopped early, so ours may be a little lower."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import dataset

import cpkit
from cpkit import Center, Ilr, Scale

PROFILES = [Center(0), Scale(1)]
KOJIMA = {"preprocess": [Center(0), Scale(1, "sd")], "constraints": {0: "orthogonal"}}


@pytest.mark.parametrize(
    ("name", "rank", "options", "printed"),
    [
        ("elind", 3, {"preprocess": PROFILES, "solver": "als"}, 2.522052),
        ("girls", (3, 3, 2), {"preprocess": PROFILES}, 1.833182),
        ("girls", 3, {"preprocess": PROFILES}, 1.808497),
        ("kojima_girls", 3, KOJIMA, 6782.944),
        ("kojima_girls", 3, KOJIMA | {"solver": "int2"}, 6782.944),
        ("arno", (2, 2, 1), {"preprocess": [Ilr(1), Center((0, 1))]}, 180.9783),
        ("amino", 3, {}, 1445118),
        ("amino", 3, {"constraints": "nonneg"}, 1455821),
        ("amino", 3, {"constraints": "nonneg", "solver": "int2"}, 1455821),
    ],
)
def test_printed_fits(name, rank, options, printed):
    fit = cpkit.parafac if isinstance(rank, int) else cpkit.tucker
    assert printed * (1 - 5e-5) < fit(dataset(name), rank, **options).sse < printed * (1 + 5e-7)


def up_to_sign(ours, printed):
    return ours * np.sign((np.asarray(ours) * printed).sum(axis=0))


def test_kojima_loadings_and_weights():
    # The vignette prints the second largest component last.
    model = cpkit.parafac(dataset("kojima_girls"), 3, tol=1e-12, **KOJIMA).reorder([1, 3, 2])
    scales = [
        [64, 54, 6, -53, 2, -18, 54, 16, -34, -16, -30, 1, 64, 4, -11, -58, -44, 2],
        [24, 27, 38, 24, 56, 49, 30, 49, 35, 61, 14, -22, 17, 0, 49, 16, 23, -20],
        [27, 32, 47, 32, 32, 34, 40, 37, 36, 34, 43, 28, 29, 37, 41, 24, 35, 32],
    ]
    conditions = [[56, 38, 59, 44], [70, 22, 67, 12], [23, 63, 22, 71]]
    assert_allclose(100 * model.coordinates("scale", "principal").T, scales, atol=0.6)
    assert_allclose(100 * model.coordinates("condition").T, conditions, atol=0.6)
    assert model.component_weights().round(2).values.tolist() == [0.14, 0.12, 0.12]
    assert 100 * model.component_weights().sum() == pytest.approx(model.fit_percent)


def test_kojima_congruences():
    one, two, three = (
        cpkit.parafac(dataset("kojima_girls"), r, tol=1e-12, **KOJIMA) for r in (1, 2, 3)
    )
    for a, b, printed in (
        (two, one, [[0.78], [0.62]]),
        (three, one, [[0.18], [0.70], [0.69]]),
        (three, two, [[0.47, 0.88], [0.60, 0.34], [0.64, 0.33]]),
        (three, three, np.eye(3)),
    ):
        assert_allclose(abs(cpkit.congruence(a, b, mode="girl")), printed, atol=0.006)


TABLE_1 = {
    None: (6.87, 4.48, 1.39, 0.74),
    0: (6.88, 4.44, 1.42, 0.72),
    0.5: (6.70, 4.86, 1.69, 0.80),
    1: (6.15, 5.18, 2.01, 0.89),
    2.5: (3.64, 5.82, 2.51, 1.30),
    3: (3.14, 5.89, 2.54, 1.38),
    3.5: (2.81, 5.93, 2.56, 1.43),
    4: (2.60, 5.95, 2.56, 1.46),
    5: (2.33, 5.97, 2.57, 1.49),
    10: (1.93, 5.99, 2.57, 1.52),
    np.inf: (1.65, 6.00, 2.57, 1.53),
}


def varimax_values(model):
    simplicity = model.simplicity()
    return [simplicity["core"], *simplicity["factor"]]


@pytest.mark.parametrize("weight", TABLE_1)
def test_the_varimax_values_of_table_1(weight):
    # The vignette's own fit: from the SVD, to a tolerance of 1e-6.
    model = cpkit.tucker(dataset("elind"), (3, 2, 2), solver="als", tol=1e-6)
    rotated = model if weight is None else model.rotate(weight)
    assert_allclose(varimax_values(rotated), TABLE_1[weight], atol=0.008)


def test_rotations_and_weights_that_rrcov3way_gives_at_a_tight_tolerance():
    model = cpkit.tucker(dataset("elind"), (3, 2, 2), tol=1e-13)
    assert_allclose(model.component_weights(0), [0.65481264, 0.09717351, 0.01955735], atol=2e-6)
    assert_allclose(model.component_weights("year"), [0.7485277, 0.0230158], atol=2e-6)
    # The criterion is flat at its maximum, so it agrees more closely than its terms do.
    ours, theirs = np.array(varimax_values(model.rotate(3))), [3.1412, 5.8849, 2.5455, 1.3811]
    assert_allclose(ours, theirs, atol=1e-3)
    assert (ours - theirs) @ [1, 3, 3, 3] == pytest.approx(0, abs=5e-4)
    assert_allclose(
        varimax_values(model.rotate(3, modes=0)), [5.672, 5.487, 1.394, 0.746], atol=1e-3
    )


def test_the_rotated_industries_and_core_of_tables_3_and_5():
    model = cpkit.tucker(dataset("elind"), (3, 2, 2)).rotate(3)
    printed = [[0.28, 0.03, 0.53, 0.70, 0.34, 0.19], [0.02, 0.96, -0.05, -0.12, 0.08, 0.25]]
    assert_allclose(model.factors["industry"].T, printed, atol=0.006)
    core = [3.07, 8.91, 6.06, 27.18, 6.74, 0.67, 3.01, 7.40, 2.88, 2.03, 15.18, 6.81]
    assert_allclose(np.sort(model.core, axis=None), np.sort(core), atol=0.03)


def test_arno_has_the_clr_loadings_of_rrcov3way():
    model = cpkit.tucker(dataset("arno"), (2, 2, 1), preprocess=[Ilr(1), Center((0, 1))], tol=1e-13)
    printed = np.array([-0.42187653, 0.40888025, 0.04707991])
    assert_allclose(up_to_sign(model.factors["part"][:3, 0], printed), printed, atol=1e-4)
