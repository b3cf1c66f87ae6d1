"""Starting, sharing the compile cache, and stopping."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import quiet_fit
from threadpoolctl import threadpool_info, threadpool_limits

import cpkit

ONE_KERNEL = """
import numpy as np
from cpkit.algebra.small import inverse_root
root = np.empty((2, 1, 1))
inverse_root(np.array([[4.0]]), root)
print(root[0, 0, 0], len(inverse_root.stats.cache_hits))
"""


def run(program, **environment):
    clean = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    clean |= {name: str(value) for name, value in environment.items()}
    done = subprocess.run(
        [sys.executable, "-c", program], env=clean, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


def test_the_import_loads_nothing_heavy():
    loaded = run("import sys, cpkit; print(*sys.modules)").stdout.split()
    assert not {"matplotlib", "seaborn", "numba", "xarray", "dask"} & set(loaded)


@pytest.mark.skipif(sys.platform != "linux", reason="uses XDG_CACHE_HOME")
def test_an_install_that_cannot_be_written_to(tmp_path):
    package = tmp_path / "site/cpkit"
    compiled = shutil.ignore_patterns("__pycache__", "kernels")
    shutil.copytree(Path(cpkit.__file__).parent, package, ignore=compiled)
    # A file in the folder's place stops even root.
    for blocked in [
        tmp_path / "no home",
        *(p.parent / "__pycache__" for p in package.rglob("__init__.py")),
    ]:
        blocked.touch()
    site = {"PYTHONPATH": package.parent}
    outputs = [run(ONE_KERNEL, XDG_CACHE_HOME=tmp_path / "home", **site).stdout for _ in range(2)]
    assert outputs == ["0.5 0\n", "0.5 1\n"]
    homeless = run(ONE_KERNEL, XDG_CACHE_HOME=tmp_path / "no home", **site)
    assert homeless.stdout == "0.5 0\n"
    assert homeless.stderr.count("Set NUMBA_CACHE_DIR") == 1
    ship = f"{ONE_KERNEL}from cpkit.jit.caching import ship; ship()"
    run(ship, XDG_CACHE_HOME=tmp_path / "home", **site)
    shipped = run(ONE_KERNEL, XDG_CACHE_HOME=tmp_path / "no home", **site)
    assert (shipped.stdout, shipped.stderr) == ("0.5 1\n", "")


def test_many_jobs_fill_one_cache_at_once(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        jobs = pool.map(lambda _: run(ONE_KERNEL, NUMBA_CACHE_DIR=tmp_path).stdout[:3], range(4))
    assert list(jobs) == ["0.5"] * 4
    assert run(ONE_KERNEL, NUMBA_CACHE_DIR=tmp_path).stdout == "0.5 1\n"


def test_two_jobs_that_store_different_versions_cannot_swap_them(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from cpkit.jit.compiled import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
    )

    def doubled(values):
        program = f"from mine import *; print(*map(twice, {values}), len(twice.stats.cache_hits))"
        return run(program, PYTHONPATH=tmp_path, NUMBA_CACHE_DIR=tmp_path).stdout.split()

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(doubled, ([3], [0.25]))) == [["6", "0"], ["0.5", "0"]]
    assert doubled([3, 0.25]) == ["6", "0.5", "2"]


@pytest.fixture
def heeding_ctrl_c():
    # A process that was started in the background ignores it.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("heeding_ctrl_c")
@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
@pytest.mark.parametrize(
    ("name", "module", "options"),
    [
        ("alternate", "models.cp.solvers.steps", {"solver": "atld"}),
        ("alternate", "models.cp.solvers.steps", {"solver": "atld", "n_starts": 4, "n_jobs": 2}),
        ("gauss_newton", "models.cp.solvers.steps", {"init": [None] * 3, "max_iter": 10**9}),
        (
            "alternate_with_momentum",
            "models.cp.solvers.steps",
            {"constraints": {0: "nonneg"}, "init": [None] * 3},
        ),
        ("_iterate", "search.hooi", {"fit": cpkit.tucker, "solver": "als"}),
    ],
)
def test_an_interrupt_ends_the_kernel_that_is_running(name, module, options, monkeypatch):
    x = np.random.default_rng(0).standard_normal((120, 120, 120))
    quiet_fit(x[:9, :9, :9], 8, **options | {"max_iter": 5})
    owner = sys.modules[f"cpkit.{module}"]
    real, started, ends, first = getattr(owner, name), [], [], threading.Lock()

    def interrupted(*arguments):
        started.append(None)
        if first.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        ends.append(real(*arguments))
        return ends[-1]

    monkeypatch.setattr(owner, name, interrupted)
    monkeypatch.setattr("cpkit.search.halting._LONG_SECONDS", 0)
    with pytest.raises(KeyboardInterrupt):
        quiet_fit(x, 8, **{"tol": 0, "max_iter": 10**5} | options)
    while len(ends) < len(started):
        time.sleep(0.01)
    # Neither converged nor ran to its limit, and no further start was begun.
    assert len(started) <= 2
    assert not any(converged or len(records) >= 50_000 for records, converged in ends)


@pytest.mark.filterwarnings("ignore::cpkit.ConvergenceWarning", "ignore::cpkit.DegeneracyWarning")
def test_fits_side_by_side_put_the_threads_of_blas_back():
    x = np.random.default_rng(0).random((40, 30, 30))
    with threadpool_limits(2), ThreadPoolExecutor(3) as pool:
        before = threadpool_info()
        list(pool.map(lambda rank: cpkit.parafac(x, rank, max_iter=50, n_jobs=2), range(1, 7)))
        assert threadpool_info() == before
