"""Compiling ahead: in other processes, and into the package. One small kernel stands for all."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

from cpkit.jit import processors
from cpkit.search import ahead

PROGRAM = """
import pathlib, sys
from cpkit.jit import caching, kernel_files
kernel_files.SHIPPED = pathlib.Path(sys.argv[1])
exec(sys.argv[2])
import numpy as np
from cpkit.algebra.components import _unit_components as kernel

assert kernel(np.full((3, 1, 4), 0.5))[1].tolist() == [1.0]
print(sum(kernel.stats.cache_misses.values()))
if sys.argv[3:]:
    caching.ship()
"""
NOTHING_WRITABLE = "kernel_files._is_writable = lambda folder: False"
HOST = processors.host_features()


def start(folder, cache, *more, first="", **environment):
    command = [sys.executable, "-c", PROGRAM, folder / "shipped", first, *more]
    inherited = {name: v for name, v in os.environ.items() if not name.startswith("NUMBA_CPU")}
    environment |= {"NUMBA_CACHE_DIR": str(folder / cache)}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, env=inherited | environment, text=True, **pipes)


def compilations(process, *, warns=False):
    out, err = process.communicate()
    assert ("must compile cpkit anew" in err) == warns and not process.returncode, err
    return int(out)


def test_shipped_kernels_serve_an_empty_cache_or_none_but_no_other_processor(tmp_path):
    assert compilations(start(tmp_path, "none", first=NOTHING_WRITABLE), warns=True) == 1
    assert compilations(start(tmp_path, "builder", "ship")) == 1
    assert compilations(start(tmp_path, "user")) == 0
    assert compilations(start(tmp_path, "none", first=NOTHING_WRITABLE)) == 0
    assert compilations(start(tmp_path, "other", NUMBA_CPU_NAME="generic")) == 1


@pytest.mark.skipif(not processors.runs_portable(HOST), reason="needs x86-64 with AVX2")
def test_a_wheels_kernels_serve_every_processor_that_has_their_instructions(tmp_path):
    assert compilations(start(tmp_path, "builder", "ship", **processors.settings_for_wheel())) == 1
    assert compilations(start(tmp_path, "user")) == 0
    older = HOST.replace("+adx", "-adx").replace("+avx512", "-avx512")
    assert compilations(start(tmp_path, "user", NUMBA_CPU_FEATURES=older)) == 0
    too_old = older.replace("+bmi2", "-bmi2")
    assert compilations(start(tmp_path, "user", NUMBA_CPU_FEATURES=too_old)) == 1
    # As `cpkit compile` does, to get the best of this processor.
    assert compilations(start(tmp_path, "user", first="caching.takes_portable = False")) == 1


@pytest.mark.parametrize(
    "damaged",
    [lambda _: b"", lambda whole: whole[:100], lambda whole: whole[:999] + b"xy" + whole[1001:]],
    ids=["emptied", "cut short", "changed"],
)
def test_a_damaged_kernel_is_compiled_anew_and_only_once(damaged, tmp_path):
    assert compilations(start(tmp_path, "cache", "ship")) == 1
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(damaged(path.read_bytes()))
    assert [compilations(start(tmp_path, "cache")) for _ in range(2)] == [1, 0]


def test_jobs_that_start_together_compile_a_kernel_once(tmp_path):
    jobs = [start(tmp_path, "shared") for _ in range(3)]
    assert sum(map(compilations, jobs)) == 1
    assert not list(tmp_path.rglob("*.lock"))


def test_a_helper_fills_the_cache_with_the_libraries_of_the_process_that_started_it(tmp_path):
    # As in a job under conda, cpkit comes last on the path, from beside another Python's NumPy.
    unwanted = shutil.ignore_patterns("__pycache__", "kernels")
    shutil.copytree(ROOT / "src/cpkit", tmp_path / "host/cpkit", ignore=unwanted)
    (tmp_path / "host/numpy.py").write_text("raise ImportError")
    program = """
import os, sys
sys.path[:] = [p for p in sys.path if not os.path.isdir(f"{p}/cpkit")] + [sys.argv[1]]
from cpkit.search import ahead
(helper,) = ahead.start_helpers(["robust"], 4)
sys.exit(helper.wait())
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    subprocess.run([sys.executable, "-c", program, tmp_path / "host"], env=environment, check=True)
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
