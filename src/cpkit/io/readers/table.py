"""From a block of cells to a tensor: long tables, wide tables and matrices."""

import difflib
import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.algebra.types import Array, Integers
from cpkit.errors import InputError, unknown
from cpkit.io.readers.block import Block, find_block
from cpkit.io.readers.grid import EMPTY, NUMBER, TEXT, Grid, Texts
from cpkit.io.readers.labels import Axis, levels, mode_name, typed, wavelengths_in
from cpkit.io.readers.request import Data, Request
from cpkit.io.readers.roles import Roles, combined, find_roles

# A mode, and the position along it of each row or column.
Placed = tuple[Axis, Integers]


def _placed(
    name: str, units: str | None, texts: Texts, decimal: str, *, fold: bool = False
) -> Placed:
    """Numbers ascend, and names stay in the order in which they first appear."""
    codes, spellings = levels(texts, fold=fold)
    labels, own_units = typed(spellings, decimal)
    if labels.dtype.kind == "U":
        return Axis(name, labels), codes
    order = np.argsort(labels)
    return Axis(name, labels[order], units or own_units), np.argsort(order)[codes]


def _unmerged(body: Grid, request: Request) -> Grid:
    """Carry labels down through the merged cells of the leading columns."""
    given, starts = body.kinds != EMPTY, np.arange(len(body.cells)) == 0
    complete = np.flatnonzero(given.all(axis=0))
    body = replace(
        body, cells=body.cells.copy(), kinds=body.kinds.copy(), numbers=body.numbers.copy()
    )
    for column in range(complete[0] if len(complete) else 0):
        if given[:, column].mean() > 0.6 or not given[starts, column].all():
            break
        starts = given[:, column]
        source = np.maximum.accumulate(np.where(starts, np.arange(len(starts)), 0))
        for part in (body.cells, body.kinds, body.numbers):
            part[:, column] = part[source, column]
        request.note("Labels were carried down through the blank cells below them.")
    return body


def _row_modes(
    body: Grid, names: Sequence[str], modes: list[int], request: Request
) -> list[Placed]:
    if len(blank := np.argwhere(body.kinds[:, modes] == EMPTY)):
        row, column = blank[0][0], modes[blank[0][1]]
        raise InputError(
            f"{body.place(row, column)}: the label for {names[column] or 'the row'!r} is blank. "
            "Fill it in, or set modes= or lines=."
        )
    titles = [mode_name(names[column]) for column in modes]
    titles = [
        (given or name or "row", units)
        for given, (name, units) in zip(request.modes or [""] * len(modes), titles, strict=True)
    ]
    exact, loose = (
        [
            _placed(*title, body.cells[:, c], body.decimal, fold=fold)
            for title, c in zip(titles, modes, strict=True)
        ]
        for fold in (False, True)
    )
    for index, (axis, codes) in enumerate(loose):
        if len(axis.labels) < len(exact[index][0].labels):
            # CO and Co are two labels if they meet in a cell. Otherwise they are one, typed twice.
            before = [own for _, own in exact]
            after = [*before[:index], codes, *before[index + 1 :]]
            if combined(after).max() == combined(before).max():
                exact[index] = loose[index]
                request.doubt(
                    f"{body.name}: labels of {axis.name!r} that differ only in case or "
                    "spaces were joined."
                )
    return exact


def _compound(names: Texts) -> list[Texts] | None:
    """Split headers such as gdp_2001 in two, if every pair of the parts occurs."""
    for pattern in (r"(.+)[_ .:/|-]([^_ .:/|-]+)", r"(\D+)(\d+)"):
        matches = [re.fullmatch(pattern, name) for name in names]
        if all(matches):
            parts = np.array([match.groups() for match in matches if match], dtype=object).T
            sizes = [len(set(part)) for part in parts]
            if min(sizes) > 1 and math.prod(sizes) == len(names):
                return list(parts)
    return None


