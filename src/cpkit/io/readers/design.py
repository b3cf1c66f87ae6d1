"""Finding a table's design: the columns of labels that together tell its rows apart."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cpkit.io.readers.columns import Columns

# The combinations of columns grow so fast that their search must be bounded.
_MOST_CANDIDATES, _MOST_MODES, _MOST_TRIALS = 12, 6, 300
# Labels that tell this share of the rows apart are the modes, and the other rows are duplicates.
_NEARLY_ALL = 0.9
# A second design is a rival if it needs at most this many times the cells of the first.
_RIVAL_CELLS = 4
# Columns of measurements tell the rows apart by chance less often than this.
_BEYOND_CHANCE = 0.01

Key = tuple[int, ...]


class Design(NamedTuple):
    """The best columns of labels, and others that would do.

    ``rivals`` put the values in other cells, and ``finer`` ones split a mode into its factors.
    A design that is not ``certain`` could be an accident of measurements with few levels.
    One that is ``evident`` shows in its labels alone, whatever the other columns hold.
    """

    modes: list[int]
    rivals: list[list[int]]
    finer: list[list[int]]
    certain: bool
    evident: bool = False


def _pairs(columns: Columns, key: Sequence[int]) -> float:
    uses = columns.uses(*key)
    return float((uses * (uses - 1.0)).sum() / 2)


def _chance(columns: Columns, key: Key, column: int) -> float:
    """Return how likely a shuffled column is to tell the rows apart as well as this one."""
    from scipy.special import pdtr

    agreeing = _pairs(columns, [column]) / (columns.n * (columns.n - 1) / 2)
    expected = _pairs(columns, [c for c in key if c != column]) * agreeing
    return float(pdtr(_pairs(columns, key), expected))


def _is_in_order(columns: Columns, key: Key) -> bool:
    """Tell whether the rows are sorted by these columns, as a program would list a design."""
    nested = sorted(key, key=lambda c: np.count_nonzero(np.diff(columns.codes(c))))
    ranks = [columns.codes(c) if columns.text[c] else columns.body.numbers[:, c] for c in nested]
    return bool((np.diff(np.lexsort(ranks[::-1])) > 0).all())


def _unevenness(columns: Columns, column: int) -> float:
    uses = np.sort(columns.uses(column))
    return float(uses.var() / uses.mean())


class _Search:
    def __init__(self, columns: Columns, pool: Sequence[int], values_known: bool) -> None:
        self.columns, self.values_known = columns, values_known
        self.repeating = [c for c in pool if columns.repeats(c)]
        self.sure = {c for c in self.repeating if columns.is_label(c)}
        self.measures = {c for c in pool if columns.could_measure(c) and columns.count(c) > 1}
        self.enough = min(_NEARLY_ALL * columns.n, columns.n - 1)
        # Of two columns that say the same, such as a name and its code, one will do.
        ranked = sorted(self.repeating, key=self._rank)[: 3 * _MOST_CANDIDATES]
        kept: list[int] = []
        for c in sorted(ranked, key=lambda c: (self._is_fraction(c), c)):
            twin = next((k for k in kept if self._same(c, k)), None)
            if twin is None:
                kept.append(c)
            elif c in self.sure:
                self.sure.add(twin)
        self.candidates = sorted(sorted(kept, key=self._rank)[:_MOST_CANDIDATES])

    def _rank(self, column: int) -> tuple[bool, float, str]:
        return (
            column not in self.sure,
            _unevenness(self.columns, column),
            self.columns.names[column],
        )

    def _is_fraction(self, column: int) -> bool:
        return column not in self.sure and not self.columns.is_whole(column)

    def _same(self, one: int, other: int) -> bool:
        # Levels are numbered in the order in which they appear.
        return np.array_equal(self.columns.codes(one), self.columns.codes(other))

    def trials(self) -> Iterator[Key]:
        """Yield the sets of columns that could be a design, those with the fewest cells first."""
        sizes = {c: self.columns.count(c) for c in self.candidates}
        cells = {
            key: float(np.prod([sizes[c] for c in key], dtype=float))
            for size in range(2, _MOST_MODES + 1)
            for key in itertools.combinations(self.candidates, size)
        }
        keys = [
            key
            for key in cells
            if cells[key] >= self.enough and (self.values_known or self.measures - set(key))
        ]
        keys.sort(key=lambda key: (cells[key], len(self.unsure(key)), len(key)))
        return (key for i, key in enumerate(keys) if i < _MOST_TRIALS or not self.unsure(key))

    def unsure(self, key: Sequence[int]) -> list[int]:
        return [c for c in key if c not in self.sure]

    def told_apart(self, key: Key) -> int:
        """Count the rows that a design tells apart, or return 0 if it is none."""
        found = self.columns.count(*key)
        if found < self.enough:
            return 0
        # A label cannot be a value, so where it tells further rows apart it is a mode.
        others = (c for c in self.sure if c not in key and found < self.columns.n)
        return found * all(self.columns.count(*key, c) <= 1.02 * found for c in others)

    def is_evident(self, key: Key) -> bool:
        """Tell whether measurements could hardly have told the rows apart so well by chance."""
        columns, unsure = self.columns, self.unsure(key)
        cells = columns.cells(key)
        if not unsure or cells == columns.count(*key) >= 8:
            return True
        is_dense = cells <= 2 * columns.n if columns.n >= 8 else cells == columns.count(*key)
        if is_dense and _is_in_order(columns, key):
            return True
        others = [c for c in self.repeating if c not in key and c in self.measures]
        chance = max(_chance(columns, key, c) for c in unsure)
        return bool(chance * (1 + len(others)) ** len(unsure) < _BEYOND_CHANCE)

    def is_certain(self, key: Key) -> bool:
        columns, unsure = self.columns, self.unsure(key)
        values = self.measures - set(key)
        free = [c for c in values if not any(columns.describes(c, mode) for mode in key)]
        plain = all(columns.stands_out(c, unsure) for c in free)
        if plain and (columns.cells(key) <= 2 * columns.n or len(free) <= 1):
            return True
        leading = key == tuple(range(len(key))) and len(free) == 1
        return (leading and columns.cells(key) <= 1.25 * columns.n) or self.is_evident(key)

    def is_nested(self, key: Key, other: Key) -> bool:
        """Tell whether one design only groups or splits the modes of the other."""
        own, foreign = set(key) - set(other), set(other) - set(key)
        if not own or not foreign:
            return True
        count = self.columns.count
        return count(*own, *foreign) == max(count(*own), count(*foreign))

    def is_rival(self, key: Key, best: Key) -> bool:
        columns, new = self.columns, [c for c in key if c not in best]
        if any(map(columns.is_called_measure, new)):
            return False
        is_wide = len(self.measures - {*key, *best}) > 1
        if is_wide and self.is_evident(best) and not self.is_evident(key):
            return False
        if columns.cells(key) == columns.cells(best):
            # Measurements may complete a design by accident, but then labels are left over.
            return len(self.unsure(key)) <= len(self.unsure(best)) or self.is_certain(key)
        return all(_chance(columns, key, c) < (0.05 if c in self.sure else 1e-4) for c in new)


def _best(search: _Search) -> Design | None:
    columns = search.columns
    found: list[tuple[Key, int]] = []
    guess: Key | None = None
    for key in search.trials():
        if found and columns.cells(key) > _RIVAL_CELLS * columns.cells(found[0][0]):
            break
        if any(set(other) < set(key) for other, rows in found if rows == columns.n):
            continue
        if rows := search.told_apart(key):
            if found or search.is_certain(key):
                found.append((key, rows))
            guess = guess or key
    if not found:
        return Design(list(guess), [], [], certain=False) if guess else None
    first = found[0][0]
    exact = (
        key
        for key, rows in found
        if rows == columns.n
        and columns.cells(key) <= 2 * columns.cells(first)
        and not search.unsure([c for c in key if c not in first])
    )
    best = next(exact, first)
    equals = [key for key, rows in found if rows >= columns.count(*best) and key != best]
    ties = [key for key in equals if columns.cells(key) == columns.cells(best)]
    # A sample that is one site in one season is a mode, and those two describe it.
    nested = [best, *(key for key in ties if search.is_nested(key, best))]
    best = min(nested, key=len)
    rivals = [k for k in equals if not search.is_nested(k, best) and search.is_rival(k, best)]
    finer = [key for key in nested if len(key) > len(best)]
    others = list(map(list, rivals)), list(map(list, finer))
    return Design(list(best), *others, certain=True, evident=search.is_evident(best))


def find_design(columns: Columns, pool: Sequence[int], values_known: bool) -> Design | None:
    """Return the columns that tell the rows apart in the fewest cells, if there are such."""
    # A serving order or a ranking tells rows apart too, but is a mode only if nothing else does.
    likely = [c for c in pool if not columns.is_called_order(c)]
    measured = [c for c in likely if columns.is_called_measure(c) and not columns.text[c]]
    if len(likely) < len(pool) or measured:
        rest = [c for c in likely if c not in measured]
        design = _best(_Search(columns, rest, values_known or bool(measured)))
        if design and design.certain:
            return design
    return _best(_Search(columns, pool, values_known))
