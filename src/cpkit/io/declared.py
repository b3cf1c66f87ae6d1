"""The options of `cpkit.read`. `cpkit.options` says what a declaration holds."""

import csv
import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from cpkit.errors import number_in, refusal, whole_number
from cpkit.options import SWITCH, TEXT, Kind, Option, defined, numbers_in, one_of, whole

MAX_CELLS, MAX_BYTES = 100_000_000, 500_000_000
_NAMED_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " "}


def _listed(given: Any) -> tuple[Any, ...]:
    return tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)


def _names(_: str, given: Any) -> tuple[str, ...]:
    return tuple(map(str, _listed(given)))


def _modes(name: str, given: Any) -> tuple[str, ...]:
    # Columns that are joined may also come as a tuple.
    modes = tuple("+".join(_names(name, entry)) for entry in _listed(given))
    if len(set(modes)) < len(modes):
        raise refusal("modes_repeat", modes=modes)
    return modes


def _lines(name: str, given: Any) -> tuple[int, ...]:
    lines = tuple(whole_number(name, line, 1) for line in _listed(given))
    if len(lines) > 2:
        raise refusal("bad_lines", lines=lines)
    return lines


def _wavelengths(name: str, given: Any) -> tuple[float, ...]:
    return tuple(number_in(name, wavelength, 0, math.inf, "()") for wavelength in _listed(given))


def _delimiter(_: str, given: str) -> str:
    delimiter = _NAMED_DELIMITERS.get(given, given)
    if len(delimiter) != 1:
        raise refusal("bad_delimiter", delimiter=delimiter)
    return delimiter


def _limit(name: str, given: Any) -> int:
    """Take 1e9 too, which Python reads as a float."""
    is_whole = isinstance(given, float) and given.is_integer()
    return whole_number(name, int(given) if is_whole else given, 1)


def _commas(text: str) -> list[str]:
    """Split at commas, but not inside double quotes."""
    return [word.strip() for word in next(csv.reader([text], skipinitialspace=True))]


def _line_numbers(text: str) -> list[int]:
    return [int(word) for word in text.replace("-", ",").split(",")]


_NAMES = Kind(defined("names"), {"type": _commas}, _names, absent=())
_REPEATED = replace(_NAMES, parsing={"action": "append"})
_LIMIT = replace(whole(1), parsing={"type": float}, check=_limit)
_WAVELENGTHS = {"type": "array", "minItems": 2, "items": {"type": "number", "exclusiveMinimum": 0}}

OF_READING = (
    Option(
        "modes",
        replace(_NAMES, check=_modes),
        None,
        "a table's columns of labels, with A+B to join two; or names for an array's modes",
        metavar="A,B,C",
    ),
    Option("values", _NAMES, None, "a table's columns of values", metavar="A,B"),
    Option(
        "variable", TEXT, None, "the variable to read, as group/name if need be", metavar="NAME"
    ),
    Option("sheet", _REPEATED, None, "a sheet to read, or several", metavar="NAME"),
    Option(
        "lines",
        Kind(defined("counts"), {"type": _line_numbers}, _lines, absent=()),
        None,
        "the lines to look at",
        metavar="FIRST-LAST",
    ),
    Option(
        "missing",
        replace(_REPEATED, check=lambda _, given: _listed(given)),
        None,
        "a further spelling of no value, or several",
        metavar="TEXT",
    ),
    Option(
        "absent",
        one_of("zero", "missing"),
        None,
        "what a row means that a table lacks; zero is for counts and events",
    ),
    Option(
        "duplicates",
        one_of("mean", "sum", "count", "first", "last", "keep", what="rule for duplicates"),
        None,
        "how to join rows with the same labels; keep numbers them as replicates",
    ),
    Option("ragged", SWITCH, None, "whether each slice has rows of its own"),
    Option("interpolate", SWITCH, False, "bring scans to the first one's grid"),
    Option("included", SWITCH, False, "keep only what a PLS_Toolbox DataSet includes"),
    Option("encoding", TEXT, None, "the encoding of a text file, such as cp1252"),
    Option("delimiter", replace(TEXT, check=_delimiter), None, "a character, tab or space"),
    Option(
        "decimal",
        one_of(".", ",", what="decimal mark"),
        None,
        "a point or a comma",
        metavar="MARK",
    ),
    Option(
        "excitation",
        Kind(_WAVELENGTHS, {"type": numbers_in}, _wavelengths, absent=()),
        None,
        "the wavelengths of scans without a header: the first and the last, or all of them",
        metavar="FIRST-LAST",
    ),
    Option("max_cells", _LIMIT, MAX_CELLS, "the most cells to make", metavar="N"),
    Option("max_bytes", _LIMIT, MAX_BYTES, "the most that a file may unpack to", metavar="N"),
)
