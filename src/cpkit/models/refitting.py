"""A fitted model with its data, ready to be fitted again on some of the samples or cells."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from cpkit.array_types import Array, Integers
from cpkit.models.calling import FitCall
from cpkit.models.fitting.outcome import UNHEARD
from cpkit.models.results.comparison import best_order
from cpkit.models.results.model import Model

# What has been done once and for all, or belongs to the first fit alone.
_SPENT = ("robust", "preprocess", "weights", "uncertainties", "init", "keep_all", "progress")
Loadings = dict[Hashable, Array]


def _unit(matrix: Array) -> Array:
    lengths = np.linalg.norm(matrix, axis=0)
    units: Array = matrix / np.where(lengths > 0, lengths, 1.0)
    return units


class Refitter:
    """Refits are classical ones of the preprocessed data.

    After a robust fit they use only the samples within its residual cutoff, ``rows``: a resample
    repeats samples, which robust estimators cannot take.
    """

    def __init__(self, call: FitCall, model: Model, rank: Any) -> None:
        self.call, self.model, self.rank = call, model, rank
        self.dim, self.rows = model.sample_dim, np.flatnonzero(model._counted)
        self.samples = model.inliers[self.dim]
        weighting = {key: call.options.get(key) for key in ("weights", "uncertainties")}
        self.data, weights = model._refit_data(call.x, **weighting)
        self.weights: xr.DataArray | None = None
        if weights is not None:
            self.weights = self.data.copy(data=np.broadcast_to(weights, self.data.shape))
        shared = (dim for dim in model.loading_dims if dim not in (self.dim, model.row_dim))
        self.loadings: Loadings = {dim: _unit(model.factors[dim].values) for dim in shared}

    def by_sample(self, data: Any) -> list[Array]:
        """Return each sample's cells, of the data or of a reconstruction."""
        if isinstance(data, xr.DataArray):
            return list(data.transpose(self.dim, ...).values)
        return [piece.values for piece in data]

    def _take(self, data: Any, rows: Integers, cells: Sequence[Array] | None = None) -> Any:
        if isinstance(data, xr.DataArray):
            # Without labels, a sample can be drawn twice.
            part = data.isel({self.dim: rows}).drop_vars(
                [n for n, c in data.coords.items() if self.dim in c.dims]
            )
            if cells is None:
                return part
            return part.transpose(self.dim, ...).copy(data=np.stack(cells)).transpose(*data.dims)
        pieces = [data[row].drop_vars(self.dim, errors="ignore") for row in rows]
        return (
            pieces
            if cells is None
            else [p.copy(data=c) for p, c in zip(pieces, cells, strict=True)]
        )

    def refit(
        self,
        rows: Integers,
        cells: Sequence[Array] | None = None,
        *,
        warm: bool = False,
        **changes: Any,
    ) -> Any:
        """Fit these samples, with other ``cells`` if given, and if ``warm`` from the model."""
        options = {key: value for key, value in self.call.options.items() if key not in _SPENT}
        if self.weights is not None:
            options["weights"] = self._take(self.weights, rows)
        if isinstance(self.data, xr.DataArray):
            options["sample_mode"] = self.dim
        elif isinstance(options.get("constraints"), Mapping):
            position = self.model._labels.position
            options["constraints"] = {position(m): c for m, c in options["constraints"].items()}
        options |= self.model._refit_options(rows if warm else None)
        call = FitCall(self.call.kind, self._take(self.data, rows, cells), options | changes)
        token = UNHEARD.set(True)
        try:
            return call.fit_quietly(self.rank)
        finally:
            UNHEARD.reset(token)

    def aligned(self, other: Any, reference: Loadings | None = None) -> Loadings:
        """Return a refit's unit loadings in the model's order and signs, or its rotation."""
        reference = reference or self.loadings
        theirs = {dim: _unit(other.factors[dim].values) for dim in reference}
        if self.model.can_rotate:
            for dim, target in reference.items():
                # Within the refit's span, these are the columns nearest to the model's.
                theirs[dim] = _unit(theirs[dim] @ np.linalg.lstsq(theirs[dim], target)[0])
            return theirs
        cosines = [theirs[dim].T @ target for dim, target in reference.items()]
        order = best_order(np.prod(cosines, axis=0))[0]
        signs = (np.copysign(1.0, table[order].diagonal()) for table in cosines)
        return {
            dim: theirs[dim][:, order] * sign for dim, sign in zip(reference, signs, strict=True)
        }
