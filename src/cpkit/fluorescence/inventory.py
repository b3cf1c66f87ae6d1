"""Reading every file of a project, and telling by its content what it is."""

import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import xarray as xr

from cpkit.errors import InputError, refusal
from cpkit.fluorescence import names
from cpkit.fluorescence.grids import AXES, as_scans
from cpkit.fluorescence.headings import QUANTITIES, hinted_at, meaning_of
from cpkit.fluorescence.items import Item
from cpkit.fluorescence.series import scans_in_series
from cpkit.fluorescence.spectra import only_falls, read_spectra, rows_of_wavelengths
from cpkit.io.readers.fluorescence import could_be_scans
from cpkit.io.readers.grid import NUMBER, TEXT, Grid
from cpkit.io.readers.listing import project_files
from cpkit.io.readers.request import Request
from cpkit.io.reading import read_with_notes
from cpkit.io.records import NAMING, cells_of, heading
from cpkit.notices.notice import Notice
from cpkit.notices.wording import few

_SHEET_NAMES = {"samples", "sample sheet", "samplesheet"}
_TEXT_OPTIONS = ("encoding", "delimiter", "decimal", "missing")
_SUBTRACTED = re.compile(rb"(?i)sample ?- ?blank")
_NORMALIZED = re.compile(rb"(?i)normali[sz]ed by +(?!1([.,]0*)?\s)\d")


@dataclass
class Inventory:
    """All that a folder holds."""

    scans: list[Item] = field(default_factory=list)
    spectra: list[Item] = field(default_factory=list)
    sheets: dict[Path, Grid] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    doubts: list[Notice] = field(default_factory=list)


def _declared(path: Path) -> frozenset[str]:
    """Return the corrections that Aqualog notes in a file's header or in its name."""
    with path.open("rb") as stream:
        header = b"\n".join(stream.read(20_000).replace(b"\0", b"").splitlines()[:3])
    processed = names.split_ending(path.stem)[1] == "processed"
    subtracted = processed or bool(_SUBTRACTED.search(header))
    said = {
        "blank": subtracted,
        "raman": subtracted and bool(_NORMALIZED.search(header)),
        "inner_filter": processed and "ife" in names.words(path.stem),
    }
    return frozenset(step for step, is_done in said.items() if is_done)


def _scans(
    path: Path, own: PurePosixPath, reading: Mapping[str, Any], found: Inventory
) -> Iterator[Item]:
    data, _, doubts = read_with_notes(path, **{"ragged": False, **reading})
    if not isinstance(data, xr.DataArray) or data.dims[-2:] != AXES or data.ndim > 3:
        return
    if could_be_scans(data):
        found.doubts.extend(doubts)
        data, done = as_scans(data).reset_coords(drop=True), _declared(path)
        if data.ndim == 2:
            yield Item(str(own), own.parent, own.stem, data, done)
        for label, scan in (
            zip(data[data.dims[0]].values, data, strict=True) if data.ndim > 2 else ()
        ):
            place = f"{own}: {label}"
            yield Item(place, own.with_suffix(""), str(label), scan.reset_coords(drop=True), done)


def spectra_in(grid: Grid, own: PurePosixPath) -> list[Item]:
    """Return the spectra of a file's cells."""
    return [
        Item(f"{own}: {name}" if name else str(own), own.parent, name or own.stem, spectrum)
        for name, spectrum in read_spectra(grid).items()
    ]


def _own_columns(grid: Grid) -> set[str]:
    """Return which of a sample sheet's columns the first rows name."""
    texts = set(grid.cells[:5][grid.kinds[:5] == TEXT])
    own = {meaning.name for meaning in map(meaning_of, texts) if meaning}
    return own | {hint for hint in map(hinted_at, texts) if hint in ("dilution", "path_length")}


def _is_sheet(grid: Grid, own: PurePosixPath) -> bool:
    return heading(own.stem) in _SHEET_NAMES or bool(_own_columns(grid))


def _lists_samples(grid: Grid, body: Grid, own: PurePosixPath) -> bool:
    """Tell a sheet whose samples are called 301, 302 and so on from a table of wavelengths."""
    header = grid.rows(np.flatnonzero(grid.lines < body.lines[0])[-1:])
    has_numbers = not (header.kinds == NUMBER).any() and _own_columns(header) & QUANTITIES.keys()
    return bool(has_numbers) or (heading(grid.cells[0, 0]) in NAMING and _is_sheet(grid, own))


def _take(path: Path, own: PurePosixPath, reading: Mapping[str, Any], found: Inventory) -> None:
    """Add one file. One that begins as a scan or a spectrum must be read whole."""
    fault = None
    try:
        scans = list(_scans(path, own, reading, found))
    except InputError as error:
        scans, fault = [], error
    # A table of absorbance looks like a scan if its samples are called 301, 302 and so on.
    if scans and not (names.says_absorbance(own) and only_falls(scans[0].data)):
        found.scans.extend(scans)
        return
    try:
        grid = cells_of(path, Request(**{k: reading[k] for k in _TEXT_OPTIONS if k in reading}))
    except InputError as error:
        found.doubts.append(Notice("file_left_out", path=own, cause=(fault or error).notice))
        return
    if (body := rows_of_wavelengths(grid)) is None or _lists_samples(grid, body, own):
        if _is_sheet(grid, own):
            found.sheets[path] = grid
        else:
            found.doubts.append(Notice("file_not_recognised", path=own))
        return
    if fault and body.cells.shape[1] > 3 and not _could_be_absorbance(own, body):
        raise fault
    if not (spectra := spectra_in(grid, own)):
        raise fault or refusal("columns_unnamed", path=path)
    found.spectra.extend(spectra)


def _could_be_absorbance(own: PurePosixPath, body: Grid) -> bool:
    is_named = names.says_absorbance(own) or names.absorbance_name(own.stem) != own.stem
    return is_named or bool(np.isnan(body.numbers[0]).any())


def _join_series(found: Inventory, excitation: Any) -> None:
    scanned = {names.words(scan.name) for scan in found.scans}
    series = dict(scans_in_series(found.spectra, scanned, excitation))
    joined = {file for files in series.values() for file in files}
    found.scans.extend(series)
    found.spectra[:] = [spectrum for spectrum in found.spectra if spectrum not in joined]
    if series:
        places = few(scan.place for scan in series)
        found.notes.append(f"Each of these is one scan, with a file for each wavelength: {places}.")


def take_stock(folder: Path, reading: Mapping[str, Any], apart: Collection[Path]) -> Inventory:
    """Read all files of data in and below a folder, but those set ``apart``."""
    found, (files, others) = Inventory(), project_files(folder)
    unread: dict[PurePosixPath, InputError] = {}
    for path in files:
        own = PurePosixPath(path.relative_to(folder).as_posix())
        if path.stem.endswith("PCT"):
            # Aqualog's transmittance says the same as its absorbance.
            others.append(path)
        elif not any(os.path.samefile(path, other) for other in apart):  # noqa: PTH121
            try:
                _take(path, own, reading, found)
            except InputError as error:
                if names.source_of_export(path.stem) is None:
                    raise
                unread[own] = error
    _join_series(found, reading.get("excitation"))
    # An export is not needed where the scan that it was made from is at hand.
    scanned = {(scan.setting, scan.name) for scan in found.scans}
    for own, fault in unread.items():
        if (names.setting_of(own.parent), names.source_of_export(own.stem)) not in scanned:
            raise fault
        others.append(folder / own)
    if others:
        found.notes.append(f"These files were left out: {few(path.name for path in others)}.")
    return found