def _column_modes(block: Block, roles: Roles, request: Request, split: bool) -> list[Placed]:
    body, header = block.body, block.header[:, roles.values]
    if len(roles.values) == 1:
        return []
    if not len(header):
        return [(Axis("column", np.arange(1, len(roles.values) + 1)), np.arange(len(roles.values)))]
    if len(repeated := np.flatnonzero(pd.DataFrame(header.T).duplicated() | (header[-1] == ""))):
        column = roles.values[repeated[0]]
        raise InputError(
            f"{body.name}, column {body.columns[column] + 1}: the header "
            f"{header[-1, repeated[0]]!r} "
            "is blank or repeated. Rename it, or choose columns with values=."
        )
    if len(header) == 1 and (found := wavelengths_in(header[0])) is not None:
        header = found.astype(str).astype(object)[None]
    rows, titles = list(header), list(block.titles) or [""] * len(header)
    single = _placed("", None, rows[0], body.decimal)[0].labels.dtype.kind == "U"
    if split and len(rows) == 1 and single and (parts := _compound(rows[0])):
        rows, titles = parts, ["", ""]
        request.note(f"Headers such as {header[0, 0]!r} were split into two modes.")
    placed = [
        _placed(*mode_name(title), row, body.decimal)
        for title, row in zip(titles, rows, strict=True)
        if len(set(row)) > 1
    ]
    return [
        (
            axis._replace(
                name=axis.name or ("variable" if axis.labels.dtype.kind == "U" else "column")
            ),
            codes,
        )
        for axis, codes in placed
    ]


def _numbers(body: Grid, names: Sequence[str], values: list[int]) -> Array:
    if len(faults := np.argwhere(body.kinds[:, values] == TEXT)):
        row, column = faults[0][0], values[faults[0][1]]
        text, more = (
            body.cells[row, column],
            f" ({len(faults)} cells are like it)" * (len(faults) > 1),
        )
        under = f" under {names[column]!r}" if names[column] else ""
        raise InputError(
            f"{body.place(row, column)}: {text!r}{under} is not a number{more}. Correct it, or "
            f"set missing={[text]!r} if it means that there is no value."
        )
    return body.numbers[:, values]


def _without_duplicates(
    body: Grid, rows: list[Placed], numbers: Array, request: Request
) -> tuple[list[Placed], Array]:
    cell = combined([codes for _, codes in rows])
    if not len(again := np.flatnonzero(pd.Series(cell).duplicated())):
        return rows, numbers
    if request.duplicates is None:
        row = again[0]
        labels = ", ".join(
            f"{axis.name} {axis.labels[codes[row]].item()!r}" for axis, codes in rows
        )
        raise InputError(
            f"{body.place(row)} is a duplicate of "
            f"{body.line(int((cell == cell[row]).argmax()))}: both are "
            f"{labels}. Of such rows there are {len(again)}. Set duplicates= to 'mean', 'sum', "
            "'first' or 'last', or name the columns that tell them apart in modes=."
        )
    groups = pd.DataFrame(numbers).groupby(cell)
    joined = (
        groups.sum(min_count=1) if request.duplicates == "sum" else groups.agg(request.duplicates)
    )
    request.note(f"{len(again)} duplicate rows were joined by {request.duplicates!r}.")
    firsts = np.unique(cell, return_index=True)[1]
    return [(axis, codes[firsts]) for axis, codes in rows], joined.to_numpy()


def _tensor(rows: list[Placed], columns: list[Placed], numbers: Array) -> xr.DataArray:
    axes = [axis for axis, _ in (*rows, *columns)]
    values = np.full([len(axis.labels) for axis in axes], np.nan)
    values[(*(codes[:, None] for _, codes in rows), *(codes for _, codes in columns))] = numbers
    return xr.DataArray(
        values, {axis.name: axis.coordinate for axis in axes}, [axis.name for axis in axes]
    )


