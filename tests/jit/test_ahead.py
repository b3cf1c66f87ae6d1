"""Compiling ahead: in other processes, and into the package. One small kernel stands for all."""

import os
import subprocess
import sys

import pytest

from cpkit.search import ahead

PROGRAM = """
import pathlib, sys
import numpy as np
from cpkit.algebra.components import _unit_components as kernel
from cpkit.jit import caching

caching.SHIPPED = pathlib.Path(sys.argv[1])
assert kernel(np.full((3, 1, 4), 0.5))[1].tolist() == [1.0]
print(sum(kernel.stats.cache_misses.values()))
if sys.argv[2:]:
    caching.ship()
"""


def start(folder, cache, *more, **environment):
    command = [sys.executable, "-c", PROGRAM, folder / "shipped", *more]
    environment = os.environ | environment | {"NUMBA_CACHE_DIR": str(folder / cache)}
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def compilations(process):
    return int(process.communicate()[0])


def test_shipped_kernels_serve_an_empty_cache_but_no_other_processor(tmp_path):
    assert compilations(start(tmp_path, "builder", "ship")) == 1
    assert compilations(start(tmp_path, "user")) == 0
    assert compilations(start(tmp_path, "other", NUMBA_CPU_NAME="generic")) == 1
    (shipped,) = (tmp_path / "shipped").iterdir()
    shipped.write_bytes(shipped.read_bytes()[:100])
    assert compilations(start(tmp_path, "user")) == 1


def test_jobs_that_start_together_compile_a_kernel_once(tmp_path):
    jobs = [start(tmp_path, "shared") for _ in range(3)]
    assert sum(map(compilations, jobs)) == 1
    assert not list(tmp_path.rglob("*.lock"))


def test_a_helper_fills_the_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(ahead, "_helpers", [])
    (helper,) = ahead.start_helpers(["robust"], 4)
    assert helper.wait() == 0
    assert list(tmp_path.rglob("c_step.concentrate*.nbc"))


@pytest.mark.parametrize(("cores", "started"), [(1, []), (3, [(["gaps"], 2), ([], 2)])])
def test_only_spare_cores_get_helpers_and_only_a_terminal_a_notice(
    cores, started, monkeypatch, capsys
):
    calls = []
    monkeypatch.setattr(ahead, "_expected", {})
    monkeypatch.setattr(ahead, "_helpers", [])
    monkeypatch.setattr(ahead, "available_cores", lambda: cores)
    monkeypatch.setattr(ahead, "start_helpers", lambda *call: calls.append(call))
    ahead.expect("gaps")
    ahead._on_compiling()
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    ahead.announce.cache_clear()
    ahead._on_compiling()
    assert "only once" in capsys.readouterr().err
    assert calls == started


def test_the_command_leaves_out_no_kernel():
    program = """
from cpkit.cli.main import main
from cpkit.jit.compiled import _KERNELS
assert main(["compile", "--cache"]) == 0
print([kernel.__name__ for kernel in _KERNELS if not kernel.signatures])
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "[]", done.stderr
