"""Small tables with a row for each sample: a sample sheet, or the standards' concentrations."""

import itertools
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpkit.errors import refusal
from cpkit.io.atomic import PathLike
from cpkit.io.blame import reading_file
from cpkit.io.readers.grid import NUMBER, TEXT, Grid
from cpkit.io.readers.labels import folded
from cpkit.io.readers.request import Request
from cpkit.io.readers.text import text_grid
from cpkit.io.readers.workbook import sheet_grids
from cpkit.io.spreadsheets import as_it_was

NAMING = ("sample", "samples", "sample name", "sample id", "name", "standard", "id", "file")


def cells_of(path: Path, request: Request) -> Grid:
    """Return the cells of a text file, or of a workbook's first sheet."""
    if not path.is_file():
        raise refusal("no_file", path=path)
    with reading_file(path, "an Excel workbook"):
        if not zipfile.is_zipfile(path):
            return text_grid(path.read_bytes(), str(path), request)
        grids = sheet_grids(path, request)
    if not grids:
        raise refusal("empty_file", name=path)
    return next(iter(grids.values()))


def heading(text: object) -> str:
    """Return a column's name without its case, and with spaces between its words."""
    return folded(str(text).replace("_", " ").replace("-", " "))


def _column(grid: Grid, column: int) -> Any:
    """Return numbers if all given cells are numbers, and else the text as it was typed."""
    kinds = grid.kinds[:, column]
    if (kinds == TEXT).any():
        return np.where(np.isin(kinds, (TEXT, NUMBER)), grid.cells[:, column], np.array(None))
    return grid.numbers[:, column]


def by_sample(table: pd.DataFrame, what: str) -> pd.DataFrame:
    """Index a table by its column of names, if it has one."""
    names = {heading(name): name for name in table.columns}
    if (naming := next((names[word] for word in NAMING if word in names), None)) is not None:
        table = table.set_index(naming)
    if table.index.has_duplicates:
        raise refusal("listed_twice", what=what, label=table.index[table.index.duplicated()][0])
    return table.rename_axis("sample")


class Columns(NamedTuple):
    """A table as it was typed, and the same with numbers in the columns that hold only such."""

    texts: pd.DataFrame
    values: pd.DataFrame
    # Where each row stands in its file.
    places: list[str]

    def rows(self, kept: Sequence[bool]) -> "Columns":
        places = list(itertools.compress(self.places, kept))
        return Columns(self.texts[kept], self.values[kept], places)

    def named_by(self, column: str, what: str) -> "Columns":
        """Index the rows by a column of names."""
        names = pd.Index(self.texts[column], name="sample")
        if (unnamed := names == "").any():
            raise refusal("unnamed_record", place=self.places[unnamed.argmax()])
        if names.has_duplicates:
            raise refusal("listed_twice", what=what, label=names[names.duplicated()][0])
        return Columns(self.texts.set_axis(names), self.values.set_axis(names), self.places)


def _of_file(source: Path) -> Columns:
    grid = cells_of(source, Request())
    # Titles and remarks fill one cell of their row.
    remark = np.array([cell.startswith("#") for cell in grid.cells[:, 0]])
    grid = grid.rows(~remark)
    filled = grid.cells != ""
    wide = np.flatnonzero(filled.sum(axis=1) > 1)
    if len(wide):
        # R and pandas leave the corner of the header empty.
        first = wide[0] - int(wide[0] > 0 and not filled[wide[0] - 1, 0])
        grid = grid.rows(slice(first, None)).only_columns(filled[first:].any(axis=0))
    if not len(wide) or len(grid.cells) < 2 or not (grid.kinds[0, 1:] == TEXT).any():
        raise refusal("no_records", source=source)
    header, body = list(grid.cells[0]), grid.rows(slice(1, None))
    if body.widths.min() == grid.widths[0] + 1 and not header[-1]:
        header = ["", *header[:-1]]
    headings = list(map(heading, header))
    for column, name in enumerate(headings):
        if (column and not name) or name in headings[:column]:
            raise refusal("bad_heading", place=grid.place(0, column))
    texts = pd.DataFrame(body.cells, columns=header).map(as_it_was)
    values = pd.DataFrame({name: _column(body, column) for column, name in enumerate(header)})
    return Columns(texts, values, [body.place(row) for row in range(len(texts))])


def _of_frame(table: pd.DataFrame) -> Columns:
    def text(cell: Any) -> str:
        is_whole = isinstance(cell, float) and cell.is_integer()
        return "" if pd.isna(cell) else str(int(cell) if is_whole else cell).strip()

    values = table.rename(columns=str)
    if values.columns.has_duplicates:
        twice = values.columns[values.columns.duplicated()][0]
        raise refusal("sheet_column_twice", what="The table", name=twice)
    if (name := str(table.index.name or "")) not in values:
        values.insert(0, name, table.index.to_flat_index())
    values = values.reset_index(drop=True)
    places = [f"Row {row + 1} of the table" for row in range(len(values))]
    return Columns(values.astype(object).map(text), values, places)


def columns_of(given: PathLike | pd.DataFrame) -> Columns:
    """Read a table under a header. A first column without a heading has the name ""."""
    if isinstance(given, pd.DataFrame):
        return _of_frame(given)
    return _of_file(Path(given).expanduser())


def read_records(path: PathLike) -> pd.DataFrame:
    """Read a table whose rows a column such as ``sample``, or the first, names."""
    columns = columns_of(path)
    names = {heading(name): name for name in columns.texts}
    naming = next((names[word] for word in NAMING if word in names), columns.texts.columns[0])
    # What stands before the names without a heading is the numbers of the rows.
    return columns.named_by(naming, str(path)).values.drop(columns=[naming, ""], errors="ignore")


def numbers_in(table: pd.DataFrame, name: Any, what: str) -> pd.Series:
    """Return a column as numbers, or name the cell that is none."""
    numbers = pd.to_numeric(table[name], errors="coerce").astype(float)
    if (bad := ~np.isfinite(numbers) & table[name].notna()).any():
        # Beside one word, numbers with decimal commas are text too, and are not at fault.
        words = bad & ~table[name].astype(str).str.fullmatch(r"[-+]?[\d,.]+")
        sample = (words if words.any() else bad).idxmax()
        raise refusal(
            "record_not_a_number", what=what, text=table[name][sample], name=name, sample=sample
        )
    return numbers
