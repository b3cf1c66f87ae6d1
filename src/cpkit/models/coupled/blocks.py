"""Taking the labels off blocks of data, and lining up the dimensions that they share."""

import functools
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.array_types import Array
from cpkit.errors import refusal, unknown
from cpkit.io.memory import refuse_to_fill
from cpkit.models.inputs.intake import Piece, as_labelled, strip_labels
from cpkit.models.inputs.labels import Labels
from cpkit.models.inputs.matching import places_of


def named_blocks(given: object) -> dict[str, Any]:
    """Return each block as a DataArray, under its name."""
    given = dict(given.data_vars) if isinstance(given, xr.Dataset) else given
    if not isinstance(given, Mapping) or not given or not all(isinstance(n, str) for n in given):
        raise refusal("blocks_needed")
    blocks = {}
    for name, block in given.items():
        is_named = isinstance(block, xr.DataArray) and not Labels.of(block).is_unnamed
        if not (is_named or (isinstance(block, pd.DataFrame) and block.index.name is not None)):
            raise refusal("block_without_names", block=name)
        blocks[name] = as_labelled(block, ("", f"{name}_variable"))
    return blocks


def by_block(given: object, names: Sequence[str], what: str) -> Mapping[str, Any]:
    """Check an option that has a value for some of the blocks."""
    if given is not None and not isinstance(given, Mapping):
        raise refusal("not_by_block", what=what)
    for name in given or ():
        if name not in names:
            raise unknown(f"block in {what}", name, names)
    return given or {}


def united(modes: Mapping[str, Labels]) -> Labels:
    """Return all entries of one dimension, given its labels in each block that has it."""
    whole, dim = None, next(iter(modes.values())).dims[0]
    labelled = {name: own for name, own in modes.items() if own.index(0) is not None}
    for name, own in labelled.items():
        if whole is None or whole.index(0).equals(own.index(0)):
            whole = whole or own
            continue
        if not (own.index(0).is_unique and whole.index(0).is_unique):
            raise refusal("repeated_labels", dim=dim, what=name)
        if (found := places_of(own.index(0), whole.index(0))) is None:
            raise refusal(
                "no_label_in_common",
                dim=dim,
                block=name,
                theirs=list(own.index(0)[:3]),
                others=list(whole.index(0)[:3]),
            )
        if (found < 0).any():
            parts = [
                labels.attach(np.zeros(labels.shape)) for labels in (whole, own.take(found < 0))
            ]
            shared = set(parts[0].coords) & set(parts[1].coords)
            whole = Labels.of(xr.concat([p.drop_vars(set(p.coords) - shared) for p in parts], dim))
    whole = whole or next(iter(modes.values()))
    for name, own in modes.items():
        # Without labels, nothing tells which entries a block lacks.
        if name not in labelled and own.shape != whole.shape:
            raise refusal(
                "other_length", what=name, length=own.shape[0], dim=dim, wanted=whole.shape[0]
            )
    return whole


def padded(values: Array, axis: int, offered: Any, wanted: Labels, name: str) -> Array:
    """Order an axis as ``wanted``, with NaN for the entries that the block lacks."""
    index = wanted.index(0)
    found = None if offered is None or offered.equals(index) else places_of(index, offered)
    if found is None:
        return values
    if len(found) > values.shape[axis]:
        refuse_to_fill(values.size // values.shape[axis] * len(found), name)
    values = values.take(found, axis)
    np.moveaxis(values, axis, 0)[found < 0] = np.nan
    return values


def _sample_dim(pieces: Mapping[str, Piece], given: object) -> Hashable:
    """By default it is the first of the dimensions that most blocks have."""
    dims = [dim for _, own in pieces.values() for dim in own.dims]
    distinct = tuple(dict.fromkeys(dims))
    if given is None:
        return max(distinct, key=dims.count)
    return distinct[Labels(distinct, (1,) * len(distinct)).position(given)]


def read_blocks(given: object, sample_mode: object) -> tuple[dict[str, Piece], Labels]:
    """Return the blocks, padded to the entries of all, and all dimensions, the samples first."""
    pieces = {name: strip_labels(block, name) for name, block in named_blocks(given).items()}
    if len(pieces) < 2:
        raise refusal("blocks_needed")
    linked = set(next(iter(pieces.values()))[1].dims)
    for _ in pieces:
        linked = linked.union(*(own.dims for _, own in pieces.values() if linked & set(own.dims)))
    for name, (values, own) in pieces.items():
        if values.ndim < 2 or not linked & set(own.dims):
            raise refusal("block_not_coupled", block=name, dims=list(own.dims))
    dims = [_sample_dim(pieces, sample_mode), *(d for _, own in pieces.values() for d in own.dims)]
    modes = {
        dim: united(
            {n: own.along(own.dims.index(dim)) for n, (_, own) in pieces.items() if dim in own.dims}
        )
        for dim in dict.fromkeys(dims)
    }
    _refuse_shared_names(list(modes.values()))
    blocks = {}
    for name, (values, own) in pieces.items():
        for axis, dim in enumerate(own.dims):
            values = padded(values, axis, own.index(axis), modes[dim], name)
        blocks[name] = values, functools.reduce(Labels.times, (modes[dim] for dim in own.dims))
    return blocks, functools.reduce(Labels.times, modes.values())


def _refuse_shared_names(modes: Sequence[Labels]) -> None:
    names = [name for own in modes for name in {*own.dims, *own.coords}]
    for name in (name for name in names if names.count(name) > 1):
        raise refusal("name_taken", name=name)
