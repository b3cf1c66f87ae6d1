"""Numba's private names speed cpkit up, and nothing else depends on them."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from cpkit.algebra.small import inverse_root
from cpkit.jit import caching, compiled, parallel as parts

CLASSES = "JITCodeLibrary NullCache CPUTargetOptions CPUCallConv"
MEMBERS = "_shared_module magic_tuple call_internal_no_propagate no_cfunc_wrapper"


@pytest.mark.parametrize("names", [CLASSES, MEMBERS], ids=["classes", "members"])
def test_kernels_compile_run_and_are_cached_without_them(names, tmp_path):
    command = [sys.executable, Path(__file__).with_name("renamed_numba.py"), *names.split()]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert list(tmp_path.rglob("*filled*.nbc"))


def test_the_installed_numba_needs_no_fallback():
    assert type(inverse_root._cache) is caching._Cache
    assert len(compiled._FOR_KERNELS) == 2
    assert parts._CAN_SHARE
