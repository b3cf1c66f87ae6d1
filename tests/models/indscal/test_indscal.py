import numpy as np
import pytest
import xarray as xr
from constraint_checks import OPTIONS, assert_meets
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from scipy.spatial.distance import squareform
from support import dataset, planted_distances, quiet_fit, refused

import cpkit


@pytest.mark.parametrize("solver", ["auto", "als"])
def test_planted_structure_is_recovered(solver):
    pairs, space, weights = planted_distances()
    model = cpkit.indscal(list(pairs), 3, solver=solver, tol=1e-12)
    assert model.fit_percent == pytest.approx(100)
    assert_array_equal(model.factors[0], model.factors[1])
    for true, mode in ((space - space.mean(axis=0), 0), (weights, 2)):
        assert abs(cpkit.congruence(true, model, mode=mode)).max("other_component").min() > 0.99999


def test_every_form_of_input_gives_the_same_fit():
    pairs = planted_distances(0.1)[0]
    squares, model = np.array([squareform(row) for row in pairs]), cpkit.indscal(pairs, 2)
    centre = np.eye(9) - 1 / 9
    products = -0.5 * centre @ squares**2 @ centre
    assert model.sse == pytest.approx(((products - model.reconstruct().values.T) ** 2).sum())
    names = {"a": list("abcdefghi"), "b": list("abcdefghi")}
    labelled = xr.DataArray(squares, names, ["who", "a", "b"])[:, :, ::-1]
    for x in (squares, squares.T, dict(enumerate(squares)), labelled):
        other = cpkit.indscal(x, 2)
        assert other.sse == pytest.approx(model.sse)
        assert_allclose(other.project(x)["scores"], model.factors[2], rtol=1e-3)
    assert cpkit.indscal(products, 2, kind="similarity").sse == pytest.approx(model.sse)
    for one in (pairs[3], squares[3]):
        assert_allclose(model.project(one)["scores"][0], model.factors[2][3])


@pytest.mark.parametrize("code", ["orthog", "nonneg", "smooth", "unimod", "monsmo", "ortnon"])
def test_constraints_hold_and_the_loss_never_rises(code):
    model = quiet_fit(
        planted_distances(0.1)[0], 2, cpkit.indscal, constraints={0: code, 2: "unimodal"}
    )
    assert_meets(OPTIONS[code], model.factors[1])
    assert_meets(["unimodal", "nonneg"], model.factors[2])
    assert (np.diff(model.history["sse"]) <= 1e-10 * model.sse).all()
    assert model.history["sse"][-1] == pytest.approx(model.sse)


def test_a_general_optimiser_cannot_improve_a_constrained_fit():
    pairs = planted_distances(0.2)[0]
    model = cpkit.indscal(pairs, 2, constraints="nonneg", tol=1e-12)
    products = (model.residuals(pairs) + model.reconstruct()).values

    def loss(flat):
        space, weights = np.split(flat.reshape(-1, 2), [9])
        return ((products - np.einsum("ir,jr,kr->ijk", space, space, weights)) ** 2).sum()

    start = np.vstack([model.factors[0], model.factors[2]]).ravel()
    assert minimize(loss, start, bounds=[(0, None)] * len(start)).fun > model.sse * (1 - 1e-7)


@pytest.mark.parametrize("mode", [0, 2])
def test_fixed_factors_come_back_identical(mode):
    pairs, space, weights = planted_distances()
    fixed = weights if mode else space - space.mean(axis=0)
    model = cpkit.indscal(pairs, 3, constraints={mode: cpkit.Fixed(fixed)})
    assert_array_equal(model.factors[mode], fixed)
    assert model.fit_percent == pytest.approx(100)


def test_helm_gives_the_colour_circle_and_sets_the_colour_blind_apart():
    model = cpkit.indscal(dataset("helm"), 2)
    angles = np.unwrap(np.arctan2(*model.factors["colour"].values.T))
    assert abs(np.sign(np.diff(angles)).sum()) == 9
    weights = model.factors["subject"]
    least_red_green = (weights[:, 1] / weights[:, 0]).to_series().nsmallest(4)
    assert all(name.startswith("CD") for name in least_red_green.index)


@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ((2, 0, 1), 99.0, "not_symmetric"),
        ((2, 1, 1), 1.0, "dissimilar_to_itself"),
        ((2, 0, 0), -1.0, "negative_dissimilarity"),
        ((2, 0, 1), np.nan, "missing_cells: every pair"),
    ],
)
def test_bad_matrices_are_named(cell, value, message):
    squares = np.array([squareform(row) for row in planted_distances()[0]])
    squares[cell] = value
    with refused(message):
        cpkit.indscal(squares, 2)


def test_bad_shapes_are_named():
    pairs = planted_distances()[0]
    for x, message in (
        (pairs[:, 1:], "not_all_pairs: 35 values"),
        (squareform(pairs[0]), "one_subject"),
    ):
        with refused(message):
            cpkit.indscal(x, 2)
