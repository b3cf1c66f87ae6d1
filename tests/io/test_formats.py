"""Files of every released format must open for ever. Add to tests/formats; never rewrite it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist
from support import TESTS

import cpkit
from cpkit.analysis import jobs
from cpkit.io import atomic, store
from cpkit.models.registry import MODELS
from cpkit.study.stages import fit, score
from cpkit.study.stages.blocks import read_block
from cpkit.study.stages.scores_file import read_scores

FORMATS = TESTS / "formats"


@pytest.mark.parametrize(("content", "newest"), store.FORMAT_VERSIONS.items())
def test_every_version_has_a_file(content, newest):
    for version in range(1, newest + 1):
        dataset, _ = store.read(FORMATS / f"{content}-{version}.nc", content)
        assert dataset.attrs["format_version"] == version


def test_a_model_of_version_1():
    model = cpkit.load(FORMATS / "parafac-1.nc")
    x = read_block(FORMATS / "tensors-1.nc", "tensors")[0][1]["x"]
    x = x.assign_coords(sample=list("abcdefghijkl"), mode_1=[300.0, 310.5, 321.0, 340.0])
    xr.testing.assert_allclose(model.project(x).drop_dims("component"), model.outliers)
    inside = model.outliers["kind"].isin(["regular", "good_leverage"])
    assert model.sse == pytest.approx(((x - model.reconstruct())[inside] ** 2).sum())
    assert model.factors["mode_1"]["mode_1"].attrs == {"units": "nm"}
    assert model.settings["robust"]["coverage"] == 0.75
    assert model.starts["n_iter"][model.starts["best"]] == model.history.sizes["iteration"]


def test_a_tucker_model_of_version_1():
    model = cpkit.load(FORMATS / "tucker-1.nc")
    x = np.exp(read_block(FORMATS / "tensors-1.nc", "tensors")[0][1]["x"].values)
    assert_allclose(model.project(x)["score_distance"], model.outliers["score_distance"])
    assert model.sse == pytest.approx((model.residuals(x) ** 2).sum())
    assert model.core.dims == ("sample_component", "mode_1_component", "mode_2")
    assert_allclose(model.reconstruct(original=True).sum("mode_1"), x.sum(axis=1))


@pytest.mark.parametrize("content", ["parafac2", "sca", "indscal", "mcr"])
def test_the_other_models_of_version_1(content):
    model = cpkit.load(FORMATS / f"{content}-1.nc")
    x = read_block(FORMATS / "tensors-1.nc", "tensors")[0][1]["x"].values
    data = {"indscal": [pdist(slab) for slab in x], "mcr": x}.get(content)
    data = {f"s{k}": x[k:, k % 4] for k in range(6)} if data is None else data
    projected = model.project(data)
    for member in ("residual_distance", "score_distance"):
        assert_allclose(projected[member], model.outliers[member], rtol=1e-3)
    if content == "mcr":
        assert model.response_sse == pytest.approx(((model.predict(x) - x[:, 0, :2]) ** 2).sum())


@pytest.mark.parametrize("content", ["parafac", "tucker", "parafac2", "sca", "indscal", "mcr"])
def test_models_of_version_2_have_labels_of_any_type(content):
    model = cpkit.load(FORMATS / f"{content}-2.nc")
    months = pd.period_range("2020-01", periods=12, freq="M")
    x = read_block(FORMATS / "tensors-1.nc", "tensors")[0][1]["x"].values
    data = {"indscal": [pdist(slab) for slab in x]}.get(content, x)
    if content in ("parafac2", "sca"):
        data = dict(zip(months, x, strict=True))
    assert next(iter(model.outliers.indexes.values())).equals(months)
    projected = model.project(data)["residual_distance"]
    assert_allclose(projected, model.outliers["residual_distance"], rtol=1e-3)


def test_stage_files_of_version_1_feed_the_next_stage(tmp_path):
    tensors, cores = FORMATS / "tensors-1.nc", FORMATS / "cores-1.nc"
    fit.run(tensors, [cores], tmp_path / "fits.nc", "als", 2, {"solver": "als"})
    score.run(tensors, [FORMATS / "fits-1.nc", tmp_path / "fits.nc"], tmp_path / "scores.nc")
    ours, stored = read_scores(tmp_path / "scores.nc")[0], read_scores(FORMATS / "scores-1.nc")[0]
    for measure in ("sse", "mse", "factor_congruence"):
        assert_allclose(ours[measure], [*stored[measure]] * 2, rtol=1e-5)


def test_stage_files_of_version_2_hold_tucker_models_and_bad_cells(tmp_path):
    score.run(FORMATS / "tensors-2.nc", [FORMATS / "fits-2.nc"], tmp_path / "scores.nc")
    truth, fitted = (read_block(FORMATS / f"{c}-2.nc", c)[0][1] for c in ("tensors", "fits"))
    pure, ours = (
        np.einsum(
            "pqr,ip,jq,kr->ijk", part["core"], *(part[f"factor_{d}"] for d in truth["x"].dims)
        )
        for part in (truth, fitted)
    )
    error = read_scores(tmp_path / "scores.nc")[0]["signal_error"].item()
    assert error == pytest.approx(np.linalg.norm(ours - pure) / np.linalg.norm(pure))
    assert truth["planted_cells"].sum() == 2


def test_the_files_of_an_analysis_of_version_1():
    evidence = jobs.read_evidence(FORMATS / "evidence-1.nc", None)
    decision = jobs.read_decision(FORMATS / "decision-1.nc", FORMATS / "parafac-1.nc")
    row = decision.table.sel(rank=evidence.rank)
    assert evidence.measures == {name: row[name].item() for name in evidence.measures}
    assert row["held_out_error"] == pytest.approx(
        100 * evidence.errors.sum() / evidence.squares.sum()
    )
    assert str(decision.reasons[0]).startswith(f"Rank {decision.rank} explains")
    method, draws = jobs.read_resamples(FORMATS / "resamples-1.nc")
    assert (method, list(draws)) == ("bootstrap", ["mode_1", "mode_2"])
    assert_allclose(np.linalg.norm(draws["mode_1"], axis=1), np.ones((4, decision.rank)))


def test_an_interrupted_write_leaves_nothing(tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(type(tmp_path), "replace", interrupt)
    with pytest.raises(KeyboardInterrupt):
        atomic.write_bytes(tmp_path / "a", b"abc")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("content", ["parafac", "tucker", "parafac2", "sca", "indscal", "mcr"])
@pytest.mark.parametrize("version", [1, 2, 3])
def test_models_of_every_version_have_p_values(content, version):
    model = cpkit.load(path := FORMATS / f"{content}-{version}.nc")
    stored, p_values = store.read(path, content)[0], model.outliers["p_value"]
    assert ((p_values > 0) & (p_values <= 1)).all()
    assert ("p_value" in stored) == (version == 3)
    assert_allclose(model.outliers["residual_distance"], stored["residual_distance"])


@pytest.mark.parametrize("content", ["parafac", "tucker"])
def test_cellwise_models_of_version_3(content):
    model = cpkit.load(FORMATS / f"{content}-3.nc")
    x = read_block(FORMATS / "tensors-1.nc", "tensors")[0][1]["x"].values.copy()
    x[3, 1, 2] += 50
    assert model.outlying_cells.values[3, 1, 2]
    assert (model.project(x)["outlying_cells"] == model.outlying_cells).all()


@pytest.mark.parametrize(
    "content", [*(name for name in MODELS if name != "coupled"), "calibration"]
)
def test_newer_files_hold_the_warnings_of_their_fits_and_older_ones_none(content):
    newest = {"npls": 2, "calibration": 2, "mcr": 5}.get(content, 4)
    first, *_ = cpkit.load(FORMATS / f"{content}-{newest}.nc").notices
    assert first.code == ("unused_components" if content == "npls" else "not_converged")
    assert cpkit.load(FORMATS / f"{content}-{newest - 1}.nc").notices == ()


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_counts_penalties_blocks_and_classes():
    x = read_block(FORMATS / "tensors-1.nc", "tensors")[0][1]["x"]
    blocks = {"x": x, "y": x.sum("mode_1").rename(mode_2="variable")}
    cases = {
        "parafac-5": np.round(50 * abs(x)),
        "tucker-5": abs(x),
        "parafac2-5": x,
        "coupled-1": blocks,
    }
    for name, data in cases.items():
        model = cpkit.load(FORMATS / f"{name}.nc")
        new, own = (d["residual_distance"].values for d in (model.project(data), model.outliers))
        # Projection finds better signs for two slices than that file's single start had.
        better = [6, 8] * (name == "parafac2-5")
        assert_allclose(np.delete(new, better), np.delete(own, better), rtol=1e-2)
        assert (new[better] < own[better]).all()
    assert isinstance(cpkit.load(FORMATS / "parafac-5.nc"), cpkit.CountModel)
    assert not cpkit.load(FORMATS / "tucker-5.nc").can_rotate
    assert set(cpkit.load(FORMATS / "npls-3.nc").predict(x).values) == {"low", "high"}


def test_the_files_of_an_analysis_of_version_2_hold_notices():
    assert jobs.read_evidence(FORMATS / "evidence-2.nc", None).has_doubt("not_converged")
    decision = jobs.read_decision(FORMATS / "decision-2.nc", FORMATS / "parafac-4.nc")
    assert decision.reasons[0].values["rank"] == decision.rank
    assert "has_not_converged" in [doubt.code for doubt in decision.reasons[-1].values["doubts"]]


def test_stage_files_of_version_3_hold_replicates_that_differ_or_failed(tmp_path):
    parts = read_block(FORMATS / "tensors-3.nc", "tensors")[0]
    assert {part["x"].shape[0] if "x" in part else 0 for part in parts.values()} == {0, 5, 6}
    assert read_block(FORMATS / "cores-2.nc", "cores")[0].keys() == parts.keys()
    score.run(FORMATS / "tensors-3.nc", [FORMATS / "fits-3.nc"], tmp_path / "scores.nc")
    scores = read_scores(tmp_path / "scores.nc")[0]
    assert (scores["error"] == "").tolist() == ["x" in part for part in parts.values()]
    assert_allclose(scores["factor_match_score"].dropna(), 1)
