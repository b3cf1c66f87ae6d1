"""The trials behind the causes that the verdicts give.

python benchmarks/causes.py [girls] [losses]
"""

import itertools
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

import cpkit
from cpkit.published.catalogue import source
from cpkit.published.measures import SAME_LOSS
from cpkit.study.keywords import keywords_of
from cpkit.study.simulation import true_factors


def girls() -> pd.DataFrame:
    """The vignette's robust fits, in 30 orders of the samples."""
    x, rows = cpkit.datasets.load("girls"), []
    for name, fit in (("girls_cp_robust", cpkit.parafac), ("girls_tucker_robust", cpkit.tucker)):
        entry = source("rrcov3way").examples[name]
        orders = (np.random.default_rng(seed).permutation(len(x)) for seed in range(30))
        losses = [
            fit(x[order], entry["rank"], **keywords_of(entry["options"])).sse for order in orders
        ]
        rows.append({"model": name, "losses": np.unique(np.round(losses, 3))})
    return pd.DataFrame(rows)


def _splits(model: Any, true: list[np.ndarray]) -> bool:
    """Tell whether two components are nearly the same true one, in all modes but one."""
    cosines = [
        np.abs(cpkit.congruence(f.values, t))
        for f, t in zip(model.factors.values(), true, strict=True)
    ]
    return bool(((np.sort(cosines, axis=0)[1] > 0.99).sum(axis=0) > 1).any())


def _pairs() -> Iterator[dict[str, Any]]:
    options = {"init": "random", "n_starts": 10, "tol": 1e-6}
    for seed, congruence in itertools.product(range(8), (0.2, 0.5, 0.9)):
        data = cpkit.study.generate(
            [50] * 4, 3, congruence=congruence, noise_scaling="array", seed=seed
        )
        als, int2 = (
            cpkit.parafac(data["x"], 4, solver=name, **options) for name in ("als", "int2")
        )
        gap, true = abs(als.sse - int2.sse), true_factors(data)
        yield {
            "differ": gap > SAME_LOSS,
            "differ as a share": gap / als.sum_of_squares > SAME_LOSS,
        } | {
            "QALS splits": _splits(als, true),
            "QINT-2 splits": _splits(int2, true),
        }


def losses() -> pd.Series:
    """24 tensors of Simonacci and Gallo, fitted with one component too many."""
    return pd.DataFrame(_pairs()).sum()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for trial in (girls, losses):
        if trial.__name__ in (sys.argv[1:] or [trial.__name__]):
            with pd.option_context("display.max_colwidth", None):
                print(trial().to_string(), flush=True)
