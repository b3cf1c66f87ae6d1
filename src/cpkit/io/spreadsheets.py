"""Tables of a user's labels, for spreadsheets. No label ever becomes a formula."""

import io
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from cpkit.io.atomic import PathLike, write_bytes

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?")
_LONGEST_TITLE, _MOST_ROWS = 31, 1_048_575


def _defused(value: Any) -> Any:
    is_formula = isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value)
    return f"'{value}" if is_formula else value


def as_it_was(cell: str) -> str:
    """Return a cell of `safe_csv` without the apostrophe that it may have been given."""
    return cell[1:] if cell.startswith("'") and _defused(cell[1:]) == cell else cell


def safe_csv(table: pd.DataFrame) -> str:
    """Format a table. CSV has no types, so a label such as =1+1 gets a leading apostrophe."""
    rows = table.astype(object).map(_defused).rename(columns=_defused)
    return str(rows.to_csv(index=False, lineterminator="\n"))


def write_safe_csv(table: pd.DataFrame, path: PathLike) -> None:
    """Write `safe_csv`. Excel needs a byte-order mark to read anything but ASCII."""
    text = safe_csv(table)
    write_bytes(path, text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def write_workbook(tables: Sequence[tuple[str, pd.DataFrame]], path: PathLike) -> None:
    """Write a sheet for each table, or several for one that is too long."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book, content = Workbook(write_only=True), io.BytesIO()

    def cell(sheet: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else value
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
        text.data_type, text.quotePrefix = "s", bool(_FORMULA.match(value))
        return text

    for name, table in tables:
        title = re.sub(r"[\\/*?:\[\]'\x00-\x1f]", "_", name)[: _LONGEST_TITLE - 2] or "sheet"
        for first in range(0, max(len(table), 1), _MOST_ROWS):
            sheet = book.create_sheet(title)
            sheet.freeze_panes = "B2"
            for row in (table.columns, *table[first : first + _MOST_ROWS].itertuples(index=False)):
                sheet.append([cell(sheet, value) for value in row])
    book.save(content)
    write_bytes(path, content.getvalue())
