"""Finding the block of numbers in a grid by its shape, and the header above it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpkit.array_types import Array, Integers, Mask
from cpkit.errors import refusal
from cpkit.io.readers.grid import EMPTY, MISSING, NUMBER, TEXT, Grid, Texts
from cpkit.io.readers.headers import is_row_of_labels, numbers_columns
from cpkit.io.readers.labels import (
    are_wavelengths,
    are_years,
    folded,
    is_axis,
    mode_name,
    wavelengths_in,
)
from cpkit.io.readers.numeric_settings import without_numeric_settings
from cpkit.io.readers.preamble import without_settings
from cpkit.io.readers.request import Request
from cpkit.notices.notice import Notice

# Instruments put a line of units or remarks between the header and the numbers.
_MOST_ROWS_UNDER_THE_HEADER = 3
TOTALS = ("total", "totals", "sum", "grand total")


class Block(NamedTuple):
    """The rows of data, and the rows of the header over the same columns.

    A header of several rows has a title for each, and names the columns of labels in its last.
    """

    body: Grid
    header: Texts
    titles: Sequence[str] = ()


class _Shape:
    """What each row and column of a grid looks like."""

    def __init__(self, grid: Grid) -> None:
        self.grid, kinds = grid, grid.kinds
        self.filled, self.counts = (kinds != EMPTY).sum(axis=1), (kinds == NUMBER).sum(axis=1)
        if self.counts[self.filled > 1].sum() < 2:
            raise refusal("no_numbers", name=grid.name)
        # The row of the median number: settings and logs may be many lines, but hold few numbers.
        typical = np.median(np.repeat(self.filled, self.counts * (self.filled > 1)))
        self.wide = self.filled >= max(min(3, typical), typical / 2)
        core = self.wide & (self.counts > 0)
        self.numeric = (kinds[core] == NUMBER).any(axis=0) & ~grid.rows(core).textual()
        inside = kinds[:, self.numeric]
        texts = (inside == TEXT).sum(axis=1)
        numbers = (inside == NUMBER).sum(axis=1)
        self.data = core & (numbers > 0) & (texts <= numbers + (inside == MISSING).sum(axis=1))
        if not self.data.any():
            raise refusal("no_numbers", name=grid.name)

    def parting(self) -> Mask:
        """Mark the remarks and new headers. A label whose cells are all empty is neither."""
        texts = (self.grid.kinds[:, self.numeric] == TEXT).sum(axis=1)
        parting: Mask = (texts > 0) & ~self.wide
        seen = set()
        for row in np.flatnonzero(texts == max(2, self.numeric.sum())):
            # Joined files repeat their header.
            parting[row] = (cells := tuple(self.grid.cells[row])) not in seen
            seen.add(cells)
        return parting

    def recurs(self, row: int, rows: slice) -> bool:
        """Tell whether a row has a label of the data rows, which a header has not."""
        cells = self.grid.cells
        labels = np.flatnonzero(
            (self.grid.kinds[row] != EMPTY) & (~self.numeric | (self.grid.kinds[row] == NUMBER))
        )
        own = slice(0, 2 + int(self.numeric.argmax()))
        return any(
            cells[row, c] in cells[rows, c] for c in labels if not self.numeric[c] or c < own.stop
        )

    def continues(self, row: int, rows: slice) -> bool:
        """Tell whether a row beside the block is one of its own, with gaps or a fault."""
        kinds = self.grid.kinds[row]
        if self.numeric[0] and kinds[0] == NUMBER:
            return bool(self.wide[row] or not (kinds == TEXT).any())
        only_gaps = (kinds[self.numeric] == MISSING).any() and not (
            kinds[self.numeric] == TEXT
        ).any()
        labelled = kinds[0] != EMPTY and not self.numeric[0]
        # The very first row may be a header that calls the sodium NA.
        return bool(
            labelled and ((only_gaps and row) or (self.filled[row] > 1 and self.recurs(row, rows)))
        )


def _choices(shape: _Shape, runs: Integers, members: list[int]) -> list[tuple[int, int]]:
    """Give the lines of the blocks that hold these rows, each with its header and short rows."""
    data, lines, choices = np.flatnonzero(shape.data), shape.grid.lines, []

    def end(rows: Integers) -> int:
        last = int(rows[-1])
        while last + 1 < len(lines) and shape.continues(last + 1, slice(rows[0], rows[-1] + 1)):
            last += 1
        return int(lines[last])

    for member in sorted(members):
        run = runs[np.searchsorted(data, member)]
        start = end(data[runs == runs[runs < run][-1]]) + 1 if runs[0] < run else int(lines[0])
        choices.append((start, end(data[runs == run])))
    return choices


def _extent(shape: _Shape) -> tuple[int, int]:
    """Return the first row of the block, and the one past its last."""
    grid, data = shape.grid, np.flatnonzero(shape.data)
    runs: Integers = np.cumsum(shape.parting(), dtype=np.int64)[data]
    own = data[runs == np.bincount(runs, shape.counts[data]).argmax()]
    first, stop = int(own[0]), int(own[-1]) + 1
    alike = data[shape.filled[data] >= np.median(shape.filled[own])]
    if shape.numeric[0] and (grid.kinds[own[1:], 0] == NUMBER).all():
        # A name and its numbers, beside rows that start with a number, are a setting.
        alike = alike[grid.kinds[alike, 0] != TEXT]
    if len(others := alike[alike >= stop]) or len(others := alike[alike < first]) > 1:
        upper, lower = _choices(shape, runs, [first, others[0]])
        raise refusal(
            "several_blocks",
            name=grid.name,
            first=grid.line(first),
            last=grid.lines[stop - 1],
            other=grid.line(others[0]),
            upper=upper,
            lower=lower,
        )
    rows = slice(first, stop)
    while stop < len(shape.data) and (
        shape.continues(stop, rows)
        or (shape.wide[stop] and shape.filled[stop] >= shape.filled[stop - 1])
    ):
        stop += 1
    while (
        first
        and (grid.cells[first - 1] != grid.cells[first:stop]).any(axis=1).all()
        and shape.continues(first - 1, rows)
    ):
        first -= 1
    return first, stop


def _forward_filled(row: Texts) -> Texts:
    """Spread merged cells over the columns that they span."""
    filled: Texts = row[np.maximum.accumulate(np.where(row != "", np.arange(len(row)), 0))]
    return filled


def _names_every_column(row: Texts, columns: Mask) -> bool:
    names = row[columns][1:] if columns[0] else row[columns]
    return "" not in names and len(set(names)) == len(names)


def _starts_with_header(shape: _Shape, first: int, stop: int, above: list[int]) -> bool:
    """Tell whether the block's first row holds the labels of columns, such as years."""
    grid, kinds = shape.grid, shape.grid.kinds[first]
    if stop - first < 2:
        return False
    if any(
        _names_every_column(grid.cells[row], shape.numeric)
        and shape.filled[row] >= shape.filled[first] - 1
        for row in above
    ):
        return False
    if above and wavelengths_in([c for c in grid.cells[above[0]] if c] or [""]) is not None:
        return False
    # A first cell that the column below continues is a label like the rest, and no corner.
    leads = stop - first > 3 and is_axis(grid.numbers[first:stop, 0], even=True)
    if (kinds[shape.numeric] == TEXT).any():
        return not leads
    if (shape.numeric[0] and kinds[0] != NUMBER) or numbers_columns(grid.rows(slice(first, stop))):
        return True
    if shape.numeric[0] and (kinds == TEXT).any():
        # The columns of labels stand to the right of the values.
        words, rest = np.flatnonzero(kinds == TEXT), slice(first + 1, stop)
        top = grid.numbers[first, kinds == NUMBER]
        is_new = not any(grid.cells[first, c] in grid.cells[rest, c] for c in words)
        if is_new and is_axis(top, even=False) and (are_years(top) or are_wavelengths(top)):
            below = grid.numbers[rest][:3, kinds == NUMBER]
            return are_years(top) or not all(is_axis(row, even=False) for row in below)
    values = grid.numbers[first, 1:][(kinds == NUMBER)[1:]]
    if not shape.numeric[0]:
        return not shape.recurs(first, slice(first + 1, stop)) and (
            kinds[0] == EMPTY
            or is_axis(values, even=False)
            or (len(set(values)) <= len(values) / 2 and first > 0)
        )
    # A corner of 0, or a header that lacks its corner.
    below = grid.numbers[first + 1 : stop, 0]
    if is_axis(values, even=True) and is_axis(below, even=False):
        is_exact = np.ptp(np.diff(values)) <= 0.02 * np.abs(np.diff(values)).mean()
        return not leads or bool(is_exact and (len(values) > 3 or grid.numbers[first, 0] == 0))
    return is_row_of_labels(grid.numbers[first, 1:], grid.numbers[first + 1 : stop, 1:])


