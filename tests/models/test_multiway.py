"""The fits of the R package multiway."""

import numpy as np
import pytest
import xarray as xr
from constraint_checks import assert_meets
from numpy.testing import assert_array_equal
from scipy.optimize import minimize
from support import dataset, multiway_inputs, outer_sum, quiet_fit, reference

import cpkit

CASES, INPUTS = reference("multiway"), multiway_inputs()
# R uses other splines for these.
OTHER_BASIS = {"parafac_orsmpe", "parafac_monsmo", "parafac_mosmno"}
# R can return a column whose ends differ, and with it a loss that no periodic model has. That
# was seen for all of these but pernon, where a rerun in R gave equal ends and our loss.
NOT_PERIODIC = {"parafac_period", "parafac_pernon", "parafac_smoper", "parafac_smpeno"}


def data(name):
    if name == "alcohol":
        table = dataset("us_alcohol")
        x = table.sel(variable=["beverage", "ethanol"]) / table.sel(variable="pop21", drop=True)
        x = x.stack(measure=["type", "variable"]).transpose("year", "measure", "state")
        return cpkit.prepare(x, [cpkit.Center("year"), cpkit.Scale("measure", "rms")])[0]
    pieces = [INPUTS[key] for k in range(20) if (key := f"{name}_{k}") in INPUTS]
    return pieces or INPUTS[name]


def fit_case(name):
    options, inputs = dict(CASES[name]["fit"]), CASES[name]["input"]
    fit, rank = (
        getattr(cpkit, options.pop("model")),
        options.pop("rank", None) or options.pop("ranks"),
    )
    asked = {int(mode): list(words) for mode, words in options.pop("constraints", {}).items()}
    for key, kind in (("fixed", cpkit.Fixed), ("free", cpkit.Pattern)):
        for mode, matrix in options.pop(key, {}).items():
            asked.setdefault(int(mode), []).append(kind(INPUTS[matrix]))
    arguments = map(data, inputs if isinstance(inputs, list) else [inputs])
    options |= {"constraints": asked} if asked else {}
    return quiet_fit(None, rank, lambda _, rank: fit(*arguments, rank, **options))


@pytest.mark.parametrize("name", sorted(set(CASES) - NOT_PERIODIC))
def test_each_case_is_matched_or_beaten_under_its_constraints(name):
    case, model = CASES[name], fit_case(name)
    ours, theirs = (model.loss, case["loss"]) if "loss" in case else (model.sse, case["sse"])
    assert ours <= theirs * (1.02 if name in OTHER_BASIS else 1 + 1e-7)
    if "r_squared" in case:
        assert model.sse / (1 - model.r_squared) == pytest.approx(theirs / (1 - case["r_squared"]))
    for mode, words in case["fit"].get("constraints", {}).items():
        assert_meets(words, model.factors[int(mode)])
    for mode, matrix in case["fit"].get("fixed", {}).items():
        assert_array_equal(model.factors[int(mode)], INPUTS[matrix])
    for mode, free in case["fit"].get("free", {}).items():
        assert not model.factors[int(mode)].values[INPUTS[free] == 0].any()


@pytest.mark.parametrize("name", sorted(NOT_PERIODIC))
def test_periodic_fits_lie_between_the_stricter_one_and_what_r_reports(name):
    words, model = CASES[name]["fit"]["constraints"]["0"], fit_case(name)
    assert_meets(words, model.factors[0])
    stricter = CASES["parafac_unsmpe" if "smooth" in words else "parafac_unpeno"]["sse"]
    assert CASES[name]["sse"] < model.sse < min(stricter, 1.003 * CASES[name]["sse"])


def test_no_periodic_model_reaches_the_loss_that_r_reports():
    x, random = INPUTS["peaks"], np.random.default_rng(0)

    def loss(flat):
        a, b, c = np.split(flat.reshape(-1, 2), [19, 27])
        return ((x - outer_sum([np.vstack([a, a[:1]]), b, c])) ** 2).sum()

    best = min(minimize(loss, random.random(66)).fun for _ in range(2))
    assert fit_case("parafac_period").sse == pytest.approx(best, rel=1e-7)


@pytest.mark.parametrize(
    "name",
    [
        *(
            f"parafac_{code}"
            for code in ("uncons", "nonneg", "smooth", "smonon", "orthog", "ortnon")
        ),
        *(f"parafac_{code}" for code in ("ortsmo", "uninon", "uniper", "unsmno", "three_fixed")),
        *("parafac_four_structured", "parafac2_nonneg", "sca_ind", "alcohol_smooth_structured"),
    ],
)
def test_degrees_of_freedom_and_gcv(name):
    model = fit_case(name)
    assert (model.edf, model.gcv) == (CASES[name]["edf"], pytest.approx(CASES[name]["gcv"], 1e-6))


def test_tucker_has_the_degrees_of_freedom_of_its_jacobian():
    model = cpkit.tucker(xr.DataArray(INPUTS["three"][:6, :5, :4]), (3, 2, 2))
    parts = [model.core.values, *(factor.values for factor in model.factors.values())]
    columns = [
        np.einsum(
            "pqr,ip,jq,kr->ijk", *parts[:at], unit.reshape(part.shape), *parts[at + 1 :]
        ).ravel()
        for at, part in enumerate(parts)
        for unit in np.eye(part.size)
    ]
    assert model.edf == np.linalg.matrix_rank(columns)


def test_a_degenerate_rival_on_the_core_sends_the_search_to_the_full_tensor():
    x, options = data("ramps"), {"constraints": {0: "monotone"}}
    for seed in range(5):
        whole = quiet_fit(x, 2, seed=seed, compress=False, **options)
        assert quiet_fit(x, 2, seed=seed, **options).sse <= whole.sse * (1 + 1e-4)
