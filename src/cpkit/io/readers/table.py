"""From a block of cells to a tensor: long tables, wide tables and matrices."""

import difflib
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cpkit.array_types import Array
from cpkit.errors import InputError, refusal
from cpkit.io.readers import placing, remarks
from cpkit.io.readers.block import Block, find_block
from cpkit.io.readers.columns import Columns
from cpkit.io.readers.events import among_zeros, counts_notice, event_roles
from cpkit.io.readers.grid import TEXT, Grid
from cpkit.io.readers.labels import are_wavelengths, mode_name, typed
from cpkit.io.readers.official import with_split_key, without_flags
from cpkit.io.readers.placing import Placed
from cpkit.io.readers.repeats import with_counted_rows, without_duplicates
from cpkit.io.readers.request import Data, Request, unknown_in
from cpkit.io.readers.roles import Roles, find_roles
from cpkit.io.readers.slices import ragged_slices
from cpkit.notices.notice import Notice, followed_by

_MOST_SPELLINGS = 8
# A number with a unit, a sign or a word beside it. One below a limit, as in <0.5, is none.
_MEASUREMENT = re.compile(r"([^\W\d]+\.? )?[-+~≈$€£(]? ?[.,]?\d")


def _numbers(body: Grid, names: Sequence[str], values: list[int], request: Request) -> Array:
    is_text = body.kinds[:, values] == TEXT
    if not is_text.any():
        return body.numbers[:, values]
    faults, texts = np.argwhere(is_text), list(pd.unique(body.cells[:, values][is_text]))
    row, column = faults[0][0], values[faults[0][1]]
    # To call 12 mg missing would lose a measurement.
    is_measured = len(texts) > _MOST_SPELLINGS or any(map(_MEASUREMENT.match, texts))
    raise refusal(
        "not_a_number",
        place=body.place(row, column),
        text=texts[0],
        header=names[column] or None,
        count=len(faults) if len(faults) > 1 else None,
        is_measured=is_measured,
        missing=None if is_measured else [*request.missing, *texts],
    )


def _attribute(table: Columns, column: int, placed: Placed) -> tuple[str, Any]:
    axis, codes = placed
    own = np.empty(len(axis.labels), np.int64)
    own[codes[::-1]] = table.codes(column)[::-1]
    return axis.name, typed(table.spellings(column)[own], table.body.decimal)[0]


def _picked(names: Sequence[str], request: Request, place: str) -> list[str]:
    """Return the entries of ``modes`` that name columns. The others name further modes, later."""
    known = {mode_name(name)[0] for name in names}
    picks = [name for name in request.modes if mode_name(name)[0] in known]
    for name in request.modes:
        if name not in picks and difflib.get_close_matches(name.lower(), known, cutoff=0.75):
            raise unknown_in(place, "modes", "column", name, names)
    # A matrix may have the name of either axis in its corner.
    return (
        []
        if len(picks) == 1
        and mode_name(picks[0])[0] == mode_name(names[0])[0]
        and len(request.modes) > 1
        else picks
    )


def _named_by_content(rows: list[Placed], several: bool) -> list[Placed]:
    """Name the axis in the first column of a file that has no header."""
    axes = [axis for axis, _ in rows]
    if [axis.name for axis in axes if axis.name != "scan"] != ["column_1"]:
        return rows
    index = int(axes[0].name == "scan")
    if are_wavelengths(axes[index].labels):
        name = "emission" if several or len(rows) > 1 else "wavelength"
        axes[index] = axes[index]._replace(name=name, units="nm")
    return [(axis, codes) for axis, (_, codes) in zip(axes, rows, strict=True)]


def _telling_column(columns: Columns, roles: Roles) -> Notice | None:
    """Suggest the unused column that tells duplicate rows apart, if there is one."""
    for c in columns.all:
        modes = sorted([*roles.modes, c])
        is_free = c not in (*roles.modes, *roles.values) and columns.repeats(c)
        if is_free and columns.count(*modes) == columns.n:
            titles = columns.mode_titles(modes)
            return Notice("telling_column", column=columns.title(c), modes=titles)
    return None


def read_grid(grid: Grid, request: Request, *, one_of_many: bool = False) -> Data:
    """Read a table or a matrix. Alone in a file, its compound headers stand for two modes."""
    block = with_split_key(find_block(without_flags(grid, request), request), request)
    body, header, _ = block = block._replace(body=placing.unmerged(block.body, request))
    numbered = [f"column_{c + 1}" for c in range(body.cells.shape[1])]
    table = Columns(body, list(header[-1]) if len(header) else numbered)
    return read_columns(block, table, request, one_of_many)


