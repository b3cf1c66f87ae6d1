"""Fitting too many components and merging them down, and cores of mostly masked scans."""

import numpy as np
import pytest
import workloads
from numpy.testing import assert_allclose
from support import outer_sum, quiet_fit

from cpkit.algebra.dense import pack, unpack
from cpkit.models.cp.solvers import auto
from cpkit.models.cp.solvers.merging import merged_down


@pytest.mark.parametrize("nonneg", [False, True])
def test_a_component_that_was_split_is_merged_without_loss(nonneg):
    shape, random = (7, 6, 5), np.random.default_rng(0)
    true = [random.random((n, 3)) for n in shape]
    split = [m[:, [0, 1, 2, 1]] for m in true]
    split[1][:, 3] *= random.random(6)
    split[1][:, 1] -= split[1][:, 3]
    merged = unpack(merged_down(pack(split), 3, [nonneg] * 3), shape)
    assert_allclose(outer_sum(merged), outer_sum(true), atol=1e-6)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_many_components_of_spikes_end_as_low_as_from_the_truth(monkeypatch):
    monkeypatch.setattr(auto, "_MANY_CELLS", 0)
    data = workloads.spike_trials(70, 40, 50, rank=12, rate=0.5)
    x = data["counts"].astype(float)
    model = quiet_fit(x, 12, constraints="nonneg")
    assert "surplus" in model.starts["stage"] and model.converged
    assert all((factor >= 0).all() for factor in model.factors.values())
    assert model.sse == pytest.approx(float(((x - model.reconstruct()) ** 2).sum()))
    plain = quiet_fit(x, 12, constraints="nonneg", solver="als", init=data["factors"])
    assert model.sse <= plain.sse * 1.001


def test_scans_that_are_mostly_masked_keep_their_core():
    x = workloads.wedge_scans(30, 3, step=2)[0]
    assert x.isnull().mean() > 0.5
    model = quiet_fit(x, 3, constraints="nonneg")
    assert any(name.startswith("core") for name in model.starts["stage"].values)
    plain = quiet_fit(x, 3, constraints="nonneg", solver="als", n_starts=3)
    assert model.sse <= plain.sse * (1 + 1e-6)
