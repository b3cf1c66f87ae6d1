"""Large slices with many columns, against the usual search on a copy of them."""

import numpy as np
import pytest
import workloads
from numpy.testing import assert_allclose
from scipy.sparse import csr_array
from support import quiet_fit

import cpkit
from cpkit.models.parafac2.solvers import wide


@pytest.fixture(scope="module")
def slices():
    return [s.astype(float) for s in workloads.single_cells(8, 800, 90, 3)["slices"]]


@pytest.mark.parametrize("container", [np.asarray, csr_array])
@pytest.mark.parametrize("preprocess", [None, cpkit.Center(0)])
def test_the_usual_search_does_no_better(slices, container, preprocess, monkeypatch):
    usual = quiet_fit(slices, 3, cpkit.parafac2, preprocess=preprocess)
    monkeypatch.setattr(wide, "FEWEST_CELLS", 0)
    given = [container(s.copy()) for s in slices]
    model = quiet_fit(given, 3, cpkit.parafac2, preprocess=preprocess)
    assert "all_columns" in model.starts["stage"]
    assert model.sse <= usual.sse * (1 + 1e-5)
    # PARAFAC2 has several optima that close, so the usual search goes on from there.
    monkeypatch.undo()
    onward = quiet_fit(slices, 3, cpkit.parafac2, preprocess=preprocess, init=model)
    assert model.sse <= onward.sse * (1 + 1e-6)
    usual = min(usual, onward, key=lambda own: abs(own.sse - model.sse))
    assert model.fit_percent == pytest.approx(usual.fit_percent, rel=1e-4)
    shared = list(model.factors)[1]
    table = abs(cpkit.congruence(usual.factors[shared], model.factors[shared]))
    assert table.shape == (3, 3) and len(model.factors[shared]) == 90
    assert table.values.max(axis=1).min() > 0.999
    by_hand = sum(float((rest**2).sum()) for rest in model.residuals(slices))
    assert model.sse == pytest.approx(by_hand, rel=1e-9)
    distances = (own.outliers["residual_distance"] for own in (model, usual))
    assert_allclose(*distances, rtol=1e-3)
    assert all((csr_array(a) != csr_array(b)).nnz == 0 for a, b in zip(given, slices, strict=True))


def test_a_gap_sends_wide_slices_to_the_usual_search(slices, monkeypatch):
    monkeypatch.setattr(wide, "FEWEST_CELLS", 0)
    gappy = [s.copy() for s in slices]
    gappy[2][3, 4] = np.nan
    model = quiet_fit(gappy, 2, cpkit.parafac2, n_starts=1, tol=1e-5)
    assert "imputation" in model.starts["stage"] and np.isfinite(model.sse)
