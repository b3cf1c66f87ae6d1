"""How often the rank scan is right and bootstrap intervals cover, and the time to a report."""

import itertools
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from problems import NOISES, planted
from threadpoolctl import threadpool_limits

import cpkit
from cpkit import validate

SHAPE = (100, 20, 20)


def scan(case: tuple) -> dict:
    seed, (robust, rank, congruence, noise) = case
    data = planted(seed, SHAPE, rank, congruence, noise, "bad_leverage", 0.1 * robust)
    with threadpool_limits(1):
        choice = validate.scan_ranks(data["x"], 6, robust=robust)
    return {"robust": robust, "rank": rank, "right": choice.rank == rank, "weak": choice.weak}


def coverage(case: tuple) -> dict:
    seed, (robust, samples, noise, _) = case
    shape, covered = (samples, *SHAPE[1:]), []
    data = planted(seed, shape, 3, 0.5, noise, "bad_leverage", 0.1 * robust)
    with threadpool_limits(1):
        found = validate.bootstrap(data["x"], 3, robust=robust)
    for dim in data["x"].dims[1:]:
        true = data[f"factor_{dim}"].values
        cosines = found[f"loading_{dim}"].values.T @ true
        order = np.abs(cosines).argmax(axis=1)
        true = true[:, order] * np.sign(cosines[range(3), order])
        covered.append((found[f"low_{dim}"] <= true) & (true <= found[f"high_{dim}"]))
    return {"robust": robust, "samples": samples, "covered": 100 * np.mean(covered)}


def time_to_a_report() -> str:
    """Time a whole new process, after one that has compiled the kernels."""
    with tempfile.TemporaryDirectory() as folder:
        cpkit.datasets.load("dorrit").to_netcdf(
            data := Path(folder, "dorrit.nc"), engine="h5netcdf"
        )
        command = [sys.executable, "-m", "cpkit", "fit", data, "--rank", "1-6", "--robust"]
        for name in ("first", "second"):
            start = time.perf_counter()
            subprocess.run([*command, "-o", Path(folder, name)], check=True, capture_output=True)
        return f"cpkit fit on Dorrit, ranks 1 to 6, robust: {time.perf_counter() - start:.1f} s."


def _table(measure: Any, *levels: Any) -> pd.DataFrame:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return pd.DataFrame(pool.map(measure, enumerate(itertools.product(*levels))))


def planted_ranks() -> pd.DataFrame:
    table = _table(scan, (False, True), (2, 3, 4, 5), (0.3, 0.5), NOISES)
    counts = {"n": ("right", "size"), "right": ("right", "sum"), "weak": ("weak", "sum")}
    return table.groupby(["robust", "rank"]).agg(**counts).reset_index()


def coverages() -> pd.DataFrame:
    table = _table(coverage, (False, True), (20, 100), NOISES, range(2))
    return (
        table.groupby(["robust", "samples"])["covered"].agg(["size", "mean", "sem"]).reset_index()
    )
