import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist
from support import labelled, low_rank, matrices, refused, unfold

import cpkit


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def model():
    x = labelled().assign_coords(sample=["$x_$", *range(23)])
    x[0] += 5 * np.random.default_rng(0).standard_normal((9, 6))
    return cpkit.parafac(x.sortby("emission", ascending=False), 2, robust=True)


def test_the_outlier_map_shows_every_sample_both_cutoffs_and_the_worst_name(model):
    _, given = plt.subplots()
    ax, outliers = cpkit.plot.outlier_map(model, given), model.outliers
    assert ax is given
    points = np.vstack([collection.get_offsets() for collection in ax.collections])
    expected = np.column_stack([outliers["score_distance"], outliers["residual_distance"]])
    assert_allclose(points[np.argsort(points[:, 1])], expected[np.argsort(expected[:, 1])])
    assert ax.lines[0].get_xdata()[0] == outliers["score_cutoff"]
    assert ax.lines[1].get_ydata()[0] == outliers["residual_cutoff"]
    assert ax.texts[0].get_text() == r"\$x_\$"
    ax.figure.canvas.draw()


def test_loadings_follow_the_coordinate_and_name_its_units(model):
    figure = cpkit.plot.loadings(model)
    figure.canvas.draw()
    assert [ax.get_xlabel() for ax in figure.axes] == ["sample", "emission (nm)", "excitation"]
    factor = model.factors["emission"].sortby("emission")
    line = cpkit.plot.loadings(model, "emission").axes[0].lines[1]
    assert_allclose(line.get_xydata().T, [factor["emission"], factor.sel(component=2)])


def test_unlabelled_data_are_drawn_by_position():
    model = cpkit.parafac(labelled().values, 2)
    assert cpkit.plot.loadings(model, 2).axes[0].lines[0].get_xdata().tolist() == list(range(6))
    assert cpkit.plot.outlier_map(model, n_labels=0).get_xlabel() == "Score distance"


def test_a_wrong_mode_or_number_of_axes_is_named(model):
    with refused("unknown: Did you mean 'emission'"):
        cpkit.plot.loadings(model, "emision")
    with refused("wrong_number_of_axes: 1 axes for 3 panels"):
        cpkit.plot.loadings(model, ax=plt.subplots()[1])


def drawn_points(ax):
    return np.asarray(ax.collections[-1].get_offsets())


@pytest.mark.parametrize("fit", [cpkit.parafac, cpkit.tucker])
def test_paired_components_keep_the_distances_between_fitted_slabs(fit):
    model = fit(labelled(), 2).rescale(1, [5, 0.1])
    ax = cpkit.plot.paired_components(model)
    assert_allclose(pdist(drawn_points(ax)), pdist(unfold(model.reconstruct().values, 0)))
    arrows = cpkit.plot.paired_components(model, "emission").collections[0]
    assert_allclose(pdist(np.c_[arrows.U, arrows.V]), pdist(unfold(model.reconstruct().values, 1)))


def test_the_joint_biplot_multiplies_out_to_the_slab():
    model = cpkit.tucker(labelled(), 2)
    a, b, _ = matrices(model)
    ax = cpkit.plot.joint_biplot(model.rescale(0, [9, 2]).rescale(2, 4), slab=2, alpha=0.3)
    tips = np.c_[ax.collections[0].U, ax.collections[0].V]
    assert_allclose(drawn_points(ax) @ tips.T, a @ model.core.values[..., 1] @ b.T, atol=1e-10)


@pytest.mark.parametrize("fit", [cpkit.parafac, cpkit.tucker])
def test_a_trajectory_is_as_long_as_the_fitted_path(fit):
    model = fit(labelled()[:, :, ::-1], 2)
    ax = cpkit.plot.trajectories(model, samples=["s4", "s2"])
    path = model.reconstruct().sel(sample="s4").sortby("excitation").T
    assert_allclose(pdist(ax.lines[0].get_xydata()), pdist(path))
    assert {"s4", "s2"} <= {text.get_text() for text in ax.texts}


def test_a_slice_s_trajectory_runs_along_its_rows():
    model = cpkit.parafac2(labelled(), 2, sample_mode=0, constraints={0: "nonneg"})
    ax = cpkit.plot.trajectories(model, samples=["s4"])
    assert_allclose(pdist(ax.lines[0].get_xydata()), pdist(model.reconstruct()[4]))


