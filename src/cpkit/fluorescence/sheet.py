"""The sample sheet: dilutions, and what the names of the files do not tell."""

import itertools
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from cpkit.errors import refusal, unknown
from cpkit.fluorescence.headings import (
    ALSO_LABELS,
    QUANTITIES,
    TEXTS,
    Meaning,
    check_unit,
    hinted_at,
    meaning_of,
)
from cpkit.fluorescence.inventory import Inventory
from cpkit.fluorescence.items import Item
from cpkit.fluorescence.lookup import Catalogue
from cpkit.fluorescence.sheet_key import Key, find_key
from cpkit.io.readers.labels import mode_name
from cpkit.io.records import Columns, columns_of, heading, numbers_in
from cpkit.notices.notice import Notice, located
from cpkit.notices.wording import listed_with

STEPS = ("spectral", "blank", "inner_filter", "raman")
ROLES = ("sample", "blank", "skip")
# A sheet with all of these is a pairing, and leaves nothing to be guessed.
OF_A_PAIRING = {"sample", "scan", "blank", "absorbance", "corrected"}
_RESERVED = ("emission", "excitation", "absorbance_sum")
_FOLD = re.compile(r"(?i)^[x×]\s*|\s*([x×]|-?fold)$")
# A log may list years of samples, of which the folder has a few.
_MOST_NAMED = 5
_EMPTY = dict.fromkeys(TEXTS, "") | dict.fromkeys(QUANTITIES, np.nan)


@dataclass(frozen=True)
class Sheet:
    """What a sheet says of each scan. ``details`` are its other columns, by the rows' numbers."""

    rows: dict[Item, dict[str, Any]] = field(default_factory=dict)
    details: pd.DataFrame = field(default_factory=pd.DataFrame)
    is_pairing: bool = False
    has_dilutions: bool = False

    def row(self, scan: Item) -> dict[str, Any]:
        return self.rows.get(scan, _EMPTY)


def steps_in(text: str, what: str = "The sample sheet") -> frozenset[str] | None:
    """Return the corrections that a cell lists as made, or None if it is empty."""
    listed = re.findall(r"\w+", re.sub(r"inner[ -]filter", "inner_filter", text.lower()))
    for word in set(listed) - {*STEPS, "all", "none"}:
        raise refusal(located(what, unknown("correction", word, (*STEPS, "all", "none")).notice))
    return frozenset(STEPS if "all" in listed else set(listed) - {"none"}) if listed else None


def _meanings(columns: Columns, what: str, found: Inventory) -> dict[str, Meaning]:
    meanings: dict[str, Meaning] = {}
    for name in columns.texts:
        if mode_name(heading(name))[0].replace(" ", "_") in _RESERVED:
            raise refusal("sheet_name_taken", what=what, name=name)
        meaning = meaning_of(name)
        is_new = meaning is not None and all(m.name != meaning.name for m in meanings.values())
        if meaning and is_new:
            meanings[name] = meaning
        elif meaning and meaning.name not in ALSO_LABELS:
            raise refusal("sheet_column_twice", what=what, name=meaning.name)
        elif quantity := hinted_at(name):
            check_unit(name, what)
            found.doubts.append(Notice("sheet_column_unused", name=name, quantity=quantity))
    return meanings


def _numbers(columns: Columns, name: str, meaning: Meaning, what: str) -> pd.Series:
    values = columns.values[name]
    if meaning.name in ALSO_LABELS:
        numbers = pd.to_numeric(values, errors="coerce").astype(float)
        return meaning.factor * numbers.where(numbers > 0)
    if meaning.name == "dilution":
        values = values.map(lambda cell: _FOLD.sub("", cell) if isinstance(cell, str) else cell)
    numbers = numbers_in(values.to_frame(meaning.name), meaning.name, what)
    if (bad := numbers <= 0).any():
        raise refusal("sheet_not_positive", what=what, name=meaning.name, sample=bad.idxmax())
    return meaning.factor * numbers


def _as_factors(numbers: pd.Series, dilutions: str | None, what: str, found: Inventory) -> Any:
    if dilutions == "fraction":
        if (above := numbers > 1).any():
            raise refusal("dilution_above_one", what=what, sample=above.idxmax())
        return 1 / numbers
    if dilutions is None and (below := numbers < 1).any():
        found.doubts.append(Notice("dilution_below_one", samples=list(numbers.index[below])))
    return numbers


def _own_columns(
    columns: Columns, meanings: dict[str, Meaning], dilutions: Any, what: str, found: Inventory
) -> pd.DataFrame:
    """Return cpkit's own columns, checked, and present even if empty."""
    table = pd.DataFrame(_EMPTY, index=columns.texts.index)
    for name, meaning in meanings.items():
        texts = columns.texts[name]
        if meaning.name in TEXTS:
            table[meaning.name] = texts
            continue
        table[meaning.name] = numbers = _numbers(columns, name, meaning, what)
        if len(unread := texts.index[numbers.isna() & (texts != "")]) and meaning.name != "doc":
            found.doubts.append(Notice("sheet_cells_unread", name=name, samples=list(unread)))
    table["dilution"] = _as_factors(table["dilution"], dilutions, what, found)
    table["role"] = [role.lower() for role in table["role"]]
    for role in set(table["role"]) - {"", *ROLES}:
        raise refusal(located(what, unknown("role", role, ROLES).notice))
    for text in set(table["corrected"]):
        steps_in(text, what)
    return table


