"""What is public, and how the modules depend on each other."""

import graphlib
import importlib
import subprocess
import sys

import grimp
import numpy as np
import pytest
import xarray as xr

import cpkit
from cpkit.constraints.constraint import KINDS
from cpkit.constraints.table import CONSTRAINTS
from cpkit.models.registry import MODELS


@pytest.mark.parametrize(
    "name", ["", ".datasets", ".fluorescence", ".plot", ".study", ".validate", ".workflow"]
)
def test_every_public_name_is_listed_once_and_can_be_completed(name):
    module = importlib.import_module(f"cpkit{name}")
    assert dir(module) == module.__all__ == sorted(set(module.__all__))
    assert all(getattr(module, public) is not None for public in dir(module))
    assert len(dir(module)) > 1


def test_the_result_classes_are_public():
    for family in MODELS.values():
        name = family.result.partition(":")[2]
        assert name in dir(cpkit) and issubclass(getattr(cpkit, name), cpkit.Model)


def test_no_circle_of_imports():
    graph = grimp.build_graph("cpkit", cache_dir=None)
    imports = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(imports) > 200


def test_a_constraint_and_its_line_in_the_table_agree():
    assert [kind.word for kind in KINDS] == list(CONSTRAINTS)


def test_a_config_is_checked_without_loading_the_compiler():
    program = """
import sys
from cpkit.workflow import Spec, check_config, code, expand_studies
code("fit")
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)


X = xr.DataArray(np.random.default_rng(0).random((12, 6, 6)), dims=("s", "a", "b"))
SYMMETRIC = X + X.values.transpose(0, 2, 1)


@pytest.mark.filterwarnings("ignore::cpkit.ConvergenceWarning", "ignore::cpkit.DegeneracyWarning")
@pytest.mark.parametrize(
    ("fit", "samples", "loadings", "whole", "rows", "rotates"),
    [
        (lambda: cpkit.parafac(X, 2, sample_mode="a"), "a", "sab", "", None, False),
        (lambda: cpkit.tucker(X, {"s": 2, "b": 2}), "s", "sb", "a", None, True),
        (lambda: cpkit.parafac2(X, 1), "b", "sab", "", "s", False),
        (lambda: cpkit.sca(X, 2), "b", "sab", "", "s", True),
        (lambda: cpkit.sca(X, 1, kind="ind"), "b", "sab", "", "s", False),
        (lambda: cpkit.indscal(SYMMETRIC, 1, kind="similarity"), "s", "sa", "", None, False),
        (lambda: cpkit.mcr(X, X[:, 0, 0], 2, structure="tucker"), "s", "sab", "", None, True),
    ],
)
def test_a_model_answers_for_itself(fit, samples, loadings, whole, rows, rotates):
    model = fit()
    assert (model.sample_dim, model.row_dim, model.can_rotate) == (samples, rows, rotates)
    assert (model.loading_dims, model.whole_dims) == (tuple(loadings), tuple(whole))
    assert model.inliers.dims == (samples,) and model.inliers.all()


def test_the_inliers_of_a_robust_fit_and_their_sum_of_squares():
    x = X.copy()
    x[3] += 20 * np.random.default_rng(1).standard_normal((6, 6))
    model = cpkit.parafac(x, 1, robust=True)
    assert not model.inliers[3]
    assert model.sum_of_squares == pytest.approx(float((x[model.inliers] ** 2).sum()))