def _ragged_mode(rows: list[Placed], request: Request) -> int | None:
    """Return the mode whose labels each slice of the first has for itself, if there is one."""
    if request.ragged is False or len(rows) < 2:
        return None
    (slices, owners), sizes = rows[0], [len(axis.labels) for axis, _ in rows]
    pairs = [
        pd.DataFrame({"slice": owners, "row": codes}).drop_duplicates() for _, codes in rows[1:]
    ]
    mode = 1 + int(
        np.argmin([len(pair) / size for pair, size in zip(pairs, sizes[1:], strict=True)])
    )
    if request.ragged:
        return mode
    pair, shared = pairs[mode - 1], math.prod(sizes[1:]) // sizes[mode]
    own = pair.groupby("slice")["row"].agg(["size", "min", "max"])
    if len(owners) < 0.5 * len(pair) * shared or own["size"].median() < 2:
        return None
    # Odd gaps are missing cells. Slices that mostly end early, or share little, are ragged.
    unbroken = (own["max"] - own["min"] + 1 == own["size"]).all()
    short = (own["size"] < sizes[mode]).mean() > 0.5
    return (
        mode if (unbroken and short) or len(pair) < 0.5 * len(slices.labels) * sizes[mode] else None
    )


def _slices_first(rows: list[Placed], picks: Sequence[str]) -> list[list[Placed]]:
    """Return the orders to try for ragged slices: a time may stand before its batch."""
    if picks or len(rows) < 2 or rows[0][0].labels.dtype.kind == "U":
        return [rows]
    turned = [rows[1], rows[0], *rows[2:]]
    return [rows, turned] if len(rows[1][0].labels) < len(rows[0][0].labels) else [rows]


def _slices(
    rows: list[Placed],
    columns: list[Placed],
    numbers: Array,
    mode: int,
    name: str,
    request: Request,
) -> Data:
    (slices, owners), (along, positions) = rows[0], rows[mode]
    shared = [placed for index, placed in enumerate(rows) if index not in (0, mode)]
    groups = pd.Series(positions).groupby(owners)
    lengths = [len(axis.labels) for axis, _ in (*shared, *columns)]
    request.check_cells(
        [len(slices.labels), groups.nunique().max(), *lengths], f"{name}: the slices"
    )
    result = {}
    for owner, members in sorted(groups.indices.items()):
        present, own = np.unique(positions[members], return_inverse=True)
        placed = [
            (along._replace(labels=along.labels[present]), own),
            *((axis, codes[members]) for axis, codes in shared),
        ]
        label = slices.labels[owner].item()
        result[label] = _tensor(placed, columns, numbers[members]).assign_coords(
            {slices.name: label}
        )
    return result


def _distinct_names(rows: list[Placed], columns: list[Placed]) -> tuple[list[Placed], list[Placed]]:
    renamed, seen = [], list[str]()
    for axis, codes in (*rows, *columns):
        seen.append(axis.name)
        count = seen.count(axis.name)
        renamed.append(
            (axis._replace(name=axis.name if count == 1 else f"{axis.name}_{count}"), codes)
        )
    return renamed[: len(rows)], renamed[len(rows) :]


def _report(
    block: Block, names: Sequence[str], roles: Roles, axes: list[Axis], request: Request
) -> None:
    body = block.body
    shown = [names[c] or f"column {body.columns[c] + 1}" for c in range(len(names))]
    if len(roles.modes) > 1:
        values = [shown[c] for c in roles.values]
        listed = ", ".join(values) if len(values) < 13 else f"{values[0]} to {values[-1]}"
        request.note(
            f"The labels are in the columns {', '.join(shown[c] for c in roles.modes)}, and "
            f"the values in {listed}."
        )
    for column, mode in roles.attributes.items():
        request.note(
            f"The column {shown[column]} describes {shown[mode]}, and is no part of the values."
        )
    for column in sorted(set(range(len(names))) - {*roles.modes, *roles.values, *roles.attributes}):
        text = (
            f"{body.name}: the column {shown[column]!r} was left out. To use it, set modes= or "
            "values=."
        )
        has_numbers = column and (body.kinds[:, column] == NUMBER).any() and not request.values
        (request.doubt if has_numbers else request.note)(text)
    words = (str(label) for axis in axes if axis.labels.dtype.kind == "U" for label in axis.labels)
    if body.guessed_encoding and (word := next((w for w in words if not w.isascii()), None)):
        request.doubt(
            f"{body.name} was taken to be in {body.guessed_encoding}. If {word!r} is "
            "misspelt, set encoding=."
        )


