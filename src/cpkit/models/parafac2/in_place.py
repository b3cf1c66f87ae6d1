"""Taking large slices as they are, dense or sparse, for a fit that only reads them in passes."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from cpkit.algebra.pieces import Pieces
from cpkit.algebra.slices import Slices
from cpkit.models.declared import Asked
from cpkit.models.fitting.data import FitData
from cpkit.models.inputs.constraints import by_mode
from cpkit.models.inputs.intake import as_labelled, is_collection
from cpkit.models.inputs.labels import Labels, has_usable_total
from cpkit.models.inputs.preprocessing import Preprocessing, read_steps
from cpkit.models.inputs.sparse import sparse_array
from cpkit.models.parafac2.options import SliceData
from cpkit.models.parafac2.ragged import read_slices
from cpkit.models.parafac2.solvers.wide import is_wide
from cpkit.models.results.model import check_names

_NEED_A_COPY = ("weights", "uncertainties", "compress", "penalty")


def _cells(piece: Any) -> Any:
    """Return a matrix as NumPy or SciPy can multiply it, or None."""
    from scipy.sparse import csr_array

    cells = piece.data if isinstance(piece, xr.DataArray) else piece
    if getattr(cells, "ndim", 0) != 2 or cells.dtype.kind not in "fiub":
        return None
    if sparse_array(cells) is None:
        return cells if type(cells) is np.ndarray else None
    if getattr(cells, "fill_value", 0) != 0:
        return None
    rows = csr_array(cells.tocsr() if hasattr(cells, "tocsr") else cells.to_scipy_sparse())
    return rows if rows.has_canonical_format else csr_array(rows.tocoo())


def _columns(piece: Any) -> tuple[Any, ...]:
    if not isinstance(piece, xr.DataArray):
        return (piece.shape[1],)
    index = piece.indexes.get(piece.dims[1])
    return piece.dims, piece.shape[1], None if index is None else index.tolist()


def _stand_in(piece: Any) -> Any:
    """Return one column of zeros with the labels of the slice and its rows."""
    zeros = np.zeros((piece.shape[0], 1))
    if not isinstance(piece, xr.DataArray):
        return zeros
    coords = {name: c.variable for name, c in piece.coords.items() if piece.dims[1] not in c.dims}
    return xr.DataArray(zeros, coords, piece.dims, attrs=piece.attrs)


def read_in_place(asked: Asked, rank: int) -> SliceData | None:
    """Return None for slices that have to be copied: for their options, gaps, labels or faults."""
    given = asked["slices"]
    is_plain = (
        asked["solver"] == "auto" and isinstance(asked["init"], str) and not asked["keep_all"]
    )
    if not is_collection(given) or not is_plain or asked.get("must_load") or asked["robust"]:
        return None
    pieces = [as_labelled(p) for p in (given.values() if isinstance(given, Mapping) else given)]
    shapes: list[Any] = [getattr(piece, "shape", ()) for piece in pieces]
    if {len(shape) for shape in shapes} != {2} or any(asked[n] is not None for n in _NEED_A_COPY):
        return None
    lengths = np.array([shape[0] for shape in shapes], np.int64)
    if lengths.min() < rank or not is_wide((int(lengths.sum()), shapes[0][1]), rank):
        return None
    cells, columns = list(map(_cells, pieces)), _columns(pieces[0])
    if any(own is None for own in cells) or any(_columns(piece) != columns for piece in pieces):
        return None
    empty = list(map(_stand_in, pieces))
    same = dict(zip(given, empty, strict=True)) if isinstance(given, Mapping) else empty
    padded, labels, layout = read_slices(same, asked["sample_mode"], "slices")
    shared = Labels.of(pieces[0]).along(1) if isinstance(pieces[0], xr.DataArray) else None
    labels = replace(
        labels.replaced(1, shared or Labels(labels.dims[1:2], shapes[0][1:])), attrs=labels.attrs
    )
    steps, centres = read_steps(asked["preprocess"], labels), None
    if [(step.kind, step.mode, step.by) for step in steps] == [("center", 0, "mean")]:
        centres = np.array([own.sum(axis=0, dtype=float) / own.shape[0] for own in cells])
        steps = (replace(steps[0], statistic=centres.T[None].copy()),)
    elif steps:
        return None
    rows = Pieces(cells, centres)
    with np.errstate(over="ignore", invalid="ignore"):
        if any(
            own is not None for m, own in by_mode(asked["constraints"], labels).items() if m < 2
        ) or not has_usable_total(rows):
            return None
    check_names(labels, layout.sample_mode)
    data = FitData(
        Slices(rows, lengths), Preprocessing(steps, labels, layout.sample_mode), None, None
    )
    return SliceData(data, layout, ~np.isnan(padded[:, 0].T))
