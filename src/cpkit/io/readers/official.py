"""The habits of statistical offices: flags after numbers, joined keys, and years in codes."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from cpkit.errors import refusal
from cpkit.io.readers.block import Block
from cpkit.io.readers.grid import MISSING, NUMBER, TEXT, Grid, number
from cpkit.io.readers.labels import PERIOD
from cpkit.io.readers.request import Request
from cpkit.notices.notice import Notice

# Eurostat's letters, bare or in brackets, and the marks of footnotes.
_FLAGGED = re.compile(
    r"(:|\.\.|[-+]?[\d.,' ]*\d)"
    r"(\s+[bcdefimnprsuz]{1,3}(?: ?@[A-Z])?|\s+@[A-Z]|\s*[(\[][A-Za-z]{1,3}[)\]]|\s*[*†‡]+)"
)
# What may as well be a unit, outside a table of periods.
_UNITS = {"s", "d", "m", "cm", "mm", "nm", "um", "pm", "ms", "ns", "us", "ps", "ppm", "ppb", "min"}
_CODED_PERIOD = re.compile(r"(\d{4}\w*) \[YR\1\]", re.IGNORECASE)
_ROWS_TO_THE_HEADER = 30


def _is_period(name: str) -> bool:
    return bool(PERIOD.fullmatch(name) or _CODED_PERIOD.fullmatch(name))


def _header_of_periods(grid: Grid) -> int | None:
    """Return the row above the numbers that holds years, quarters or months beside names."""
    for row, cells in enumerate(grid.cells[:_ROWS_TO_THE_HEADER]):
        periods = [cell for cell in cells if _is_period(cell)]
        numbers = list(cells[grid.kinds[row] == NUMBER])
        in_order = periods in (sorted(periods), sorted(periods, reverse=True))
        enough = len(periods) > 1 or (periods and any("\\" in cell for cell in cells))
        if enough and in_order and set(numbers) <= set(periods):
            return row
        if len(numbers) > 1:
            break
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
        Notice(
            "flags_left_out",
            name=grid.name,
            count=len(codes),
            flags=sorted(set(flags) - {""}),
            text=texts[codes[0]],
        )
    )
    return grid


def _split(body: Grid, names: list[str], key: int) -> tuple[Grid, list[str]]:
    parts = [part.strip() for part in names[key].split(",")]
    cells = [[part.strip() for part in cell.split(",")] for cell in body.cells[:, key]]
    if odd := [row for row, own in enumerate(cells) if len(own) != len(parts)]:
        raise refusal(
            "bad_key",
            place=body.place(odd[0], key),
            text=body.cells[odd[0], key],
            count=len(parts),
            key=names[key],
        )
    body = body.only_columns([*range(key), *[key] * len(parts), *range(key + 1, len(names))])
    own = slice(key, key + len(parts))
    body.cells[:, own], body.kinds[:, own], body.numbers[:, own] = cells, TEXT, np.nan
    return body, [*names[:key], *parts, *names[key + 1 :]]


def with_split_key(block: Block, request: Request) -> Block:
    r"""Give each part of a key such as ``unit,sex,geo\time`` a column, and name the periods."""
    body, header, titles = block
    if len(header) != 1:
        return block
    names = [match[1] if (match := _CODED_PERIOD.fullmatch(n)) else n for n in header[0]]
    periods = list(filter(PERIOD.fullmatch, names))
    if names != list(header[0]):
        titles = [_period_name(periods[0] if periods else "", "time")]
    key = next((c for c, name in enumerate(names) if periods and "\\" in name), None)
    if key is not None:
        names[key], _, title = names[key].partition("\\")
        titles = [_period_name(periods[0], title)]
    elif re.fullmatch(r"[^\W\d]\w*(,[^\W\d]\w*)+", names[0]):
        # Without the periods to vouch for it, "Surname, name" is one label.
        key = 0 if {cell.count(",") for cell in body.cells[:, 0]} == {names[0].count(",")} else None
    if key is not None and "," in names[key]:
        request.note(f"The key {names[key]!r} was split at its commas.")
        body, names = _split(body, names, key)
    return Block(body, np.array([names], dtype=object), titles)


def _period_name(period: str, otherwise: str) -> str:
    return "year" if period.isdigit() else otherwise
