"""A fitted model with its data, ready to be fitted again on some of the samples or cells."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from cpkit.algebra.types import Array, Integers
from cpkit.errors import InputError
from cpkit.models.comparison import best_order
from cpkit.models.indscal import IndscalModel
from cpkit.models.slice_result import SliceModel
from cpkit.validate.task import Task

# What has been done once and for all, or belongs to the first fit alone.
_SPENT = ("robust", "preprocess", "weights", "uncertainties", "init", "keep_all", "progress")
Loadings = dict[Hashable, Array]


def _unit(matrix: Array) -> Array:
    lengths = np.linalg.norm(matrix, axis=0)
    units: Array = matrix / np.where(lengths > 0, lengths, 1.0)
    return units


class Subject:
    """Refits are classical ones of the preprocessed data.

    After a robust fit they use only the samples within its residual cutoff, ``rows``: a resample
    repeats samples, which robust estimators cannot take.
    """

    def __init__(self, task: Task, model: Any, rank: Any) -> None:
        if task.kind == "mcr":
            raise InputError("mcr is judged by its predictions: use predict on samples kept aside.")
        self.task, self.model, self.rank = task, model, rank
        self.samples = model.outliers["kind"][model.outliers["kind"].dims[0]]
        self.dim, self.rows = self.samples.dims[0], np.flatnonzero(model._counted)
        self.weights: xr.DataArray | None = None
        weighting = {key: task.options.get(key) for key in ("weights", "uncertainties")}
        if isinstance(model, SliceModel | IndscalModel):
            if any(given is not None for given in weighting.values()):
                raise InputError(f"Refits of {task.kind} take no weights or uncertainties.")
            self.data = self._sum(model.residuals(task.x), model.reconstruct())
        else:
            cells = model._own_cells(task.x, **weighting)
            self.data = model._fitted_labels.attach(cells.values)
            if cells.weights is not None:
                self.weights = self.data.copy(data=np.broadcast_to(cells.weights, self.data.shape))
        others = [self.dim, *getattr(getattr(model, "core", None), "dims", ())]
        if isinstance(model, SliceModel):
            others.append(model._labels.dims[model._row_mode])
        if isinstance(model, IndscalModel):
            others.append(model._labels.dims[model._object_modes[1]])
        self.loadings: Loadings = {
            dim: _unit(factor.values) for dim, factor in model.factors.items() if dim not in others
        }

    @staticmethod
    def _sum(residuals: Any, fitted: Any) -> Any:
        if isinstance(fitted, xr.DataArray):
            return fitted + residuals.values
        pairs = (p.values() if isinstance(p, Mapping) else p for p in (residuals, fitted))
        return [piece + rest.values for rest, piece in zip(*pairs, strict=True)]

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
        options = {key: value for key, value in self.task.options.items() if key not in _SPENT}
        if self.weights is not None:
            options["weights"] = self._take(self.weights, rows)
        if isinstance(self.data, xr.DataArray):
            options["sample_mode"] = self.dim
        elif isinstance(options.get("constraints"), Mapping):
            position = self.model._labels.position
            options["constraints"] = {position(m): c for m, c in options["constraints"].items()}
        if self.task.kind == "indscal":
            options["kind"] = "similarity"
        if warm and self.task.kind == "parafac":
            start = {dim: factor.values for dim, factor in self.model.factors.items()}
            options |= {"init": start | {self.dim: start[self.dim][rows]}, "n_starts": 1}
        task = Task(self.task.kind, self._take(self.data, rows, cells), options | changes)
        return task.fit_noting(self.rank)[0]

    @property
    def is_unique(self) -> bool:
        """Whether the data fix the components, or only the space that they span."""
        return self.task.kind != "tucker" and self.model.settings.get("kind") not in ("p", "ecp")

    def aligned(self, other: Any, reference: Loadings | None = None) -> Loadings:
        """Return a refit's unit loadings in the model's order and signs, or its rotation."""
        reference = reference or self.loadings
        theirs = {dim: _unit(other.factors[dim].values) for dim in reference}
        if not self.is_unique:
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
