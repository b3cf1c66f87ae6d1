"""Tables of counts or of single events, in which a row that is absent is a zero."""

import math
import re

import numpy as np
import xarray as xr

from cpkit.array_types import Array
from cpkit.errors import refusal
from cpkit.io.readers.columns import Columns
from cpkit.io.readers.labels import mode_name
from cpkit.io.readers.placing import Placed
from cpkit.io.readers.request import Request
from cpkit.io.readers.roles import Roles
from cpkit.io.readers.sparse import UNLISTED
from cpkit.io.sparse_arrays import dense, with_zeros
from cpkit.notices.notice import Notice, followed_by

_COUNT = re.compile(
    r"n|num|number|total|reads|events|weight|frequency|(.*[ _])?counts?|(n|num|number of)[ _].*"
)
# A table with more columns holds more than the labels of its events.
_MOST_MODES = 6


def _is_called_count(table: Columns, column: int) -> bool:
    named = _COUNT.fullmatch(mode_name(table.names[column])[0]) or table.is_called_measure(column)
    return bool(named) and not table.text[column]


def _guessed_modes(table: Columns, values: list[int], request: Request) -> list[int] | None:
    """Take every column of labels. The user must decide on one that may hold the counts."""
    rest = [
        c for c in table.all if c not in values and not table.numbers_rows(c) and table.count(c) > 1
    ]
    # Of two columns that say the same, the first is the mode.
    rest = [
        c
        for c in rest
        if not any(
            table.describes(c, m) and (m < c or table.count(m) > table.count(c))
            for m in rest
            if m != c and (table.text[c] or table.text[m])
        )
    ]
    may_count = [c for c in rest if not (table.text[c] or table.is_label(c))]
    if not rest or len(rest) > _MOST_MODES:
        return None
    others = [c for c in rest if c not in may_count[-1:]]
    if values or not may_count or not others or request.duplicates == "count":
        return rest
    are_distinct = table.count(*others) == table.n
    if not table.is_whole(may_count[-1]) or (are_distinct and len(others) > 2):
        return others
    if are_distinct or len(others) > 2:
        as_counts = {"modes": table.mode_titles(others), "values": [table.title(may_count[-1])]}
        readings = (
            Notice("one_reading", shape=["counts"], options=as_counts),
            Notice("one_reading", shape=["single events"], options={"duplicates": "count"}),
        )
        raise refusal(followed_by(Notice("several_readings", name=table.body.name), *readings))
    return rest


def event_roles(table: Columns, request: Request) -> Roles | None:
    """Return the roles, without values for single events. None leaves it to the usual rules."""
    modes = [c for name in request.modes for c in table.named(name, "modes")]
    values = [c for name in request.values for c in table.named(name, "values")]
    if both := set(modes) & set(values):
        raise refusal("mode_and_value", name=table.body.name, column=table.title(both.pop()))
    is_told = bool(values) or request.duplicates == "count"
    if not is_told:
        values = [c for c in table.all if c not in modes and _is_called_count(table, c)]
    if len(values) > 1 or not (modes := modes or _guessed_modes(table, values, request) or []):
        return None
    rest = [c for c in table.all if c not in modes and c not in values]
    owners = {c: next((m for m in modes if table.describes(c, m)), None) for c in rest}
    attributes = {c: mode for c, mode in owners.items() if mode is not None}
    numeric = [c for c in rest if c not in attributes and table.could_measure(c)]
    if numeric and not values and not is_told:
        if table.count(*modes) == table.n or request.duplicates is not None:
            return Roles(modes, numeric, attributes) if len(numeric) == 1 else None
        titles = [table.title(c) for c in numeric]
        request.doubt(
            Notice("rows_counted", name=table.body.name, columns=titles, first=titles[:1])
        )
    return Roles(modes, [] if request.duplicates == "count" else values, attributes)


def counts_notice(name: str, rows: list[Placed], numbers: Array) -> Notice | None:
    """Say if a table lists only positive whole numbers, and lacks most of its rows."""
    filled = len(numbers) / math.prod(len(axis.labels) for axis, _ in rows)
    if numbers.shape[1] > 1 or filled >= 0.5 or not ((numbers > 0) & (numbers % 1 == 0)).all():
        return None
    return Notice("looks_like_counts", name=name, percent=100 * (1 - filled))


def among_zeros(
    rows: list[Placed],
    columns: list[Placed],
    numbers: Array,
    name: str,
    request: Request,
    *,
    one_of_many: bool,
) -> xr.DataArray:
    """Put the numbers in their cells, and zeros in all others."""
    axes = [axis for axis, _ in (*rows, *columns)]
    shape = [len(axis.labels) for axis in axes]
    spread = [*(codes[:, None] for _, codes in rows), *(codes for _, codes in columns)]
    places = [np.broadcast_to(codes, numbers.shape).ravel() for codes in spread]
    cells = with_zeros(places, numbers.ravel(), shape, name, request.max_cells)
    x = xr.DataArray(
        cells, {axis.name: axis.coordinate for axis in axes}, [axis.name for axis in axes]
    )
    if one_of_many:
        request.check_cells(shape, name)
        x = dense(x, name).assign_coords(
            {dim: x[dim].assign_attrs({UNLISTED: 0}) for dim in x.dims}
        )
    return x
