"""Which column of a sample sheet names the scans."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from cpkit.errors import refusal
from cpkit.fluorescence import names
from cpkit.fluorescence.items import Item
from cpkit.fluorescence.lookup import Catalogue, Fragments
from cpkit.io.records import NAMING, heading


class Key(NamedTuple):
    """One way to read a sheet: a column, and the scans that each of its cells names."""

    column: str
    scans: list[list[Item]]
    is_whole: bool
    # A running number is a part of many a name by chance.
    is_by_chance: bool
    # The rows that name one sample, which no other row names.
    matched: dict[int, Item]

    @property
    def is_named(self) -> bool:
        return heading(self.column) in NAMING

    def contradicts(self, other: "Key") -> bool:
        return any(other.matched.get(row, scan) is not scan for row, scan in self.matched.items())


def _samples_first(scans: list[Item]) -> list[Item]:
    """A sample's own blank shares its name."""
    return [scan for scan in scans if scan.ending != "blank"] or scans


def _read_as(
    column: str, cells: Sequence[str], find: Callable[[str], list[Item]], is_whole: bool
) -> Key:
    found = {cell: _samples_first(find(cell)) if cell else [] for cell in set(cells)}
    single = {cell for cell, own in found.items() if len({(s.setting, s.name) for s in own}) == 1}
    claims = Counter(found[cell][0] for cell in cells if cell in single)
    matched = {
        row: found[c][0] for row, c in enumerate(cells) if c in single and claims[found[c][0]] == 1
    }
    is_by_chance = not is_whole and all(cell.isdecimal() for cell in cells)
    return Key(column, [found[cell] for cell in cells], is_whole, is_by_chance, matched)


def find_key(columns: Mapping[str, Sequence[str]], scans: list[Item], what: str) -> Key:
    """Return the column that names the most scans, as a whole or as a part of their names."""
    whole = Catalogue(scans)
    samples = [scan for scan in scans if not names.plainly_says_blank(scan.name, scan.folder)]
    parts = Fragments(samples)
    keys = []
    for column, cells in columns.items():
        key = _read_as(column, cells, whole.find, True)
        in_part = _read_as(column, cells, lambda cell: whole.find(cell) or parts.find(cell), False)
        # Among whole names, one that is only part of a scan's is of a scan that is absent.
        keys.append(in_part if len(in_part.matched) > 2 * len(key.matched) else key)

    def weight(key: Key) -> tuple[int, bool, bool, bool]:
        return len(key.matched), key.is_whole, not key.is_by_chance, key.is_named

    best = max(keys, key=weight)
    rivals = [
        key
        for key in keys
        if key.contradicts(best)
        and 2 * len(key.matched) >= len(best.matched)
        and (key.is_named > best.is_named or weight(key)[1:] >= weight(best)[1:])
    ]
    if rivals:
        raise refusal(
            "sheet_key_unclear",
            what=what,
            columns=[repr(key.column) for key in (best, *rivals)],
            first=best.column,
            second=rivals[0].column,
        )
    return best
