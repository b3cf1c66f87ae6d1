"""TensorLy's CP as a solver in a study. Copy this file to bring in a function of your own."""

import numpy as np
import xarray as xr
from tensorly.decomposition import parafac


def als(
    x: xr.DataArray, rank: int, *, seed: int, tol: float = 1e-8, max_iter: int = 5000
) -> list[np.ndarray]:
    """Return one matrix for each mode, with a column for each component."""
    observed = x.notnull().values
    weights, factors = parafac(
        x.fillna(0).values,
        rank,
        mask=None if observed.all() else observed,
        tol=tol,
        n_iter_max=max_iter,
        random_state=seed,
    )
    return [factors[0] * weights, *factors[1:]]
