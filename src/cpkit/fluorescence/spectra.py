"""Files of single spectra: absorbance, or an instrument's correction factors."""

import re

import numpy as np
import xarray as xr

from cpkit.errors import refusal
from cpkit.io.readers.grid import NUMBER, TEXT, Grid
from cpkit.io.readers.labels import WAVELENGTHS, is_axis, tidy_numbers

# Fewer rows of numbers may be an instrument's settings.
_LEAST_ROWS = 5
_ABSORBANCE = re.compile(r"(abs\.?|absorbance|od)( ?[(\[].*)?", re.IGNORECASE)
_TRANSMITTANCE = re.compile(r"%\s?t|t\s?%|percent t|transmi\w+.*", re.IGNORECASE)


def rows_of_wavelengths(grid: Grid) -> Grid | None:
    """Return the rows from the first to the last that hold a wavelength and then a number."""
    grid = grid.only_columns((grid.kinds == NUMBER).sum(axis=0) >= _LEAST_ROWS)
    if grid.cells.shape[1] > 2 and (np.diff(grid.numbers[-_LEAST_ROWS:, 0]) == 1).all():
        # The numbers of the rows, as R and pandas write them.
        grid = grid.only_columns(slice(int(np.nanmin(grid.numbers[:, 0]) <= 1), None))
    if grid.cells.shape[1] < 2:
        return None
    first = grid.numbers[:, 0]
    rows = np.flatnonzero((first >= WAVELENGTHS[0]) & (grid.kinds[:, 1:] == NUMBER).any(axis=1))
    if len(rows) < _LEAST_ROWS or first[rows].min() > WAVELENGTHS[1]:
        return None
    # A word in place of the first or the last value is a fault, and no header.
    is_data = np.r_[False, first >= WAVELENGTHS[0], False]
    start, end = rows[0], rows[-1]
    while is_data[start]:
        start -= 1
    while is_data[end + 2]:
        end += 1
    return grid.rows(slice(start, end + 1))


def _spectrum(body: Grid, axis: int, column: int) -> xr.DataArray:
    for faulty in (axis, column):
        if len(words := np.flatnonzero(body.kinds[:, faulty] == TEXT)):
            text = body.cells[words[0], faulty]
            raise refusal("spectrum_not_a_number", place=body.place(words[0], faulty), text=text)
    known = (body.kinds[:, [axis, column]] == NUMBER).all(axis=1)
    labels, values = body.numbers[known, axis], body.numbers[known, column]
    if not is_axis(np.sort(labels), even=False):
        raise refusal("repeated_wavelength", name=body.name)
    coordinate = ("wavelength", tidy_numbers(labels), {"units": "nm"})
    return xr.DataArray(values, {"wavelength": coordinate}, "wavelength").sortby("wavelength")


def read_spectra(grid: Grid) -> dict[str, xr.DataArray]:
    """Return a file's spectra by their headings. A lone one has none, and a scan gives nothing."""
    if (body := rows_of_wavelengths(grid)) is None:
        return {}
    above = grid.rows(grid.lines < body.lines[0]).cells[:, body.columns]
    axes = [c for c in range(body.cells.shape[1]) if _is_like_first(body, c)]
    columns = [c for c in range(body.cells.shape[1]) if c not in axes]

    def marked(pattern: re.Pattern[str]) -> list[int]:
        return [c for c in columns if any(map(pattern.fullmatch, above[-3:, c]))]

    if marked(_TRANSMITTANCE) == columns:
        raise refusal("transmittance", name=grid.name)
    # Beside the absorbance, Aqualog writes the readings that it was computed from.
    columns = marked(_ABSORBANCE) or columns
    own_axis = {c: max(axis for axis in axes if axis < c) for c in columns}
    if len(columns) == 1:
        return {"": _spectrum(body, own_axis[columns[0]], columns[0])}
    # A Cary writes a pair of columns for each sample, with its name above the first.
    for named in (columns, list(own_axis.values())):
        for row in above[::-1]:
            if all(row[named]) and len(set(row[named])) == len(columns):
                pairs = zip(row[named], columns, strict=True)
                return {name: _spectrum(body, own_axis[c], c) for name, c in pairs}
    return {}


def _is_like_first(body: Grid, column: int) -> bool:
    gaps = np.abs(body.numbers[:, column] - body.numbers[:, 0])
    return bool((gaps < 1).sum() >= 0.5 * len(gaps))


def only_falls(table: xr.DataArray) -> bool:
    """Tell whether nearly all columns are highest in their first third, as absorbance is."""
    places = np.nan_to_num(table.values).argmax(axis=0)
    return bool(np.nanmax(table) < 10 and (places < len(table) / 3).mean() > 0.9)
