"""Joining one matrix a sample into a tensor."""

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from cpkit.errors import InputError, refusal
from cpkit.io.readers.labels import folded, typed
from cpkit.io.readers.request import Data, Request
from cpkit.io.readers.sparse import UNLISTED
from cpkit.notices.notice import Notice, followed_by

# Labels this close, as a share of the smallest step, differ only by rounding.
_SAME_WAVELENGTH = 0.02
# Between two masses there is no ion.
_MASS = re.compile(r"m[ /_]?z|mass(es)?")


def _numeric(piece: xr.DataArray, dim: Hashable) -> bool:
    return dim in piece.coords and piece[dim].dtype.kind in "fiu"


def _on_labels_of(first: xr.DataArray, piece: xr.DataArray, dim: Hashable) -> xr.DataArray | None:
    """Return the piece under the first one's labels, or None if its own are others."""
    wanted, own = first[dim].values, piece[dim].values
    if len(wanted) != len(own):
        return None
    if np.array_equal(wanted, own):
        return piece
    if _numeric(first, dim) and _numeric(piece, dim):
        step = np.abs(np.diff(wanted)).min() if len(wanted) > 1 else 0
        close = np.abs(wanted - own).max() <= _SAME_WAVELENGTH * step
        return piece.assign_coords({dim: first[dim]}) if close else None
    for same in (str, lambda label: folded(str(label))):
        places = {same(label): place for place, label in enumerate(own)}
        if len(places) == len(own) and set(places) == set(map(same, wanted)):
            order = [places[same(label)] for label in wanted]
            return piece.isel({dim: order}).assign_coords({dim: first[dim]})
    return None


def _span(piece: xr.DataArray, dim: Hashable) -> str:
    labels = piece[dim].values
    return f"{len(labels)} from {labels[0]} to {labels[-1]}"


def _interpolated(
    pieces: dict[str, xr.DataArray], dim: Hashable, request: Request
) -> dict[str, xr.DataArray]:
    """Interpolate linearly to the first piece's labels, within the range that all cover."""
    pieces = {name: piece.sortby(dim) for name, piece in pieces.items()}
    first = next(iter(pieces.values()))[dim]
    low = max(piece[dim].values[0] for piece in pieces.values())
    high = min(piece[dim].values[-1] for piece in pieces.values())
    grid = first[(first >= low) & (first <= high)]
    if len(grid) < 2:
        raise refusal("nothing_to_interpolate", names=list(list(pieces)[:3]), dim=dim)
    request.note(
        f"The {dim}s were interpolated to the first sample's {_span(grid, dim)}, which all cover."
    )

    def moved(piece: xr.DataArray) -> xr.DataArray:
        # A label that is already on the grid keeps its value, even beside a gap.
        exact = piece.reindex({dim: grid.values})
        return exact.fillna(piece.interp({dim: grid.values})).assign_coords({dim: grid})

    return {name: moved(piece) for name, piece in pieces.items()}


