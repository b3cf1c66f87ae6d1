import dataclasses
import pickle

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from support import (
    LEAST_SQUARES_SOLVERS,
    assert_same_model,
    khatri_rao,
    labelled,
    matrices,
    refused,
)

import cpkit


@pytest.fixture(scope="module", params=[False, True], ids=["classical", "robust"])
def model(request):
    return cpkit.parafac(labelled(), 2, robust=request.param)


def test_the_labels_come_back(model):
    x = labelled()
    assert tuple(model.factors) == x.dims
    for dim, factor in model.factors.items():
        coords = {**x[dim].coords, "component": [1, 2]}
        xr.testing.assert_identical(factor, xr.DataArray(factor.values, coords, (dim, "component")))
    xr.testing.assert_identical(model.reconstruct(), x.copy(data=model.reconstruct().values))
    assert model.outliers.sel(sample="s3")["batch"] == 1
    assert model.factors[-1].identical(model.factors["excitation"])
    assert "time" not in model.factors


def test_order_sign_and_scale_do_not_depend_on_the_route():
    x = labelled()
    expected = matrices(cpkit.parafac(x, 2, tol=1e-14))
    assert (np.diff(np.linalg.norm(expected[0], axis=0)) < 0).all()
    assert_allclose(np.linalg.norm(expected[1], axis=0), 1)
    for seed, solver in enumerate(LEAST_SQUARES_SOLVERS):
        other = cpkit.parafac(x, 2, solver=solver, init="random", n_starts=3, seed=seed, tol=1e-14)
        assert_allclose(np.vstack(matrices(other)), np.vstack(expected), atol=1e-5)


def test_a_call_repeats_and_leaves_the_global_random_state(model):
    state = pickle.dumps(np.random.get_state())  # noqa: NPY002
    again = cpkit.parafac(labelled(), 2, robust=bool(model.settings["robust"]))
    assert_same_model(again, model)
    assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002


def test_it_cannot_be_changed(model):
    before = pickle.loads(pickle.dumps(model))
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.sse = 0
    model.factors["sample"].values[:] = 0
    model.factors["sample"]["batch"].values[:] = 7
    model.factors["emission"]["emission"].attrs["units"] = "m"
    model.outliers["residual_distance"].values[:] = 0
    model.starts["sse"].values[:] = 0
    model.reconstruct().attrs.clear()
    model.settings["rank"] = 9
    assert_same_model(model, before)


def test_projecting_the_fitted_samples_gives_them_back(model):
    projected = model.project(labelled())
    xr.testing.assert_allclose(projected["scores"], model.factors["sample"], atol=1e-10)
    xr.testing.assert_allclose(projected.drop_dims("component"), model.outliers)


def test_projection_is_least_squares_and_flags_by_the_model_s_cutoffs(model):
    design = khatri_rao(matrices(model)[1:])
    centre = design @ matrices(model)[0].mean(axis=0)
    junk = np.random.default_rng(0).standard_normal(54)
    junk -= design @ np.linalg.lstsq(design, junk)[0]
    far = centre + 1e3 * design[:, 0]
    new = np.array([centre, far, centre + 9 * junk, far + 9 * junk, 0 * junk])
    projected = model.project(new.reshape(5, 9, 6))
    assert_allclose(projected["scores"], np.linalg.lstsq(design, new.T)[0].T, atol=1e-9)
    assert_array_equal(
        projected["kind"][:4], ["regular", "good_leverage", "residual", "bad_leverage"]
    )


def test_new_samples_are_matched_by_name_and_label(model):
    new = labelled(noise=0.3, n=40)
    expected = model.project(new)
    shuffled = new.isel(emission=slice(None, None, -1)).transpose(
        "excitation", "emission", "sample"
    )
    wider = new.reindex(excitation=np.arange(240, 290, 5))
    rounded = new.assign_coords(emission=new["emission"].astype("f4"))
    for same in (shuffled, wider, rounded):
        xr.testing.assert_allclose(model.project(same), expected)
    xr.testing.assert_allclose(
        model.project(new.rename(sample="day")), expected.rename(sample="day")
    )
    one = model.project(new.isel(sample=30))
    assert one["sample"].item() == "s30"
    assert_allclose(one["scores"], expected["scores"][30:31])
    assert_allclose(model.project(new.values[30])["scores"], one["scores"])


def test_projection_along_a_later_mode():
    x = labelled().transpose("emission", "excitation", "sample")
    model = cpkit.parafac(x, 2, robust=cpkit.Robust(mode="sample"))
    for new in (x.T[:5], x.values[..., :5]):
        assert_allclose(model.project(new)["scores"], model.factors["sample"][:5], atol=1e-10)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda x: x.isel(excitation=slice(1, None)),
            r"labels_lacking: lacks 1 .* 'excitation', such as \[250\]",
        ),
        (lambda x: x.assign_coords(emission=x["emission"] + 0.01), "labels_lacking: lacks 9"),
        (lambda x: x.assign_coords(emission=x["emission"] + 1e-7), "labels_lacking: lacks 9"),
        (lambda x: x.assign_coords(excitation=[250] * 6), "repeated_labels"),
        (lambda x: x.rename(emission="em"), "other_dimensions"),
        (lambda x: x.values[:, 1:], "other_length: length 8 in mode 'emission'"),
        (lambda x: x.values[0, 0], "other_order: 1 modes"),
        (lambda x: x.where(x["sample"] != "s2"), "empty_slab: no observed cell at sample=s2"),
    ],
)
def test_samples_that_do_not_match_are_refused(model, change, message):
    with refused(message):
        model.project(change(labelled()))


def test_a_model_is_a_start_whatever_the_order_of_its_labels():
    x = labelled()
    model = cpkit.parafac(x, 2, tol=1e-13)
    turned = x.sortby("emission", ascending=False).T
    for init in (model, dict(model.factors)):
        again = cpkit.parafac(turned, 2, solver="als", init=init)
        assert again.history["sse"][0] == pytest.approx(model.sse, rel=1e-10)


def test_the_summary_leads_with_the_fit(model):
    assert "rank 2 (sample: 24, emission: 9, excitation: 6)" in repr(model)
    assert f"{model.fit_percent:.4f}%" in repr(model)


@pytest.mark.parametrize("seed", range(4))
def test_a_symmetric_loading_gets_a_fixed_sign(seed):
    x = np.einsum("i,j,k", np.arange(1.0, 6), [0.1, -1, 1, -0.1], [1, -1])
    model = cpkit.parafac(x, 1, init="random", seed=seed)
    assert model.factors[1][1, 0] > 0 < model.factors[2][0, 0]
    assert_allclose(model.reconstruct(), x)
