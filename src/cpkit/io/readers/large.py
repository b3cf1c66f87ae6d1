"""Large text tables of the plainest kind: one line of names, and full rows below it.

pandas splits them, and no cell gets a string of its own. The columns then go through the same rules
as those of any table. At the least irregularity the file is left to the usual reader, which can say
what is wrong and where.
"""

import functools
import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cpkit.array_types import Integers
from cpkit.errors import InputError
from cpkit.io.readers.block import TOTALS, Block, find_block
from cpkit.io.readers.columns import Columns
from cpkit.io.readers.grid import BYTES_A_CELL, MISSING, NUMBER, TEXT, Grid, Texts, make_grid
from cpkit.io.readers.labels import folded
from cpkit.io.readers.official import with_split_key, without_flags
from cpkit.io.readers.request import Data, Request
from cpkit.io.readers.table import read_columns
from cpkit.io.readers.text import text_grid

# From the first size on the quick reader gains. It finds the layout in a head of the second.
LARGE_BYTES, _HEAD_BYTES = 2**21, 2**16
_GAPS = ["", "NA", "NaN", "nan", "N/A", "#N/A", "NULL", "null"]


class _IrregularError(InputError):
    """The table needs the usual reader."""


def _require(holds: object) -> None:
    if not holds:
        raise _IrregularError


class _CodedColumns(Columns):
    """Columns whose cells were numbered as they were parsed. Measurements have only numbers."""

    def __init__(
        self,
        body: Grid,
        names: Sequence[str],
        text: list[bool],
        levels: dict[int, tuple[Integers, Texts]],
    ) -> None:
        super().__init__(body, names, np.array(text))
        self._levels = levels

    def codes(self, column: int) -> Integers:
        if column not in self._codes:
            numbers = self.body.numbers[:, column]
            own = self._levels.get(column) or pd.factorize(numbers, use_na_sentinel=False)
            self._codes[column] = own[0]
        return self._codes[column]

    def count(self, *columns: int) -> int:
        if len(columns) == 1 and (key := frozenset(columns)) not in self._counts:
            # Sorting millions of distinct numbers is much quicker than hashing them.
            own = self._levels.get(columns[0])
            numbers = self.body.numbers[:, columns[0]]
            self._counts[key] = (
                len(own[1]) if own else len(np.unique(numbers, return_counts=True)[0])
            )
        return super().count(*columns)

    def spellings(self, column: int) -> Texts:
        _require(column in self._levels)
        return self._levels[column][1]


def _head(content: bytes, name: str, request: Request) -> Grid:
    """Return the first lines, if the usual reader takes all but the very first for data."""
    head = text_grid(content[: content.rfind(b"\n", 0, _HEAD_BYTES) + 1], name, request)
    _require(head.delimiter != " " and not head.guessed_encoding and len(head.cells) > 20)
    _require((head.kinds[0] == TEXT).all() and len(set(head.cells[0])) == head.cells.shape[1])
    block = with_split_key(find_block(without_flags(head, request), request), request)
    _require(np.array_equal(block.header, head.cells[:1]) and not block.titles)
    _require(np.array_equal(block.body.cells, head.cells[1:]) and not request.doubts)
    return head


@functools.cache
def _exact_floats() -> dict[str, Any]:
    """Return the option without which an older pandas misses the last digits of a number."""
    numbers = (1 / np.arange(3, 200)).tolist()
    parsed = pd.read_csv(io.StringIO("\n".join(map(repr, numbers))), header=None)[0]
    return {} if parsed.tolist() == numbers else {"float_precision": "round_trip"}


def _parsed(content: bytes, head: Grid, measured: list[int]) -> pd.DataFrame:
    width, delimiter = head.cells.shape[1], head.delimiter or ","
    rows = content.count(b"\n") - content.endswith(b"\n")
    _require(content.count(delimiter.encode()) == (rows + 1) * (width - 1))
    try:
        frame = pd.read_csv(
            io.BytesIO(content),
            sep=delimiter,
            decimal=head.decimal,
            header=None,
            skiprows=1,
            skipinitialspace=True,
            dtype={c: "float64" if c in measured else object for c in range(width)},
            keep_default_na=False,
            na_values=dict.fromkeys(measured, _GAPS),
            **_exact_floats(),
        )
    except ValueError:
        raise _IrregularError from None
    _require(frame.shape == (rows, width))
    return frame


def _columns(frame: pd.DataFrame, head: Grid, measured: list[int], request: Request) -> Columns:
    rows, width = frame.shape
    numbers, kinds = np.empty((width, rows)).T, np.empty((width, rows), np.int8).T
    levels, text = {}, [False] * width
    for c in range(width):
        if c in measured:
            numbers[:, c] = frame.pop(c)
            _require(not np.isinf(numbers[:, c]).any())
            kinds[:, c] = np.where(np.isnan(numbers[:, c]), MISSING, NUMBER)
            continue
        codes, spellings = pd.factorize(frame.pop(c).to_numpy())
        _require(codes.min() >= 0)
        # The second cell keeps a blank one from being dropped as an empty line.
        lines = ((1, [spelling, "0"]) for spelling in spellings)
        own = make_grid(lines, head.name, replace(request, decimal=head.decimal)).only_columns([0])
        cells, kind = own.cells[:, 0], own.kinds[:, 0]
        # Text among numbers may be a flag or a second header, and a blank a merged label.
        _require((kind == TEXT).all() or (kind != TEXT).all())
        _require(len(set(cells)) == len(cells) and (c == width - 1 or kind.min() >= MISSING))
        _require(c or not any(folded(cell) in TOTALS or cell.startswith("#") for cell in cells))
        levels[c], text[c] = (codes, cells), bool(own.textual()[0])
        numbers[:, c], kinds[:, c] = own.numbers[:, 0].take(codes), kind.take(codes)
    blank = np.broadcast_to(np.array("", object), kinds.shape)
    places = np.arange(2, rows + 2), np.arange(width), np.broadcast_to(width, rows)
    body = Grid(head.name, blank, kinds, numbers, *places, head.decimal, is_sheet=False)
    return _CodedColumns(body, list(head.cells[0]), text, levels)


def large_table(content: bytes, name: str, request: Request, one_of_many: bool) -> Data | None:
    """Return the data, or None if the file is small or needs the usual reader."""
    if len(content) < LARGE_BYTES or request.lines or request.encoding or b"\0" in content:
        return None
    trial = request.trial()
    try:
        head = _head(content, name, trial)
        body = Columns(head.rows(slice(1, None)), list(head.cells[0]))
        measured = [c for c in body.all if not body.text[c] and body.count(c) > body.n / 3]
        measured = [c for c in measured if not body.is_whole(c) and not body.is_sorted(c)]
        frame = _parsed(content, head, measured)
        _require(frame.size <= min(request.max_cells, request.max_bytes // BYTES_A_CELL))
        columns = _columns(frame, head, measured, trial)
        data = read_columns(Block(columns.body, head.cells[:1]), columns, trial, one_of_many)
    except InputError:
        return None
    request.adopt(trial)
    return data
