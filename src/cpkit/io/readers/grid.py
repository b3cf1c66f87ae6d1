"""A sheet of cells, each known as empty, missing, a number or text."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpkit.array_types import Array, Integers, Mask
from cpkit.errors import refusal
from cpkit.io.readers.request import Request

EMPTY, MISSING, NUMBER, TEXT = range(4)
Texts = NDArray[Any]

_MISSING = {"na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "nil"}
_MISSING |= {"missing", ".", "..", "...", ":", "-", "--", "---", "–", "—", "?", "\\n"}
_WIDE_SIGNS = str.maketrans("−－＋．，", "--+.,")
_INVISIBLE = " \t\n\xa0\u200b\u202f\u3000\ufeff"
_PLAIN = {
    mark: re.compile(rf"[-+]?(\d+[{mark}]?\d*|[{mark}]\d+)([eEdD][-+]?\d+)?") for mark in ".,"
}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} '’\xa0\u202f]\d{{3}})+([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_CELLS_FOR_THE_DECIMAL_MARK = 20_000
BYTES_A_CELL = 8


def number(text: str, decimal: str) -> float:
    """Return a cell's number, or NaN if it is none."""
    text = text if text.isascii() else text.translate(_WIDE_SIGNS)
    if not _PLAIN[decimal].fullmatch(text):
        if not _GROUPED[decimal].fullmatch(text):
            return math.nan
        text = re.sub(rf"[^-\d{decimal}]", "", text)
    value = float(text.replace(",", ".").replace("D", "e").replace("d", "e"))
    return value if math.isfinite(value) else math.nan


@dataclass
class Grid:
    """The rows that are not blank. ``lines``, ``columns`` and ``widths`` refer to the file."""

    name: str
    cells: Texts
    kinds: NDArray[np.int8]
    numbers: Array
    lines: Integers
    columns: Integers
    widths: Integers
    decimal: str
    is_sheet: bool
    guessed_encoding: str | None = None
    delimiter: str | None = None

    def rows(self, chosen: Any) -> "Grid":
        names = ("cells", "kinds", "numbers", "lines", "widths")
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})

    def only_columns(self, chosen: Any) -> "Grid":
        parts = {name: getattr(self, name)[:, chosen] for name in ("cells", "kinds", "numbers")}
        return replace(self, columns=self.columns[chosen], **parts)

    def textual(self) -> Mask:
        """Mark the columns that hold names or codes such as 007, and so cannot hold values.

        Distinct cells are counted, since one word for a gap may outnumber the values.
        """
        marks = []
        for cells, kinds in zip(self.cells.T, self.kinds.T, strict=True):
            words, numbers = set(cells[kinds == TEXT]), set(cells[kinds == NUMBER])
            codes = sum(1 for text in numbers if text[0] == "0" and text[1:2].isdigit())
            mostly_words = (kinds == TEXT).sum() > (kinds == NUMBER).sum()
            marks.append((len(words) + codes, mostly_words) > (len(numbers) - codes, False))
        return np.array(marks)

    def line(self, row: int) -> str:
        return f"{'row' if self.is_sheet else 'line'} {self.lines[row]}"

    def place(self, row: int, column: int | None = None) -> str:
        """Name a row or a cell as the user sees it."""
        where = f"{self.name}, {self.line(row)}"
        return where if column is None else f"{where}, column {self.columns[column] + 1}"


def _decimal_mark(
    texts: Texts, codes: Integers, lines: Sequence[int], name: str, delimiter: str | None
) -> str:
    marked = [i for i, text in enumerate(texts) if "," in text or "." in text]
    votes, either = {".": 0, ",": 0}, dict[str, int]()
    for index in marked[:: max(1, len(marked) // _CELLS_FOR_THE_DECIMAL_MARK)]:
        fits = [mark for mark in votes if not math.isnan(number(texts[index], mark))]
        if len(fits) == 1:
            votes[fits[0]] += 1
        elif fits:
            either.setdefault("," if "," in texts[index] else ".", index)
    if any(votes.values()):
        return max(votes, key=votes.__getitem__)
    # Only cells such as 1,234 are left. Decimal commas go with semicolons.
    usual = "," if delimiter == ";" else "."
    for mark, index in either.items():
        if mark != usual:
            line = lines[int((codes == index).any(axis=1).argmax())]
            raise refusal("decimal_unclear", name=name, line=line, text=texts[index])
    return usual if either else "."


def make_grid(
    rows: Iterable[tuple[int, list[str]]], name: str, request: Request, delimiter: str | None = None
) -> Grid:
    """Classify numbered rows of cells. A sheet has no ``delimiter``."""
    first, last = (*request.lines, math.inf)[:2] if request.lines else (1, math.inf)
    lines, kept, widths, widest = [], [], [], 0
    for line, row in rows:
        end = len(row)
        while end and not row[end - 1].strip(_INVISIBLE):
            end -= 1
        cells = row[:end]
        if cells and first <= line <= last:
            lines.append(line), kept.append(cells), widths.append(len(row))  # type: ignore[func-returns-value]
            widest = max(widest, len(cells))
            if len(kept) * widest > min(request.max_cells, request.max_bytes // BYTES_A_CELL):
                raise refusal("sheet_too_large", name=name, rows=len(kept), columns=widest)
    if not kept:
        raise refusal("empty_file", name=name)
    table = np.full((len(kept), widest), "", dtype=object)
    for target, cells in zip(table, kept, strict=True):
        target[: len(cells)] = cells
    # Each spelling is tidied and parsed once, however many cells have it.
    flat, raw = pd.factorize(table.ravel())
    tidy = [unicodedata.normalize("NFC", text.strip(_INVISIBLE)) for text in raw]
    merged, texts = pd.factorize(np.array(tidy, dtype=object))
    codes = merged[flat].reshape(table.shape)
    table = texts[codes]
    decimal = request.decimal or _decimal_mark(texts, codes, lines, name, delimiter)
    numbers = np.array([number(text, decimal) for text in texts])
    spellings = _MISSING | {str(entry).casefold() for entry in request.missing}
    kinds = np.where(np.isnan(numbers), TEXT, NUMBER).astype(np.int8)
    for index in np.flatnonzero(kinds == TEXT):
        text = texts[index].casefold()
        kinds[index] = EMPTY if not text else MISSING if text in spellings else TEXT
    positions = np.array(lines), np.arange(widest), np.array(widths)
    return Grid(name, table, kinds[codes], numbers[codes], *positions, decimal, delimiter is None)