def test_per_component_has_unit_mean_squares(model):
    columns = [line.get_ydata() for line in cpkit.plot.per_component(model, 2).lines[1:6:2]]
    assert [len(column) for column in columns] == [24, 9, 6]
    assert_allclose([np.mean(column**2) for column in columns], 1)


def test_both_maps_share_their_scales_and_the_scree_shows_the_rank(model):
    left, right = cpkit.plot.outlier_maps(cpkit.parafac(labelled(), 2), model).axes
    assert (left.get_title(), right.get_title()) == ("Classical", "Robust")
    assert (left.get_xlim(), left.get_ylim()) == (right.get_xlim(), right.get_ylim())
    x = labelled(n=200)
    x[:20] = 9 * np.random.default_rng(0).standard_normal((20, 9, 6))
    eigenvalues = cpkit.plot.scree(cpkit.parafac(x, 2, robust=True)).lines[0].get_ydata()
    clean = np.linalg.eigvalsh(np.cov(unfold(x.values[20:], 0).T))[::-1]
    assert_allclose(eigenvalues[:2], clean[:2], rtol=0.2)
    assert eigenvalues[2] < 0.01 * eigenvalues[1]


def test_a_landscape_is_in_the_units_of_the_data():
    x = labelled() + 7
    model = cpkit.parafac(x, 2, preprocess=[cpkit.Center(0), cpkit.Scale(1)])
    figure = cpkit.plot.landscape(x, model, sample="s3")
    data, fit, residuals = (ax.collections[0].get_array() for ax in figure.axes[:3])
    assert_allclose(data, x[3].T)
    assert_allclose(fit + residuals, data)
    assert abs(residuals).max() < 0.5
    assert (figure.axes[0].get_xlabel(), figure.axes[3].get_ylabel()) == ("emission (nm)", "a.u.")
    assert_allclose(cpkit.plot.landscape(x[3]).axes[0].collections[0].get_array(), data)


@pytest.mark.parametrize(
    "name", ["paired_components", "per_component", "joint_biplot", "trajectories", "outlier_map"]
)
def test_150_long_names_never_cover_each_other(name):
    x = labelled(0.5, n=150)
    x = x.assign_coords(sample=[f"A very long name for participant number {i}" for i in range(150)])
    ax = getattr(cpkit.plot, name)(cpkit.tucker(x, 2))
    ax.figure.canvas.draw()
    shown = [text for text in ax.texts if text.get_visible()]
    boxes = [Text.get_window_extent(text) for text in shown]
    assert len({text.get_text() for text in shown}) == len(shown) >= 5
    assert not any(a.fully_overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_a_fourth_mode_is_held_at_one_entry():
    x = low_rank((9, 6, 5, 4), 2, 0.1)
    model = cpkit.tucker(x, (2, 2, 2, None))
    assert len(cpkit.plot.loadings(model).axes) == 3
    assert "dim_3 1" in cpkit.plot.joint_biplot(model, slab={3: 2}).get_title()
    assert "from 0" in cpkit.plot.trajectories(model, at={2: 3}).get_title()
    drawn = cpkit.plot.landscape(x, model, sample=2, at={1: 4}).axes[0].collections[0].get_array()
    assert_allclose(drawn, x[2, 4].T)
    with refused("entry_needed: Choose one entry of mode 'dim_2'"):
        cpkit.plot.trajectories(model)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda m: cpkit.plot.joint_biplot(m), "plot_needs_tucker"),
        (
            lambda m: cpkit.plot.paired_components(m, components=(1, 3)),
            "no_such_component: no component 3",
        ),
        (
            lambda m: cpkit.plot.trajectories(m, samples=["nobody"]),
            "no_such_entry: no entry 'nobody'",
        ),
        (lambda m: cpkit.plot.trajectories(m, along=0), "modes_not_different"),
        (lambda m: cpkit.plot.landscape(m), "landscape_needs_data"),
        (lambda _: cpkit.plot.scree(cpkit.parafac(labelled(), 2)), "plot_needs_robust_fit"),
        (
            lambda _: cpkit.plot.paired_components(cpkit.parafac(labelled(), 1)),
            "plot_needs_two_components",
        ),
    ],
)
def test_a_plot_that_cannot_be_drawn_says_why(model, draw, message):
    with refused(message):
        draw(model)