def _header_rows(shape: _Shape, first: int, stop: int) -> tuple[list[int], int]:
    """Return the rows of the header, and the first row of data."""
    row = first - 1
    while row >= 0 and not shape.wide[row] and first - row <= _MOST_ROWS_UNDER_THE_HEADER:
        row -= 1
    above: list[int] = []
    while (
        row >= 0
        and len(above) < 3
        and (shape.wide[row] or shape.filled[row] >= shape.filled[first] / 2.5 > 1)
    ):
        above.insert(0, row)
        row -= 1
    if _starts_with_header(shape, first, stop, above):
        above, first = [*above, first], first + 1
    if not above:
        return [], first
    cells = shape.grid.cells
    alone = [row for row in above if _names_every_column(cells[row], shape.numeric)]
    if alone:
        # A title may stand above, and a row of units below.
        units = [sum(cell[:1] in "([-" for cell in cells[row]) for row in alone]
        return [min(zip(units, alone, strict=True), key=lambda pair: (pair[0], -pair[1]))[1]], first
    # Several levels, of which the upper ones may be merged cells.
    top = above[0] - (len(above) == 1 and above[0] > 0 and shape.filled[above[0] - 1] > 1)
    return list(range(top, above[-1] + 1)), first


def _paired_columns(body: Grid, header: Texts) -> Block | None:
    """Undo the layout that repeats the row labels beside every column."""
    labels = body.numbers[:, ::2]
    if len(header) == 1 and len(set(header[0])) == len(header[0]):
        return None
    if body.cells.shape[1] % 2 or labels.shape[1] < 2 or not is_axis(labels[:, 0], even=False):
        return None
    step = np.abs(np.diff(labels[:, 0])).min()
    apart = ~(np.abs(labels - labels[:, :1]) <= 0.01 * step)
    if apart.any():
        if len(header) and len(set(header[-1, ::2])) == 1 and header[-1, 0]:
            row, pair = np.argwhere(apart)[0]
            raise refusal("pairs_differ", place=body.place(row, 2 * pair))
        return None
    candidates = (row[start::2] for row in header for start in (0, 1))
    names = next((row for row in candidates if len(set(row)) == len(row)), None)
    columns = [0, *range(1, body.cells.shape[1], 2)]
    return Block(
        body.only_columns(columns),
        header[:0, columns] if names is None else np.array([["", *names]], dtype=object),
    )


