"""How often the rank scan is right and bootstrap intervals cover, and the time to a report.

Usage: python benchmarks/validation.py
"""

import itertools
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import cpkit
from cpkit import study, validate

SHAPE = (100, 20, 20)
NOISES = list(itertools.product((0.15, 0.2, 0.25), (0.1, 0.15, 0.2)))


def simulated(
    seed: int,
    rank: int,
    congruence: float,
    noise: tuple[float, float],
    robust: bool,
    shape: tuple[int, ...] = SHAPE,
):
    levels = {"congruence": congruence, "homoscedastic": noise[0], "heteroscedastic": noise[1]}
    data = study.generate(shape, rank, seed=seed, **levels)
    return study.contaminate(data, "bad_leverage", 0.1 * robust, seed=seed)


def scan(case: tuple) -> dict:
    seed, (robust, rank, congruence, noise) = case
    with threadpool_limits(1):
        choice = validate.scan_ranks(
            simulated(seed, rank, congruence, noise, robust)["x"], 6, robust=robust
        )
    return {"robust": robust, "rank": rank, "right": choice.rank == rank, "weak": choice.weak}


def coverage(case: tuple) -> dict:
    seed, (robust, samples, noise, _) = case
    data, covered = simulated(seed, 3, 0.5, noise, robust, (samples, *SHAPE[1:])), []
    with threadpool_limits(1):
        found = validate.bootstrap(data["x"], 3, robust=robust)
    for dim in data["x"].dims[1:]:
        true = data[f"factor_{dim}"].values
        cosines = found[f"loading_{dim}"].values.T @ true
        order = np.abs(cosines).argmax(axis=1)
        true = true[:, order] * np.sign(cosines[range(3), order])
        covered.append((found[f"low_{dim}"] <= true) & (true <= found[f"high_{dim}"]))
    return {"robust": robust, "samples": samples, "covered": 100 * np.mean(covered)}


def seconds_to_a_report() -> float:
    """Time a whole new process, after one that has compiled the kernels."""
    with tempfile.TemporaryDirectory() as folder:
        cpkit.datasets.load("dorrit").to_netcdf(
            data := Path(folder, "dorrit.nc"), engine="h5netcdf"
        )
        command = [sys.executable, "-m", "cpkit", "fit", data, "--rank", "1-6", "--robust"]
        for name in ("first", "second"):
            start = time.perf_counter()
            subprocess.run([*command, "-o", Path(folder, name)], check=True, capture_output=True)
        return time.perf_counter() - start


if __name__ == "__main__":
    print(f"cpkit fit on Dorrit: {seconds_to_a_report():.1f} s", flush=True)
    with ProcessPoolExecutor() as pool:
        cases = itertools.product((False, True), (2, 3, 4, 5), (0.3, 0.5), NOISES)
        table = pd.DataFrame(pool.map(scan, enumerate(cases)))
        print(
            table.groupby(["robust", "rank"]).agg(
                n=("right", "size"), right=("right", "sum"), weak=("weak", "sum")
            ),
            flush=True,
        )
        cases = itertools.product((False, True), (20, 100), NOISES, range(2))
        table = pd.DataFrame(pool.map(coverage, enumerate(cases)))
        print(table.groupby(["robust", "samples"])["covered"].agg(["size", "mean", "sem"]).round(1))
