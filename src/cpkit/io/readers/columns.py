"""What each column of a table looks like, by its cells and its name but not by its place."""

import math
import re
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from cpkit.array_types import Array, Integers, Mask
from cpkit.io.readers.grid import EMPTY, NUMBER, Grid, Texts
from cpkit.io.readers.labels import are_wavelengths, are_years, folded, is_axis, mode_name
from cpkit.io.readers.request import unknown_in

_VALUE = re.compile(r"values?|val|intensity|fluorescence|signal|obs value")
_MEASURE = re.compile(
    r"score|rating|rank|count|freq|amount|conc|concentration|response|result|abundance|absorbance"
)
_TIME = re.compile(
    r"(clock|elapsed|batch|sampling|retention|date)? ?time ?(stamp|point|period|step)?"
    r"( (s|sec|min|h|hr|d|days?|hours?|minutes?|seconds?))?"
    r"|year|yr|quarter|month|week|day|date|hour|minute|period|wave|visit"
)
_SPECTRAL = re.compile(r"wave ?(length|number)s?( nm| cm 1)?|wl|lambda|nm|m ?z")
_IDENTIFIER = re.compile(
    r"(.* )?id|(sample|subject|person|participant|patient|batch|rep|replicate|session|taster|judge"
    r"|panell?ist|assessor|site|station|item|product)( ?(id|no|nr|number|code))?"
)
_ROW_NUMBER = re.compile(r"|unnamed 0|index|row|rownames?|obs|record|no|nr|id")
_ORDER = re.compile(r"((serving|presentation|run|injection) ?)?(order|position|sequence)")
# A column of labels has this share of its cells filled, and each label this often on average.
_NEARLY_COMPLETE, _LEAST_USES = 0.9, 1.5


def combined(codes: Sequence[Integers]) -> Integers:
    """Number the combinations of levels that occur."""
    result = np.zeros(len(codes[0]), dtype=np.int64)
    for column in codes:
        result = pd.factorize(result * (int(column.max()) + 1) + column)[0]
    return result


def count_combinations(codes: Sequence[Integers]) -> int:
    """Count them, by a table of all combinations where that is no larger than a few columns."""
    sizes = [int(column.max()) + 1 for column in codes]
    if math.prod(sizes) > 8 * len(codes[0]):
        return int(combined(codes).max()) + 1
    seen = np.zeros(sizes, bool)
    seen[tuple(codes)] = True
    return int(np.count_nonzero(seen))


