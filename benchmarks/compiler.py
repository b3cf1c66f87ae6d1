"""What each hand-written piece of `cpkit.jit` gains over the library's own way.

Each variant runs in new processes with a cache of its own, since a kernel keeps what it was
compiled with.
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
import warnings
from pathlib import Path

import pandas as pd

from cpkit.jit.processors import settings_for_wheel

VARIANTS = ("as shipped", "eigen", "tiles", "side_by_side", "parallel", "linking")
# Kernels as a wheel has them, and labels put on by xarray's public functions.
VARIANTS += ("portable", "xarray_parts")


def _switch_off(piece: str) -> None:
    from cpkit.jit import kernel_files, linking

    # Kernels that are kept in the package have every piece in them.
    kernel_files.SHIPPED = Path(os.environ["NUMBA_CACHE_DIR"])
    if piece == "linking":
        linking._Compiler = object
    from cpkit.constraints import side_by_side
    from cpkit.jit import eigen, products
    from cpkit.models.inputs import xarray_parts
    from cpkit.search import workers

    if piece == "xarray_parts":
        xarray_parts.parts = xarray_parts.PublicParts()
    if piece == "eigen":
        eigen._SMALL = 0
    if piece == "side_by_side":
        side_by_side._MOST_VARIABLES = 0
    if piece in ("tiles", "parallel"):
        # A single row has no stride that BLAS would accept, so it stays with the tiles.
        products.FEW_ROWS, products._SMALL_GRAM = 1, 0
    if piece == "parallel":
        # The library's way to a second core is BLAS's own threads.
        workers.allow_helpers = workers._Claims._set_blas = lambda *_, **__: None


def _measure(piece: str) -> dict[str, float]:
    start = time.perf_counter()
    _switch_off(piece)
    import numpy as np

    import cpkit

    def tensor(*shape: int, rank: int) -> np.ndarray:
        random = np.random.default_rng(0)
        x = np.einsum("ir,jr,kr->ijk", *(random.random((n, rank)) ** 2 for n in shape))
        return x + 0.2 * x.std() * random.standard_normal(shape)

    small = tensor(100, 20, 20, rank=3)
    cpkit.parafac(small, 3)
    seconds = {"first fit": time.perf_counter() - start}
    if piece == "linking":
        return seconds
    cube, large = tensor(100, 100, 100, rank=5), tensor(300, 300, 200, rank=5)
    long = tensor(1000, 20, 20, rank=10)
    survey = cpkit.read(Path(__file__).parents[1] / "examples/survey.csv")
    jobs = {
        "labelled Tucker, 30×8×5": lambda: dict(cpkit.tucker(survey, 2, n_starts=1).factors),
        "CP, 100×20×20": lambda: cpkit.parafac(small, 3, n_jobs=1),
        "robust CP, 100×20×20": lambda: cpkit.parafac(small, 3, robust=True, n_jobs=1),
        "Tucker, 100×20×20": lambda: cpkit.tucker(small, 3, n_starts=1, n_jobs=1),
        "CP, 100³": lambda: cpkit.parafac(cube, 5, n_jobs=1),
        "robust Tucker, 100×20×20": lambda: cpkit.tucker(small, 3, robust=True, n_jobs=1),
        "Tucker, ten starts, 100×20×20": lambda: cpkit.tucker(small, 4, n_jobs=1),
        "Tucker, 100³": lambda: cpkit.tucker(cube, 5, n_starts=1, n_jobs=1),
        "ALS, 100³": lambda: cpkit.parafac(cube, 5, solver="als", n_jobs=1),
        "non-negative CP, 1000×20×20": lambda: cpkit.parafac(
            long, 10, constraints="nonneg", n_jobs=1
        ),
        "CP, 300×300×200, two cores": lambda: cpkit.parafac(large, 5, n_jobs=2),
    }
    for name, job in jobs.items():
        if piece != "parallel" or "two cores" in name:
            job()
            seconds[name] = min(timeit.repeat(job, number=1, repeat=1 if "300" in name else 10))
    return seconds


def gains(rounds: int = 5, variants: tuple[str, ...] = VARIANTS) -> pd.DataFrame:
    """Return the least seconds of each job as shipped, and with each piece switched off."""
    rows = []
    with tempfile.TemporaryDirectory() as caches:
        # The variants take turns, since the machine's speed drifts.
        for turn, piece in itertools.product(range(rounds + 1), variants):
            settings = {"NUMBA_CACHE_DIR": f"{caches}/{piece}", "OPENBLAS_NUM_THREADS": "2"}
            settings |= settings_for_wheel() if piece == "portable" else {}
            printed = subprocess.check_output(
                [sys.executable, __file__, piece], env=os.environ | settings
            )
            seconds = json.loads(printed)
            seconds[f"first fit, {'warm' if turn else 'empty cache'}"] = seconds.pop("first fit")
            rows += [{"piece": piece, "job": job, "s": s} for job, s in seconds.items()]
    return pd.DataFrame(rows).pivot_table("s", "job", "piece", "min", sort=False).reset_index()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps(_measure(sys.argv[1])))
