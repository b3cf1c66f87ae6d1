"""Finding each sample's blank, absorbance and correction spectra, by names and folders."""

from collections.abc import Callable, Sequence
from pathlib import PurePosixPath

from cpkit.errors import refusal
from cpkit.fluorescence import names
from cpkit.fluorescence.inventory import Item
from cpkit.notices.notice import Notice

Doubt = Callable[[Notice], None]


def name_of(scan: Item) -> str:
    """Return a scan's name without its instrument's ending."""
    return names.split_ending(scan.stem)[0]


def _key(scan: Item) -> names.Words:
    return names.words(name_of(scan))


def _encloses(outer: Item, inner: Item) -> bool:
    return inner.setting[: len(outer.setting)] == outer.setting


def _nearest(sample: Item, offered: Sequence[Item]) -> list[Item]:
    """Return those in the sample's own folder, or else in the nearest one above it."""
    around = [item for item in offered if _encloses(item, sample)]
    depth = max((len(item.setting) for item in around), default=0)
    return [item for item in around if len(item.setting) == depth]


def _marks(item: Item) -> set[names.Words]:
    """Return the runs of words that may name a day or a batch. A short number alone does not."""
    every = [*item.setting, _key(item)]
    runs = {w[a:b] for w in every for a in range(len(w)) for b in range(a + 1, len(w) + 1)}
    return {run for run in runs if len(run) > 1 or len(run[0]) > 2}


def _by_marks(samples: list[Item], blanks: list[Item]) -> dict[Item, list[Item]]:
    """Pair by a day in the names, as ``blank_may3`` with ``may3_river``, where that tells any."""
    marks = {blank: _marks(blank) for blank in blanks}
    common = set.intersection(*marks.values())
    found = {}
    for sample in samples:
        own = _marks(sample) - common
        shared = {blank: max(map(len, own & marks[blank]), default=0) for blank in blanks}
        if most := max(shared.values()):
            found[sample] = [blank for blank in blanks if shared[blank] == most]
    return found


def _day_of(blank: Item) -> names.Words:
    return tuple(word for word in _key(blank) if not names.says_blank(word, PurePosixPath()))


def pair_blanks(samples: list[Item], blanks: list[Item], doubt: Doubt) -> dict[Item, list[Item]]:
    """Return each sample's own blank, or else those of its day or folder."""
    paired: dict[Item, list[Item]] = {}
    for sample in samples:
        own = [blank for blank in blanks if names.owner_of_blank(name_of(blank)) == _key(sample)]
        # The sample 2 has no claim on blank_2, unless every sample has a blank like that.
        paired[sample] = _nearest(sample, own)
    if not all(paired.values()):
        for sample, own in paired.items():
            if "".join(_key(sample)).isdigit():
                paired[sample] = [b for b in own if names.split_ending(b.stem)[1] == "blank"]
    owned = {blank for own in paired.values() for blank in own}
    shared = [blank for blank in blanks if blank not in owned]
    groups: dict[tuple[Item, ...], list[Item]] = {}
    for sample in samples:
        if not paired[sample]:
            groups.setdefault(tuple(_nearest(sample, shared)), []).append(sample)
    for offered, members in groups.items():
        if offered:
            paired |= _within_group(members, list(offered), doubt)
    homes = {sample.setting for sample in samples}
    if borrowing := [
        sample
        for sample, own in paired.items()
        if own and own[0].setting != sample.setting and own[0].setting in homes
    ]:
        doubt(
            Notice(
                "blank_borrowed",
                samples=list(map(name_of, borrowing)),
                blank=paired[borrowing[0]][0].place,
            )
        )
    return paired


def _within_group(samples: list[Item], blanks: list[Item], doubt: Doubt) -> dict[Item, list[Item]]:
    told = _by_marks(samples, blanks)
    if untold := [sample for sample in samples if sample not in told]:
        days = {_day_of(blank) for blank in blanks}
        # Blanks that are only numbered are repeats. Other words may be days.
        differ = len(days) > 1 and any(len("".join(day)) > 2 for day in days)
        theirs = any(names.split_ending(b.stem)[1] == "blank" and _day_of(b) for b in blanks)
        strays = {sample.setting for sample in untold} != {blanks[0].setting} and any(days)
        if told or differ or theirs or strays:
            places = [blank.place for blank in blanks]
            doubt(
                Notice(
                    "blank_ambiguous",
                    samples=list(map(name_of, untold)),
                    count=len(places),
                    blanks=places,
                )
            )
    return dict.fromkeys(untold, blanks) | told


def _unpadded(key: names.Words) -> str:
    return "".join(word.lstrip("0") if word.isdigit() else word for word in key)


def pair_absorbance(samples: list[Item], spectra: list[Item], doubt: Doubt) -> dict[Item, Item]:
    """Return the spectrum that has each sample's name. One that two could claim goes to neither."""
    keys = {s: {names.words(s.stem), names.words(names.absorbance_name(s.stem))} for s in spectra}
    twins = [_key(sample) for sample in samples]
    claims: dict[Item, list[Item]] = {}
    for sample in samples:
        alike = [spectrum for spectrum in spectra if _key(sample) in keys[spectrum]]
        is_unique = twins.count(_key(sample)) == 1
        claims[sample] = _nearest(sample, alike) or (alike if is_unique else [])
    taken = {spectrum for own in claims.values() for spectrum in own}
    free = [spectrum for spectrum in spectra if spectrum not in taken]
    loosely = set()
    for sample in (sample for sample in samples if not claims[sample]):
        key = _unpadded(_key(sample))
        claims[sample] = _nearest(sample, [s for s in free if key in map(_unpadded, keys[s])])
        loosely.add(sample)
    wanted = [spectrum for own in claims.values() for spectrum in own]
    paired = {}
    for sample, own in claims.items():
        if len(own) == 1 and wanted.count(own[0]) == 1:
            paired[sample] = own[0]
        elif own:
            doubt(
                Notice("absorbance_ambiguous", sample=sample.place, places=[s.place for s in own])
            )
    if guesses := [f"{s.place} with {paired[s].place}" for s in paired if s in loosely]:
        doubt(Notice("absorbance_guessed", pairs=guesses))
    return paired


def pick_correction(axis: str, spectra: Sequence[Item]) -> Item | None:
    """Return the one spectrum whose name says that it corrects this axis."""
    found = [s for s in spectra if names.correction_axis(s.folder / f"{s.stem}.x") == axis]
    if len(found) > 1:
        raise refusal(
            "several_corrections",
            places=[item.place for item in found],
            axis=axis,
            option={f"{axis}_correction": None},
        )
    return found[0] if found else None
