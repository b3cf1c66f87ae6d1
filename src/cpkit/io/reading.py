"""`cpkit.read`: from a user's files to a labelled tensor."""

import logging
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from cpkit.errors import InputError, refusal, warn
from cpkit.io.atomic import PathLike
from cpkit.io.declared import MAX_BYTES, MAX_CELLS
from cpkit.io.readers.files import read_files
from cpkit.io.readers.fluorescence import as_scans, samples_first, with_excitation
from cpkit.io.readers.grid import number
from cpkit.io.readers.request import Data, Request
from cpkit.io.readers.twins import warn_of_copies
from cpkit.io.sparse_arrays import is_listed
from cpkit.notices.notice import Line, Notice

logger = logging.getLogger(__name__)

_CODES_FOR_MISSING = (-99, -999, -9999, -99999)


class Reading(NamedTuple):
    """The data, how they were read, and what the user should check."""

    data: Data
    notes: list[Line]
    doubts: list[Notice]


def _named(x: xr.DataArray, place: str, request: Request, owner: bool = False) -> xr.DataArray:
    """Apply ``modes``, unless it picked a table's columns."""
    names, x = list(request.modes), with_excitation(x, place, request)
    if (
        not names
        or tuple(names) == x.dims[: len(names)]
        or (owner and set(names) <= {*x.dims, *x.coords})
    ):
        return as_scans(x, request) if x.dims[-1] not in names and not is_listed(x) else x
    if set(names) <= set(x.dims):
        return x.transpose(*names, ...)
    if owner:
        # The slices' own name may stand first, as in a table, or not at all.
        names = names[len(names) > x.ndim :]
    if not 0 <= x.ndim - len(names) <= 1:
        raise refusal(
            "modes_do_not_fit", place=place, order=x.ndim, dims=x.dims, modes=tuple(names)
        )
    return x.rename(dict(zip(x.dims[-len(names) :], names, strict=True)))


def _infinite(x: xr.DataArray, cell: Any, place: str) -> InputError:
    where = ", ".join(f"{dim} {x[dim].values[i]}" for dim, i in zip(x.dims, cell, strict=True))
    return refusal("infinite_value", place=place, cell=where)


def _cleaned(x: xr.DataArray, place: str, request: Request) -> xr.DataArray:
    codes = [number(str(entry).replace(",", "."), ".") for entry in request.missing]
    if request.absent == "zero":
        x = x.assign_attrs(absent="zero")
    if is_listed(x):
        cells = x.data.data
        cells[np.isin(cells, codes)] = np.nan
        if np.isinf(cells).any():
            at = x.data.coords[:, np.isinf(cells).argmax()]
            raise _infinite(x, at, place)
        return x
    for dim in x.dims:
        labels = x[dim].values
        if (
            dim in x.coords
            and labels.dtype.kind in "fi"
            and len(labels) > 1
            and (np.diff(labels) < 0).all()
        ):
            x = x.isel({dim: slice(None, None, -1)})
    values = np.ascontiguousarray(x.values)
    if codes:
        values = np.where(np.isin(values, codes), np.nan, values)
    if len(infinite := np.argwhere(np.isinf(values))):
        raise _infinite(x, infinite[0], place)
    if (least := np.fmin.reduce(values, axis=None, initial=0.0)) in _CODES_FOR_MISSING:
        request.doubt(
            Notice(
                "missing_code",
                place=place,
                value=least,
                missing=[*request.missing, int(least)] if request.missing else int(least),
            )
        )
    return x.copy(data=values)


def read_with_notes(path: PathLike | Sequence[PathLike], **options: Any) -> Reading:
    """Do what `read` does, and return its remarks in place of logging them."""
    paths = path if isinstance(path, list | tuple) else [path]
    if not all(isinstance(entry, str | os.PathLike) for entry in paths):
        raise refusal("bad_path", kind=type(path).__name__)
    request, place = Request(**options), str(paths[0]) if paths else ""
    data = read_files(path, request)
    if isinstance(data, xr.DataArray):
        data = _cleaned(samples_first(_named(data, place, request), request), place, request)
    else:
        data = {
            label: _cleaned(_named(piece, place, request, True), place, request)
            for label, piece in data.items()
        }
    warn_of_copies(data, request)
    return Reading(data, request.notes, request.doubts)


