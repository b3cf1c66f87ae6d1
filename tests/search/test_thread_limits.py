"""Limits on threads hold also where threadpoolctl sees no BLAS, as with Apple's Accelerate."""

import os
import threading
from types import SimpleNamespace

import pytest

from cpkit.jit import parallel as parts
from cpkit.search import workers


@pytest.fixture(autouse=True)
def eight_cores_and_no_blas(monkeypatch):
    monkeypatch.setattr(workers, "_libraries", list)
    monkeypatch.setattr(os, "cpu_count", lambda: 8)
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    for name in ("OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.parametrize("name", ["OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"])
@pytest.mark.parametrize(
    ("value", "threads"),
    [("1", 1), (" 3 ", 3), ("4,2", 4), ("64", 8), ("", 8), ("0", 8), ("-1", 8), ("all", 8)],
)
def test_a_variable_limits_starts_and_passes(monkeypatch, name, value, threads):
    monkeypatch.setenv(name, value)
    assert workers.available_cores() == threads
    with workers.fit_threads():
        assert parts._state[parts._ALLOWED] == threads - 1
    used = set()
    workers.Workers().each(lambda _: used.add(threading.current_thread()), range(9), 1e9)
    assert (used == {threading.current_thread()}) == (threads == 1)


@pytest.mark.parametrize("limits", [(2, 3, 4), (4, 2, 3), (3, 4, 2)])
def test_the_lowest_limit_holds(monkeypatch, limits):
    monkeypatch.setenv("OMP_NUM_THREADS", str(limits[0]))
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", str(limits[1]))
    monkeypatch.setattr(workers, "_libraries", lambda: [SimpleNamespace(num_threads=limits[2])])
    assert workers.available_cores() == 2


def test_n_jobs_overrides_the_variables(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    with workers.fit_threads(3):
        assert parts._state[parts._ALLOWED] == 2
