"""LAPACK may give up, or have wider integers than the kernels pass."""

import ctypes
import json
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba import extending
from scipy.linalg import lapack

from cpkit.algebra.dense import Dense, thin_qr
from cpkit.algebra.small import inverse_root
from cpkit.algebra.subspace import leading_basis
from cpkit.algebra.tucker import scored_projection
from cpkit.jit import blas
from cpkit.models.parafac2.solvers.procrustes import _rotate
from cpkit.robust.robpca import _in_own_span


@pytest.fixture(scope="module")
def outcomes():
    program = Path(__file__).with_name("failing_lapack.py")
    done = subprocess.run([sys.executable, program], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("routine", ["dsyevr", "dpotrf"])
def test_the_fallback_of_a_routine_gives_the_right_answer(outcomes, routine):
    assert outcomes[routine] < 1e-10


@pytest.mark.parametrize(
    ("routine", "words"),
    [
        ("dsyevr and its fallback", "eigenvalues of the cross-products"),
        ("dsyev", "eigenvalues of the cross-products"),
        ("dgeqrf", "QR factorisation"),
        ("dorgqr", "QR factorisation"),
        ("dgesvd in Tucker", "singular values of a core"),
        ("dgesvd in threads", "singular values of the loadings"),
    ],
)
def test_a_routine_without_a_fallback_raises(outcomes, routine, words):
    assert words in str(outcomes[routine])


@pytest.mark.parametrize(
    ("routine", "work"),
    [
        ("dgeqrf", thin_qr),
        ("dorgqr", thin_qr),
        ("dpotrf", _in_own_span),
        ("dgesvd", lambda x: scored_projection(Dense(x), [x, None], 0)),
    ],
)
def test_a_failure_outside_the_kernels_raises(routine, work, monkeypatch):
    work(np.eye(3))
    real = getattr(lapack, routine)
    monkeypatch.setattr(lapack, routine, lambda *a, **k: (*real(*a, **k)[:-1], 1))
    with pytest.raises(np.linalg.LinAlgError):
        work(np.eye(3))


@pytest.mark.parametrize("size", [3, 70])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_start_that_has_diverged_gets_nan_and_no_error(size, value):
    gram, root = np.eye(size), np.zeros((2, size, size))
    gram[0, 1] = gram[1, 0] = value
    inverse_root(gram, root)
    assert np.isnan(root).all()
    _rotate(gram, np.array([0, size]), np.ones((2, size, size)))
    assert np.isnan(gram).all()


@pytest.mark.parametrize("size", [3, 130])
def test_a_basis_of_what_is_not_finite_is_refused(size):
    x = np.ones((size, size + 1))
    x[1, 1] = np.nan
    with pytest.raises(np.linalg.LinAlgError):
        leading_basis(Dense(x), 0, 2)


def test_a_lapack_with_64_bit_integers_is_refused(monkeypatch):
    @ctypes.CFUNCTYPE(None, *[ctypes.POINTER(ctypes.c_int64)] * 3)
    def wide_version(major, minor, patch):
        major[0], minor[0], patch[0] = 3, 12, 0

    address = ctypes.cast(wide_version, ctypes.c_void_p).value
    real = extending.get_cython_function_address
    monkeypatch.setattr(
        extending,
        "get_cython_function_address",
        lambda module, name: address if name == "ilaver" else real(module, name),
    )
    with pytest.raises(ImportError, match=r"64-bit integers.*pip install"):
        runpy.run_path(blas.__file__)
