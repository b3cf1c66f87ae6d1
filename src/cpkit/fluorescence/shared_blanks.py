"""Which of a folder's blanks belong to which of its samples."""

from collections import defaultdict
from collections.abc import Callable
from pathlib import PurePosixPath

import numpy as np

from cpkit.fluorescence import names, water
from cpkit.fluorescence.items import Item
from cpkit.notices.notice import Notice

Doubt = Callable[[Notice], None]
Pairs = dict[Item, list[Item]]

# Blanks whose fluorescence differs by this share of the usual sample's are no mere repeats.
_NOTABLE = 0.05


def _marks(item: Item) -> set[names.Words]:
    """Return the runs of words that may name a day or a batch. A short number alone does not."""
    runs = set().union(*map(names.runs, (*item.setting, names.words(item.name))))
    return {run for run in runs if len(run) > 1 or len(run[0]) > (2 if run[0].isdigit() else 1)}


def _by_marks(samples: list[Item], blanks: list[Item]) -> tuple[Pairs, list[Item]]:
    """Pair by a day in the names, as ``blank_may3`` with ``may3_river``, where that tells any.

    Also return the samples that share less with their blank than another sample does, as the
    scan of 31 May does with the blank of 1 May.
    """
    bearers: defaultdict[names.Words, list[Item]] = defaultdict(list)
    for blank in blanks:
        for mark in _marks(blank):
            bearers[mark].append(blank)
    told, lengths, longest = {}, {}, dict.fromkeys(blanks, 0)
    for sample in samples:
        telling = [m for m in _marks(sample) if 0 < len(bearers.get(m, ())) < len(blanks)]
        if not telling:
            continue
        lengths[sample] = max(map(len, telling))
        own = {blank for m in telling if len(m) == lengths[sample] for blank in bearers[m]}
        told[sample] = sorted(own, key=lambda blank: blank.place)
        for blank in own:
            longest[blank] = max(longest[blank], lengths[sample])
    return told, [s for s, own in told.items() if any(longest[b] > lengths[s] for b in own)]


def _day_of(blank: Item) -> names.Words:
    words = names.words(blank.name)
    return tuple(word for word in words if not names.may_say_blank(word, PurePosixPath()))


def _are_not_for_all(blanks: list[Item], samples: list[Item]) -> bool:
    """Tell whether the blanks' names speak of certain days or samples."""
    days = set(map(_day_of, blanks))
    # Blanks that are only numbered are repeats. Other words may be days.
    differ = len(days) > 1 and any(len("".join(day)) > 2 for day in days)
    theirs = any(blank.ending == "blank" and _day_of(blank) for blank in blanks)
    strays = {sample.setting for sample in samples} != {blanks[0].setting} and any(days)
    return differ or theirs or strays


def _is_of_another_day(sample: Item, blanks: list[Item]) -> bool:
    own = names.dates_in(sample.place)
    theirs = (names.dates_in(blank.place) for blank in blanks)
    return bool(own) and any(dates and dates.isdisjoint(own) for dates in theirs)


def _weighed(samples: list[Item], blanks: list[Item], doubt: Doubt) -> Pairs:
    """Hold several blanks against each other, before their mean is taken."""
    pairs, places = dict.fromkeys(samples, blanks), [blank.place for blank in blanks]
    if any(water.is_on_other_scale(blank.data, blanks[0].data) for blank in blanks[1:]):
        for sample in samples:
            fitting = [b for b in blanks if not water.is_on_other_scale(sample.data, b.data)]
            pairs[sample] = fitting or blanks
        doubt(Notice("blanks_on_other_scales", places=places))
        return pairs
    is_notable = np.ptp([b.glow for b in blanks]) > _NOTABLE * np.median([s.glow for s in samples])
    if is_notable and any(water.fluoresces(blank.data) for blank in blanks):
        doubt(Notice("blanks_differ", places=places))
    return pairs


def share_blanks(samples: list[Item], blanks: list[Item], doubt: Doubt) -> Pairs:
    """Return the blanks of each sample's day, or all where the names tell of no days."""
    told, partly = _by_marks(samples, blanks)
    untold = [sample for sample in samples if sample not in told]
    unsure = set(partly)
    if untold and (told or _are_not_for_all(blanks, untold)):
        unsure.update(untold)
    paired = dict.fromkeys(untold, blanks) | told
    groups: defaultdict[tuple[Item, ...], list[Item]] = defaultdict(list)
    for sample in samples:
        groups[tuple(paired[sample])].append(sample)
    for own, members in groups.items():
        doubted = [s.name for s in members if s in unsure or _is_of_another_day(s, list(own))]
        if doubted:
            places = [blank.place for blank in own]
            doubt(Notice("blank_ambiguous", samples=doubted, count=len(own), blanks=places))
        if len(own) > 1:
            paired |= _weighed(members, list(own), doubt)
    return paired
