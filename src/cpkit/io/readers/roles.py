"""Telling a table's columns of labels from its columns of values."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from cpkit.algebra.types import Integers
from cpkit.errors import InputError, unknown
from cpkit.io.readers.grid import EMPTY, NUMBER, Grid
from cpkit.io.readers.labels import folded, levels, mode_name, typed, wavelengths_in
from cpkit.io.readers.request import Request

_NAMES_OF_VALUES = ("value", "values", "val", "intensity", "fluorescence", "signal", "obs_value")
_MOST_CANDIDATES, _MOST_MODES, _MOST_TRIALS = 12, 6, 200
# Labels that tell this share of the rows apart are the modes, and the other rows are duplicates.
_NEARLY_ALL = 0.9


class Roles(NamedTuple):
    """The positions of the columns. ``attributes`` maps one to the mode that it describes."""

    modes: list[int]
    values: list[int]
    attributes: dict[int, int]


def combined(codes: Sequence[Integers]) -> Integers:
    """Number the combinations of levels that occur."""
    result = np.zeros(len(codes[0]), dtype=np.int64)
    for column in codes:
        result = pd.factorize(result * (int(column.max()) + 1) + column)[0]
    return result


class _Columns:
    def __init__(self, body: Grid, names: Sequence[str]) -> None:
        self.body, self.names, self.n = body, names, len(body.cells)
        self.all = range(len(names))
        self.text = body.textual()
        self._codes: dict[int, Integers] = {}

    def codes(self, column: int) -> Integers:
        if column not in self._codes:
            self._codes[column] = levels(self.body.cells[:, column], fold=False)[0]
        return self._codes[column]

    def count(self, *columns: int) -> int:
        """Count the distinct combinations of these columns' labels."""
        if len(columns) == 1:
            return int(self.codes(columns[0]).max()) + 1
        return int(combined([self.codes(c) for c in columns]).max()) + 1

    def cells(self, columns: Sequence[int]) -> int:
        return math.prod(map(self.count, columns))

    def named(self, name: str, option: str) -> int:
        for same in (str, folded, lambda text: mode_name(text)[0]):
            found = [c for c in self.all if same(self.names[c]) == same(name)]
            if len(found) == 1:
                return found[0]
        raise InputError(f"{self.body.name}, {option}=: {unknown('column', name, self.names)}")

    def could_label(self, column: int) -> bool:
        complete = (self.body.kinds[:, column] >= NUMBER).mean() >= _NEARLY_ALL
        return bool(self.text[column] or complete) and 1 < self.count(column) <= self.n / 1.5


def _crossed(columns: _Columns, pool: list[int], needs_value: bool) -> list[int]:
    """Return the columns that tell the rows apart in the fewest cells, or none."""
    candidates = [c for c in pool if columns.could_label(c)]
    # Labels stand at the left, and sometimes the time stands last.
    candidates = sorted({*candidates[: _MOST_CANDIDATES - 1], *candidates[-1:]})
    numeric = {c for c in pool if not columns.text[c]}
    enough = min(_NEARLY_ALL * columns.n, columns.n - 1)
    subsets = [
        subset
        for size in range(2, _MOST_MODES + 1)
        for subset in itertools.combinations(candidates, size)
        if columns.cells(subset) >= enough and not (needs_value and numeric <= set(subset))
    ]
    # Text cannot be a value, so where it tells rows apart it is a mode.
    texts = [c for c in candidates if columns.text[c] and (columns.body.kinds[:, c] != EMPTY).all()]
    nearly: list[int] = []
    for subset in sorted(subsets, key=columns.cells)[:_MOST_TRIALS]:
        if nearly and columns.cells(subset) > 2 * columns.cells(nearly):
            break
        found = columns.count(*subset)
        if found >= enough and all(columns.count(*subset, c) <= 1.02 * found for c in texts):
            if found == columns.n:
                return list(subset)
            nearly = nearly or list(subset)
    return nearly


def _runs_within(columns: _Columns, slices: int, column: int) -> bool:
    """Tell whether a column rises within every slice, as a time does."""
    values = pd.Series(columns.body.numbers[:, column])
    steps = values.groupby(columns.codes(slices)).diff().dropna()
    return bool(len(steps) and values.notna().all() and (steps > 0).all())


