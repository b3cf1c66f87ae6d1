"""How often robust fits and the rank scan go wrong on awkward data, and whether they say so.

python benchmarks/awkward.py [cells tails order ranks]
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

import cpkit

SEEDS = range(20)
Random = np.random.Generator


def _tensor(factors: list[np.ndarray]) -> np.ndarray:
    return np.einsum("ir,jr,kr->ijk", *factors)


def _peaks(random: Random, width: float) -> list[np.ndarray]:
    centres = [np.array([0.2, 0.5, 0.8]) + random.uniform(-0.05, 0.05, 3) for _ in range(2)]
    axes = (np.arange(n)[:, None] / n for n in (20, 15))
    spectra = (np.exp(-0.5 * ((a - c) / width) ** 2) for a, c in zip(axes, centres, strict=True))
    return [random.random((30, 3)) + 0.1, *spectra]


def _sticks(random: Random) -> list[np.ndarray]:
    """Narrow peaks in time, with mass spectra in which most masses belong to one substance."""
    scores, times, _ = _peaks(random, 0.05)
    masses = random.random((15, 3)) * (random.random((15, 3)) < 0.25)
    masses[range(3), range(3)] = 1
    return [scores, times, masses]


def _noise(random: Random, x: np.ndarray) -> np.ndarray:
    return random.standard_normal(x.shape)


def _cut_off(random: Random, x: np.ndarray) -> np.ndarray:
    x = x + 0.005 * _noise(random, x)
    return x * (x > 0.015)


SIGNALS: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "counts of narrow peaks": (lambda r: _peaks(r, 0.05), lambda r, x: r.poisson(1000 * x) / 1.0),
    "few counts": (lambda r: _peaks(r, 0.08), lambda r, x: r.poisson(30 * x) / 1.0),
    "zero below a limit": (lambda r: _peaks(r, 0.05), _cut_off),
    "proportional noise": (lambda r: _peaks(r, 0.05), lambda r, x: x * (1 + 0.05 * _noise(r, x))),
    "sticks": (_sticks, lambda r, x: x + 0.002 * _noise(r, x)),
    "counts of sticks": (_sticks, lambda r, x: r.poisson(1000 * x) / 1.0),
}


def _least_congruence(model: Any, true: list[np.ndarray]) -> float:
    pairs = zip(true, model.factors.values(), strict=True)
    tables = [abs(cpkit.congruence(ours, theirs.values)).fillna(0) for ours, theirs in pairs]
    return float(np.prod(tables, axis=0).max(axis=1).min())


def _codes(model: Any) -> set[str]:
    return {notice.code for notice in getattr(model, "notices", ())}


def cells() -> Iterator[dict[str, Any]]:
    """Clean data, in which a cellwise fit has nothing to set aside."""
    for name, (factors, measured) in SIGNALS.items():
        for seed in SEEDS:
            true = factors(random := np.random.default_rng(seed))
            x = measured(random, _tensor(true))
            model = cpkit.parafac(x, 3, robust=cpkit.Robust(cells=True))
            is_right = _least_congruence(model, true) > 0.98
            said = bool({"signal_taken_for_cells", "cells_not_set_aside"} & _codes(model))
            yield {"data": name, "right": is_right, "warned": said} | {
                "wrong in silence": not (is_right or said)
            }


def tails() -> Iterator[dict[str, Any]]:
    """Clean data with Student's noise, in which no sample should stand out."""
    for freedom in (3, 5, 1000):
        for seed in SEEDS:
            for shape in ((30, 20, 15), (100, 20, 20)):
                random = np.random.default_rng(seed)
                x = _tensor([random.random((n, 3)) + 0.1 for n in shape])
                model = cpkit.parafac(x + 0.03 * random.standard_t(freedom, shape), 3, robust=True)
                named = bool(model.outliers["stands_out"].any())
                yield {"data": f"t({freedom})", "names an outlier": named} | {
                    "in silence": named and "heavy_tails" not in _codes(model)
                }


def order() -> Iterator[dict[str, Any]]:
    """The girls in other orders."""
    steps = [cpkit.Center("girl"), cpkit.Scale("variable")]
    x = cpkit.prepare(cpkit.datasets.load("girls"), steps)[0]
    for solver in ("auto", "als"):
        first = cpkit.parafac(x, 3, robust=True, solver=solver)
        for seed in SEEDS:
            mixed = x[np.random.default_rng(seed).permutation(len(x))]
            other = cpkit.parafac(mixed, 3, robust=True, solver=solver)
            yield {"data": solver, "same loss": bool(np.isclose(first.sse, other.sse))}


SIZES = {
    "one weak component": ([1, 0.8, 0.03], 0.01),
    "one very weak component": ([1, 0.8, 0.01], 0.001),
    "six weak components, past the scan": ([1, 0.8] + [0.03] * 6, 0.01),
}


def ranks() -> Iterator[dict[str, Any]]:
    """Scans from rank 1 to 6."""
    for name, (sizes, level) in SIZES.items():
        for seed in SEEDS:
            noise = (random := np.random.default_rng(seed)).standard_normal((30, 20, 15))
            factors = [random.standard_normal((n, len(sizes))) for n in noise.shape]
            scores, *loadings = (matrix / np.linalg.norm(matrix, axis=0) for matrix in factors)
            x = _tensor([scores * sizes, *loadings]) + level * noise / np.linalg.norm(noise)
            choice = cpkit.validate.scan_ranks(x, 6)
            is_right = choice.rank == len(sizes)
            yield {"data": name, "right": is_right, "firm": not choice.weak} | {
                "firm and wrong": not (is_right or choice.weak),
                "plausible": min(len(sizes), 6) in choice.plausible,
            }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for measure in (cells, tails, order, ranks):
        if measure.__name__ in (sys.argv[1:] or [measure.__name__]):
            table = pd.DataFrame(measure()).assign(of=1).groupby("data", sort=False).sum()
            print(table.to_string(), end="\n\n", flush=True)