def _parts_of(modes: Sequence[str], names: Sequence[str]) -> list[list[str]]:
    """Split each of ``modes`` that joins columns, as ``a+b`` does."""
    known = {mode_name(name)[0] for name in names}
    return [
        [mode]
        if mode_name(mode)[0] in known or not any(mode_name(p)[0] in known for p in mode.split("+"))
        else [part.strip() for part in mode.split("+")]
        for mode in modes
    ]


def _with_joins(
    rows: list[Placed], parts: list[list[str]], attributes: dict[str, Any]
) -> list[Placed]:
    """Join the modes that were asked for as one. What described a part then describes the whole."""
    for names in (names for names in parts if len(names) > 1):
        members = [placed for name in names for placed in rows if placed[0].name == name]
        whole, beside = placing.joined(members)
        firsts = np.unique(whole[1], return_index=True)[1]
        for axis, codes in members:
            own = {k: v for k, (dim, v) in attributes.items() if dim == axis.name}
            attributes |= {k: (whole[0].name, v[codes[firsts]]) for k, v in own.items()}
        attributes |= beside
        rows = [whole if p is members[0] else p for p in rows if p[0].name not in names[1:]]
    return rows


def read_columns(block: Block, table: Columns, request: Request, one_of_many: bool) -> Data:
    """Read a block whose header and body have been told apart."""
    (body, header, _), names, count = block, table.names, len(table.names)
    parts = _parts_of(request.modes, names)
    for name in (name for own in parts if len(own) > 1 for name in own):
        table.named(name, "modes")
    own = request.trial(modes=[name for own in parts for name in own])
    own = request.trial(modes=_picked(names, own, body.name))
    own.notes, own.doubts = request.notes, request.doubts
    levelled = [c for c in range(1, count) if len(set(header[:, c])) > 1 and header[-1, c]]
    are_counts = request.absent == "zero" or request.duplicates == "count"
    roles = (event_roles(table, own) if are_counts and not levelled else None) or find_roles(
        table, own, levelled
    )
    numbers = (
        _numbers(body, names, roles.values, request) if roles.values else np.ones((table.n, 1))
    )
    labelled = placing.row_modes(table, roles.modes, own)
    attributes = {
        mode_name(names[column])[0]: _attribute(table, column, labelled[roles.modes.index(mode)])
        for column, mode in roles.attributes.items()
    }
    rows = _with_joins(labelled, parts, attributes)
    rows = with_counted_rows(rows, numbers, request) if roles.values else rows
    if not len(header) and not own.modes:
        rows = _named_by_content(rows, len(roles.values) > 1)
    columns = placing.column_modes(block, roles.values, request, len(rows) == 1 and not one_of_many)
    counting = request if roles.values else request.trial(duplicates="sum")
    rows, numbers = without_duplicates(
        body, rows, numbers, counting, lambda: _telling_column(table, roles)
    )
    rows, columns = placing.distinct_names(rows, columns)
    axes = [axis for axis, _ in (*rows, *columns)]
    remarks.report_roles(table, roles, own)
    remarks.check_axes(table, axes, request)
    if request.absent == "zero":
        x = among_zeros(rows, columns, numbers, body.name, request, one_of_many=one_of_many)
    else:
        hint = None if request.absent else counts_notice(body.name, rows, numbers)
        try:
            ragged = ragged_slices(rows, columns, numbers, body.name, own)
            lengths = (len(axis.labels) for axis in axes if not ragged)
            request.check_cells(lengths, f"{body.name}: the labels", [axis.name for axis in axes])
        except InputError as error:
            raise refusal(followed_by(error.notice, hint)) from None
        if hint and not request.ragged:
            request.doubt(hint)
        remarks.check_labels(table, labelled, ragged[1] if ragged else None, request)
        if ragged:
            return ragged[0]
        x = placing.tensor(rows, columns, numbers)
    if x.ndim > 2 or len(rows) < len(labelled):
        x = x.assign_coords(
            {
                name: (dim, labels)
                for name, (dim, labels) in attributes.items()
                if name and name not in x.dims and dim in x.dims
            }
        )
    if (
        x.dims[1:] == ("sample", "excitation")
        and len(rows) == 1
        and are_wavelengths(axes[0].labels)
    ):
        # As a file of one scan has its modes, so that both kinds can be joined.
        x = x.transpose("sample", ...).rename(excitation="column")
    name = mode_name(names[roles.values[0]])[0] if roles.values else "count"
    return x.rename(name) if not columns else x
