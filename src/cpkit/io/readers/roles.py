"""Telling a table's columns of labels from its columns of values."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpkit.errors import InputError, refusal
from cpkit.io.readers.columns import Columns
from cpkit.io.readers.design import Design, find_design
from cpkit.io.readers.grid import EMPTY
from cpkit.io.readers.labels import PERIOD, are_years, folded, is_axis, typed, wavelengths_in
from cpkit.io.readers.request import Request
from cpkit.io.readers.uncrossed import row_names, uncrossed_modes
from cpkit.notices.notice import Notice, followed_by

_SUMMARY = re.compile(r"(grand |row )?totals?|sum|mean|average")
_MOST_READINGS_SHOWN = 4


class Roles(NamedTuple):
    """The positions of the columns. ``attributes`` maps one to the mode that it describes."""

    modes: list[int]
    values: list[int]
    attributes: dict[int, int]


def _heads_every_column(columns: Columns) -> bool:
    """Tell whether the header is an axis from its very first cell, above columns of data."""
    labels = typed(columns.names, columns.body.decimal)[0]
    is_header = labels.dtype.kind != "U" and len(labels) > 2 and is_axis(labels, even=True)
    is_header = is_header and not (columns.is_sorted(0) and columns.n > 4)
    # Some instruments fill the corner with 0.
    return (
        is_header
        and not columns.text[0]
        and not (labels[0] == 0 and columns.is_sorted(0) and columns.n > 2)
    )


def _axis_from_the_corner(columns: Columns) -> list[int]:
    """Return the columns under an axis that takes in the corner, if the others hold labels."""
    heads = [typed([name], columns.body.decimal)[0][0] for name in columns.names]
    rest = [c for c in columns.all if isinstance(heads[c], str)]
    numbered = [c for c in columns.all if c not in rest]
    if not rest or 0 in rest or (columns.is_sorted(0) and columns.n > 4):
        return []
    if not is_axis(np.sort([heads[c] for c in numbered]), even=True):
        return []
    are_labels = all(
        columns.names[c]
        and not _SUMMARY.fullmatch(folded(columns.names[c]))
        and (columns.text[c] or columns.repeats(c) or columns.is_sorted(c) or columns.is_whole(c))
        for c in rest
    )
    return numbered if are_labels else []


def _headed_as_values(columns: Columns, modes: list[int]) -> list[int]:
    """Return the columns whose headers say that they hold values, as years or wavelengths do."""
    if not modes and (leading := _axis_from_the_corner(columns)):
        return leading
    names = columns.names
    free = [c for c in columns.all if c not in modes]
    # A number in the corner of a matrix is no header.
    has_corner = not columns.text.any() or bool(columns.text[0])
    has_corner = has_corner and not _heads_every_column(columns)
    numbered = [
        c
        for c in free
        if (c or not has_corner)
        and names[c]
        and (
            PERIOD.fullmatch(names[c])
            or typed([names[c]], columns.body.decimal)[0].dtype.kind in "fi"
        )
    ]
    rest = [c for c in free if c not in numbered and not _SUMMARY.fullmatch(folded(names[c]))]
    odd = [c for c in rest if c != free[0] and not columns.text[c]]
    odd = [c for c in odd if not columns.repeats(c) or columns.is_sorted(0)]
    odd = [c for c in odd if not columns.is_called_axis(c) and not columns.is_called_identifier(c)]
    if (
        odd
        and not modes
        and len(numbered) >= 4 * len(odd)
        and columns.count(0) == columns.n
        and not columns.text.any()
    ):
        raise refusal(
            "odd_header",
            name=columns.body.name,
            column=columns.body.columns[odd[0]] + 1,
            header=names[odd[0]],
            titles=columns.value_titles(numbered),
        )
    if len(numbered) > 1 and all(
        c < numbered[0] or columns.text[c] or columns.is_label(c) for c in rest
    ):
        return numbered
    for start in (1, 2):
        if len(free[start:]) > 2 and wavelengths_in([names[c] for c in free[start:]]) is not None:
            return free[start:]
    return []


def _runs_like_a_time(columns: Columns, column: int, modes: list[int]) -> bool:
    """Tell a column that is named as a time from a duration that was measured."""
    return columns.is_called_axis(column) and (
        columns.is_sorted(column) or any(columns.rises_within([m], column) for m in modes)
    )


def _with_values(columns: Columns, modes: list[int], values: list[int]) -> Roles:
    """Sort the other columns into those that describe a mode, values, and those left out."""
    rest = [c for c in columns.all if c not in modes and c not in values]
    attributes: dict[int, int] = {}
    for column in rest:
        if (columns.text[column] or len(modes) > 1) and (
            columns.body.kinds[:, column] > EMPTY
        ).any():
            owner = next((m for m in modes if columns.describes(column, m)), None)
            attributes |= {} if owner is None else {column: owner}
    if not values:
        numeric = [c for c in rest if not columns.text[c]]
        free = [c for c in numeric if c not in attributes]
        empty = [c for c in free if not len(columns.numbers(c)) and len(modes) < 3]
        measured = [c for c in free if columns.could_measure(c) or (not modes and c not in empty)]
        timeless = [c for c in measured if not _runs_like_a_time(columns, c, modes)]
        called = [c for c in numeric if columns.is_called_measure(c)]
        values = timeless or measured or called or [c for c in free if not columns.is_label(c)]
        values = values or [c for c in numeric if not columns.is_label(c)][-1:]
        values = sorted({*values, *(c for c in empty if columns.names[c] and len(values) > 1)})
    return Roles(modes, values, {c: mode for c, mode in attributes.items() if c not in values})


def _reading(columns: Columns, modes: list[int], values: list[int], rivals: set[int]) -> Notice:
    """Show one reading, and the options that give it. ``rivals`` label the other readings."""
    chosen = _with_values(columns, modes, values).values
    if len(modes) > 1 and len(set(chosen) - rivals) == 1:
        chosen = [c for c in chosen if c not in rivals]
    titles = columns.mode_titles(modes)
    shape = [f"{columns.count(c)} {title}" for c, title in zip(modes, titles, strict=True)]
    shape = shape or [f"{columns.n} rows"]
    shape += [f"{len(chosen)} columns"] * (len(chosen) > 1)
    options = {"modes": titles} if modes else {}
    options |= {} if values and modes else {"values": columns.value_titles(chosen)}
    return Notice("one_reading", shape=shape, options=options)


def _undecided(columns: Columns, readings: Sequence[list[int]], values: list[int]) -> InputError:
    rivals = {c for modes in readings for c in modes}
    shown = [_reading(columns, modes, values, rivals) for modes in readings[:_MOST_READINGS_SHOWN]]
    return refusal(followed_by(Notice("several_readings", name=columns.body.name), *shown))


def _outweighs(columns: Columns, design: Design, names: int | None) -> bool:
    """Tell whether a design is meant, though one column alone may name the rows."""
    if names is None:
        return True
    if not (columns.text[names] or columns.is_called_identifier(names) or columns.is_sorted(names)):
        return True
    others = [
        c for c in columns.all if c not in (names, *design.modes) and columns.could_measure(c)
    ]
    is_full = columns.cells(design.modes) <= 2 * columns.n
    if not others:
        return design.evident or (design.certain and is_full)
    is_long = design.certain and all(columns.stands_out(c, design.modes) for c in others)
    return (design.evident or is_long) and (len(design.modes) > 2 or (is_full and columns.n >= 8))


def _fills_a_range(columns: Columns, column: int) -> bool:
    return bool(columns.count(column) == columns.n == np.ptp(columns.numbers(column)) + 1)


def _may_be_counts(columns: Columns, column: int) -> bool:
    """Tell whether whole numbers in no order are as like the values as they are like labels."""
    if columns.text[column] or not columns.names[column] or columns.numbers_rows(column):
        return False
    if columns.is_called_axis(column) or columns.is_called_identifier(column):
        return False
    own, steps = columns.numbers(column), np.diff(columns.numbers(column))
    if are_years(own) or max((steps > 0).mean(), (steps < 0).mean()) > 0.85:
        return False
    others = [c for c in columns.all[:20] if c != column and len(columns.numbers(c))]
    # Counts hardly ever use each number of a range once, though rankings all do.
    if len(own) > 5 and [c for c in (column, *others) if _fills_a_range(columns, c)] == [column]:
        return False
    sizes = [np.median(columns.numbers(c)) for c in others if columns.is_whole(c)]
    return any(size / 3 <= np.median(own) <= 3 * size for size in sizes)


def _checked(columns: Columns, modes: list[int], values: list[int], known: list[int]) -> list[int]:
    """Refuse labels that no design bears out, where another reading is as good."""
    if len(modes) == 1 and not known and columns.is_distinct(modes[0]):
        if _may_be_counts(columns, modes[0]):
            raise _undecided(columns, [[], modes], values)
    elif len(modes) > 2 and all(map(columns.repeats, modes)):
        fewer = [[m for m in modes if m != c] for c in modes[::-1] if not columns.is_label(c)]
        if fewer := [key for key in fewer if columns.count(*key) == columns.n]:
            raise _undecided(columns, [*fewer[:3], modes], values)
    return modes


def _modes(columns: Columns, values: list[int], request: Request) -> list[int]:
    known = values or [c for c in columns.all if columns.is_called_value(c)][:1]
    pool = [c for c in columns.all if c not in known]
    design = find_design(columns, pool, bool(known))
    if design and not _outweighs(columns, design, row_names(columns, pool)):
        design = None
    if design and design.rivals:
        raise _undecided(columns, [design.modes, *design.rivals], values)
    if design and design.certain:
        for finer in design.finer[:1]:
            request.note(
                followed_by(Notice("finer_reading"), _reading(columns, finer, values, set()))
            )
        return design.modes
    other = uncrossed_modes(columns, pool, known) if pool else []
    if design and set(other) != set(design.modes):
        is_labelled = any(map(columns.is_label, design.modes))
        is_long = len(pool) - len(design.modes) <= 2
        if columns.cells(design.modes) <= (2 if is_labelled and is_long else 1.5) * columns.n:
            raise _undecided(columns, [design.modes, other], values)
    return _checked(columns, other, values, known)


def _several_values(columns: Columns, roles: Roles) -> InputError:
    names = [columns.title(c) for c in roles.values]
    one = next((c for c in roles.values if columns.is_called_measure(c)), None)
    one = max(roles.values, key=columns.count) if one is None else one
    return refusal(
        "several_value_columns",
        name=columns.body.name,
        columns=names,
        one=[columns.title(one)],
        titles=columns.value_titles(roles.values),
    )


def _no_values(columns: Columns) -> InputError:
    """Name the text that keeps the likeliest column from being the values."""
    numbers = [len(columns.numbers(c)) * (not columns.is_label(c)) for c in columns.all]
    likeliest = [columns.title(int(np.argmax(numbers)))] if max(numbers) else None
    return refusal(
        "no_value_column", name=columns.body.name, all_text=not likeliest, likeliest=likeliest
    )


def find_roles(columns: Columns, request: Request, values: list[int]) -> Roles:
    """Choose the modes and the values, unless the user or the header's levels did."""
    modes = [c for name in request.modes for c in columns.named(name, "modes")]
    values = [c for name in request.values for c in columns.named(name, "values")] or values
    if both := set(modes) & set(values):
        raise refusal("mode_and_value", name=columns.body.name, column=columns.title(both.pop()))
    values = values or _headed_as_values(columns, modes)
    roles = _with_values(columns, modes or _modes(columns, values, request), values)
    if not roles.values:
        raise _no_values(columns)
    if (
        not values
        and len(roles.modes) > 2
        and len(roles.values) > 1
        and wavelengths_in([columns.names[c] for c in roles.values]) is None
    ):
        raise _several_values(columns, roles)
    return roles
