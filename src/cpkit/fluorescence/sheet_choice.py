"""Which of a folder's tables is its sample sheet."""

from pathlib import Path
from typing import Any

from cpkit.errors import InputError, refusal
from cpkit.fluorescence.headings import ALSO_LABELS, meaning_of
from cpkit.fluorescence.inventory import Inventory
from cpkit.fluorescence.lookup import Catalogue, Fragments
from cpkit.fluorescence.sheet import OF_A_PAIRING, Sheet, read_sheet
from cpkit.io.readers.grid import Grid
from cpkit.notices.notice import Notice
from cpkit.notices.wording import few


def _has_only_labels(grid: Grid) -> bool:
    """Tell a table of carbon alone, or an instrument's list of its settings, from a log."""
    meanings = {own.name for own in map(meaning_of, set(grid.cells[:5].ravel())) if own}
    return bool(meanings) and meanings <= set(ALSO_LABELS)


def _sheet_in_folder(found: Inventory) -> Path | None:
    """Return a pairing, or else the table that names scans and says most about them."""
    if not found.sheets:
        return None
    whole, parts = Catalogue(found.scans), Fragments(found.scans)

    def weight(path: Path) -> tuple[bool, bool, bool]:
        grid = found.sheets[path]
        cells = (cell for cell in set(grid.cells.ravel()) if cell)
        names_scans = any(whole.find(c) or (parts.find(c) and not c.isdecimal()) for c in cells)
        return set(grid.cells[0]) >= OF_A_PAIRING, not _has_only_labels(grid), names_scans

    weights = {path: weight(path) for path in found.sheets}
    best = [path for path, own in weights.items() if own == max(weights.values()) and any(own)]
    if len(best) > 1:
        raise refusal("several_sheets", sheets=best)
    if best:
        found.notes.append(f"The sample sheet is {best[0].name}.")
    if unread := [path.name for path in found.sheets if path not in best]:
        # A pairing was made from the sheet that lies beside it.
        if best and weights[best[0]][0]:
            found.notes.append(f"These sheets were not read beside it: {few(unread)}.")
        else:
            found.doubts.append(Notice("sheets_unread", names=unread))
    return next(iter(best), None)


def sheet_of(given: Any, key: str | None, dilutions: str | None, found: Inventory) -> Sheet:
    """Read the sheet that is given, or else the folder's."""
    if given is not None:
        return read_sheet(given, key, dilutions, found)
    if (path := _sheet_in_folder(found)) is None:
        return Sheet()
    try:
        return read_sheet(path, key, dilutions, found)
    except InputError as error:
        if not _has_only_labels(found.sheets[path]):
            raise
        # Such a table may list every replicate, and was perhaps never meant for cpkit.
        found.doubts.append(Notice("file_left_out", path=path.name, cause=error.notice))
        return Sheet()
