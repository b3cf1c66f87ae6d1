"""With the compiler switched off, the kernels run as plain Python and give the same fits."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import cpkit


def small_fits():
    random = np.random.default_rng(0)
    a, b, c = (random.random((n, 2)) for n in (10, 8, 7))
    x = np.einsum("ir,jr,kr->ijk", a, b, c) + 0.02 * random.standard_normal((10, 8, 7))
    gappy = np.where(random.random(x.shape) < 0.1, np.nan, x)
    products = np.einsum("ir,jr,kr->ijk", b, b, a) + 0.01 * np.eye(8)[:, :, None]
    shaped = {0: "nonneg", 1: ["unimodal", "nonneg"], 2: "orthogonal"}
    once = {"n_starts": 1, "tol": 1e-6}
    return {
        "parafac": cpkit.parafac(x, 2, **once).sse,
        "int2": cpkit.parafac(x, 2, solver="int2", **once).sse,
        "robust": cpkit.parafac(x, 1, robust=True, constraints="nonneg", **once).sse,
        "gaps and shapes": cpkit.parafac(gappy, 2, constraints=shaped, **once).sse,
        "tucker": cpkit.tucker(x, 2, **once).sse,
        "parafac2": cpkit.parafac2(x, 1, **once).sse,
        "sca": cpkit.sca(x, 2, **once).sse,
        "indscal": cpkit.indscal(products, 2, kind="similarity", **once).sse,
        "mcr": cpkit.mcr(x, a[:, 0], 2, **once).sse,
    }


def test_every_model_fits_without_the_compiler():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    printed = subprocess.check_output([sys.executable, __file__], env=environment)
    assert json.loads(printed) == pytest.approx(small_fits(), rel=1e-4)


if __name__ == "__main__":
    print(json.dumps(small_fits()))  # noqa: T201