def _key(columns: Columns, offered: list[str], asked: Any, what: str, found: Inventory) -> Key:
    if asked is not None:
        offered = [name for name in columns.texts if heading(name) == heading(asked)]
        if not offered:
            raise refusal(located(what, unknown("column", asked, columns.texts).notice))
    cells = {name: columns.texts[name].tolist() for name in offered or columns.texts.columns[:1]}
    key = find_key(cells, found.scans, what)
    if asked is None and not key.is_named and (not key.matched or key.is_by_chance):
        found.doubts.append(Notice("sheet_key_guessed", column=key.column))
    return key


def _rows_in_use(columns: Columns, naming: str, own: list[str], key: Key) -> list[bool]:
    """Pass over a log's rows that were left empty, and those that repeat what is known."""
    names, cells = columns.texts[naming], columns.texts[own]
    is_empty = (names == "") & (cells == "").all(axis=1)
    has_no_scan = np.array([not scans for scans in key.scans], bool)
    is_repeat = columns.texts.duplicated([naming, key.column, *own]) | (
        names.duplicated() & has_no_scan
    )
    return list(~(is_empty | is_repeat))


def _rows(table: pd.DataFrame, key: Key, found: Inventory) -> dict[Item, dict[str, Any]]:
    rows: dict[Item, dict[str, Any]] = {}
    unmatched = []
    records = zip(table.index, table.to_dict("records"), key.scans, strict=True)
    for number, (label, row, scans) in enumerate(records):
        if len({(scan.setting, key.is_whole or scan.name) for scan in scans}) > 1:
            raise refusal(
                "sheet_row_ambiguous",
                label=label,
                places=[s.place for s in scans],
                first=scans[0].place,
            )
        if any(scan in rows for scan in scans):
            raise refusal("sheet_row_twice", place=scans[0].place)
        if not scans and row["role"] != "skip":
            unmatched.append(label)
        rows |= dict.fromkeys(scans, row | {"number": number, "label": label})
    if len(unmatched) > _MOST_NAMED:
        found.doubts.append(Notice("sheet_rows_unmatched", labels=unmatched))
    else:
        found.doubts.extend(Notice("sheet_row_unmatched", label=label) for label in unmatched)
    return rows


def _details(columns: Columns, names: list[str], what: str) -> pd.DataFrame:
    # NetCDF lists the coordinates of a variable with spaces between them.
    renamed = {name: re.sub(r"[\s/]+", "_", name.strip()) for name in names}
    # These two name the samples' mode and a column of the pairing.
    renamed |= {name: f"{name}_in_sheet" for name in ("sample", "scan") if name in names}
    details = columns.values[names].rename(columns=renamed).reset_index(drop=True)
    if details.columns.has_duplicates:
        twice = details.columns[details.columns.duplicated()][0]
        raise refusal("sheet_column_twice", what=what, name=twice)
    return details


def read_sheet(given: Any, asked_key: Any, dilutions: Any, found: Inventory) -> Sheet:
    """Read a log or a pairing, from a file or a DataFrame, and find each row's scan."""
    what = "The sample sheet" if isinstance(given, pd.DataFrame) else str(given)
    columns = columns_of(given)
    is_pairing = set(columns.texts) >= OF_A_PAIRING
    meanings = _meanings(columns, what, found)
    others = [name for name in columns.texts if name not in meanings]
    key = _key(columns, others, "scan" if is_pairing else asked_key, what, found)
    naming = "sample" if is_pairing else key.column
    if not key.matched and not key.is_named and columns.texts[naming].duplicated().any():
        raise refusal("sheet_without_key", what=what, names=[scan.name for scan in found.scans])
    kept = _rows_in_use(columns, naming, list(meanings), key)
    key = key._replace(scans=list(itertools.compress(key.scans, kept)))
    columns = columns.rows(kept).named_by(naming, what)
    table = _own_columns(columns, meanings, dilutions, what, found)
    if is_pairing:
        for label, cell, scans in zip(table.index, columns.texts["scan"], key.scans, strict=True):
            if len(scans) != 1 and table["role"][label] != "skip":
                raise _not_one_file(cell, scans, label, "scan")
    used = [f"{name!r} as {meaning.name}" for name, meaning in meanings.items()]
    found.notes.append(
        f"In the sample sheet, the column {key.column!r} names the scans"
        + ("" if key.is_whole else " in part")
        + (f". It also gives {listed_with(used)}." if used else ".")
    )
    labels = [n for n in columns.texts if n not in meanings or meanings[n].name in ALSO_LABELS]
    details = _details(columns, [n for n in labels if n and n not in (key.column, naming)], what)
    return Sheet(_rows(table, key, found), details, is_pairing, table["dilution"].notna().any())


def _not_one_file(wanted: str, items: list[Item], sample: str, kind: str) -> Exception:
    asked = {"wanted": wanted, "kind": kind, "sample": sample}
    if not items:
        return refusal("named_file_absent", **asked)
    return refusal("named_file_ambiguous", places=[item.place for item in items], **asked)


def named_files(cell: str, offered: Catalogue, sample: str, kind: str) -> list[Item]:
    """Return the files that a sample's cell lists, with semicolons between them."""
    chosen = []
    for wanted in filter(None, map(str.strip, cell.split(";"))):
        items = offered.find(wanted)
        if kind == "blank":
            # Aqualog's files of one sample share its name.
            items = [item for item in items if item.ending == "blank"] or items
        if len(items) != 1:
            raise _not_one_file(wanted, items, sample, kind)
        chosen.append(items[0])
    return chosen