def _is_bare(block: Block) -> bool:
    """Tell a matrix of nothing but values from one whose first column holds labels."""
    body, header, first = block.body, block.header, block.body.numbers[:, 0]
    if body.textual().any() or len(set(body.cells[:, 0])) <= len(first) / 1.5:
        return False
    if not len(header):
        return True
    if not header[-1, 0] or (np.diff(first) > 0).all() or (np.diff(first) < 0).all():
        return False
    return bool((first % 1 != 0).any())


def _attribute(body: Grid, column: int, placed: Placed) -> tuple[str, Any]:
    axis, codes = placed
    return axis.name, typed(
        body.cells[np.unique(codes, return_index=True)[1], column], body.decimal
    )[0]


def _picked(names: Sequence[str], request: Request, place: str) -> list[str]:
    """Return the entries of ``modes`` that name columns. The others name further modes, later."""
    known = {mode_name(name)[0] for name in names}
    picks = [name for name in request.modes if mode_name(name)[0] in known]
    for name in request.modes:
        if name not in picks and difflib.get_close_matches(name.lower(), known, cutoff=0.75):
            raise InputError(f"{place}, modes=: {unknown('column', name, names)}")
    # A matrix may have the name of either axis in its corner.
    return (
        []
        if len(picks) == 1
        and mode_name(picks[0])[0] == mode_name(names[0])[0]
        and len(request.modes) > 1
        else picks
    )


def read_grid(grid: Grid, request: Request, *, one_of_many: bool = False) -> Data:
    """Read a table or a matrix. Alone in a file, its compound headers stand for two modes."""
    block = find_block(grid, request)
    body, header, _ = block = block._replace(body=_unmerged(block.body, request))
    count = body.cells.shape[1]
    names = list(header[-1]) if len(header) else [f"column_{c + 1}" for c in range(count)]
    picks = _picked(names, request, body.name)
    own = replace(request, modes=picks)
    if _is_bare(block) and not picks and not request.values:
        roles = Roles([], list(range(count)), {})
    else:
        levelled = [c for c in range(1, count) if len(set(header[:, c])) > 1 and header[-1, c]]
        roles = find_roles(body, names, own, levelled)
    numbers = _numbers(body, names, roles.values)
    own.notes, own.doubts = request.notes, request.doubts
    rows = _row_modes(body, names, roles.modes, own)
    attributes = {
        mode_name(names[column])[0]: _attribute(body, column, rows[roles.modes.index(mode)])
        for column, mode in roles.attributes.items()
    }
    if not rows or (
        len(rows) == 1 and len(roles.values) > 1 and len(rows[0][0].labels) <= len(numbers) / 3
    ):
        position = (
            pd.Series(rows[0][1] if rows else np.zeros(len(numbers)))
            .groupby(rows[0][1] if rows else np.zeros(len(numbers)))
            .cumcount()
            .to_numpy()
        )
        rows.append((Axis("row", np.arange(1, position.max() + 2)), position))
        request.note("No column labels the rows, so they are numbered from 1.")
    columns = _column_modes(block, roles, request, len(rows) == 1 and not one_of_many)
    rows, columns = _distinct_names(rows, columns)
    axes = [axis for axis, _ in (*rows, *columns)]
    rows, numbers = _without_duplicates(body, rows, numbers, request)
    _report(block, names, roles, axes, request)
    for order in _slices_first(rows, picks) if len(axes) > 2 else ():
        if (mode := _ragged_mode(order, request)) is not None:
            return _slices(order, columns, numbers, mode, body.name, request)
    hint = f" Check that {', '.join(axis.name for axis in axes)} are the modes, or set modes=."
    request.check_cells((len(axis.labels) for axis in axes), f"{body.name}: the labels", hint)
    x = _tensor(rows, columns, numbers)
    if x.ndim > 2:
        x = x.assign_coords(
            {
                name: (dim, labels)
                for name, (dim, labels) in attributes.items()
                if name and name not in x.dims and dim in x.dims
            }
        )
    return x.rename(mode_name(names[roles.values[0]])[0]) if not columns else x
