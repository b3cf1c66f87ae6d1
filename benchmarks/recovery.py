"""Whether "auto" misses the true factors more often than ALS or INT-2 on Todorov et al.'s grid."""

import itertools
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import numpy as np
import pandas as pd
from problems import NOISES, planted
from threadpoolctl import threadpool_limits

import cpkit

SOLVERS = {"als": "ALS", "int2": "INT-2", "auto": "auto"}
_OUTLIERS = ("none", "good_leverage", "bad_leverage", "residual")


def fits_of(case: Any, solvers: dict[str, str] = SOLVERS) -> list[dict[str, Any]]:
    seed, (rank, congruence, noise, kind, _) = case
    data, rows = planted(seed, (100, 20, 20), rank, congruence, noise, kind, 0.2), []
    for robust, extra in itertools.product((False, cpkit.Robust(pca_rank=3)), (0, 1)):
        row = {"Fit": "robust" if robust else "classical", "Outliers": kind.replace("_", " ")}
        row["Rank"] = "R + 1" if extra else "R"
        for solver, name in solvers.items():
            with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
                model = cpkit.parafac(data["x"], rank + extra, solver=solver, robust=robust)
            row[name] = 100 * cpkit.study.score(model, data)["fault_recovery"]
        rows.append(row)
    return rows


def _compared(fits: pd.DataFrame) -> pd.Series:
    rates = fits[list(SOLVERS.values())].mean()
    excess = fits["auto"] - fits[rates.drop("auto").idxmin()]
    error = 1.96 * excess.std() / np.sqrt(len(fits))
    return pd.concat([rates, pd.Series({"Excess": excess.mean(), "±": error, "n": len(fits)})])


def cases(replicates: int) -> Any:
    congruences = (0.3, 0.4, 0.5, 0.6, 0.7)
    return enumerate(itertools.product((3, 5), congruences, NOISES, _OUTLIERS, range(replicates)))


def recovery(replicates: int) -> pd.DataFrame:
    """Return the percent of fault recoveries, and the paired excess over the better rival."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        fits = pd.DataFrame(itertools.chain(*pool.map(fits_of, cases(replicates), chunksize=4)))
    return fits.groupby(["Fit", "Outliers", "Rank"]).apply(_compared).reset_index()
