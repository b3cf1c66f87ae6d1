"""Bad samples and bad cells together, after the design of Hubert and Hirari (2024)."""

import numpy as np


def spoil(simulation, *, seed, rows, cells, size):
    """Shift some samples, and push single cells of the others ``size`` deviations away."""
    random, x = np.random.default_rng(seed), simulation["x"].values
    bad_rows = random.permutation(len(x)) < round(rows * len(x))
    bad_cells = (random.random(x.shape) < cells) & ~bad_rows[:, None, None]
    far = np.nanmean(x, axis=0) + size * np.nanstd(x, axis=0)
    x[bad_rows] = 3 * x[bad_rows] + 3 * np.nanstd(x)
    x[:] = np.where(bad_cells & ~np.isnan(x), far, x)
    simulation["planted"] = "sample", np.where(bad_rows, "bad_leverage", "regular")
    simulation["planted_cells"] = simulation["x"].dims, bad_cells
    return simulation


def clean_error(factors, simulation):
    """Return the mean squared residual of the cells that were left alone."""
    residuals = simulation["x"] - np.einsum("ir,jr,kr->ijk", *factors)
    is_clean = ~simulation["planted_cells"] & (simulation["planted"] == "regular")
    return (residuals**2).where(is_clean).mean()
