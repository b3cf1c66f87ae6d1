"""The data of each benchmark, and how each tool fits the best of ten random starts."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyttb
import xarray as xr
from tensorly import decomposition

import cpkit
from cpkit.algebra.dense import cp_to_tensor
from cpkit.algebra.types import Array

STARTS, MAX_ITER = 10, 5000

# A job fits all starts from one seed, and returns the best one's factors.
Job = Callable[[int], list[Any]]


class Case(NamedTuple):
    """A peer is a job that takes a tolerance first. All tools' factors go through one ``loss``."""

    rank: int
    ours: Job
    peers: dict[str, Callable[[float, int], list[Any]]]
    loss: Callable[[list[Any]], float]


def cpkit_job(x: xr.DataArray, rank: int, seed: int, **options: Any) -> list[Array]:
    model = cpkit.parafac(x, rank, n_starts=STARTS, init="random", seed=seed, **options)
    _ = model.outliers
    return [factor.values for factor in model.factors.values()]


def tensorly_best(fit: Any, x: Any, rank: int, tol: float, seed: int, **options: Any) -> Any:
    options |= {"n_iter_max": MAX_ITER, "init": "random", "tol": tol, "return_errors": True}
    fits = [fit(x, rank, random_state=seed * STARTS + k, **options) for k in range(STARTS)]
    return min(fits, key=lambda pair: pair[1][-1])[0]


def tensorly_job(*arguments: Any, **options: Any) -> list[Array]:
    weights, factors = tensorly_best(*arguments, **options)
    return [factors[0] * weights, *factors[1:]]


def pyttb_job(x: pyttb.tensor, rank: int, tol: float, seed: int) -> list[Array]:
    random = np.random.default_rng(seed)
    starts = [pyttb.ktensor([random.random((n, rank)) for n in x.shape]) for _ in range(STARTS)]
    fits = [pyttb.cp_als(x, rank, tol, MAX_ITER, init=start, printitn=0) for start in starts]
    best, _, _ = min(fits, key=lambda fit: fit[2]["normresidual"])
    return [best.factor_matrices[0] * best.weights, *best.factor_matrices[1:]]


def cp_loss(x: Array, factors: list[Array]) -> float:
    return float(((x - cp_to_tensor(factors)) ** 2).sum())


def plain_cp(x: xr.DataArray, rank: int) -> Case:
    als = partial(tensorly_job, decomposition.parafac, x.values, rank)
    peers = {
        "pyttb": partial(pyttb_job, pyttb.tensor(x.values), rank),
        "TensorLy, line search": partial(als, linesearch=True),
        "TensorLy": als,
    }
    return Case(rank, partial(cpkit_job, x, rank), peers, partial(cp_loss, x.values))


def nonneg_cp(x: xr.DataArray, rank: int) -> Case:
    hals = partial(tensorly_job, decomposition.non_negative_parafac_hals, x.values, rank)
    ours = partial(cpkit_job, x, rank, constraints="nonneg")
    return Case(rank, ours, {"TensorLy HALS": hals}, partial(cp_loss, x.values))


def parafac2(rank: int) -> Case:
    """Forty slices of 50 to 150 rows and 20 columns, with profiles of congruence 0.5."""
    random, slices = np.random.default_rng(0), []
    root = np.linalg.cholesky((np.eye(rank) + 1) / 2).T
    loadings = random.standard_normal((20, rank))
    for length in random.integers(50, 151, 40):
        profiles = np.linalg.qr(random.standard_normal((length, rank)))[0] @ root
        pure = profiles * random.uniform(0.5, 3, rank) @ loadings.T
        slices.append(pure + 0.2 * pure.std() * random.standard_normal(pure.shape))

    def ours(seed: int) -> list[Any]:
        model = cpkit.parafac2(slices, rank, n_starts=STARTS, init="random", seed=seed)
        _ = model.outliers
        return [factor.values for factor in model.factors.values()]

    def theirs(tol: float, seed: int, *, linesearch: bool) -> list[Any]:
        best = tensorly_best(decomposition.parafac2, slices, rank, tol, seed, linesearch=linesearch)
        scores, root, loadings = best.factors
        return [np.vstack(best.projections) @ root, loadings, scores * best.weights]

    def loss(factors: list[Any]) -> float:
        profiles, loadings, scores = factors
        rows = profiles * np.repeat(scores, list(map(len, slices)), axis=0)
        return float(((np.vstack(slices) - rows @ loadings.T) ** 2).sum())

    peers = {
        "TensorLy, line search": partial(theirs, linesearch=True),
        "TensorLy": partial(theirs, linesearch=False),
    }
    return Case(rank, ours, peers, loss)


def simulated(shape: tuple[int, ...], congruence: float) -> xr.DataArray:
    x = cpkit.study.generate(shape, 3, congruence=congruence)["x"]
    return x.assign_coords({dim: np.arange(length) for dim, length in x.sizes.items()})


CASES: dict[str, Callable[[], Case]] = {
    "100x20x20": lambda: plain_cp(simulated((100, 20, 20), 0.5), 3),
    "dorrit": lambda: plain_cp(cpkit.datasets.load("dorrit"), 4),
    "amino": lambda: plain_cp(cpkit.datasets.load("amino"), 3),
    "50^4-c0.5": lambda: plain_cp(simulated((50,) * 4, 0.5), 3),
    "50^4-c0.9": lambda: plain_cp(simulated((50,) * 4, 0.9), 3),
    "dorrit-nonneg": lambda: nonneg_cp(cpkit.datasets.load("dorrit"), 4),
    "parafac2": lambda: parafac2(3),
}
