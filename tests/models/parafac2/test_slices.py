"""PARAFAC2 and SCA."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from constraint_checks import OPTIONS, assert_meets, splines
from numpy.testing import assert_allclose, assert_array_equal
from support import khatri_rao, planted_slices, quiet_fit, refused
from tensorly.decomposition import parafac2 as tensorly_parafac2

import cpkit
from cpkit import Center, Pattern, Scale


def as_mapping(slices):
    coords = {"variable": list("abcdefg")}
    return {
        f"batch {k}": xr.DataArray(
            s, {"time": ("time", k + np.arange(len(s)) ** 1.2, {"units": "s"})} | coords
        )
        for k, s in enumerate(slices)
    }


def agreement(true, found):
    return abs(cpkit.congruence(true, found)).max("other_component").min()


@pytest.mark.parametrize("solver", ["auto", "als"])
@pytest.mark.parametrize("shared", [(7,), (40,), (6, 5)])
def test_planted_structure_is_recovered(shared, solver):
    slices, scores, loadings = planted_slices(shared, 0.01)
    model = cpkit.parafac2(slices, 3, solver=solver, tol=1e-7)
    assert agreement(scores, model.factors[-1]) > 0.995
    assert all(agreement(b, model.factors[m]) > 0.995 for m, b in enumerate(loadings, 1))
    design, squares = khatri_rao([model.factors[m].values for m in range(1, len(shared) + 1)]), 0
    for k, (profile, fitted) in enumerate(
        zip(model.profiles.values(), model.reconstruct(), strict=True)
    ):
        assert_allclose(profile.values.T @ profile.values, model.cross_product, atol=1e-10)
        assert_allclose(
            fitted.values.reshape(len(profile), -1),
            (profile * model.factors[-1][k]).values @ design.T,
            atol=1e-12,
        )
        squares += ((slices[k] - fitted) ** 2).sum()
    assert model.sse == pytest.approx(squares)
    assert_allclose(np.diag(model.cross_product), 1)
    assert model.history["sse"][-1] == pytest.approx(model.sse, rel=1e-5)


def test_tensorly_does_no_better():
    slices = planted_slices((7,), 0.2)[0]
    theirs = tensorly_parafac2(slices, 3, random_state=0, tol=1e-10, n_iter_max=500)
    pairs = zip(slices, theirs.projections, theirs.factors[0], strict=True)
    sse = sum(
        ((s - p @ theirs.factors[1] * c * theirs.weights @ theirs.factors[2].T) ** 2).sum()
        for s, p, c in pairs
    )
    assert cpkit.parafac2(slices, 3).sse <= sse * (1 + 1e-6)


def test_every_form_of_input_gives_the_same_model_under_its_own_labels():
    slices = planted_slices((7,), 0.05)[0]
    plain, mapping = cpkit.parafac2(slices, 3), as_mapping(slices)
    mapping["batch 3"] = mapping["batch 3"].T[::-1]
    model = cpkit.parafac2(mapping, 3)
    assert list(model.factors) == ["time", "variable", "slice"]
    xr.testing.assert_identical(model.profiles["batch 2"]["time"], mapping["batch 2"]["time"])
    assert model.reconstruct()["batch 2"]["time"].attrs == {"units": "s"}
    tables = {name: piece.transpose("time", ...).to_pandas() for name, piece in mapping.items()}
    padded = np.stack(
        [np.pad(s, ((0, 40 - len(s)), (0, 0)), constant_values=np.nan) for s in slices]
    )
    for other in (model, cpkit.parafac2(tables, 3), cpkit.parafac2(padded, 3, sample_mode=0)):
        assert_allclose(
            other.outliers["residual_distance"], plain.outliers["residual_distance"], rtol=1e-6
        )
    assert_array_equal(other.reconstruct().isnull(), np.isnan(padded))
    selected = [piece.assign_coords(run=10 * k) for k, piece in enumerate(mapping.values())]
    assert cpkit.parafac2(selected, 3).outliers["run"].values.tolist() == list(range(0, 120, 10))


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("code", ["smooth", "smoper", "orthog", "ortnon", "ortsmo", "orsmpe"])
def test_constraints_hold_in_every_slice_and_for_new_ones(code, gaps):
    mapping = as_mapping(planted_slices((7,), 0.1)[0])
    if gaps:
        mapping["batch 1"][2:6, 3] = np.nan
    model = quiet_fit(
        mapping, 2, cpkit.parafac2, constraints={"time": code, "variable": "unimodal"}, n_starts=2
    )
    assert_meets(["unimodal"], model.factors["variable"])
    for profile in model.profiles.values():
        assert_meets(OPTIONS[code], profile, splines(profile["time"].values))
        assert_allclose(profile.values.T @ profile.values, model.cross_product, atol=1e-9)
    assert_allclose(
        model.project(mapping)["residual_distance"], model.outliers["residual_distance"], rtol=1e-4
    )


def test_the_cross_product_can_be_fixed_or_structured():
    slices = planted_slices((7,), 0.1)[0]
    free = cpkit.parafac2(slices, 3, constraints={2: "nonneg"})
    given = (free.cross_product * np.outer([1, 2, 3], [1, 2, 3])).values
    fixed = cpkit.parafac2(slices, 3, cross_product=given, constraints={2: "nonneg"})
    assert_allclose(fixed.cross_product, given)
    assert (fixed.sse, fixed.edf) == (pytest.approx(free.sse, 1e-6), free.edf - 3)
    star = np.array([[1, 1, 1], [1, 1, 0], [1, 0, 1]], bool)
    model = quiet_fit(slices, 3, cpkit.parafac2, cross_product=Pattern(star))
    assert_array_equal(abs(model.cross_product) > 1e-10, star)
    diagonal = cpkit.parafac2(slices, 3, cross_product=Pattern(np.eye(3)))
    assert diagonal.sse == pytest.approx(cpkit.sca(slices, 3, kind="ind").sse, 1e-6)


@pytest.mark.parametrize("mode", [1, 2])
def test_fixed_factors_come_back_identical(mode):
    slices, scores, (loadings,) = planted_slices((7,), 0.01)
    fixed = (None, loadings, scores)[mode]
    model = cpkit.parafac2(slices, 3, constraints={mode: cpkit.Fixed(fixed)})
    assert_array_equal(model.factors[mode], fixed)
    assert model.fit_percent > 99.9


@pytest.mark.parametrize("method", ["pearson", "spearman", "kendall"])
def test_covariates_resolve_each_slice_s_sign(method):
    model = cpkit.parafac2(as_mapping(planted_slices((7,), 0.05)[0]), 3)
    signs = dict(zip(model.profiles, [1, -1, -1] * 4, strict=True))
    covariates = {name: signs[name] * profile[:, 1] for name, profile in model.profiles.items()}
    turned = model.resolve_signs(covariates, 2, method=method)
    xr.testing.assert_allclose(turned.outliers, model.outliers)
    for name, sign in signs.items():
        assert_array_equal(turned.profiles[name], sign * model.profiles[name])
        xr.testing.assert_allclose(turned.reconstruct()[name], model.reconstruct()[name])


@pytest.mark.parametrize("gaps", [False, True])
@pytest.mark.parametrize("kind", ["parafac2", "p", "ind"])
def test_a_robust_fit_sets_outlying_slices_aside(kind, gaps):
    slices, _, (loadings,) = planted_slices((7,), 0.03, n=20, orthogonal=True)
    random = np.random.default_rng(1)
    slices[:3] = [5 * s.std() * random.standard_normal(s.shape) for s in slices[:3]]
    slices = [np.where(gaps & (random.random(s.shape) < 0.05), np.nan, s) for s in slices]
    if kind == "parafac2":
        model = cpkit.parafac2(slices, 3, robust=True, constraints={2: "nonneg"}, n_starts=2)
    else:
        model = cpkit.sca(slices, 3, kind=kind, robust=True, n_starts=2)
    assert model.outliers["kind"][:3].isin(["residual", "bad_leverage"]).all()
    basis = np.linalg.qr(model.factors[1].values)[0]
    assert np.linalg.norm(loadings - basis @ basis.T @ loadings) < 0.02 * np.linalg.norm(loadings)


def test_a_tensor_s_slices_are_its_last_mode_unless_one_is_named():
    x = np.stack([s[:12] for s in planted_slices((7,), 0.1)[0]])
    for robust, dim in ((cpkit.Robust(), "dim_2"), (cpkit.Robust(mode=0), "dim_0")):
        assert cpkit.sca(x, 1, robust=robust).outliers["kind"].dims == (dim,)


def test_residuals_match_slices_by_label_and_need_their_own_rows():
    slices = planted_slices((7,), 0.1)[0]
    mapping = as_mapping(slices)
    model = cpkit.sca(mapping, 3)
    wanted = mapping["batch 2"] - model.reconstruct()["batch 2"]
    for given in (dict(reversed(mapping.items())), np.array(slices, dtype=object)):
        assert_allclose(model.residuals(given)["batch 2"], wanted)
    for given in (slices[::-1], mapping | {"batch 2": mapping["batch 2"][::-1]}):
        with refused("other_rows"):
            model.residuals(given)


def test_missing_cells_are_estimated():
    slices, random = planted_slices((7,), 0.0)[0], np.random.default_rng(0)
    model = cpkit.parafac2([np.where(random.random(s.shape) < 0.15, np.nan, s) for s in slices], 3)
    assert_allclose(np.vstack(model.reconstruct()), np.vstack(slices), atol=1e-3)


def test_weights_may_come_slice_by_slice():
    slices = planted_slices((7,), 0.1)[0]
    weights = [np.full(s.shape, k + 1.0) for k, s in enumerate(slices)]
    scaled = cpkit.parafac2(
        [s * np.sqrt(w) for s, w in zip(slices, weights, strict=True)], 3, constraints={2: "nonneg"}
    )
    assert cpkit.parafac2(
        slices, 3, weights=weights, constraints={2: "nonneg"}
    ).sse == pytest.approx(scaled.sse, 1e-6)


def test_steps_work_within_each_slice_and_across_all():
    slices = [s + k for k, s in enumerate(planted_slices((7,), 0.1)[0])]
    centred = [s - s.mean(axis=0) for s in slices]
    prepared = [s / np.sqrt((np.vstack(centred) ** 2).mean(axis=0)) for s in centred]
    model = cpkit.sca(slices, 3, preprocess=[Center(0), Scale(1, "rms")])
    assert model.sse == pytest.approx((np.linalg.svd(np.vstack(prepared))[1][3:] ** 2).sum())
    assert_allclose(model.project(slices[4])["scores"][0], model.factors[2][4])
    assert_allclose(model.reconstruct(original=True)[5].mean(axis=0), slices[5].mean(axis=0))


@pytest.mark.parametrize("kind", ["p", "pf2", "ind", "ecp"])
def test_each_kind_of_sca_meets_its_definition(kind):
    slices = planted_slices((7,), 0.1)[0]
    model = cpkit.sca(slices, 3, kind=kind)
    scores, loadings = [d.values for d in model.component_scores.values()], model.factors[1].values
    assert model.sse == pytest.approx(
        ((np.vstack(slices) - np.vstack(scores) @ loadings.T) ** 2).sum()
    )
    assert_allclose((np.vstack(scores) ** 2).mean(axis=0), 1)
    for d, c in zip(scores, model.factors[2].values, strict=True):
        wanted = {
            "p": d.T @ d / len(d),
            "pf2": model.cross_product * np.outer(c, c),
            "ind": np.diag(c**2),
            "ecp": np.eye(3),
        }
        assert_allclose(d.T @ d / len(d), wanted[kind], atol=1e-10)
        assert_allclose((d**2).mean(axis=0), c**2)
    assert_allclose(model.project(slices)["scores"], model.factors[2], atol=1e-3)


def test_the_kinds_are_nested_and_ecp_recovers_planted_structure():
    slices = planted_slices((7,), 0.1)[0]
    assert (
        np.diff([cpkit.sca(slices, 3, kind=k).sse for k in ("p", "pf2", "ind", "ecp")]) > 0
    ).all()
    random, loadings = np.random.default_rng(0), np.random.default_rng(1).random((7, 3))
    slices = [
        np.sqrt(n) * np.linalg.qr(random.standard_normal((n, 3)))[0] @ loadings.T
        for n in (9, 30, 14)
    ]
    found = cpkit.sca(slices, 3, kind="ecp").factors[1].values
    assert_allclose(found @ found.T, loadings @ loadings.T, atol=1e-6)


@pytest.mark.parametrize("kind", ["p", "ecp"])
@pytest.mark.parametrize("rotation", ["varimax", "promax"])
def test_rotation_finds_simple_structure_and_keeps_the_fit(kind, rotation):
    random, simple = np.random.default_rng(0), np.kron(np.eye(2), [[0.9], [0.7], [0.8]])
    mixing = np.linalg.cholesky([[1, r := 0.5 * (rotation == "promax")], [r, 1]]).T
    slices = [
        np.sqrt(n) * np.linalg.qr(random.standard_normal((n, 2)))[0] @ mixing @ simple.T
        for n in (20, 30)
    ]
    model = cpkit.sca(slices, 2, kind=kind, rotation=rotation)
    assert_allclose(np.vstack(model.reconstruct()), np.vstack(slices), atol=1e-6)
    assert_allclose(np.sort(model.factors[1], axis=1), np.sort(simple, axis=1), atol=0.01)
    assert model.cross_product[0, 1] == pytest.approx(r, abs=0.02)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda s: s | {"batch 4": s["batch 4"][:2]},
            {},
            "few_rows: slice=batch 4 have too few observed rows",
        ),
        (
            lambda s: s | {"batch 4": s["batch 4"][:, :5]},
            {},
            "slices_differ_in_length: slice=batch 4 has length 5",
        ),
        (
            lambda s: s | {"batch 4": s["batch 4"] * np.inf},
            {},
            "infinite_cells: infinite.*slice=batch 4",
        ),
        (
            lambda s: s | {"batch 4": pd.DataFrame([["a"] * 7] * 9)},
            {},
            "not_real: batch 4 must hold real",
        ),
        (lambda s: {}, {}, "no_slices"),
        (lambda s: s, {"constraints": {"time": "monotone"}}, "constraint_on_profiles"),
        (
            lambda s: s,
            {"constraints": {0: cpkit.Smooth(30)}},
            "too_many_splines: In the slice slice=batch",
        ),
        (lambda s: s, {"preprocess": Center("slice")}, "ragged_preprocessing"),
        (lambda s: s, {"cross_product": np.ones((3, 3))}, "cross_product_not_definite"),
        (lambda s: s, {"cross_product": np.eye(2)}, "cross_product_shape: 3 by 3"),
        (lambda s: s, {"sample_mode": 0}, "samples_are_slices"),
    ],
)
def test_bad_slices_are_named(change, options, message):
    with refused(message):
        cpkit.parafac2(change(as_mapping(planted_slices((7,), 0.1)[0])), 3, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "pf"}, "unknown: Did you mean 'pf2'"),
        ({"kind": "ind", "rotation": "varimax"}, "sca_cannot_rotate"),
    ],
)
def test_bad_options_of_sca_are_named(options, message):
    with refused(message):
        cpkit.sca(planted_slices((7,), 0.1)[0], 2, **options)


@pytest.mark.parametrize(("overlap", "constraints"), [(0.06, None), (0, {0: "orthogonal"})])
def test_a_component_that_is_alike_in_all_slices_shows_no_two_groups(overlap, constraints):
    random, slices = np.random.default_rng(0), []
    loadings = random.standard_normal((6, 2))
    for k in range(12):
        time = np.linspace(0, np.pi, 30 + k)
        profiles = np.linalg.qr(np.c_[np.sin(time), np.cos(time)]).Q
        # Each slice's profiles overlap a little, in either direction.
        profiles = profiles @ [[1, (-1) ** k * overlap], [0, 1]]
        noise = 1e-4 * random.standard_normal((len(time), 6))
        slices.append(profiles * random.uniform(1, 3, 2) @ loadings.T + noise)
    model = cpkit.parafac2(slices, 2, constraints=constraints)
    scores = model.factors[model.sample_dim].values
    assert (scores > 0).all() and model.fit_percent > 99.999
    assert abs(model.cross_product[0, 1]) == pytest.approx(overlap, abs=2e-3)
    assert_allclose(model.project(slices)["scores"], scores, rtol=1e-3)
