"""The data of the benchmarks. A simulated tensor is drawn anew for each round."""

import functools
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import cpkit


class Problem(NamedTuple):
    """A labelled tensor, or a list of slices, and the rank to fit."""

    x: Any
    rank: int


Draw = Callable[[int], Problem]

# The papers' levels of homoscedastic and heteroscedastic noise.
NOISES = list(itertools.product((0.15, 0.2, 0.25), (0.1, 0.15, 0.2)))


def planted(
    seed: int,
    shape: tuple[int, ...],
    rank: int,
    congruence: float,
    noise: tuple[float, float] = (0.2, 0.15),
    kind: str = "none",
    share: float = 0.0,
) -> xr.Dataset:
    levels = {"congruence": congruence, "homoscedastic": noise[0], "heteroscedastic": noise[1]}
    data = cpkit.study.generate(shape, rank, seed=seed, **levels)
    return data if kind == "none" else cpkit.study.contaminate(data, kind, share, seed=seed)


def simulated(
    shape: tuple[int, ...], rank: int, congruence: float = 0.5, outliers: float = 0.0
) -> Draw:
    @functools.cache
    def draw(seed: int) -> Problem:
        x = planted(seed, shape, rank, congruence, kind="bad_leverage", share=outliers)["x"]
        return Problem(x.assign_coords({dim: np.arange(n) for dim, n in x.sizes.items()}), rank)

    return draw


def measured(name: str, rank: int, change: Callable[[Any], Any] = lambda x: x) -> Draw:
    load = functools.cache(lambda: Problem(change(cpkit.datasets.load(name)), rank))
    return lambda _: load()


def without_bands(x: xr.DataArray) -> xr.DataArray:
    """Blank the fifth of the cells that lie nearest to first- and second-order scatter."""
    nearness = np.minimum(*(abs(x["emission"] - order * x["excitation"]) for order in (1, 2)))
    return x.where(nearness > nearness.quantile(0.2).item())


@functools.cache
def ragged(seed: int) -> Problem:
    """Forty slices of 50 to 150 rows and 20 columns, with profiles of congruence 0.5."""
    random, slices, rank = np.random.default_rng(seed), [], 3
    root = np.linalg.cholesky((np.eye(rank) + 1) / 2).T
    loadings = random.standard_normal((20, rank))
    for length in random.integers(50, 151, 40):
        profiles = np.linalg.qr(random.standard_normal((length, rank)))[0] @ root
        pure = profiles * random.uniform(0.5, 3, rank) @ loadings.T
        slices.append(pure + 0.2 * pure.std() * random.standard_normal(pure.shape))
    return Problem(slices, rank)


FIVE = {
    "100×20×20": simulated((100, 20, 20), 3),
    "dorrit": measured("dorrit", 4),
    "amino": measured("amino", 3),
    "50⁴, congruence 0.5": simulated((50,) * 4, 3),
    "50⁴, congruence 0.9": simulated((50,) * 4, 3, 0.9),
}
FURTHER = {
    "sugar": measured("sugar", 3),
    "kinetic": measured("kinetic", 3),
    "300×300×40, rank 10": simulated((300, 300, 40), 10),
    "300×300×40, rank 20": simulated((300, 300, 40), 20),
}