def _on_all_labels(
    pieces: dict[str, xr.DataArray], dim: Hashable, request: Request
) -> dict[str, xr.DataArray]:
    """Give each piece the labels of all, where a file lists only what it has seen."""
    labels = np.unique(np.concatenate([piece[dim].values for piece in pieces.values()]))
    rows = sum(piece.size // max(piece.sizes[dim], 1) for piece in pieces.values())
    request.check_cells([rows, len(labels)], f"{next(iter(pieces))} and the rest")
    return {
        name: piece.reindex({dim: labels}, fill_value=piece[dim].attrs[UNLISTED])
        for name, piece in pieces.items()
    }


def _conformed(
    pieces: dict[str, xr.DataArray], axis: int, request: Request
) -> dict[str, xr.DataArray]:
    first_name, first = next(iter(pieces.items()))
    dim, result = first.dims[axis], {}
    if all(UNLISTED in piece[dim].attrs for piece in pieces.values()):
        return _on_all_labels(pieces, dim, request)
    for name, piece in pieces.items():
        if (same := _on_labels_of(first, piece, dim)) is not None:
            result[name] = same
            continue
        numeric = all(_numeric(other, dim) for other in pieces.values())
        if numeric and request.interpolate and not _MASS.fullmatch(str(dim)):
            return _interpolated(pieces, dim, request)
        odd = sorted(set(piece[dim].values.tolist()) ^ set(first[dim].values.tolist()), key=str)[:3]
        raise refusal(
            Notice(
                "different_grids",
                name=name,
                first=first_name,
                axis="rows" if axis == 0 else "columns",
                span=_span(piece, dim),
                first_span=_span(first, dim),
                odd=odd,
            )
        )
    return result


def _joined(pieces: Mapping[str, xr.DataArray], labels: Any, request: Request) -> Data:
    first_name, first = next(iter(pieces.items()))
    joined = {}
    for name, piece in pieces.items():
        if piece.ndim != first.ndim:
            raise refusal(
                "pieces_differ_in_order",
                name=name,
                order=piece.ndim,
                first=first_name,
                first_order=first.ndim,
            )
        if set(piece.dims) == set(first.dims):
            piece = piece.transpose(*first.dims)
        coords = {
            ours: (ours, piece[own].values, piece[own].attrs)
            for own, ours in zip(piece.dims, first.dims, strict=True)
            if own in piece.coords
        }
        joined[name] = xr.DataArray(piece.values, coords, first.dims)
    longest = max(len(piece) for piece in joined.values())
    request.check_cells([len(joined), longest, *first.shape[1:]], f"{first_name} and the rest")
    for axis in range(bool(request.ragged), first.ndim):
        joined = _conformed(joined, axis, request)
    dim = "slice" if "sample" in first.dims else "sample"
    if request.ragged:
        pairs = zip(labels.tolist(), joined.values(), strict=True)
        return {label: piece.assign_coords({dim: label}) for label, piece in pairs}
    first = next(iter(joined.values()))
    values = np.stack([piece.values for piece in joined.values()])
    return xr.DataArray(values, {dim: labels, **first.coords}, (dim, *first.dims))


def _works(pieces: Mapping[str, xr.DataArray], labels: Any, request: Request) -> bool:
    try:
        _joined(pieces, labels, request)
    except InputError:
        return False
    return True


def stack(pieces: Mapping[str, xr.DataArray], labels: Any, request: Request) -> Data:
    """Join pieces, given by the place that they came from. Labels are never filled in with NaN."""
    try:
        return _joined(pieces, labels, request)
    except InputError as error:
        if error.notice.code != "different_grids":
            raise
        interpolated = _works(pieces, labels, request.trial(interpolate=True))
        ragged = _works(pieces, labels, request.trial(ragged=True))
        cures = Notice(
            "joining_grids",
            interpolated=interpolated,
            ragged=ragged,
            neither=not (interpolated or ragged),
        )
        raise refusal(followed_by(error.notice, cures)) from None


def _single_samples(
    pieces: Mapping[str, Any], labels: Sequence[str]
) -> tuple[Mapping[str, Any], Sequence[str]]:
    """Take apart the files that hold several samples, if each holds others."""
    single, names = {}, []
    for (place, piece), label in zip(pieces.items(), labels, strict=True):
        holds_several = piece.ndim > 2 and piece.dims[0] == "sample" and "sample" in piece.coords
        for one in piece if holds_several else [piece]:
            names.append(str(one["sample"].item()) if holds_several else label)
            key = f"{place}, {names[-1]}" if holds_several else place
            single[key] = one.drop_vars("sample") if holds_several else one
    are_others = len(set(names)) == len(names) and len(pieces) > 1
    return (single, names) if are_others else (pieces, labels)


def stack_samples(pieces: Mapping[str, Data], labels: Sequence[str], request: Request) -> Data:
    """Join files, sheets or records, each of which is one sample."""
    for name, piece in pieces.items():
        if not isinstance(piece, xr.DataArray):
            raise refusal("ragged_sample", name=name)
    if not request.ragged:
        pieces, labels = _single_samples(pieces, labels)
    if len(set(labels)) < len(labels):
        twice = next(label for label in labels if labels.count(label) > 1)
        raise refusal("sample_named_twice", name=next(iter(pieces)), label=twice)
    return stack(pieces, typed(labels)[0], request)  # type: ignore[arg-type]
