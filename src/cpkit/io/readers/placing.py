"""The modes of a table, and the place along them of each row and column."""

import itertools
import math
import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.array_types import Array, Integers
from cpkit.errors import refusal
from cpkit.io.readers.block import Block
from cpkit.io.readers.columns import Columns, combined
from cpkit.io.readers.dates import orders_in_time
from cpkit.io.readers.grid import EMPTY, Grid, Texts
from cpkit.io.readers.labels import Axis, folded, levels, mode_name, typed, wavelengths_in
from cpkit.io.readers.request import Request
from cpkit.notices.notice import Notice

# A mode, and the position along it of each row or column.
Placed = tuple[Axis, Integers]

# Headers of two parts: gdp_2001, score1, and IgG_S1 Trimer, whose second part holds another mark.
_COMPOUNDS = (
    r"(.+)[_ .:/|-]([^_ .:/|-]+)",
    r"(\D+)(\d+)",
    *(rf"([^{mark}]+)[{mark}](.+)" for mark in "_:/|.-"),
    *(rf"(.+)[{mark}]([^{mark}]+)" for mark in "_:/|.-"),
)
# A Cary with a cell changer heads its columns so.
_SAMPLE_AND_EXCITATION = r"(?i)(.+)_EX_(\d+(?:\.\d+)?)"
_MOST_COVARIATES = 8


def _placed(
    name: str, units: str | None, texts: Texts, decimal: str, *, fold: bool = False
) -> Placed:
    """Numbers and dates ascend, and names stay in the order in which they first appear."""
    codes, spellings = levels(texts, fold=fold)
    labels, own_units = typed(spellings, decimal)
    if labels.dtype.kind != "U":
        order = np.argsort(labels)
        return Axis(name, labels[order], units or own_units), np.argsort(order)[codes]
    if len(orders := orders_in_time(labels)) == 1:
        return Axis(name, labels[orders[0]]), np.argsort(orders[0])[codes]
    return Axis(name, labels), codes


def unmerged(body: Grid, request: Request) -> Grid:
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


def row_modes(table: Columns, modes: list[int], request: Request) -> list[Placed]:
    """Return the modes that the columns of labels stand for."""
    body, names = table.body, table.names
    if len(blank := np.argwhere(body.kinds[:, modes] == EMPTY)):
        row, column = blank[0][0], modes[blank[0][1]]
        raise refusal("blank_label", place=body.place(row, column), name=names[column] or "the row")
    titles = [mode_name(names[column]) for column in modes]
    titles = [
        (given or name or "row", units)
        for given, (name, units) in zip(request.modes or [""] * len(modes), titles, strict=True)
    ]
    exact = []
    for title, column in zip(titles, modes, strict=True):
        axis, places = _placed(*title, table.spellings(column), body.decimal)
        exact.append((axis, places[table.codes(column)]))
    for index, title in enumerate(titles):
        labels = exact[index][0].labels
        if labels.dtype.kind != "U" or len(set(map(folded, labels))) == len(labels):
            continue
        cells = table.spellings(modes[index])[table.codes(modes[index])]
        axis, codes = _placed(*title, cells, body.decimal, fold=True)
        # CO and Co are two labels if they meet in a cell. Otherwise they are one, typed twice.
        before = [own for _, own in exact]
        after = [*before[:index], codes, *before[index + 1 :]]
        if combined(after).max() == combined(before).max():
            exact[index] = axis, codes
            request.doubt(Notice("labels_joined", name=body.name, dim=axis.name))
    return exact


def joined(rows: list[Placed]) -> tuple[Placed, dict[str, tuple[str, Any]]]:
    """Return one mode for the combinations of labels that occur, and each part's labels."""
    own, places = np.unique([codes for _, codes in rows], axis=1, return_inverse=True)
    name = "+".join(axis.name for axis, _ in rows)
    parts = {axis.name: (name, axis.labels[at]) for (axis, _), at in zip(rows, own, strict=True)}
    labels = [
        "+".join(map(str, each)) for each in zip(*(v for _, v in parts.values()), strict=True)
    ]
    return (Axis(name, np.array(labels)), places.ravel()), parts


def _crossed(names: Texts, pattern: str) -> list[Texts] | None:
    """Split headers in two by a pattern, if every pair of the parts occurs."""
    matches = [match for name in names if (match := re.fullmatch(pattern, name))]
    if not matches or len(matches) < len(names):
        return None
    parts = np.array([match.groups() for match in matches], dtype=object).T
    sizes = [len(set(part)) for part in parts]
    return list(parts) if min(sizes) > 1 and math.prod(sizes) == len(names) else None


def _compound(names: Texts) -> list[Texts] | None:
    return next(filter(None, (_crossed(names, pattern) for pattern in _COMPOUNDS)), None)


def _offer_compound(names: Texts, request: Request) -> None:
    """Name the headers that would give two modes without the few columns beside them."""
    ends = range(_MOST_COVARIATES + 1)
    for before, after in sorted(itertools.product(ends, ends), key=sum):
        inner = names[before : max(len(names) - after, 0)]
        if len(inner) > len(names) / 2 and _compound(inner):
            request.note(Notice("compound_headers", span=f"{inner[0]}:{inner[-1]}"))
            return


def column_modes(block: Block, values: list[int], request: Request, split: bool) -> list[Placed]:
    """Return the modes that the headers of the values stand for."""
    body, header = block.body, block.header[:, values]
    if len(values) < 2:
        return []
    if not len(header):
        return [(Axis("column", np.arange(1, len(values) + 1)), np.arange(len(values)))]
    if len(repeated := np.flatnonzero(pd.DataFrame(header.T).duplicated() | (header[-1] == ""))):
        column = values[repeated[0]]
        raise refusal(
            "bad_header",
            name=body.name,
            column=body.columns[column] + 1,
            header=header[-1, repeated[0]],
        )
    if len(header) == 1 and (found := wavelengths_in(header[0])) is not None:
        header = found.astype(str).astype(object)[None]
    rows, titles = list(header), list(block.titles) or [""] * len(header)
    single = _placed("", None, rows[0], body.decimal)[0].labels.dtype.kind == "U"
    if len(rows) == 1 and single:
        of_scans = _crossed(rows[0], _SAMPLE_AND_EXCITATION)
        if parts := of_scans or (split and _compound(rows[0])):
            rows, titles = parts, ["sample", "excitation"] if of_scans else ["", ""]
            request.note(f"Headers such as {header[0, 0]!r} were split into two modes.")
        elif split:
            _offer_compound(rows[0], request)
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


def tensor(rows: list[Placed], columns: list[Placed], numbers: Array) -> xr.DataArray:
    """Put the numbers in their cells."""
    axes = [axis for axis, _ in (*rows, *columns)]
    values = np.full([len(axis.labels) for axis in axes], np.nan)
    values[(*(codes[:, None] for _, codes in rows), *(codes for _, codes in columns))] = numbers
    return xr.DataArray(
        values, {axis.name: axis.coordinate for axis in axes}, [axis.name for axis in axes]
    )


def distinct_names(rows: list[Placed], columns: list[Placed]) -> tuple[list[Placed], list[Placed]]:
    """Number the modes that share a name."""
    renamed, seen = [], list[str]()
    for axis, codes in (*rows, *columns):
        seen.append(axis.name)
        count = seen.count(axis.name)
        renamed.append(
            (axis._replace(name=axis.name if count == 1 else f"{axis.name}_{count}"), codes)
        )
    return renamed[: len(rows)], renamed[len(rows) :]
