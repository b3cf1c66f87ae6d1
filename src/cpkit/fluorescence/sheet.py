"""The sample sheet: dilutions, and what the names of the files do not tell."""

import re
from collections.abc import Sequence
from pathlib import PurePosixPath
from typing import Any

import pandas as pd

from cpkit.errors import refusal, unknown
from cpkit.fluorescence import names
from cpkit.fluorescence.inventory import Item
from cpkit.io.readers.labels import mode_name
from cpkit.io.records import by_sample, heading, numbers_in, read_records
from cpkit.notices.notice import located

STEPS = ("spectral", "blank", "inner_filter", "raman")
ROLES = ("sample", "blank", "skip")
NUMBERS = ("dilution", "path_length", "raman_area")
TEXTS = ("role", "blank", "absorbance", "corrected")
_SPELLINGS = {"dilution factor": "dilution", "pathlength": "path_length"}
_SPELLINGS |= {name.replace("_", " "): name for name in (*NUMBERS, *TEXTS)}
_RESERVED = ("scan", "emission", "excitation", "absorbance_sum")


def _renamed(name: Any, what: str) -> str:
    bare, units = mode_name(heading(name))
    known = _SPELLINGS.get(bare)
    if known == "path_length" and units not in (None, "cm"):
        raise refusal("path_length_units", what=what, units=units)
    if known is None and bare.startswith("dil"):
        raise refusal("dilution_column_unclear", what=what, name=name)
    if bare in _RESERVED:
        raise refusal("sheet_name_taken", what=what, name=name)
    # NetCDF lists the coordinates of a variable with spaces between them.
    return known or re.sub(r"[\s/]+", "_", str(name).strip())


def read_sheet(given: Any) -> pd.DataFrame:
    """Return the sheet by sample, with cpkit's own columns checked, and present even if empty."""
    if isinstance(given, pd.DataFrame):
        what, table = "The sample sheet", by_sample(given, "The sample sheet")
    else:
        what, table = str(given), read_records(given, TEXTS)
    table = table.rename(index=str, columns=lambda name: _renamed(name, what))
    if table.columns.has_duplicates:
        raise refusal(
            "sheet_column_twice", what=what, name=table.columns[table.columns.duplicated()][0]
        )
    for name in NUMBERS:
        table[name] = numbers_in(table, name, what) if name in table else float("nan")
        if (bad := table[name] <= 0).any():
            raise refusal("sheet_not_positive", what=what, name=name, sample=bad.idxmax())
    for name in TEXTS:
        cells = table[name] if name in table else [None] * len(table)
        table[name] = ["" if pd.isna(cell) else str(cell).strip() for cell in cells]
    table["role"] = [role.lower() for role in table["role"]]
    for role in set(table["role"]) - {"", *ROLES}:
        raise refusal(located(what, unknown("role", role, ROLES).notice))
    for text in table["corrected"]:
        steps_in(text, what)
    return table


def steps_in(text: str, what: str = "The sample sheet") -> frozenset[str] | None:
    """Return the corrections that a cell lists as made, or None if it is empty."""
    listed = re.findall(r"\w+", re.sub(r"inner[ -]filter", "inner_filter", text.lower()))
    for word in set(listed) - {*STEPS, "all", "none"}:
        raise refusal(located(what, unknown("correction", word, (*STEPS, "all", "none")).notice))
    return frozenset(STEPS if "all" in listed else set(listed) - {"none"}) if listed else None


def find(wanted: str, items: Sequence[Item]) -> list[Item]:
    """Return the files that a cell names: by their name, with folders and ending or without."""
    given = PurePosixPath(wanted.replace("\\", "/"))
    folders = [names.words(part) for part in given.parent.parts]

    def spellings(item: Item) -> tuple[str, ...]:
        short = (names.split_ending(item.stem)[0], names.absorbance_name(item.stem))
        return (PurePosixPath(item.place).name, item.stem, *short)

    within = [i for i in items if all(f in map(names.words, i.folder.parts) for f in folders)]
    exact = [item for item in within if given.name in spellings(item)]
    return exact or [i for i in within if names.words(given.name) in map(names.words, spellings(i))]


def named_files(cell: str, items: Sequence[Item], sample: str, kind: str) -> list[Item]:
    """Return the files that a sample's cell lists, with semicolons between them."""
    chosen = []
    for wanted in filter(None, map(str.strip, cell.split(";"))):
        if len(found := find(wanted, items)) != 1:
            asked = {"wanted": wanted, "kind": kind, "sample": sample}
            if not found:
                raise refusal("named_file_absent", **asked)
            raise refusal("named_file_ambiguous", places=[item.place for item in found], **asked)
        chosen.append(found[0])
    return chosen