def _modes(columns: _Columns, pool: list[int], needs_value: bool) -> list[int]:
    if not pool:
        return []
    first, texts = pool[0], [c for c in pool if columns.text[c]]
    if columns.count(first) > columns.n / 1.5:
        # A column that names each row is the only mode, unless a full design follows it.
        modes = _crossed(columns, pool[1:], needs_value)
        leading = modes == pool[1 : len(modes) + 1] or any(columns.text[modes])
        if modes and leading and columns.n >= 8 and columns.cells(modes) <= 2 * columns.n:
            return modes
        unique = [c for c in (texts if needs_value else pool) if columns.count(c) > columns.n / 1.5]
        return unique if len(unique) > 2 else [first]
    modes = _crossed(columns, pool, needs_value)
    if modes and (len(texts) > 1 or columns.cells(modes) <= 5 * columns.n or not needs_value):
        return modes
    if not needs_value or len(texts) > 1:
        return [c for c in (texts if needs_value else pool) if columns.count(c) > 1]
    # Slices with times of their own, or with none.
    others = (c for c in pool[1:] if not columns.text[c] and _runs_within(columns, first, c))
    return [first, *itertools.islice(others, 1)] if len(pool) > 3 else pool[:-1]


def _given_values(columns: _Columns, modes: list[int], decimal: str) -> list[int]:
    """Return the columns whose headers say that they hold values."""
    free = [c for c in columns.all if c not in modes]
    numbered = [
        c
        for c in free
        if c and columns.names[c] and typed([columns.names[c]], decimal)[0].dtype.kind in "fi"
    ]
    odd = [
        c
        for c in free[1:]
        if c not in numbered and not columns.text[c] and not columns.could_label(c)
    ]
    if (
        odd
        and not modes
        and len(numbered) >= 4 * len(odd)
        and columns.count(0) == columns.n
        and not columns.text.any()
    ):
        raise InputError(
            f"{columns.body.name}, column {columns.body.columns[odd[0]] + 1}: the header "
            f"{columns.names[odd[0]]!r} is not a number, as the others are. Correct it, or "
            "set modes=."
        )
    if len(numbered) > 1 and numbered == free[-len(numbered) :]:
        return numbered
    for start in (1, 2):
        if (
            len(free[start:]) > 2
            and wavelengths_in([columns.names[c] for c in free[start:]]) is not None
        ):
            return free[start:]
    return []


def find_roles(body: Grid, names: Sequence[str], request: Request, values: list[int]) -> Roles:
    """Choose the modes and the values, unless the user or the header's levels did."""
    columns = _Columns(body, names)
    modes = [columns.named(name, "modes") for name in request.modes]
    values = [columns.named(name, "values") for name in request.values] or values
    if both := set(modes) & set(values):
        raise InputError(
            f"{body.name}: the column {names[both.pop()]!r} is in modes= and in values=."
        )
    values = values or _given_values(columns, modes, body.decimal)
    if not modes:
        called = [
            c
            for c in columns.all
            if mode_name(names[c])[0] in _NAMES_OF_VALUES and not columns.text[c]
        ]
        taken = values or called[:1]
        modes = _modes(columns, [c for c in columns.all if c not in taken], not taken)
    rest = [c for c in columns.all if c not in modes and c not in values]
    attributes = {}
    for column in rest:
        if columns.text[column] or len(modes) > 1:
            owners = (m for m in modes if columns.count(m, column) == columns.count(m) < columns.n)
            if (owner := next(owners, None)) is not None and (body.kinds[:, column] > EMPTY).any():
                attributes[column] = owner
    if not values:
        numeric = [c for c in rest if not columns.text[c]]
        if (
            numeric
            and numeric[0] == 0
            and len(numeric) > 1
            and columns.count(0) == columns.n
            and (np.diff(np.sort(body.numbers[:, 0])) % 1 == 0).all()
        ):
            numeric = numeric[1:]  # Row numbers.
        values = [c for c in numeric if c not in attributes] or numeric[-1:]
        if len(modes) > 2:
            values = [c for c in values if (body.kinds[:, c] > EMPTY).any()] or values
        if (
            len(modes) > 2
            and len(values) > 1
            and wavelengths_in([names[c] for c in values]) is None
        ):
            raise InputError(
                f"{body.name} has several columns of values: "
                f"{', '.join(names[c] for c in values)}. "
                "Choose with values=; several become one more mode."
            )
    if not values:
        raise InputError(
            f"{body.name}: no column of numbers is left for the values. Set modes= and values=."
        )
    return Roles(modes, values, {c: mode for c, mode in attributes.items() if c not in values})
