"""What all models offer alike."""

import functools
import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from support import (
    assert_same_model,
    labelled,
    low_rank,
    matrices,
    planted_distances,
    planted_regression,
    planted_slices,
    quiet_fit,
)

import cpkit

X, Y = planted_regression(30)
SLICES = {f"<b>{k}": s for k, s in enumerate(planted_slices((7,), 0.05)[0])}
PAIRS = planted_distances(0.05)[0]
MODELS = {
    "parafac": (cpkit.parafac, X),
    "tucker": (cpkit.tucker, X.where(X < 6)),
    "parafac2": (cpkit.parafac2, SLICES),
    "parafac2 tensor": (
        functools.partial(cpkit.parafac2, sample_mode=0, constraints={0: "nonneg"}),
        X,
    ),
    "sca p": (functools.partial(cpkit.sca, rotation="promax"), SLICES),
    "sca ind": (functools.partial(cpkit.sca, kind="ind"), list(SLICES.values())),
    "sca ecp": (functools.partial(cpkit.sca, kind="ecp"), SLICES),
    "indscal": (cpkit.indscal, PAIRS),
    **{
        f"mcr {s}": (
            lambda x, rank, s=s, **options: cpkit.mcr(x, Y, rank, structure=s, **options),
            X,
        )
        for s in ("parafac", "parafac2", "tucker")
    },
}
EVERY = pytest.mark.parametrize("name", MODELS)


@functools.cache
def fitted(name, **options):
    fit, x = MODELS[name]
    return quiet_fit(x, 2, fit, n_starts=3, **options)


def flat(fit):
    pieces = fit.values() if isinstance(fit, dict) else fit if isinstance(fit, list) else [fit]
    return np.concatenate([np.ravel(piece) for piece in pieces])


@EVERY
def test_postprocessing_and_storage_change_no_fit(name, tmp_path):
    model, x = fitted(name), MODELS[name][1]
    changed = model.reorder([2, 1], mode=1).reflect(1, 1).rescale(0, [2, 3], by="rms").rescale(2, 5)
    if name != "indscal":
        changed = changed.reflect(0, 2).reflect(2, 1).rescale(absorb=1)
    changed.save(tmp_path / "model.nc")
    loaded = cpkit.load(tmp_path / "model.nc")
    assert_same_model(loaded, changed)
    assert_allclose(flat(loaded.reconstruct()), flat(model.reconstruct()), atol=1e-10)
    assert np.nansum(flat(loaded.residuals(x)) ** 2) == pytest.approx(model.sse)
    xr.testing.assert_allclose(loaded.outliers, model.outliers, atol=1e-6)
    projected = loaded.project(x)
    for member in ("residual_distance", "score_distance"):
        assert_allclose(projected[member], model.outliers[member], rtol=1e-3, atol=1e-3)
    assert_allclose(
        projected["scores"], loaded.factors[projected["kind"].dims[0]], rtol=1e-3, atol=1e-4
    )
    if "mcr" in name:
        xr.testing.assert_allclose(loaded.predict(x), model.predict())
    assert_allclose(loaded.component_weights(1), model.component_weights(1)[::-1])


@EVERY
def test_matching_restores_order_and_signs(name):
    model = fitted(name)
    matched = model.reorder([2, 1], mode=1).reflect(1, 2).match(model)
    for ours, theirs in zip(matrices(matched), matrices(model), strict=True):
        assert_allclose(ours, theirs, atol=1e-12)


@EVERY
def test_threads_change_nothing_and_only_a_bar_on_request_prints(name, capsys):
    serial = fitted(name, n_jobs=1)
    assert capsys.readouterr() == ("", "")
    assert_same_model(fitted(name, n_jobs=3, progress=True), serial)
    assert ("Starts" in capsys.readouterr().err) == (name != "sca p")


