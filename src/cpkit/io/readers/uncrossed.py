"""The labels of a table that is no full design: a matrix, slices, or a design with repeats."""

import re
from collections.abc import Sequence

import numpy as np

from cpkit.io.readers.columns import Columns
from cpkit.io.readers.labels import are_wavelengths, is_axis, runs_of_axis


def _is_one_of_a_series(columns: Columns) -> bool:
    """Tell whether the first column is named like the others, as V1 is beside V2 and V3."""
    return len({re.sub(r"\d+", "0", name) for name in columns.names[:3]}) == 1


def _decimals(columns: Columns, column: int) -> int:
    numbers = columns.numbers(column)
    return next((d for d in range(8) if np.allclose(numbers, numbers.round(d), 0, 1e-9)), 8)


def _first_is_axis(columns: Columns) -> bool:
    """Tell an axis from a curve that happens to rise, where no name helps."""
    first, others = columns.body.numbers[:, 0], columns.all[1:20]
    if not columns.is_sorted(0):
        return False
    if not all(columns.is_sorted(c, even=True) for c in others) and columns.is_sorted(0, even=True):
        exact = np.ptp(np.diff(first)) <= 0.02 * np.abs(np.diff(first)).mean()
        if (exact and columns.n > 3) or (are_wavelengths(first) and columns.n > 5):
            return True
    return columns.n > 3 and _decimals(columns, 0) < np.median(
        [_decimals(columns, c) for c in others]
    )


def _first_names_rows(columns: Columns) -> bool:
    """Tell whether a first column of numbers, with no telling name, holds a matrix's labels."""
    if columns.text[0] or not columns.is_distinct(0) or columns.is_called_measure(0):
        return False
    if not columns.names[0]:
        return True
    if _is_one_of_a_series(columns):
        return _first_is_axis(columns)
    # One label may be wrong or repeated, which a later check names.
    steps = np.diff(columns.numbers(0))
    mostly_sorted = columns.n > 9 and max((steps > 0).mean(), (steps < 0).mean()) > 0.85
    return columns.is_sorted(0) or bool(mostly_sorted) or columns.is_whole(0)


def row_names(columns: Columns, pool: Sequence[int]) -> int | None:
    """Return the column that gives nearly every row a label of its own."""
    distinct = [c for c in pool if columns.is_distinct(c) and columns.is_complete(c)]
    axes = [c for c in distinct if columns.is_called_axis(c)]
    named = [c for c in distinct if columns.text[c] or columns.is_called_identifier(c)]
    sorted_axes = [c for c in axes if columns.is_sorted(c)]
    first = [0] if 0 in pool and _first_names_rows(columns) else []
    if first and sorted_axes and columns.numbers_rows(0) and 0 not in named:
        first = []
    leading = [c for c in (*axes, *named) if c == 0] or [c for c in first if columns.is_sorted(c)]
    return next(iter([*leading, *named, *sorted_axes, *first, *axes]), None)


def _is_balanced(columns: Columns, column: int) -> bool:
    """Tell whether a column's levels are used more evenly than measured ones would be."""
    from scipy.special import chdtr

    uses = columns.uses(column)
    spread = uses.var() * len(uses) / uses.mean()
    return (
        len(uses) > 2
        and columns.n >= max(12, 3 * len(uses))
        and bool(chdtr(len(uses) - 1, spread) < 0.002)
    )


def _in_runs(columns: Columns, column: int) -> bool:
    """Tell whether each label has one run of rows, as a batch has."""
    together = (np.diff(columns.codes(column)) >= 0).all()
    return bool(together and columns.is_whole(column) and columns.uses(column).min() > 1)


def _groups(columns: Columns, pool: Sequence[int], values_known: bool) -> list[int]:
    """Return the columns of recurring labels, without those that follow from another."""
    repeating = [c for c in pool if columns.repeats(c)]
    measures = [c for c in pool if columns.could_measure(c) and columns.count(c) > 1]
    clear = [c for c in measures if c not in repeating or columns.is_called_measure(c)]
    unsure = [c for c in measures if c not in clear]
    is_long = len(clear) == 1 and len(measures) <= 6 and columns.stands_out(clear[0], unsure)
    is_long = is_long or values_known
    groups = [
        c
        for c in repeating
        if columns.is_label(c)
        or (c not in clear and (is_long or (len(measures) > 1 and _is_balanced(columns, c))))
    ]
    if not groups and 0 in repeating:
        first = columns.body.numbers[:, 0]
        stacked = runs_of_axis(first) is not None and columns.n >= 8
        groups = [0] if stacked or _in_runs(columns, 0) else []
    if not groups and not any(columns.is_sorted(c) or columns.text[c] for c in pool):
        long_runs = (c for c in repeating if _in_runs(columns, c) and columns.uses(c).min() > 3)
        groups = list(long_runs)[:1]
    kept: list[int] = []
    for c in sorted(groups, key=columns.count, reverse=True):
        kept += [] if any(columns.describes(c, other) for other in kept) else [c]
    return sorted(kept)


def _own_times(columns: Columns, groups: list[int], pool: Sequence[int]) -> list[int]:
    """Return the column that runs within each slice, where no name says which."""
    measures = [c for c in pool if c not in groups and columns.could_measure(c)]
    rising = [c for c in measures if columns.rises_within(groups, c)] if len(measures) > 2 else []
    one_slice = columns.body.numbers[columns.codes(groups[0]) == 0]
    even = [c for c in rising if is_axis(one_slice[:, c], even=True)]
    return even[:1] or rising[:1]


def uncrossed_modes(columns: Columns, pool: Sequence[int], values: Sequence[int]) -> list[int]:
    """Return the columns of labels. ``values`` are the columns that are known to hold none."""
    distinct = [c for c in pool if columns.is_distinct(c) and columns.is_complete(c)]
    if len(values) == 1 and len(distinct) > 2 and len(distinct) == len(pool):
        return distinct
    groups, names = _groups(columns, pool, bool(values)), row_names(columns, pool)
    if names is None and values and not groups:
        return [c for c in pool if columns.is_complete(c)][:1]
    if names is not None and not values and not columns.text[names]:
        # The only measurements cannot be the labels, and in a long table the row numbers are not.
        alone = not any(columns.could_measure(c) for c in pool if c not in (names, *groups))
        names = None if alone and groups else names
    if names is not None and len(groups) > 1 and columns.numbers_rows(names):
        free = [c for c in pool if c not in (names, *groups) and columns.could_measure(c)]
        names = None if len(free) + len(values) == 1 else names
    if names is None:
        return [*groups, *(_own_times(columns, groups, pool) if groups and not values else [])]
    if columns.count(names) < columns.n:
        enough = ([c] for c in groups if columns.count(c, names) == columns.n)
        all_groups = groups if columns.count(*groups, names) == columns.n else []
        return [*next(enough, all_groups), names]
    # Times that start again belong to slices. Other groups hold their rows if they stand first.
    restarts = columns.is_called_axis(names) and not (
        columns.text[names] or columns.is_sorted(names)
    )
    owners = [c for c in groups if c < names or (restarts and columns.is_label(c))]
    return [*owners[:1], names]
