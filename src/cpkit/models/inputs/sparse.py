"""Taking the labels off a sparse array of SciPy or of pydata's ``sparse``, without filling it."""

import math
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from cpkit.algebra.sparse import Sparse
from cpkit.errors import refusal
from cpkit.io.memory import refuse_to_fill
from cpkit.models.inputs import xarray_parts
from cpkit.models.inputs.labels import Labels, has_usable_total
from cpkit.models.inputs.matching import match_mode, places_of

Kind = TypeVar("Kind", bound=Sparse)


def sparse_array(x: object) -> Any:
    """Return the sparse array that ``x`` is or holds, or None."""
    data = xarray_parts.parts.held(x) if isinstance(x, xr.DataArray) else x
    return data if type(data).__module__.startswith(("scipy.sparse", "sparse.")) else None


def _listed(array: Any, kind: type[Kind], what: str) -> Kind:
    if array.dtype.kind not in "fiub":
        raise refusal("not_real", what=what, dtype=array.dtype)
    if (fill := getattr(array, "fill_value", 0)) != 0:
        raise refusal("sparse_fill_value", what=what, fill=fill)
    listed = array.asformat("coo")
    if not getattr(listed, "has_canonical_format", True):
        # To SciPy, a cell that is listed twice is the sum.
        listed = listed.astype(float)
        listed = listed.copy() if listed is array else listed
        listed.sum_duplicates()
    places = np.stack(list(listed.coords), axis=1, dtype=np.uint32, casting="unsafe")
    return kind.listed(places, listed.data.astype(float), array.shape)


def filled_in(array: Any, what: str) -> Any:
    """Return a sparse array as a dense one, unless that would fill the memory."""
    refuse_to_fill(math.prod(array.shape), what)
    return array.toarray() if hasattr(array, "toarray") else array.todense()


def strip_sparse(x: Any, kind: type[Kind], what: str = "x") -> tuple[Kind, Labels]:
    """Split a sparse array into its cells and a copy of its labels."""
    labels = Labels.of(x) if isinstance(x, xr.DataArray) else Labels.unnamed(x.shape)
    if len(set(labels.dims)) < len(labels.dims):
        raise refusal("repeated_dimension", what=what, dims=labels.dims)
    if 0 in labels.shape:
        raise refusal("empty_mode", what=what, dim=labels.dims[labels.shape.index(0)])
    return _listed(sparse_array(x), kind, what), labels


def refuse_bad_cells(x: Sparse, labels: Labels, what: str, *, are_counts: bool) -> None:
    """Name a cell that is infinite, or that cannot be a count."""
    for code, is_bad in (("infinite_cells", np.isinf(x.flat)), ("negative_counts", x.flat < 0)):
        if is_bad.any() and (are_counts or code == "infinite_cells"):
            place = labels.place(x.places[is_bad.argmax()].tolist())
            raise refusal(code, what=what, count=is_bad.sum(), place=place)
    with np.errstate(over="ignore"):
        if len(x.flat) and not has_usable_total(x):
            raise refusal("extreme_values", what=what, largest=np.abs(x.flat).max())


def aligned(x: Kind, own: Labels, model: Labels, sample_mode: int) -> tuple[Kind, Labels]:
    """Return new samples in the model's layout, and labels whose sample mode is theirs.

    If they were read with absent rows as zeros, a label that they lack has only zeros too.
    """
    others = [dim for mode, dim in enumerate(model.dims) if mode != sample_mode]
    if len(own.dims) == len(others):
        places, gaps = (np.insert(at, sample_mode, 0, axis=1) for at in (x.places, x.gaps))
        x = type(x)(places, x.flat, np.insert(x.shape, sample_mode, 1).tolist(), gaps)
        sample = Labels((model.dims[sample_mode],), (1,))
        order = [*range(1, sample_mode + 1), 0, *range(sample_mode + 1, len(model.dims))]
        joined = Labels.unnamed(x.shape) if own.is_unnamed else sample.times(own).reordered(order)
        own = Labels(joined.dims, joined.shape, joined.coords, joined.indexes, attrs=own.attrs)
    if len(own.dims) != len(model.dims):
        raise refusal("other_order", what="new", order=len(own.dims), wanted=len(model.dims))
    order = list(range(len(own.dims)))
    if set(others) <= set(own.dims) and not (own.is_unnamed and model.is_unnamed):
        order = [own.dims.index(dim) for dim in others]
        order.insert(sample_mode, next(m for m, dim in enumerate(own.dims) if dim not in others))
    elif not (own.is_unnamed or model.is_unnamed):
        raise refusal("other_dimensions", what="new", dims=own.dims, wanted=tuple(others))
    x, samples = x.transposed(order), own.along(order[sample_mode])
    for mode, offered in enumerate(map(own.index, order)):
        if mode != sample_mode:
            entries = places_of(model.index(mode), offered) if own.lacks_only_zeros else None
            if entries is None:
                entries = match_mode(np.arange(x.shape[mode]), 0, offered, model, mode, "new")
            x = x.select(mode, entries)
    if own.is_unnamed:
        samples = Labels((model.dims[sample_mode],), samples.shape)
    return x, model.replaced(sample_mode, samples)
