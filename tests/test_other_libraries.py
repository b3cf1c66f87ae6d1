"""cpkit leaves the other libraries of its process as it found them."""

import os
import subprocess
import sys

import pytest
from support import ROOT

from cpkit import children

STATE = """
import gc, logging, os, sys, warnings
import matplotlib, numba, numpy, pandas, pooch, scipy.linalg, threadpoolctl, xarray

def state():
    return {
        "hidden modules": [name for name, module in sys.modules.items() if module is None],
        "path": list(sys.path),
        "environment": dict(os.environ),
        "collecting": gc.isenabled(),
        "warnings": warnings.showwarning,
        "logging": (logging.root.level, list(logging.root.handlers), pooch.get_logger().disabled),
        "matplotlib": {k: matplotlib.rcParams[k] for k in matplotlib.rcParams if k != "backend"},
        "numba": {k: v for k, v in vars(numba.config).items() if k.isupper()},
        "numpy": (numpy.geterr(), numpy.get_printoptions(), numpy.random.get_state()[1].tolist()),
        "xarray": dict(xarray.get_options()),
        "threads": {p["filepath"]: p["num_threads"] for p in threadpoolctl.threadpool_info()},
    }

before = state()
"""
USES = {
    "command": "from cpkit.cli.main import main; assert main() == 0",
    "job": "import types; snakemake = types.SimpleNamespace(rule='fit'); import cpkit.workflow",
    "library": (
        "import cpkit; cpkit.plot.loadings(cpkit.parafac(cpkit.read(sys.argv[2]), 2))\n"
        "assert gc.get_threshold()[0] < 10_000"
    ),
}


@pytest.mark.parametrize("use", USES)
def test_no_state_changes(use, tmp_path):
    program = f"""{STATE}
{USES[use]}
changed = {{name: (before[name], now) for name, now in state().items() if now != before[name]}}
assert not changed, changed
import dask.array
"""
    words = ["fit", ROOT / "examples/survey.csv", "--rank", "2", "-o", tmp_path]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    subprocess.run([sys.executable, "-c", program, *words], env=environment, check=True)


def test_a_job_sees_no_library_of_another_python_but_a_users_solver_may(monkeypatch):
    own = f"/job/lib/python3.{sys.version_info.minor}/site-packages"
    others = ["/host/lib/python3.9", "/host/lib64/python3.9/site-packages"]
    monkeypatch.setattr(sys, "path", [own, *others, "/my/python3.9 scripts"])
    monkeypatch.setattr(children, "_hidden", [])
    children.hide_other_pythons()
    assert sys.path == [own, "/my/python3.9 scripts"]
    command = children.python_command("print(*sys.path, sep='|')")
    assert subprocess.check_output(command, text=True).strip().split("|") == [*sys.path, *others]
