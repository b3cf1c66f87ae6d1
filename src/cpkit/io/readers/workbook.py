"""Excel workbooks. Formulas are never computed: a cell gives the value that was saved with it."""

import datetime
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from cpkit.errors import InputError
from cpkit.io.readers.grid import Grid, make_grid
from cpkit.io.readers.labels import folded
from cpkit.io.readers.request import Request, unknown_in


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return f"{value:0{len(cell.number_format)}d}"
    return "" if value is None else str(value)


def _rows(sheet: Any, formulas: Any) -> Iterator[tuple[int, list[str]]]:
    # The size that a sheet declares may be wrong, or vast.
    sheet.reset_dimensions()
    if formulas is not None:
        formulas.reset_dimensions()
    written = formulas.iter_rows() if formulas is not None else None
    for line, row in enumerate(sheet.iter_rows(), 1):
        texts = [_text(cell) for cell in row]
        for column, cell in enumerate(next(written) if written else ()):
            # A formula that was never computed is text, not a gap.
            if cell.data_type == "f" and not texts[column] and row[column].data_type != "str":
                texts[column] = str(cell.value)
        yield line, texts


def sheet_grids(path: Path, request: Request) -> dict[str, Grid]:
    """Return the sheets that were asked for, or else all visible ones that are not empty."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        parts = (name for name in archive.namelist() if name.startswith("xl/worksheets/"))
        has_formulas = any(re.search(rb"<(\w+:)?f[ >]", archive.read(name)) for name in parts)
    with ExitStack() as files, warnings.catch_warnings(action="ignore", category=UserWarning):

        def opened(data_only: bool) -> Any:
            stream = files.enter_context(path.open("rb"))
            book = openpyxl.load_workbook(
                stream, read_only=True, data_only=data_only, keep_links=False
            )
            return files.enter_context(closing(book))

        book, written = opened(True), opened(False) if has_formulas else None
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        by_name = {folded(title): title for title in sheets}
        for name in request.sheet:
            if folded(name) not in by_name:
                raise unknown_in(path, "sheet", "sheet", name, sheets)
        visible = [title for title, sheet in sheets.items() if sheet.sheet_state == "visible"]
        grids = {}
        for title in [by_name[folded(name)] for name in request.sheet] or visible:
            rows = _rows(sheets[title], written[title] if written else None)
            try:
                grids[title] = make_grid(rows, f"{path}, sheet {title!r}", request)
            except InputError as error:
                if request.sheet or error.notice.code != "empty_file":
                    raise
        if hidden := [title for title in sheets if title not in visible and not request.sheet]:
            request.note(f"Hidden sheets were left out: {', '.join(hidden)}.")
    return grids
