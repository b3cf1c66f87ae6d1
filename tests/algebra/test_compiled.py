import subprocess
import sys

import numba
import numpy as np
from support import low_rank, quiet_fit

import cpkit
from cpkit.algebra.contraction import mttkrp
from cpkit.algebra.residuals import slab_residuals
from cpkit.solvers.alternating import alternate
from cpkit.solvers.gauss_newton import gauss_newton
from cpkit.solvers.hooi import _iterate as hooi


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
from cpkit.solvers.alternating import alternate
from cpkit.solvers.gauss_newton import gauss_newton
assert cpkit.parafac(numpy.ones((9, 5, 4)), 1).fit_percent == 100
assert all(k.stats.cache_hits and not k.stats.cache_misses for k in (alternate, gauss_newton))
"""
    subprocess.run([sys.executable, "-c", program], check=True)
