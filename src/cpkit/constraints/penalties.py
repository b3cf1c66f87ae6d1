"""Ridge and lasso penalties on the components of a multilinear model.

A component is a size times loadings of unit length. A ridge adds the squared sizes to the loss. A
lasso on a mode adds twice each size times the sum of the absolute unit loadings there. Neither
changes when scale moves from one mode to another, so neither can be escaped in that way.

References
----------
Roald et al. (2022) for that escape; Tibshirani (1996) for the lasso.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from cpkit.array_types import Array, Mask

# The other modes are about to change, so one mode's step need not settle further.
_LASSO_SWEEPS = 3
# The size that stands for zero, where a size divides.
_VANISHED = 1e-150


class Terms(NamedTuple):
    """The multipliers in the loss: the ridge's, maybe by component, and each mode's lasso's."""

    ridge: float | Array
    lasso: tuple[float, ...]

    def _absolute_sums(self, units: Array, without: int | None = None) -> Array:
        sums = np.zeros(units.shape[1])
        for mode, multiplier in enumerate(self.lasso):
            if multiplier and mode != without:
                sums += multiplier * np.abs(units[mode]).sum(axis=1)
        return sums

    def value(self, units: Array, sizes: Array) -> float:
        """Return what is added to the loss, for packed unit loadings and their sizes."""
        return float(sizes @ (self.ridge * sizes + 2 * self._absolute_sums(units)))

    def diagonal(self, units: Array, sizes: Array, mode: int) -> Array:
        """Return what a mode's normal equations gain on their diagonal.

        The other modes' lassos grow with the sizes. A square that touches them here bounds them.
        """
        return self.ridge + self._absolute_sums(units, mode) / np.maximum(sizes, _VANISHED)

    def times(self, factor: float) -> "Terms":
        return Terms(self.ridge * factor, tuple(factor * own for own in self.lasso))


class Penalties(NamedTuple):
    """Each mode's strengths, which have no units. One that is still to be chosen is NaN."""

    ridge: tuple[float, ...]
    lasso: tuple[float, ...]

    @property
    def open_kinds(self) -> list[str]:
        return [kind for kind, own in self._asdict().items() if any(map(math.isnan, own))]

    def filled(self, chosen: Mapping[str, float]) -> "Penalties":
        """Return these with the open strengths set by their kind, or else to zero."""
        return Penalties(
            *(
                tuple(chosen.get(kind, 0.0) if math.isnan(s) else s for s in own)
                for kind, own in self._asdict().items()
            )
        )

    def transposed(self, order: Sequence[int]) -> "Penalties":
        return Penalties(*(tuple(own[mode] for mode in order) for own in self))

    def terms(self, total: float, mean_weight: float, shape: Sequence[int]) -> Terms:
        """Return the multipliers for data with this sum of squares.

        A ridge of ``s`` shrinks a lone component by ``1 / (1 + s)``. A lasso of ``s`` sets a
        loading to zero if its slab holds less of the component than ``s`` usual slabs' norms.
        """
        slabs = (math.sqrt(mean_weight * total / length) for length in shape)
        lasso = tuple(s * norm for s, norm in zip(self.lasso, slabs, strict=True))
        return Terms(mean_weight * sum(self.ridge), lasso)


def shrunk(
    grams: Array, products: Array, rows: Array, threshold: float, free: Mask | None
) -> Array:
    """Improve signed ``rows`` under a lasso, one component at a time. They are overwritten."""
    for r in list(range(len(rows))) * _LASSO_SWEEPS:
        rows[r] = 0.0
        pulls = products[r] - np.vecdot(grams[:, r], rows.T)
        excess = (np.abs(pulls) - threshold).clip(0) * (True if free is None else free[:, r])
        rows[r] = np.copysign(excess, pulls) / np.maximum(grams[:, r, r], _VANISHED)
    return rows
