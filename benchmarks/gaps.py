"""How often the default search reaches the optimum when most cells are missing."""

import itertools

import numpy as np
import pandas as pd

import cpkit
from cpkit.algebra.dense import cp_to_tensor
from cpkit.algebra.tucker import expand

CASES = [((30, 25, 20), 3), ((30, 25, 20), 5), ((12, 10, 9, 8), 3)]
SHARES = (0.8, 0.9, 0.95)
NOISE = 0.05
# The data determine the model if a start at the truth ends with less than this relative error.
DETERMINED = 0.3
SAME_LOSS = 1e-3


def _reaches(model: str, shape: tuple[int, ...], rank: int, share: float, seed: int) -> bool | None:
    """Tell whether the search matches a start at the truth, or None if that start strays."""
    random = np.random.default_rng([seed, rank, round(100 * share)])
    draw = random.random if seed % 2 else random.standard_normal
    factors = [draw((length, rank)) for length in shape]
    fit, truth = cpkit.parafac, cp_to_tensor(factors)
    if model == "Tucker":
        fit, truth = cpkit.tucker, expand(random.standard_normal([rank] * len(shape)), factors)
    x = truth + NOISE * truth.std() * random.standard_normal(shape)
    x[random.random(shape) < share] = np.nan
    try:
        informed = fit(x, rank, init=factors, n_starts=1)
    except cpkit.InputError:
        return None
    if np.linalg.norm(informed.reconstruct() - truth) > DETERMINED * np.linalg.norm(truth):
        return None
    return fit(x, rank).sse <= informed.sse * (1 + SAME_LOSS)


def mostly_missing(seeds: int = 20) -> pd.DataFrame:
    rows = []
    for model, (shape, rank) in itertools.product(("CP", "Tucker"), CASES):
        row = {"Model": model, "Shape": " × ".join(map(str, shape)), "Rank": rank}
        for share in SHARES:
            outcomes = [_reaches(model, shape, rank, share, seed) for seed in range(seeds)]
            row[f"{share:.0%} missing"] = (
                f"{outcomes.count(True)} of {seeds - outcomes.count(None)}"
            )
        rows.append(row)
    return pd.DataFrame(rows)
