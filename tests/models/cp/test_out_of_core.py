import dask
import dask.array
import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose
from support import labelled, low_rank, quiet_fit, refused

import cpkit


def assert_same_fit(ours, expected):
    assert ours.sse == pytest.approx(expected.sse, rel=1e-7)
    assert ours.fit_percent == pytest.approx(expected.fit_percent)
    for dim, factor in expected.factors.items():
        xr.testing.assert_allclose(ours.factors[dim], factor, atol=3e-3 * abs(factor).max().item())
    assert_allclose(
        ours.outliers["residual_distance"], expected.outliers["residual_distance"], rtol=1e-3
    )


@pytest.fixture
def nothing_loads(monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("The whole tensor was loaded.")

    monkeypatch.setattr(dask.array.Array, "compute", refuse)


@pytest.mark.parametrize(
    ("shape", "chunks", "congruence"),
    [
        ((60, 40, 30), (7, 40, 30), 0.5),
        ((60, 40, 30), (25, 13, 16), 0.8),
        ((40, 3, 50), (40, 1, 50), 0.3),
        ((20, 12, 14, 16), (20, 5, 14, 9), 0.7),
    ],
)
def test_passes_over_any_chunks_end_at_the_fit_in_memory(shape, chunks, congruence, nothing_loads):
    x = cpkit.study.generate(shape, 3, congruence=congruence)["x"]
    lazy = x.chunk(dict(zip(x.dims, chunks, strict=True)))
    model = cpkit.parafac(lazy, 3, sample_mode=-1)
    assert_same_fit(model, cpkit.parafac(x, 3, sample_mode=-1))
    assert model.converged
    assert model.history["sse"][-1] == pytest.approx(model.sse)


def test_a_faint_component_rises_from_the_random_bases():
    x = low_rank((60, 50, 40), 2, 0.5)
    faint = low_rank(x.shape, 1, seed=5)
    x += 0.08 * faint * np.linalg.norm(x) / np.linalg.norm(faint)
    assert_same_fit(cpkit.parafac(dask.array.from_array(x, 30), 3), cpkit.parafac(x, 3))


def test_a_netcdf_file_on_a_distributed_cluster(tmp_path, nothing_loads):
    x = labelled(0.2, 30).astype("f4")
    x.rename("x").to_netcdf(tmp_path / "x.nc", engine="h5netcdf")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        LocalCluster(n_workers=2, **options) as cluster,
        Client(cluster) as client,
        xr.open_dataarray(tmp_path / "x.nc", engine="h5netcdf", chunks={"sample": 8}) as lazy,
    ):
        model = cpkit.parafac(lazy, 2)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 20
    model.save(tmp_path / "model.nc")
    assert_same_fit(cpkit.load(tmp_path / "model.nc"), cpkit.parafac(x, 2))


def test_a_given_start_no_noise_and_the_limit(nothing_loads):
    x = low_rank((30, 20, 25), 2, 0.3)
    lazy, start = dask.array.from_array(x, 15), quiet_fit(x, 2, solver="als", max_iter=2)
    assert_same_fit(cpkit.parafac(lazy, 2, init=start), cpkit.parafac(x, 2))
    assert cpkit.parafac(dask.array.from_array(low_rank(x.shape, 2), 15), 2).fit_percent == 100
    with pytest.warns(cpkit.ConvergenceWarning):
        cpkit.parafac(lazy, 2, max_iter=3)


@pytest.mark.parametrize(
    "options", [{"robust": True}, {"constraints": "nonneg"}, {"solver": "als"}]
)
def test_other_fits_load_the_tensor(options):
    x = abs(labelled(0.1, 12))
    assert quiet_fit(x.chunk(sample=5), 2, **options).sse == quiet_fit(x, 2, **options).sse


def test_gaps_and_faults_are_met_as_in_memory():
    x = labelled(0.1, 12).copy()
    x[3, 2, 1] = np.nan
    assert cpkit.parafac(x.chunk(sample=5), 2).sse == cpkit.parafac(x, 2).sse
    x[3, 2, 1] = np.inf
    with refused("infinite_cells: infinite cells, the first at sample=s3"):
        cpkit.parafac(x.chunk(sample=5), 2)


def test_a_tensor_too_large_to_load_is_refused_by_the_fits_that_would(nothing_loads):
    huge = dask.array.ones((10**5, 10**4, 10**3), chunks=(10**4, 10**4, 10**3))
    with refused("too_large_to_load: 8,000 GB, too much to load"):
        cpkit.tucker(huge, 2)
