"""Run as a program: LAPACK's routines give up on demand, beneath the kernels that are cached.

A kernel finds its routines when it is loaded, so this needs a process of its own.
"""

import ctypes
import json

import numpy as np
from llvmlite import binding
from numba.extending import get_cython_function_address

import cpkit
from cpkit.algebra.dense import Dense
from cpkit.algebra.small import inverse_root
from cpkit.algebra.subspace import leading_basis

# Each routine's number of arguments, of which the last is the status, and the place of its matrix.
ROUTINES = {
    "dsyevr": (21, 4),
    "dsyev": (9, 3),
    "dgesvd": (14, 4),
    "dgeqrf": (8, 2),
    "dorgqr": (9, 3),
    "dpotrf": (5, 2),
}
failing, failed, callbacks = set(), set(), []


def replace(name, count, matrix):
    prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)
    real = prototype(get_cython_function_address("scipy.linalg.cython_lapack", name))

    def routine(*arguments):
        if name not in failing:
            return real(*arguments)
        # A routine that gives up has spoilt its input by then.
        ctypes.c_double.from_address(arguments[matrix]).value = 99.0
        ctypes.c_int32.from_address(arguments[-1]).value = 1
        return failed.add(name)

    callbacks.append(prototype(routine))
    binding.add_symbol(f"cpkit_{name}", ctypes.cast(callbacks[-1], ctypes.c_void_p).value)


def outcome(work, *names):
    """Return the distance from the right answer, or the message of the error."""
    failing.update(names)
    try:
        return float(work())
    except np.linalg.LinAlgError as error:
        return str(error)
    finally:
        assert failed == failing, f"{failing - failed} was never called"
        failing.clear()
        failed.clear()


def wide_basis(shape=(130, 140)):
    x = np.random.default_rng(0).standard_normal(shape)
    overlaps = leading_basis(Dense(x), 0, 3).T @ np.linalg.svd(x)[0][:, :3]
    return np.abs(np.abs(overlaps) - np.eye(3)).max()


def tall_basis():
    return wide_basis((9, 4))


def inverse(size=70, rank=70):
    half = np.random.default_rng(0).standard_normal((size, rank)) + 20 * np.eye(size, rank)
    gram, root = half @ half.T, np.empty((2, size, size))
    inverse_root(gram, root)
    return np.abs(root[1] @ root[0] - np.linalg.pinv(gram, 1e-10)).max()


def fit(function, **options):
    x = np.random.default_rng(0).standard_normal((9, 5, 4))
    return lambda: function(x, 2, **options).sse


if __name__ == "__main__":
    for name, (count, matrix) in ROUTINES.items():
        replace(name, count, matrix)
    in_threads = {"n_starts": 4, "n_jobs": 2, "init": "random", "solver": "als"}
    orthogonal = fit(cpkit.parafac, constraints={0: "orthogonal"}, **in_threads)
    outcomes = {
        "dsyevr": outcome(wide_basis, "dsyevr"),
        "dpotrf": outcome(inverse, "dpotrf"),
        "dsyevr and its fallback": outcome(wide_basis, "dsyevr", "dsyev"),
        "dsyev": outcome(lambda: inverse(4, 2), "dsyev"),
        "dgeqrf": outcome(tall_basis, "dgeqrf"),
        "dorgqr": outcome(tall_basis, "dorgqr"),
        "dgesvd in Tucker": outcome(fit(cpkit.tucker), "dgesvd"),
        "dgesvd in threads": outcome(orthogonal, "dgesvd"),
    }
    print(json.dumps(outcomes))  # noqa: T201
