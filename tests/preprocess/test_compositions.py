import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import gmean
from support import compositions, refused

import cpkit
from cpkit import Center, Clr, Ilr, prepare

FITS = [cpkit.parafac, cpkit.tucker]


def test_the_coordinates_are_the_printed_formulas():
    x = compositions()
    v = x.values[3, :, 2]
    default = [np.sqrt(i / (i + 1)) * np.log(gmean(v[:i]) / v[i]) for i in range(1, 9)]
    pivot = [np.sqrt((8 - i) / (9 - i)) * np.log(v[i] / gmean(v[i + 1 :])) for i in range(8)]
    for step, wanted in (
        (Ilr(1), default),
        (Ilr(1, basis="pivot"), pivot),
        (Clr(1), np.log(v / gmean(v))),
    ):
        z, fitted = prepare(x, step)
        assert_allclose(z[3, :, 2], wanted)
        xr.testing.assert_allclose(fitted.invert(z), x)


@pytest.mark.parametrize("fit", FITS)
@pytest.mark.parametrize("robust", [False, True])
def test_a_model_is_that_of_the_coordinates_with_loadings_in_clr_terms(fit, robust):
    x, steps = compositions(), [Ilr("part"), Center(0, "median")]
    model = fit(x, 2, preprocess=steps, robust=robust, tol=1e-12)
    plain = fit(prepare(x, steps)[0], 2, robust=robust, tol=1e-12)
    published = [m.outliers.drop_vars("p_value") for m in (model, plain)]
    xr.testing.assert_allclose(*published, rtol=1e-4)
    # The p-values count one cell more in every composition than it has coordinates.
    xr.testing.assert_allclose(model.outliers["p_value"], plain.outliers["p_value"], atol=0.005)
    assert_allclose(abs(model.ilr_loadings), abs(plain.factors["part"]), atol=1e-5)
    loadings = model.factors["part"]
    assert loadings["part"].values.tolist() == list("abcdefghi")
    assert_allclose(loadings.sum("part"), 0, atol=1e-12)
    assert_allclose(prepare(np.exp(loadings.T), Ilr(1))[0].T, model.ilr_loadings)
    assert_allclose(model.reconstruct(original=True).sum("part"), x.sum("part"))
    assert plain.ilr_loadings is None


@pytest.mark.parametrize("fit", FITS)
def test_the_basis_the_totals_and_the_place_of_the_parts_do_not_matter(fit):
    x = compositions()
    model = fit(x, 2, preprocess=[Clr(1), Center(0)])
    totals = np.random.default_rng(0).random((24, 1, 6))
    for data, step in ((x, Ilr(1, basis="pivot")), ((x * totals).transpose("part", ...), Ilr(0))):
        other = fit(data, 2, preprocess=[step, Center("sample")])
        assert_allclose(other.factors["part"], model.factors["part"], atol=1e-4)
        xr.testing.assert_allclose(other.outliers, model.outliers, rtol=1e-4)


@pytest.mark.parametrize(("value", "message"), [(0, "zeros='multiplicative'"), (-1, "negative")])
@pytest.mark.parametrize("step", [Ilr(1), Clr(1)])
def test_a_zero_or_a_negative_is_refused_with_its_place(step, value, message):
    x = compositions()
    model = cpkit.parafac(x, 2, preprocess=step)
    x[3, 2, 1] = value
    for call in (lambda: cpkit.tucker(x, 2, preprocess=step), lambda: model.project(x)):
        with pytest.raises(cpkit.InputError, match="sample=s3, part=c, excitation=255") as error:
            call()
        assert message in str(error.value)


def test_zero_replacements():
    x = np.array([[0.0, 30, 70], [2, 0, 8], [4, 4, 2]])
    for step, first in (
        (Clr(1, zeros="multiplicative", amount=1), [1, 29.7, 69.3]),
        (Clr(1, zeros="multiplicative"), [1.3, 29.61, 69.09]),
        (Clr(1, zeros="multiplicative", amount=[2, 1, 1]), [2, 29.4, 68.6]),
        (Clr(1, zeros="pseudocount"), [1, 31, 71]),
    ):
        z, fitted = prepare(x, step)
        assert_allclose(z[0], np.log(first / gmean(first)))
        assert_allclose(fitted.apply(x[0])[0], z[0])
        assert_allclose(fitted.invert(z).sum("dim_1"), x.sum(axis=1))
    with refused("replacements_too_large: use up the whole composition at dim_0=1\\."):
        prepare(x, Clr(1, zeros="multiplicative", amount=11))
    with refused("negative_parts"):
        prepare(x - 0.5, Clr(1, zeros="pseudocount"))


@pytest.mark.parametrize("word", ["orthogonal", "uncorrelated"])
def test_constrained_parts_stay_log_ratios(word):
    loadings = cpkit.parafac(compositions(), 3, preprocess=Ilr(1), constraints={1: word}).factors[1]
    assert_allclose(loadings.values.T @ loadings.values, np.eye(3), atol=1e-12)
    assert_allclose(loadings.sum("part"), 0, atol=1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preprocess": Clr(1), "robust": True}, "robust_clr: Use cpkit.Ilr"),
        ({"preprocess": [Ilr(1), Clr(2)]}, "two_log_ratios"),
        ({"preprocess": [Center(0), Ilr(1)]}, "negative_parts"),
        ({"preprocess": Ilr(1), "sample_mode": 1}, "samples_are_parts"),
        ({"preprocess": Ilr(1), "constraints": "nonneg"}, "constraint_on_log_ratios"),
        ({"preprocess": Ilr(1), "constraints": {1: cpkit.Fixed(np.eye(9, 2))}}, "fixed_not_clr"),
    ],
)
@pytest.mark.parametrize("fit", FITS)
def test_impossible_requests_are_named(fit, options, message):
    with refused(message):
        fit(compositions(), 2, **options)