def _without_extras(body: Grid, header: Texts, request: Request) -> Grid:
    """Drop repeats of the header, as joined files have, and a last row of totals."""
    for row in header:
        body = body.rows((body.cells != row).any(axis=1))
    if folded(body.cells[-1, 0]) in TOTALS and body.cells[-1, 0] not in body.cells[:-1, 0]:
        request.doubt(Notice("totals_left_out", place=body.place(-1)))
        return body.rows(slice(-1))
    return body


def _levelled(body: Grid, header: Texts) -> Block:
    """Sort out a header of several rows. pandas names the labels in a row of their own, below."""
    header[:-1] = [_forward_filled(row) for row in header[:-1]]
    count = int((body.kinds[0] == TEXT).argmin())
    if count and (body.kinds[0, count:] == EMPTY).all():
        titles, header[:, :count] = list(header[:, count - 1]), body.cells[0, :count]
        return Block(body.rows(slice(1, None)), header, titles)
    count = max(1, int(body.textual().argmin()))
    titles = (
        list(header[:, count - 1]) if len(set(header[:, count - 1]) - {""}) == len(header) else []
    )
    header[:, :count] = (
        "" if titles else [next(filter(None, column), "") for column in header.T[:count]]
    )
    return Block(body, header, titles)


def _check_widths(body: Grid, header: Texts, request: Request) -> None:
    named = max(int(np.flatnonzero(row != "")[-1]) + 1 for row in header)
    if len(long := np.flatnonzero((body.kinds[:, named:] != EMPTY).any(axis=1))):
        raise refusal("row_too_long", place=body.place(long[0]), width=named)
    if not body.is_sheet and len(short := np.flatnonzero(body.widths < named)):
        request.doubt(Notice("short_lines", place=body.place(short[0]), count=len(short)))


