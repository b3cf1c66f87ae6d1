"""Finding files by name, where an exact name beats a loose one."""

import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from pathlib import PurePosixPath

from cpkit.fluorescence import names
from cpkit.fluorescence.items import Item

# Two names are alike if this makes the same of both.
Likeness = Callable[[str], Hashable]


def exactly(name: str) -> str:
    return name


def loosely(name: str) -> str:
    """Disregard also where words are parted, signs, and the zeros before a number."""
    words = (word.lstrip("0") if word.isdigit() else word for word in names.words(name))
    return "".join(words).replace("+", "")


SURELY: tuple[Likeness, ...] = (exactly, names.words)


def spellings(item: Item) -> tuple[str, ...]:
    """Return the ways in which a sample sheet may name a file."""
    return PurePosixPath(item.place).name, item.stem, item.name, names.absorbance_name(item.stem)


class Catalogue:
    """Files by their names, so that finding one takes no longer among many."""

    def __init__(
        self, items: Iterable[Item], spelt: Callable[[Item], Iterable[str]] = spellings
    ) -> None:
        self._by_place = {item.place: item for item in items}
        self._by_name: defaultdict[Hashable, list[Item]] = defaultdict(list)
        for item in self._by_place.values():
            own = set(spelt(item))
            for likeness in (*SURELY, loosely):
                for key in set(map(likeness, own)):
                    self._by_name[likeness, key].append(item)

    def alike(self, name: str, likeness: Likeness) -> list[Item]:
        return self._by_name.get((likeness, likeness(name)), [])

    def find(self, wanted: str) -> list[Item]:
        """Return the files that a cell names, with their folders and ending or without."""
        if wanted in self._by_place:
            return [self._by_place[wanted]]
        given = PurePosixPath(wanted.replace("\\", "/"))
        folders = set(map(names.words, given.parent.parts))
        for likeness in SURELY:
            found = [
                item
                for item in self.alike(given.name, likeness)
                if folders <= set(map(names.words, item.folder.parts))
            ]
            if found:
                return found
        return []


def _parted_by(marks: str) -> Callable[[str], names.Words]:
    return lambda name: tuple(re.split(f"[{marks}]+", name.casefold()))


# From the coarsest on, so that S1 is a part of may_S1 before it is one of may_S1b.
_SPLITS = (_parted_by("_"), _parted_by("_ "), _parted_by("-_ ."), names.words, names.finest_words)


class Fragments:
    """Files by every run of words in their names."""

    def __init__(self, items: Iterable[Item]) -> None:
        self._by_run: defaultdict[Hashable, list[Item]] = defaultdict(list)
        for item, split in itertools.product(items, _SPLITS):
            for run in names.runs(split(item.name)):
                self._by_run[split, run].append(item)

    def find(self, wanted: str) -> list[Item]:
        """Return the files whose names hold a cell's words."""
        found = (self._by_run.get((split, split(wanted))) for split in _SPLITS)
        return next(filter(None, found), [])
