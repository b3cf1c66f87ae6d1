import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from support import labelled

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
    with pytest.raises(cpkit.InputError, match="Did you mean 'emission'"):
        cpkit.plot.loadings(model, "emision")
    with pytest.raises(cpkit.InputError, match="1 axes for 3 modes"):
        cpkit.plot.loadings(model, ax=plt.subplots()[1])