class Columns:
    """The columns of a table's body. Each is given by its position."""

    def __init__(self, body: Grid, names: Sequence[str], text: Mask | None = None) -> None:
        self.body, self.names, self.n = body, names, len(body.cells)
        self.all = range(len(names))
        self.text = body.textual() if text is None else text
        self._numbers: dict[int, Array] = {}
        self._counts: dict[frozenset[int], int] = {}
        self._codes: dict[int, Integers] = {}

    @cached_property
    def _words(self) -> list[str]:
        return [re.sub(r"[\W_]+", " ", mode_name(name)[0]).strip() for name in self.names]

    def codes(self, column: int) -> Integers:
        if column not in self._codes:
            self._codes[column] = pd.factorize(self.body.cells[:, column])[0]
        return self._codes[column]

    def spellings(self, column: int) -> Texts:
        """Return the text of each of a column's `codes`."""
        spellings: Texts = pd.unique(self.body.cells[:, column])
        return spellings

    def uses(self, *columns: int) -> Integers:
        """Count the rows of each combination of these columns' labels."""
        if len(columns) == 1:
            return np.bincount(self.codes(columns[0]))
        return np.bincount(combined([self.codes(c) for c in columns]))

    def count(self, *columns: int) -> int:
        """Count the distinct combinations of these columns' labels."""
        if (key := frozenset(columns)) not in self._counts:
            self._counts[key] = count_combinations([self.codes(c) for c in columns])
        return self._counts[key]

    def cells(self, columns: Sequence[int]) -> int:
        return math.prod(map(self.count, columns))

    def numbers(self, column: int) -> Array:
        if column not in self._numbers:
            self._numbers[column] = self.body.numbers[self.body.kinds[:, column] == NUMBER, column]
        return self._numbers[column]

    def title(self, column: int) -> str:
        """Return the name by which an option can call a column."""
        return self.names[column] or f"column_{self.body.columns[column] + 1}"

    def mode_titles(self, columns: Sequence[int]) -> list[str]:
        """Return names for ``modes`` that give the modes their usual names."""
        short = [mode_name(self.title(c))[0] for c in self.all]
        return [short[c] if short.count(short[c]) == 1 else self.title(c) for c in columns]

    def value_titles(self, columns: Sequence[int]) -> list[str]:
        """Return names for ``values``, with many neighbours as one range."""
        if len(columns) > 6 and list(columns) == list(range(columns[0], columns[-1] + 1)):
            return [f"{self.title(columns[0])}:{self.title(columns[-1])}"]
        return [self.title(c) for c in columns]

    def _find(self, name: str) -> int | None:
        for same in (str, folded, lambda text: mode_name(text)[0]):
            found = [c for c in self.all if same(self.title(c)) == same(name)]
            if len(found) == 1:
                return found[0]
        return None

    def named(self, name: str, option: str) -> list[int]:
        """Return the column of a name, or the columns of a range such as ``first:last``."""
        if (column := self._find(name)) is not None:
            return [column]
        for colon in re.finditer(":", name):
            first, last = self._find(name[: colon.start()]), self._find(name[colon.end() :])
            if first is not None and last is not None and first < last:
                return list(range(first, last + 1))
        raise unknown_in(self.body.name, option, "column", name, self.names)

    def is_filled(self, column: int) -> bool:
        return bool((self.body.kinds[:, column] != EMPTY).mean() >= _NEARLY_COMPLETE)

    def is_whole(self, column: int) -> bool:
        own = np.empty(0) if self.text[column] else self.numbers(column)
        return not self.text[column] and bool((own == np.trunc(own)).all())

    def is_complete(self, column: int) -> bool:
        if self.text[column]:
            return self.is_filled(column)
        return len(self.numbers(column)) >= _NEARLY_COMPLETE * self.n

    def is_distinct(self, column: int) -> bool:
        """Tell whether most cells differ, as names of rows and measurements do."""
        return self.count(column) > self.n / _LEAST_USES

    def repeats(self, column: int) -> bool:
        """Tell whether a column's cells recur, as the labels of a long table must."""
        return self.is_complete(column) and self.count(column) > 1 and not self.is_distinct(column)

    def is_sorted(self, column: int, *, even: bool = False) -> bool:
        return is_axis(self.body.numbers[:, column], even=even)

    def is_even(self, column: int) -> bool:
        """Tell whether a column's numbers, once sorted, go in equal steps, as settings do."""
        steps = np.diff(np.sort(self.body.numbers[:, column]))
        return bool(self.n > 4 and steps[0] > 0 and np.allclose(steps, steps[0]))

    def rises_within(self, slices: Sequence[int], column: int) -> bool:
        """Tell whether a column rises within every slice, as a time does."""
        values = pd.Series(self.body.numbers[:, column])
        steps = values.groupby(combined([self.codes(c) for c in slices])).diff().dropna()
        return bool(len(steps) and values.notna().all() and (steps > 0).all())

    def is_called_value(self, column: int) -> bool:
        return not self.text[column] and bool(_VALUE.fullmatch(self._words[column]))

    def is_called_measure(self, column: int) -> bool:
        return self.is_called_value(column) or bool(_MEASURE.fullmatch(self._words[column]))

    def is_called_order(self, column: int) -> bool:
        return self.is_whole(column) and bool(_ORDER.fullmatch(self._words[column]))

    def is_called_identifier(self, column: int) -> bool:
        return bool(_IDENTIFIER.fullmatch(self._words[column])) and (
            bool(self.text[column]) or self.is_whole(column)
        )

    def is_called_axis(self, column: int) -> bool:
        """Tell whether a column is named as a time or a wavelength."""
        if self._words[column] in ("emission", "excitation"):
            # An emission may also be tonnes of gas.
            return self.is_complete(column) and are_wavelengths(self.numbers(column))
        return any(pattern.fullmatch(self._words[column]) for pattern in (_TIME, _SPECTRAL))

    def is_label(self, column: int) -> bool:
        """Tell whether a column is surely one of recurring labels, whatever the others are."""
        if not self.repeats(column):
            return False
        if self.text[column] or self.is_called_axis(column) or self.is_called_identifier(column):
            return True
        return are_years(self.numbers(column)) and not self.is_called_measure(column)

    def numbers_rows(self, column: int) -> bool:
        """Tell whether a column only counts the rows."""
        if (
            not self.is_whole(column)
            or not self.count(column) == len(self.numbers(column)) == self.n
        ):
            return False
        if _ROW_NUMBER.fullmatch(self._words[column]) or self.is_called_identifier(column):
            return True
        is_long = self.n > (5 if self.is_sorted(column) else 11)
        consecutive = is_long and np.ptp(self.numbers(column)) == self.n - 1
        return bool(consecutive) and not self.is_called_measure(column)

    def could_measure(self, column: int) -> bool:
        """Tell whether a column's numbers may be data."""
        return not (
            self.text[column]
            or not len(self.numbers(column))
            or self.is_label(column)
            or self.is_called_order(column)
            or self.numbers_rows(column)
        )

    def stands_out(self, column: int, others: Sequence[int]) -> bool:
        """Tell whether a column is plainly a measurement beside these, whose numbers recur."""
        if self.is_called_measure(column):
            return True
        if not self.is_distinct(column) or (not column and self.is_sorted(0)):
            return False
        finer = not self.is_whole(column) and all(map(self.is_whole, others))
        return finer or self.count(column) > 2 * max(map(self.count, others), default=0)

    def describes(self, column: int, mode: int) -> bool:
        """Tell whether a column follows from one column of labels, as a site's region does."""
        return self.count(column) <= self.count(mode) == self.count(mode, column) < self.n
