"""One sweep of plain ALS, and what a second core gains."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pytensorlab
import pyttb
from problems import FIVE, FURTHER, Problem
from race import seconds_of
from scipy.linalg import blas
from tensorly.decomposition import parafac
from threadpoolctl import threadpool_limits

import cpkit
from cpkit.algebra.dense import Dense
from cpkit.search.workers import fit_threads

_TURNS = 9


def _sweepers(problem: Problem) -> dict[str, Callable[[int], Any]]:
    (labelled, rank), x = problem, problem.x.values
    start = [np.random.default_rng(n).random((n, rank)) for n in x.shape]
    tensor = pyttb.tensor(x)

    def ours(count: int) -> None:
        model = cpkit.parafac(labelled, rank, solver="als", init="random", tol=0, max_iter=count)
        assert model.n_iter == count

    def tensorlab(count: int) -> None:
        options = pytensorlab.CPDAlsOptions(count, tol_relfval=0.0, tol_relstep=0.0, display=0)
        pytensorlab.cpd_als(x, pytensorlab.PolyadicTensor(start), options)

    return {
        "cpkit": ours,
        "TensorLy": lambda count: parafac(x, rank, count, "random", tol=0, random_state=0),
        "pyttb": lambda n: pyttb.cp_als(tensor, rank, 0, n, init=pyttb.ktensor(start), printitn=0),
        "pyTensorlab": tensorlab,
        "reading twice": lambda n: [blas.ddot(x.ravel(), x.ravel()) for _ in range(2 * n)],
    }


def sweeps() -> Iterator[dict[str, Any]]:
    """A sweep's time is the difference between a short fit and a longer one."""
    for data, draw in (FIVE | FURTHER).items():
        if data in ("kinetic", "50⁴, congruence 0.9"):
            continue
        tools, more = _sweepers(draw(0)), 6 if draw(0).x.size > 10**6 else 15
        turns = pd.DataFrame(
            {
                name: (seconds_of(partial(run, 2 + more))[0] - seconds_of(partial(run, 2))[0])
                / more
                for name, run in tools.items()
            }
            for _ in range(_TURNS)
        )
        for name, seconds in turns.median().items():
            yield {"job": "One ALS sweep", "data": data, "tool": name, "seconds": seconds}


def second_core() -> pd.DataFrame:
    jobs = {
        "50⁴, rank 3, ALS, 10 starts": (FIVE["50⁴, congruence 0.5"], 3, "als", 10),
        "50⁴, rank 4, auto, 10 starts": (FIVE["50⁴, congruence 0.5"], 4, "auto", 10),
        "50⁴, rank 3, auto, 40 starts": (FIVE["50⁴, congruence 0.5"], 3, "auto", 40),
        "300×300×40, rank 20, auto, 40 starts": (FURTHER["300×300×40, rank 20"], 20, "auto", 40),
    }

    def seconds(draw: Any, rank: int, solver: str, starts: int, threads: int, seed: int) -> float:
        fit = partial(cpkit.parafac, draw(seed).x, rank, solver=solver, n_starts=starts, seed=seed)
        with threadpool_limits(threads):
            return seconds_of(fit)[0]

    def reading(threads: int, seed: int) -> float:
        x = FIVE["50⁴, congruence 0.5"](seed).x.values
        with fit_threads(threads):
            return seconds_of(lambda: Dense(x).total)[0]

    rows, timers = [], {name: partial(seconds, *job) for name, job in jobs.items()}
    for name, timer in (timers | {"50⁴, only read": reading}).items():
        pairs = np.array([[timer(n, turn % 3) for n in (1, 2)] for turn in range(_TURNS)])
        (one, two), gain = np.median(pairs, axis=0), np.median(pairs[:, 0] / pairs[:, 1])
        rows.append({"Job": name, "One (ms)": 1e3 * one, "Two (ms)": 1e3 * two, "Gain": gain})
    return pd.DataFrame(rows)