def read(
    path: PathLike | Sequence[PathLike],
    *,
    modes: Sequence[str] | None = None,
    values: str | Sequence[str] | None = None,
    variable: str | None = None,
    sheet: str | Sequence[str] | None = None,
    lines: int | Sequence[int] | None = None,
    missing: str | float | Sequence[str | float] | None = None,
    absent: str | None = None,
    duplicates: str | None = None,
    ragged: bool | None = None,
    interpolate: bool = False,
    included: bool = False,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    excitation: Sequence[float] | None = None,
    max_cells: int = MAX_CELLS,
    max_bytes: int = MAX_BYTES,
) -> Any:
    """Read a tensor from a table, a workbook, a folder of scans, or another program's file.

    The format is known from the content: delimited text, xlsx, NetCDF, HDF5, .npy, .npz, MATLAB
    5 to 7.3, .rda, .rds, Stata, SPSS, Parquet, ANDI-MS, BIOM, AnnData or Zarr. FROSTT's is known
    by its suffix, .tns. No option is needed unless an error asks for it. A guess that could be
    wrong gives a warning.

    Parameters
    ----------
    path : path or list of paths
        A file; or a folder, a pattern or a list, in which each file is one sample.
    modes : sequence of str, optional
        A table's columns of labels, in the order wanted; ``"a+b"`` joins two into one mode. For a
        matrix or an array, the names of its modes as they stand in the file. For AnnData and BIOM,
        the column of the samples' table that gives slices, or several that give a tensor.
    values : str or sequence of str, optional
        A table's columns of values. Several become one more mode, and ``"first:last"`` is a range.
    variable : str, optional
        The variable to read, as ``"group/name"`` if it is in a group, a structure or a list.
    sheet : str or sequence of str, optional
        By default all visible sheets with numbers are read, each as one sample.
    lines : int or pair of int, optional
        The first line to look at, or the first and last, counted from 1.
    missing : str, float or a sequence of them, optional
        Further spellings of a missing value, such as ``"<LOD"`` or ``-999``.
    absent : {"zero", "missing"}, optional
        What a row means that a table lacks; by default missing. With "zero", a table without a
        column of values lists single events, which are counted.
    duplicates : {"mean", "sum", "count", "first", "last", "keep"}, optional
        How to join rows with the same labels; ``"keep"`` numbers them as the mode ``replicate``.
        By default they are an error, unless they are events.
    ragged : bool, optional
        Whether each slice has rows of its own. By default that is seen from the table.
    interpolate : bool
        Whether to bring scans linearly to the first one's grid, within the range that all cover.
    included : bool
        Whether to keep only what a PLS_Toolbox DataSet marks as included.
    encoding, delimiter, decimal : str, optional
        Of a text file.
    excitation : sequence of float, optional
        For scans without a header: the wavelength of each column, or the first and last of even
        steps.
    max_cells, max_bytes : int
        The most cells that the result may have, and the most bytes that a file may unpack to.

    Returns
    -------
    DataArray, or dict of DataArray if ragged
        In float64, with NaN for missing cells. Scans are (sample, emission, excitation). Where
        the file leaves zeros out and most cells are zero, it holds a ``sparse.COO``, if the extra
        ``sparse`` is installed.

    Examples
    --------
    >>> import cpkit
    >>> dict(cpkit.read("examples/scans").sizes)
    {'sample': 16, 'emission': 31, 'excitation': 17}
    >>> cpkit.read("examples/survey.csv", modes=["year", "team", "item"]).dims
    ('year', 'team', 'item')
    """
    options = {name: value for name, value in locals().items() if name != "path"}
    data, notes, doubts = read_with_notes(path, **options)
    for note in notes:
        logger.info("%s", note)
    warn(doubts)
    return data
