"""Lines of bare numbers above the data, such as a range or a count of points."""

import numpy as np

from cpkit.array_types import Array, Integers
from cpkit.io.readers.grid import EMPTY, NUMBER, TEXT, Grid
from cpkit.io.readers.labels import are_wavelengths
from cpkit.io.readers.request import Request
from cpkit.notices.notice import Notice

# An axis runs down at least so many rows, and this share of all that hold several numbers.
_LEAST_ROWS, _LEAST_SHARE = 5, 0.7
# A step that is so many times the usual one leaves the axis.
_LEAP = 10


def _rows_of_axis(grid: Grid, starts: Integers) -> Integers | None:
    """Return the longest stretch of rows down which the first column rises or falls steadily."""
    steps = np.diff(grid.numbers[starts, 0])
    if len(steps) < _LEAST_ROWS or not (usual := np.median(steps)):
        return None
    leaps = np.flatnonzero((steps / usual <= 0) | (steps / usual > _LEAP))
    longest = max(np.split(starts, leaps + 1), key=len)
    several = ((grid.kinds == NUMBER).sum(axis=1) > 1).sum()
    return longest if len(longest) >= max(_LEAST_ROWS, _LEAST_SHARE * several) else None


def _facts(labels: Array) -> list[float]:
    """Return what a line of settings may say of an axis."""
    step = abs(labels[1] - labels[0]) if len(labels) > 1 else np.nan
    return [labels[0], labels[-1], step, len(labels)]


def _describing(grid: Grid, rows: Integers, axis: Integers) -> list[int]:
    """Return those rows whose numbers all state the ends, the step or the size of the data."""
    body = grid.numbers[axis]
    values = body[:, 1:][~np.isnan(body[:, 1:])]
    facts = [*_facts(body[:, 0]), *((values.min(), values.max()) if len(values) else ())]
    header = grid.numbers[axis[0] - 1, 1:]
    if len(header := header[~np.isnan(header)]) > 2:
        facts += _facts(header)
        rows = rows[rows != axis[0] - 1]
    return [
        row
        for row in rows
        if np.isclose(grid.numbers[row, grid.kinds[row] == NUMBER, None], facts).any(axis=1).all()
        and grid.numbers[row, 0] in (*facts[:4], *facts[6:])
    ]


def without_numeric_settings(grid: Grid, request: Request) -> Grid:
    """Leave out the rows of numbers at the top that do not belong to the data below."""
    filled = (grid.kinds != EMPTY).sum(axis=1)
    if not len(starts := np.flatnonzero(grid.kinds[:, 0] == NUMBER)) or filled.max() < 2:
        return grid
    has_words = (grid.kinds == TEXT).any(axis=1)
    axis = _rows_of_axis(grid, starts)
    first = int((filled > 1).argmax()) if axis is None else axis[0]
    above = starts[(starts < first) & ~has_words[starts]]
    if not len(above):
        return grid
    width = np.median(filled[first:] if axis is None else filled[axis])
    # The rows below a header are its data, however few cells they fill.
    is_headed = np.cumsum(has_words & (filled >= width)) > 0
    unheaded = above[~is_headed[above]]
    settings = {row for row in unheaded if filled[row] <= width / 2}
    if axis is not None:
        settings.update(_describing(grid, above, axis))
    if axis is not None and width == 2 and are_wavelengths(grid.numbers[axis, 0]):
        if strays := sorted(set(unheaded) - settings):
            request.doubt(Notice("numbers_above_block", place=grid.place(strays[0])))
        settings.update(strays)
    if settings:
        request.note("Lines of numbers above the data were taken as settings, and left out.")
    return grid.rows(~np.isin(np.arange(len(filled)), list(settings)))
