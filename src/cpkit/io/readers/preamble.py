"""Settings that an instrument lists for each column, above the numbers."""

import re

import numpy as np

from cpkit.io.readers.grid import EMPTY, NUMBER, TEXT, Grid
from cpkit.io.readers.labels import is_axis, wavelengths_in
from cpkit.io.readers.request import Request

# A header has up to three rows. More are a list of settings.
_LEAST_SETTINGS = 4
_NAMING = re.compile(r"label|name|sample|title|fixed|\bex|wavelength", re.IGNORECASE)
_LIMIT = re.compile(r"start|stop|end|step|from|\bto\b|min|max|repeat|time|slit", re.IGNORECASE)


def _naming_row(settings: Grid) -> int | None:
    """Return the setting that tells the columns apart, by wavelength if one does."""
    last = len(settings.cells) - 1
    distinct = [
        row
        for row, (key, *cells) in enumerate(settings.cells)
        if len(set(cells)) == len(cells) and not _LIMIT.match(key)
    ]
    words = [row for row in distinct if (settings.kinds[row, 1:] == TEXT).all()]
    waves = [row for row in words if wavelengths_in(settings.cells[row, 1:]) is not None]
    keyed = [row for row in distinct if _NAMING.search(settings.cells[row, 0])]
    numbers = [row for row in keyed if row not in words]
    return next(iter([*[last] * (last in keyed), *waves, *numbers, *keyed, *words[::-1]]), None)


def without_settings(grid: Grid, request: Request) -> Grid:
    """Keep one row as the header, where many as wide as the data stand above an axis."""
    if not len(starts := np.flatnonzero(grid.kinds[:, 0] == NUMBER)):
        return grid
    first, filled = int(starts[0]), grid.kinds != EMPTY
    used = filled[starts].any(axis=0)
    is_setting = (grid.kinds[:first, 0] == TEXT) & filled[:first, used].all(axis=1)
    if (
        used.sum() < 3
        or is_setting.sum() < _LEAST_SETTINGS
        or len(starts) < max(3, (len(filled) - first) / 2)
        or not is_axis(grid.numbers[starts, 0], even=False)
        # The rows of a table of names and numbers are alike, and settings are not.
        or (grid.kinds[:first][is_setting][1:, 1:] == TEXT).any(axis=1).sum() < 2
    ):
        return grid
    rows = np.flatnonzero(is_setting)
    settings = grid.rows(rows).only_columns(used)
    if (naming := _naming_row(settings)) is None and any(
        1 < len(set(cells[1:])) < len(cells) - 1 for cells in settings.cells
    ):
        return grid
    kept = [] if naming is None else [rows[naming]]
    result = grid.rows([*kept, *range(first, len(filled))])
    if kept:
        request.note(f"The columns are named by the setting {result.cells[0, 0]!r}.")
        if kept[0] < first - 2:
            # The name of a setting is not that of the axis below it.
            result.cells[0, 0] = "row"
    return result
