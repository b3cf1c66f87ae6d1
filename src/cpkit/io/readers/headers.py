"""Telling a header of numbers from a first row of data."""

import re

import numpy as np

from cpkit.array_types import Array
from cpkit.io.readers.grid import NUMBER, TEXT, Grid
from cpkit.io.readers.labels import are_wavelengths, are_years, is_axis

# So many rows show what the data are like. Rating scales seldom go past the second.
_ROWS_COMPARED, _HIGHEST_RATING = 50, 10


def is_row_of_labels(top: Array, below: Array) -> bool:
    """Tell wavelengths, years or times above a matrix from a first row that happens to rise."""
    if len(top) < 3 or not is_axis(top, even=False):
        return False
    if any(is_axis(row, even=True) for row in below[:3]) and len(top) > 3:
        return False
    steps = np.abs(np.diff(top))
    apart = not ((below >= top.min()) & (below <= top.max())).any()
    if apart and (are_wavelengths(top) or are_years(top)):
        return is_axis(top, even=True) or not any(is_axis(row, even=False) for row in below[:3])
    return len(top) > 5 and bool(np.ptp(steps) <= 0.02 * steps.mean())


def numbers_columns(block: Grid) -> bool:
    """Tell whether the first row has years or 1, 2, 3 in any order, beside names of columns."""
    block = block.rows(slice(_ROWS_COMPARED))
    words, numbered = np.flatnonzero(block.kinds[0] == TEXT), block.kinds[0] == NUMBER
    top, below = block.numbers[0, numbered], block.numbers[1:, numbered]
    stems = [[re.sub(r"\d+", "0", cell) for cell in block.cells[:, c]] for c in words]
    if not stems or len(set(top)) < max(3, len(top)) or any(s[0] in s[1:] for s in stems):
        return False
    if not len(below := below[~np.isnan(below)]):
        return False
    if are_years(top):
        return bool(np.ptp(top) < 10 * len(top) and not are_years(below) and _apart(top, below))
    if not np.array_equal(np.sort(top), np.arange(1, len(top) + 1)):
        return False
    # One person's ratings may be 1, 2, 3 too, unless that name is unlike all the others.
    is_series = any(len(set(own[1:])) <= len(own) / 2 for own in stems)
    are_ratings = np.isin(below, np.arange(_HIGHEST_RATING + 1)).all()
    is_ranking = np.array_equal(np.sort(block.numbers[1, numbered]), np.sort(top))
    is_unlikely = len(top) > 4 and not is_ranking
    return bool(is_series or not are_ratings or is_unlikely or (np.diff(top) == 1).all())


def _apart(years: Array, below: Array) -> bool:
    """Tell years from measurements that merely lie near 2000."""
    return bool(np.ptp(years) == len(years) - 1 or not 1500 < np.median(below) < 2500)
