import os
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from support import low_rank, quiet_fit

import cpkit
from cpkit.algebra.contraction import mttkrp
from cpkit.algebra.residuals import slab_residuals
from cpkit.jit.compiled import inner_kernel
from cpkit.jit.tiles import LANES
from cpkit.models.cp.solvers.alternating import alternate
from cpkit.models.cp.solvers.gauss_newton import gauss_newton
from cpkit.search.hooi import _iterate as hooi


def test_no_input_type_or_order_compiles_a_kernel_again():
    x = low_rank((9, 5, 4), 2, 0.1)
    for data in (x, x.astype("f4"), x.T, np.broadcast_to(x, x.shape), low_rank((6, 3, 4, 3), 2)):
        quiet_fit(data, np.int32(2), tol=0, max_iter=np.int16(20))
        quiet_fit(data, 1, solver="int2", robust=True, sample_mode=np.int8(0), compress=2)
        quiet_fit(data, 2, weights=np.arange(1, data.shape[-1] + 1), constraints={0: "unimodal"})
        quiet_fit(data, 2, constraints={1: "nonneg"})
        quiet_fit(data, 2, constraints={0: "orthogonal"}, solver="als", compress=3)
        quiet_fit(data, (2, None, *data.shape[2:]), fit=cpkit.tucker)
    assert [len(k.signatures) for k in (gauss_newton, mttkrp, hooi)] == [1] * 3
    for kernel, optional in ((alternate, 3), (slab_residuals, 1)):
        # One version for each choice of the arguments that may be None.
        absent = {tuple(t == numba.none for t in types[-optional:]) for types in kernel.signatures}
        assert len(absent) == len(kernel.signatures)


def test_a_new_process_takes_its_kernels_from_the_cache():
    quiet_fit(low_rank((9, 5, 4), 2, 0.1), 2)
    program = """
import numpy, cpkit
from cpkit.models.cp.solvers.alternating import alternate
from cpkit.models.cp.solvers.gauss_newton import gauss_newton
assert cpkit.parafac(numpy.ones((9, 5, 4)), 1).fit_percent == 100
assert all(k.stats.cache_hits and not k.stats.cache_misses for k in (alternate, gauss_newton))
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_an_inner_kernel_has_no_machine_code_that_could_replace_its_optimised_copies():
    doubled = inner_kernel(lambda value: 2 * value)
    doubled.compile((numba.int64,))
    (result,) = doubled.overloads.values()
    assert result.library.get_pointer_to_function(result.fndesc.mangled_name) == 0


@pytest.mark.skipif(LANES == 4, reason="every other test then uses the narrow registers")
def test_the_products_on_narrow_registers(tmp_path):
    program = f"""
import sys, llvmlite.binding
llvmlite.binding.get_host_cpu_features = dict
sys.path.insert(0, {str(Path(__file__).parent)!r})
import test_products, cpkit.jit.tiles
assert cpkit.jit.tiles.LANES == 4
for rank in (1, 2, 3, 4, 9):
    test_products.test_products_at_every_remainder_of_lanes_rows_and_tiles(rank)
"""
    plain = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_CPU_NAME": "generic"}
    subprocess.run([sys.executable, "-c", program], check=True, env=os.environ | plain)