def _lacks_corner(body: Grid, header: Texts, width: int) -> bool:
    """Tell whether a header is one cell short of every row, as R writes it."""
    one_longer = (body.widths == width + 1).all() and (body.kinds[:, width:] != EMPTY).any()
    return bool(one_longer and header[0] and not header[-1])


def _is_only_header(numbers: Array) -> bool:
    return is_axis(numbers, even=True) and (are_years(numbers) or are_wavelengths(numbers))


def _name_of_rows(between: Grid) -> str | None:
    """Return the axis that is named alone under the corner, which then names the columns."""
    alone = between.cells[(between.kinds != EMPTY).sum(axis=1) == 1, 0]
    return next((cell for cell in alone if mode_name(cell)[0] in ("emission", "excitation")), None)


def find_block(grid: Grid, request: Request) -> Block:
    """Set the data apart from titles, settings and logs."""
    starts = np.array([cell.startswith("#") for cell in grid.cells[:, 0]])
    plain = grid.rows(~(starts & ((grid.kinds != EMPTY).sum(axis=1) == 1)))
    # A table may stand away from the sheet's left edge, with its title further left.
    used = (plain.kinds != EMPTY)[(plain.kinds != EMPTY).sum(axis=1) > 1].any(axis=0)
    plain = plain.only_columns(slice(int(used.argmax()), None)) if used.size else plain
    plain = plain.rows((plain.kinds != EMPTY).any(axis=1))
    plain = without_settings(without_numeric_settings(plain, request), request)
    shape = _Shape(plain)
    first, stop = _extent(shape)
    rows, first = _header_rows(shape, first, stop)
    body, header = plain.rows(slice(first, stop)), plain.cells[rows].copy()
    if (
        len(rows) == 1
        and not grid.is_sheet
        and _lacks_corner(body, header[0], plain.widths[rows[0]])
    ):
        header = np.roll(header, 1, axis=1)
    if (
        not rows
        and len(body.cells) == 1
        and _is_only_header(body.numbers[0, body.kinds[0] == NUMBER])
    ):
        raise refusal("only_a_header", name=grid.name)
    if len(rows) == 1:
        header[0, 0] = _name_of_rows(plain.rows(slice(rows[0] + 1, first))) or header[0, 0]
    if len(after := np.flatnonzero(shape.counts[stop:])) and shape.data[stop:].any():
        request.doubt(Notice("numbers_after_block", place=plain.place(stop + after[0])))
    present = (body.kinds != EMPTY).any(axis=0) | (header != "").any(axis=0)
    if paired := _paired_columns(body.only_columns(present), header[:, present]):
        request.note("Each column of values stands beside its own copy of the row labels.")
        return paired
    if rows:
        _check_widths(body, header, request)
    body, header = (
        _without_extras(body.only_columns(present), header[:, present], request),
        header[:, present],
    )
    return _levelled(body, header) if len(rows) > 1 else Block(body, header)
