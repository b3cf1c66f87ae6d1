"""Tables that other programs store with their types: Stata, SPSS, Parquet and R's data frames."""

import importlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpkit.errors import refusal
from cpkit.io.readers.dates import date_texts
from cpkit.io.readers.grid import Grid, make_grid
from cpkit.io.readers.labels import mode_name
from cpkit.io.readers.listing import files_behind
from cpkit.io.readers.request import Data, Request
from cpkit.io.readers.table import read_grid
from cpkit.notices.notice import Notice

# For each column, the words that its codes stand for.
Meanings = Mapping[str, Mapping[Any, str]]


def _texts(column: pd.Series) -> list[str]:
    if column.dtype.kind == "M":
        return list(date_texts(column))
    # As float64, a stored 0.1 would become 0.10000000149.
    cells = column.to_numpy() if column.dtype == np.float32 else column.astype(object)
    return ["" if gap else str(cell) for cell, gap in zip(cells, column.isna(), strict=True)]


def frame_grid(frame: pd.DataFrame, name: str, request: Request) -> Grid:
    """Return a table that another program stored, with its header as row 1."""
    index = frame.index
    is_named = any(level is not None for level in index.names)
    if is_named or not all(str(label).isdecimal() for label in index):
        frame = frame.reset_index(names=None if is_named or index.nlevels > 1 else "row")
    header = [
        "_".join(filter(None, map(str, title))) if isinstance(title, tuple) else str(title)
        for title in frame.columns
    ]
    rows = zip(*(_texts(column) for _, column in frame.items()), strict=True)
    return make_grid(enumerate([header, *map(list, rows)], 1), name, request)


def _with_meanings(frame: pd.DataFrame, meanings: Meanings, name: str, request: Request) -> Data:
    """Read a coded column by its words where it labels, and by its numbers where it measures."""
    grid, partly = frame_grid(frame, name, request), {}
    for column, title in enumerate(frame.columns):
        words = meanings.get(title, {})
        if words and len(set(words.values())) == len(words) and column < grid.cells.shape[1]:
            found = pd.Series(grid.numbers[:, column]).map(words).to_numpy()
            known = pd.notna(found)
            grid.cells[known, column] = found[known]
            plain = grid.numbers[~known & ~np.isnan(grid.numbers[:, column]), column]
            if known.any() and len(plain):
                partly[title] = {
                    int(code) if code % 1 == 0 else float(code): words[code]
                    for code in np.unique(grid.numbers[known, column])
                    # The ends of a rating scale have words too.
                    if not plain.min() - 1 <= code <= plain.max() + 1
                    and code not in map(_number, request.missing)
                }
    data = read_grid(grid, request)
    first = next(iter(data.values())) if isinstance(data, dict) else data
    for title, codes in partly.items():
        if codes and mode_name(title)[0] not in first.coords:
            request.doubt(
                Notice(
                    "coded_missing",
                    name=name,
                    column=title,
                    meanings=[f"{c} means {w!r}" for c, w in codes.items()],
                    missing=[*request.missing, *codes],
                )
            )
    return data


def _number(entry: Any) -> Any:
    return pd.to_numeric(entry, errors="coerce")


def optional_module(module: str, path: Path, kind: str) -> Any:
    """Import a package of the extra ``formats``, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise refusal(
            "package_needed", path=path, kind=kind, package=module.partition(".")[0]
        ) from None


def stata(path: Path, request: Request) -> Data:
    """Read a .dta file."""
    with pd.read_stata(path, iterator=True, convert_categoricals=False) as reader:
        frame = reader.read()
    meanings: dict[str, Any] = {}
    for title in frame.columns if _has_meanings(path) else ():
        try:
            words = pd.read_stata(path, columns=[title])[title]
        except ValueError:
            # Two codes share their words, so the codes must serve.
            continue
        if isinstance(words.dtype, pd.CategoricalDtype):
            pairs = zip(frame[title], words, strict=True)
            meanings[title] = {code: word for code, word in pairs if isinstance(word, str)}
    return _with_meanings(frame, meanings, str(path), request)


def _has_meanings(path: Path) -> bool:
    with pd.read_stata(path, iterator=True) as reader:
        return bool(reader.value_labels())


def spss(path: Path, request: Request) -> Data:
    """Read a .sav or .zsav file. What it declares as missing is missing."""
    library = optional_module("pyreadstat", path, "an SPSS")
    about = library.read_sav(str(path), metadataonly=True)[1]
    request.check_cells((about.number_rows or 0, about.number_columns), str(path))
    frame, about = library.read_sav(str(path), dates_as_pandas_datetime=True)
    return _with_meanings(frame, about.variable_value_labels, str(path), request)


def parquet(path: Path, request: Request) -> Data:
    """Read a Parquet file, or a folder of parts whose subfolders' names hold further columns."""
    library, rows, size = optional_module("pyarrow.parquet", path, "a Parquet"), 0, 0
    for part in files_behind(path):
        with library.ParquetFile(part) as file:
            about = file.metadata
        request.check_cells((rows := rows + about.num_rows, about.num_columns), str(path))
        groups = map(about.row_group, range(about.num_row_groups))
        request.check_bytes(size := size + sum(group.total_byte_size for group in groups), part)
    if path.is_dir():
        table = library.read_table(path, use_pandas_metadata=True)
    else:
        with library.ParquetFile(path) as file:
            table = file.read(use_pandas_metadata=True)
    return read_grid(frame_grid(table.to_pandas(), str(path), request), request)