@EVERY
def test_all_solutions_come_on_request_best_first(name):
    model = fitted(name, keep_all=True)
    losses = [getattr(solution, "loss", solution.sse) for solution in model.solutions]
    assert_allclose(losses, np.sort(model.starts["sse"]), rtol=1e-6)
    assert all(type(solution) is type(model) for solution in model.solutions)
    assert fitted(name).solutions == (fitted(name),)


@EVERY
def test_a_model_is_a_start_for_itself(name):
    (fit, x), model = MODELS[name], fitted(name)
    again = quiet_fit(x, 2, fit, init=model)
    assert getattr(again, "loss", again.sse) == pytest.approx(
        getattr(model, "loss", model.sse), 1e-6
    )


@EVERY
def test_the_summary_and_the_plots(name):
    model = fitted(name)
    for text in (repr(model), model._repr_html_()):
        assert f"R² {model.r_squared:.6f}, edf {model.edf}, GCV {model.gcv:.6g}" in text
    figure = cpkit.plot.loadings(model)
    assert len(figure.axes) == 3 - (name == "indscal")
    cpkit.plot.outlier_map(model).figure.canvas.draw()
    plt.close("all")


def test_labels_stay_text_in_a_notebook():
    model = cpkit.parafac(labelled().rename(sample="<i>"), 2, constraints={0: "orthogonal"})
    assert "<i>" not in model._repr_html_()
    assert "&lt;i&gt; orthogonal" in model._repr_html_()


def test_the_group_space_and_the_predictions_show_the_model():
    model = cpkit.indscal(PAIRS, 2)
    space, weights = (
        ax.collections[0].get_offsets().data for ax in cpkit.plot.group_space(model).axes
    )
    assert_allclose(space * weights[3] @ space.T, model.reconstruct()[..., 3], atol=1e-10)
    model = fitted("mcr parafac")
    points = cpkit.plot.predictions(model, Y[::-1, ::-1]).axes[2].collections[0].get_offsets()
    assert_allclose(points, np.c_[Y[:, 2], model.predict()[:, 2]])
    plt.close("all")


def brute_force_consistency(cells, regressors, rank, order):
    observed = ~np.isnan(cells)
    core = np.linalg.lstsq(regressors[observed], cells[observed])[0]
    ideal = [len(set(at)) == 1 for at in itertools.product(range(rank), repeat=order)]
    return [100 * (1 - ((core - ideal) ** 2).sum() / d) for d in (rank, (core**2).sum())]


@pytest.mark.parametrize("gaps", [0, 0.2])
@pytest.mark.parametrize("shape", [(8, 7, 6), (6, 5, 4, 4)])
def test_core_consistency_of_cp(shape, gaps):
    x = low_rank(shape, 2, 0.3)
    x[np.random.default_rng(0).random(shape) < gaps] = np.nan
    right, over = (quiet_fit(x, rank) for rank in (2, 4))
    assert right.core_consistency(x) > 90 > 60 > over.core_consistency(x)
    wanted = brute_force_consistency(
        x.ravel(), functools.reduce(np.kron, matrices(right)), 2, x.ndim
    )
    rescaled = right.rescale(1, [5, 0.1])
    assert [rescaled.core_consistency(x, divisor=d) for d in ("rank", "core")] == pytest.approx(
        wanted
    )


@pytest.mark.parametrize("gaps", [0, 0.1])
def test_core_consistency_of_parafac2(gaps):
    random = np.random.default_rng(0)
    slices = [
        np.where(random.random(s.shape) < gaps, np.nan, s) for s in planted_slices((7,), 0.3)[0]
    ]
    model = cpkit.parafac2(slices, 3, constraints={2: "nonneg"})
    _, loadings, scores = matrices(model)
    pairs = zip(scores, model.profiles.values(), strict=True)
    regressors = np.vstack([np.kron(c, np.kron(a.values, loadings)) for c, a in pairs])
    wanted = brute_force_consistency(flat(slices), regressors, 3, 3)
    assert [model.core_consistency(slices, divisor=d) for d in ("rank", "core")] == pytest.approx(
        wanted
    )
