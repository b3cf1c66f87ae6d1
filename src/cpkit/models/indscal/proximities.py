"""Reading dissimilarities or similarities, and turning them into scalar products."""

import math
from dataclasses import replace

import numpy as np

from cpkit.array_types import Array
from cpkit.errors import refusal
from cpkit.models.inputs.intake import (
    as_labelled,
    conform,
    is_collection,
    leading_labels,
    read_pieces,
    strip_labels,
)
from cpkit.models.inputs.labels import Labels, refuse_unusable
from cpkit.models.inputs.matching import match_mode
from cpkit.notices.notice import Notice

KINDS = ("dissimilarity", "similarity")
# A symmetric matrix that was stored in single precision is so to this share of its values.
_ASYMMETRY = 1e-6


def _square(condensed: Array, kind: str) -> Array:
    """Fill both triangles from the pairs along the last axis, in SciPy's and R's order."""
    count = condensed.shape[-1]
    n = (1 + math.isqrt(1 + 8 * count)) // 2
    if n * (n - 1) // 2 != count or not count:
        raise refusal("not_all_pairs", count=count)
    if kind == "similarity":
        raise refusal("condensed_similarities")
    square, (first, second) = np.zeros((*condensed.shape[:-1], n, n)), np.triu_indices(n, 1)
    square[..., first, second] = square[..., second, first] = condensed
    return square


def _from_pieces(given: object, kind: str) -> tuple[Array, Labels]:
    pieces, subjects = read_pieces(given, "x")
    pieces = [
        (s := _square(v, kind), Labels.unnamed(s.shape)) if v.ndim == 1 else (v, own)
        for v, own in pieces
    ]
    first = leading_labels(pieces)
    if len(first.dims) != 2:
        raise refusal("bad_subject_shape", shape=first.shape)
    arrays = conform(pieces, subjects)
    return np.stack(arrays, axis=-1), first.along(0).times(first.along(1)).times(subjects)


def _is_symmetric(values: Array, subjects: int) -> bool:
    slabs = np.moveaxis(values, subjects, 0)
    square = slabs.shape[1] == slabs.shape[2]
    return square and bool(np.allclose(slabs, slabs.mT, _ASYMMETRY, 0, equal_nan=True))


def read_proximities(given: object, kind: str, sample_mode: object) -> tuple[Array, Labels, int]:
    """Return each subject's scalar products, their labels, and the mode of the subjects."""
    if is_collection(given):
        values, labels = _from_pieces(given, kind)
        sample_mode = labels.position(2 if sample_mode is None else sample_mode)
    else:
        values, labels = strip_labels(as_labelled(given, ("subject", "pair")))
    if values.ndim == 2:
        if _is_symmetric(values[None], 0):
            raise refusal("one_subject")
        mode = labels.position(0 if sample_mode is None else sample_mode)
        values = np.moveaxis(_square(np.moveaxis(values, mode, 0), kind), 0, -1)
        subjects = labels.along(mode) if labels.coords or labels.dims[0] != "dim_0" else None
        objects = Labels.unnamed(values.shape)
        labels, sample_mode = objects if subjects is None else objects.replaced(2, subjects), 2
    if values.ndim != 3:
        raise refusal("proximities_order", order=values.ndim)
    if sample_mode is None:
        square = [m for m in (2, 0, 1) if len({*np.delete(values.shape, m)}) == 1] or [2]
        sample_mode = next((m for m in square if _is_symmetric(values, m)), square[0])
    mode = labels.position(sample_mode)
    values, labels = _in_one_order(values, labels, mode)
    return _scalar_products(values, labels, mode, kind), labels.without_units(), mode


def _in_one_order(values: Array, labels: Labels, subjects: int) -> tuple[Array, Labels]:
    """List the objects alike in both of their modes."""
    rows, columns = (mode for mode in range(3) if mode != subjects)
    if values.shape[rows] != values.shape[columns]:
        raise refusal("proximities_not_square", shape=values.shape)
    ours, theirs = labels.index(rows), labels.index(columns)
    if ours is None or theirs is None or ours.equals(theirs) or set(ours) != set(theirs):
        return values, labels
    order = match_mode(np.arange(len(ours)), 0, theirs, labels, rows, "x")
    moved = labels.replaced(columns, labels.along(columns).take(order))
    return values.take(order, axis=columns), replace(moved, name=labels.name, attrs=labels.attrs)


def _scalar_products(values: Array, labels: Labels, subjects: int, kind: str) -> Array:
    """Square, centre both ways and multiply by -1/2. Similarities are scalar products already."""
    refuse_unusable(values, labels, "x", complete=Notice("pairs_needed"))
    rows, columns = axes = tuple(mode for mode in range(3) if mode != subjects)
    slack = _ASYMMETRY * np.abs(values).max(axis=axes, keepdims=True)
    faults = {"not_symmetric": np.abs(values - values.swapaxes(*axes)) > slack}
    if kind == "dissimilarity":
        diagonal = np.expand_dims(np.eye(values.shape[rows], dtype=bool), subjects)
        faults["negative_dissimilarity"] = values < -slack
        faults["dissimilar_to_itself"] = diagonal & (values > slack)
    for code, cells in faults.items():
        if cells.any():
            raise refusal(code, place=labels.place(np.argwhere(cells)[0].tolist()))
    products = (values + values.swapaxes(*axes)) / 2
    if kind == "dissimilarity":
        products = -0.5 * products**2
        for axis in (rows, columns):
            products -= products.mean(axis=axis, keepdims=True)
    return products
