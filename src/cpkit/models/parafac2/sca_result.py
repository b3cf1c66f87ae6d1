"""A fitted simultaneous component model."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import xarray as xr

from cpkit.algebra.slices import Slices, slice_sums
from cpkit.array_types import Array, Integers
from cpkit.constraints.constraint import Constraint
from cpkit.constraints.table import FIXED
from cpkit.models.parafac2.result import SliceModel
from cpkit.models.parafac2.solvers.pooled import score_rows


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ScaModel(SliceModel):
    """The result of `cpkit.sca`: slice ``k`` is ``D_k B'``, with ``D_k = A_k diag(c_k)``.

    As fitted, the profiles ``A_k`` have a mean square of 1 in each slice, ``c_k`` is the root mean
    square of the `component_scores` there, and the loadings ``B`` carry the scale.
    """

    _CONTENT = "sca"
    _HAS_OPEN_SIGNS = False

    @property
    def _title(self) -> str:
        return f"SCA-{self._kind.upper()} model of rank {self._scores.shape[1]}"

    @property
    def component_scores(self) -> dict[Hashable, xr.DataArray]:
        """Each slice's ``D_k``. As fitted, each column has a mean square of 1 over all slices."""
        pairs = zip(self.profiles.items(), self._scores, strict=True)
        return {name: profile * scores for (name, profile), scores in pairs}

    def _profile_lengths(self, lengths: Integers) -> Array:
        return np.sqrt(lengths)

    def _score(self, x: Slices) -> tuple[Array, Array]:
        if self._kind == "ecp":
            scores = np.tile(self._scores[0], (len(x.lengths), 1))
            fixed = Constraint(FIXED, scores * np.sqrt(x.lengths)[:, None])
            fit = self._fit_slices(x, fixed, np.ones(scores.shape[1]))
        elif self._kind == "p":
            fit = score_rows(x, self._loadings[0])
            sizes = np.sqrt(slice_sums(fit.profiles**2, x.lengths) / x.lengths[:, None])
            standard = np.sqrt((self._matrices[self._row_mode] ** 2).mean(axis=0)).clip(1e-150)
            scores = sizes / standard * self._score_signs
        else:
            return super()._score(x)
        return scores, fit.residual_squares(x)
