"""Coupled blocks, against planted components and against one padded tensor."""

import numpy as np
import pytest
import workloads
import xarray as xr
from numpy.testing import assert_allclose
from support import refused, warned_of

import cpkit


def mixtures(seed=0):
    data = workloads.coupled_mixtures(seed=seed)
    names = {"sample": [f"s{n}" for n in range(28)]}
    blocks = {
        "eem": xr.DataArray(data["tensor"][:, ::3], names, ("sample", "em", "ex")),
        "nmr": xr.DataArray(data["matrix"], names, ("sample", "ppm")),
    }
    return blocks, xr.DataArray(data["concentrations"], names, ("sample", "chemical"))


def agreement(truth, model):
    return cpkit.congruence(truth, model.factors["sample"]).max("other_component").min()


@pytest.mark.parametrize("seed", range(3))
def test_five_chemicals_that_no_block_resolves_alone(seed):
    blocks, truth = mixtures(seed)
    model = cpkit.coupled(blocks, 5, constraints="nonneg")
    assert agreement(truth, model) > 0.99
    assert list(model.factors) == ["sample", "em", "ex", "ppm"]
    for weights in model.weights.values():
        assert (weights < 0.05 * weights.max()).sum() == 1
    shares = [
        ((blocks[n] - fit) ** 2).sum() / (blocks[n] ** 2).sum()
        for n, fit in model.reconstruct().items()
    ]
    assert_allclose(model.sse, sum(shares))


def test_the_optimum_is_that_of_one_tensor_padded_with_gaps():
    random = np.random.default_rng(0)
    a, b, c, d = (random.normal(size=(n, 2)) for n in (12, 7, 6, 5))
    x, y = np.einsum("ir,jr,kr->ijk", a, b, c), a @ d.T
    x, y = (own + 0.2 * random.normal(size=own.shape) for own in (x, y))
    x[random.random(x.shape) < 0.1] = np.nan
    padded = np.full((12, 12, 7), np.nan)
    padded[:, :7, :6], padded[:, 7:, 6] = x / np.nansum(x**2) ** 0.5, 2 * y / np.linalg.norm(y)
    blocks = {"x": xr.DataArray(x, dims=list("ijk")), "y": xr.DataArray(y.T, dims=list("li"))}
    model = cpkit.coupled(blocks, 2, block_weights={"y": 4}, tol=1e-12)
    start = [a, np.vstack([b, d]), np.vstack([c, np.ones((1, 2))])]
    assert_allclose(model.sse, cpkit.parafac(padded, 2, init=start, tol=1e-12).sse, rtol=1e-7)


def test_samples_are_matched_by_label_and_may_be_absent(tmp_path):
    blocks, truth = mixtures()
    blocks = {
        "eem": blocks["eem"][2:],
        "nmr": blocks["nmr"][::-1][3:].to_pandas().rename_axis(columns="ppm"),
    }
    with warned_of("score_not_seen"):
        model = cpkit.coupled(
            blocks, 5, constraints="nonneg", preprocess={"nmr": cpkit.Scale("ppm")}
        )
    assert model.factors["sample"].shape == (28, 5)
    seen = truth["sample"][2:25]
    assert (
        cpkit.congruence(truth.sel(sample=seen), model.factors["sample"].sel(sample=seen))
        .max("component")
        .min()
        > 0.99
    )
    assert not model.outliers["stands_out"].sel(sample=["s0", "s1", "s26"]).any()
    model.reorder([2, 1, 3, 5, 4]).rescale("em", 2.0).rescale("sample", 3.0).save(
        tmp_path / "model.nc"
    )
    loaded = cpkit.load(tmp_path / "model.nc")
    for name, fitted in loaded.reconstruct(original=True).items():
        assert_allclose(fitted, model.reconstruct(original=True)[name], atol=1e-9)
    with warned_of("score_not_seen"):
        new = loaded.project(blocks)
    assert_allclose(
        new["scores"].sel(sample=seen), loaded.factors["sample"].sel(sample=seen), atol=1e-3
    )
    assert_allclose(new["residual_distance"], model.outliers["residual_distance"], rtol=1e-2)
    assert model.residuals(blocks)["eem"].sel(sample="s0").isnull().all()


def test_components_can_be_kept_from_a_block():
    blocks, truth = mixtures()
    model = cpkit.coupled(
        blocks, 5, constraints="nonneg", components={"eem": [1, 2, 3, 4], "nmr": [2, 3, 4, 5]}
    )
    assert model.weights["eem"][4] == 0 == model.weights["nmr"][0]
    assert agreement(truth, model) > 0.99
    assert cpkit.congruence(truth[:, 4], model.factors["sample"][:, 4]) > 0.99


def test_a_component_that_only_a_matrix_has_is_said_not_to_be_unique():
    with warned_of("only_in_matrices"):
        model = cpkit.coupled(
            mixtures()[0], 5, components={"eem": [1, 2, 3, 4]}, n_starts=3, tol=1e-6
        )
    assert model.notices[-1].values["components"] == [5]


def test_a_block_without_samples_and_a_fixed_mode():
    blocks, _ = mixtures()
    spectra = cpkit.parafac(blocks["eem"], 4).factors["ex"].values * [1, -2, 3, 4]
    side = xr.DataArray(
        spectra @ np.random.default_rng(0).normal(size=(4, 6)), dims=("ex", "property")
    )
    model = cpkit.coupled(
        {"eem": blocks["eem"], "side": side},
        4,
        constraints={"ex": cpkit.Fixed(spectra)},
        sample_mode="sample",
    )
    assert_allclose(model.factors["ex"], spectra)
    assert_allclose(model.reconstruct()["side"], side, atol=1e-4)
    assert model.block_fit_percent["eem"] > 99.7


def test_the_scan_and_resampling():
    blocks = mixtures()[0]
    options = {"model": "coupled", "constraints": "nonneg", "n_starts": 3}
    assert cpkit.validate.scan_ranks(blocks, [4, 5, 6], **options).rank == 5
    assert cpkit.validate.jackknife(blocks, 5, **options)["influence"].max() < 0.1


def test_blocks_that_do_not_fit_together_are_refused():
    eem, nmr = mixtures()[0].values()
    cases = {
        "blocks_needed": [eem, nmr],
        "block_without_names": {"a": eem, "b": nmr.values},
        "block_not_coupled": {"a": eem, "b": nmr.rename(sample="bottle")},
        "no_label_in_common": {"a": eem, "b": nmr.assign_coords(sample=range(28))},
        "other_length": {"a": eem, "b": nmr[1:].drop_vars("sample")},
        "repeated_labels": {"a": eem, "b": nmr[[0, 1, 1]]},
        "empty_slab": {"a": eem, "b": nmr.where(nmr["ppm"] > 0)},
    }
    for code, blocks in cases.items():
        with refused(code):
            cpkit.coupled(blocks, 2)
    with refused("component_in_no_block"):
        cpkit.coupled({"a": eem, "b": nmr}, 3, components={"a": [1], "b": [2]})
    with refused("unknown"):
        cpkit.coupled({"a": eem, "b": nmr}, 3, block_weights={"c": 1})
