"""The basis of smooth loadings."""

import numpy as np

from cpkit.array_types import Array


def spline_basis(positions: Array, df: int, degree: int, intercept: bool) -> Array:
    """Return ``df`` B-splines at the positions, with knots at their quantiles (Helwig 2017).

    Without an intercept, all of them are zero at the least position.
    """
    # Importing it takes longer than most fits do.
    from scipy.interpolate import BSpline

    unit = (positions - positions.min()) / np.ptp(positions)
    breaks = np.quantile(np.unique(unit), np.linspace(0, 1, df - degree + 2 - intercept))
    knots = np.pad(breaks, degree, mode="edge")
    basis: Array = BSpline.design_matrix(unit, knots, degree).toarray()[:, 1 - intercept :]
    return basis
