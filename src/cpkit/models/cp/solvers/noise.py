"""How strong a component can be that fits only noise."""

import math

from cpkit.algebra.components import weakest_component
from cpkit.algebra.dense import Dense
from cpkit.algebra.tucker import Tucker
from cpkit.search.compression import Compression
from cpkit.search.runs import Run

# Uneven noise has components up to this many times as strong as those of even noise.
UNEVEN = 2.5


def noise_share(shape: tuple[int, ...]) -> float:
    """Return about the share of even noise that its strongest component takes."""
    return sum(map(math.sqrt, shape)) ** 2 / math.prod(shape)


def noise_edge(x: Dense, mode: int, noise: float) -> float:
    """Return what the strongest direction of a mode takes of noise (Marchenko and Pastur 1967)."""
    return float(noise * (x.shape[mode] ** -0.5 + (x.flat.size / x.shape[mode]) ** -0.5) ** 2)


def noise_ceiling(x: Dense, loss: float) -> float:
    """Return the most that a component can gain on residuals that are only noise."""
    return UNEVEN * noise_share(x.shape) * loss


def is_uneven(x: Dense, core: Compression) -> bool:
    """Tell whether some slab holds far more than its share of what a core leaves out."""
    model = Tucker(core.core.array, core.bases)
    by_mode = (model.residual_squares(x, mode) for mode in range(len(x.shape)))
    return any(squares.max() > UNEVEN * squares.mean() for squares in by_mode)


def has_faint_component(x: Dense, runs: list[Run]) -> bool:
    """Tell whether the best of these starts has a component that noise could explain."""
    best = min(runs, key=lambda run: run.loss)
    return weakest_component(best.factors) < noise_ceiling(x, best.loss)
