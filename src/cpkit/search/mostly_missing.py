"""What leads the starts of any model in when most cells are missing."""

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.algebra.weighted import Weighted

# Beyond this share, a core holds more of what was filled in than of the data.
_MOST = 0.5
# As shares of the mean weight. The first ones act on the roots too.
RIDGES, ON_ROOTS = (1.0, 0.3, 0.1, 0.03, 0.01, 0.001), 2


def is_mostly_missing(x: Dense) -> bool:
    """Tell whether the starts need leading in."""
    return x.missing_share > _MOST


def fourth_roots(x: Dense) -> Dense:
    """Return the signed fourth roots of the values, under the same weights."""
    roots = x.imputed(np.zeros(x.shape))
    for step in (np.abs, np.sqrt, np.sqrt):
        step(roots, out=roots)
    np.copysign(roots, x.array, out=roots)
    return Weighted(np.multiply(roots, x.weights, out=roots), x.weights)
