"""The habits of statistical offices: flags after numbers, joined keys, and years in codes."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from cpkit.io.readers.block import Block
from cpkit.io.readers.grid import MISSING, NUMBER, TEXT, Grid, number
from cpkit.io.readers.labels import PERIOD
from cpkit.io.readers.request import Request, few

# Eurostat's letters, bare or in brackets, and the marks of footnotes.
_FLAGGED = re.compile(
    r"(:|\.\.|[-+]?[\d.,' ]*\d)"
    r"(\s+[bcdefimnprsuz]{1,3}(?: ?@[A-Z])?|\s+@[A-Z]|\s*[(\[][A-Za-z]{1,3}[)\]]|\s*[*†‡]+)"
)
# What may as well be a unit, outside a table of periods.
_UNITS = {"s", "d", "m", "cm", "mm", "nm", "um", "pm", "ms", "ns", "us", "ps", "ppm", "ppb", "min"}
_CODED_PERIOD = re.compile(r"(\d{4}\w*) \[YR\1\]")
_ROWS_TO_THE_HEADER = 30


def _header_of_periods(grid: Grid) -> int | None:
    """Return the row that ends in years, quarters or months after a name."""
    for row, cells in enumerate(grid.cells[:_ROWS_TO_THE_HEADER]):
        periods = [PERIOD.fullmatch(c) or _CODED_PERIOD.fullmatch(c) for c in cells[1:] if c]
        is_named = grid.kinds[row, 0] != NUMBER
        if is_named and periods and periods[-1] and ("\\" in cells[0] or all(periods[-2:])):
            return row if len(periods) > 1 or "\\" in cells[0] else None
    return None


def without_flags(grid: Grid, request: Request) -> Grid:
    """Read ``15.9 p`` as 15.9, in the columns that surely hold numbers."""
    header, kinds = _header_of_periods(grid), grid.kinds
    if header is None:
        # Labels such as "7 d" fill a column, and flags only some of it.
        plain = (kinds == NUMBER).sum(axis=0)
        eligible = plain > np.maximum(3, (kinds == TEXT).sum(axis=0) / 2)
    else:
        eligible = np.array([bool(PERIOD.match(cell)) for cell in grid.cells[header]])
    places = np.nonzero((kinds == TEXT) & eligible)
    codes, texts = pd.factorize(grid.cells[places])
    values, flags = np.full(len(texts), np.nan), np.full(len(texts), "", dtype=object)
    for index, text in enumerate(texts):
        if match := _FLAGGED.fullmatch(text):
            values[index], flag = number(match[1], grid.decimal), match[2].strip()
            is_value = match[1] in (":", "..") or not np.isnan(values[index])
            is_unit = flag.strip("()[]").lower() in _UNITS or flag[0] in "(["
            flags[index] = flag if is_value and (header is not None or not is_unit) else ""
    if not (found := (flags != "")[codes]).any():
        return grid
    grid = replace(grid, kinds=kinds.copy(), numbers=grid.numbers.copy())
    flagged, codes = (places[0][found], places[1][found]), codes[found]
    grid.numbers[flagged] = values[codes]
    grid.kinds[flagged] = np.where(np.isnan(values[codes]), MISSING, NUMBER)
    (request.doubt if header is None else request.note)(
        f"{grid.name}: {len(codes)} cells carry flags ({few(sorted(set(flags) - {''}))}), as "
        f"{texts[codes[0]]!r} does. Their numbers were read, and the flags left out."
    )
    return grid


def with_split_key(block: Block, request: Request) -> Block:
    r"""Give each part of a key such as ``unit,sex,geo\time`` a column, and name the periods."""
    body, header, _ = block
    if len(header) != 1:
        return block
    if any(coded := [_CODED_PERIOD.fullmatch(name) for name in header[0]]):
        names = [match[1] if match else name for match, name in zip(coded, header[0], strict=True)]
        return Block(body, np.array([names], dtype=object), [_period_name(names[-1], "time")])
    corner = next((c for c, name in enumerate(header[0, :-1]) if "\\" in name), None)
    titles = []
    if corner is not None and all(map(PERIOD.fullmatch, header[0, corner + 1 :])):
        header = header.copy()
        header[0, corner], _, title = header[0, corner].partition("\\")
        titles = [_period_name(header[0, -1], title)]
    names = header[0, 0].split(",")
    # "Surname, name" is one label.
    if len(names) > 1 and (titles or all(re.fullmatch(r"[^\W\d]\w*", name) for name in names)):
        keys = [cell.split(",") for cell in body.cells[:, 0]]
        if all(len(key) == len(names) for key in keys):
            request.note(f"The key {header[0, 0]!r} was split at its commas.")
            columns = [0] * len(names) + list(range(1, header.shape[1]))
            body, header = body.only_columns(columns), header[:, columns]
            header[0, : len(names)] = [name.strip() for name in names]
            body.cells[:, : len(names)] = [[part.strip() for part in key] for key in keys]
            body.kinds[:, : len(names)], body.numbers[:, : len(names)] = TEXT, np.nan
    return Block(body, header, titles or block.titles)


def _period_name(period: str, otherwise: str) -> str:
    return "year" if period.isdigit() else otherwise
