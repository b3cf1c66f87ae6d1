"""Lining up new samples, and given loadings, with a model's labels."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from cpkit.array_types import Array
from cpkit.errors import refusal
from cpkit.models.inputs.intake import axis_names, has_labels, strip_labels
from cpkit.models.inputs.labels import Labels, refuse_unusable
from cpkit.models.inputs.matching import if_related, match_mode, offered_labels


def given_vector(given: object, labels: Labels, mode: int, what: str) -> Array:
    """Return a value for each entry of a mode, in the data's order."""
    values, own = strip_labels(given, what)
    if values.ndim != 1:
        raise refusal("vector_needed", what=what, dim=labels.dims[mode])
    return match_mode(values, 0, offered_labels(own, 0, labels.dims[mode]), labels, mode, what)


def given_matrix(given: object, labels: Labels, mode: int, rank: int, option: str) -> Array:
    """Return a copy of loadings that the user gave for a mode, in the data's order."""
    dim = labels.dims[mode]
    what = f"{option} for mode {dim!r}"
    matrix, own = strip_labels(given, what)
    if matrix.ndim == 2 and has_labels(given):
        rows, columns = axis_names(given)
        if rows != dim and (columns == dim or rows == "component"):
            matrix, own = matrix.T, own.along(1).times(own.along(0))
    if matrix.ndim == rank == 1:
        matrix = matrix[:, None]
    if matrix.ndim != 2 or matrix.shape[1] != rank:
        raise refusal(
            "wrong_shape", what=what, shape=matrix.shape, wanted=(labels.shape[mode], rank)
        )
    if not math.isfinite((matrix * matrix).sum()):
        raise refusal("not_finite", what=what)
    offered = offered_labels(own, 0, dim)
    if own.dims[0] != dim and not hasattr(given, "axes"):
        # Loadings from other data, whose mode has another name, may have other labels too.
        offered = if_related(offered, labels, mode)
    return match_mode(matrix, 0, offered, labels, mode, option).copy()


def axes_as(names: Sequence[Hashable], dims: Sequence[Hashable]) -> list[Hashable]:
    """Return the mode that each axis is named after. The other axes take the rest, in order."""
    named = [name if name in dims and names.count(name) == 1 else None for name in names]
    rest = (dim for dim in dims if dim not in named)
    return [next(rest) if name is None else name for name in named]


def as_samples(new: Any, model: Labels, sample_mode: int, what: str) -> xr.DataArray:
    """Return labelled samples as they lie, with the model's names for all but the sample mode."""
    sample_dim = model.dims[sample_mode]
    others = [dim for dim in model.dims if dim != sample_dim]
    by_name = isinstance(new, xr.DataArray) and (
        not model.is_unnamed or set(others) <= set(new.dims)
    )
    if by_name:
        if len(new.dims) > len(model.dims) or not set(others) <= set(new.dims):
            raise refusal("other_dimensions", what=what, dims=new.dims, wanted=tuple(others))
        named: xr.DataArray = new
        return named
    values, own = strip_labels(new, what)
    _check_order(values, model, what)
    names, single = axis_names(new), values.ndim == len(others)
    if model.is_unnamed and not set(others) <= set(names):
        names = (None,) * values.ndim
    if single and sample_dim in names:
        raise refusal("other_sample_dimensions", what=what, dims=names, wanted=tuple(others))
    dims = axes_as(names, others if single else model.dims)
    # The samples keep a name of their own, unless another mode has it.
    pairs = zip(axis_names(new), dims, strict=True)
    dims = [
        name if dim == sample_dim and name not in (None, *others) else dim for name, dim in pairs
    ]
    named = own.renamed(dims).attach(values)
    unlabelled = [dim for axis, dim in enumerate(dims) if offered_labels(own, axis, dim) is None]
    return named.drop_vars([dim for dim in unlabelled if dim in others], errors="ignore")


def _check_order(values: Array, model: Labels, what: str) -> None:
    if len(model.dims) - values.ndim not in (0, 1):
        raise refusal("other_order", what=what, order=values.ndim, wanted=len(model.dims))


def arrange_samples(
    new: object, model: Labels, sample_mode: int, what: str
) -> tuple[Array, Labels]:
    """Do what `align_samples` does, whatever the values."""
    if has_labels(new):
        named = as_samples(new, model, sample_mode, what)
        others = [dim for dim in model.dims if dim != model.dims[sample_mode]]
        if named.ndim == len(others):
            named = named.expand_dims([model.dims[sample_mode]])
        order = (*others[:sample_mode], ..., *others[sample_mode:])
        values, labels = strip_labels(named.transpose(*order), what)
    else:
        values = strip_labels(new, what)[0]
        _check_order(values, model, what)
        if values.ndim < len(model.dims):
            values = np.expand_dims(values, sample_mode)
        labels = Labels(model.dims, values.shape)
    for mode in range(values.ndim):
        if mode != sample_mode:
            values = match_mode(values, mode, labels.index(mode), model, mode, what)
    return values, model.replaced(sample_mode, labels.along(sample_mode))


def align_samples(
    new: object, model: Labels, sample_mode: int, what: str = "new"
) -> tuple[Array, Labels]:
    """Return new samples in the model's layout, and labels whose sample mode is theirs."""
    values, labels = arrange_samples(new, model, sample_mode, what)
    refuse_unusable(values, labels, what)
    return values, labels
