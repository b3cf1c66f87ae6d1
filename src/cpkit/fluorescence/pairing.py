"""Finding each sample's blank, absorbance and correction spectra, by names and folders."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import PurePosixPath

from cpkit.errors import refusal
from cpkit.fluorescence import names
from cpkit.fluorescence.items import Item
from cpkit.fluorescence.lookup import SURELY, Catalogue, Likeness, loosely
from cpkit.fluorescence.shared_blanks import Doubt, share_blanks
from cpkit.notices.notice import Notice


class _Places:
    """Files by their folders."""

    def __init__(self, items: Iterable[Item]) -> None:
        self._by_setting: defaultdict[tuple[names.Words, ...], list[Item]] = defaultdict(list)
        for item in items:
            self._by_setting[item.setting].append(item)

    def nearest(self, sample: Item) -> list[Item]:
        """Return those in the sample's own folder, or else in the nearest one above it."""

        def shared(item: Item) -> int:
            return len(set(item.folder.parts) & set(sample.folder.parts))

        for depth in range(len(sample.setting), -1, -1):
            if around := self._by_setting.get(sample.setting[:depth]):
                most = max(map(shared, around))
                return [item for item in around if shared(item) == most]
        return []


def _claims(
    samples: list[Item],
    offered: Catalogue,
    likenesses: Sequence[Likeness],
    choose: Callable[[Item, list[Item], Likeness], list[Item]],
) -> dict[Item, list[Item]]:
    """Give each sample the files of its name. A looser name gets none that a closer one has."""
    claims: dict[Item, list[Item]] = {sample: [] for sample in samples}
    for likeness in likenesses:
        taken = {item for own in claims.values() for item in own}
        for sample in (sample for sample in samples if not claims[sample]):
            alike = [item for item in offered.alike(sample.name, likeness) if item not in taken]
            claims[sample] = choose(sample, alike, likeness)
    return claims


def _own_blanks(samples: list[Item], blanks: list[Item]) -> dict[Item, list[Item]]:
    by_owner = Catalogue(blanks, lambda blank: names.owners_of_blank(blank.name))
    own = _claims(samples, by_owner, SURELY, lambda one, alike, _: _Places(alike).nearest(one))
    if not all(own.values()):
        # The sample 2 has no claim on blank_2, unless every sample has a blank like that.
        for sample in (sample for sample in samples if loosely(sample.name).isdigit()):
            own[sample] = [blank for blank in own[sample] if blank.ending == "blank"]
    return own


def pair_blanks(samples: list[Item], blanks: list[Item], doubt: Doubt) -> dict[Item, list[Item]]:
    """Return each sample's own blank, or else those of its day or folder."""
    paired = _own_blanks(samples, blanks)
    owned = {blank for own in paired.values() for blank in own}
    shared = _Places(blank for blank in blanks if blank not in owned)
    by_folder: defaultdict[PurePosixPath, list[Item]] = defaultdict(list)
    for sample in (sample for sample in samples if not paired[sample]):
        by_folder[sample.folder].append(sample)
    groups: defaultdict[tuple[Item, ...], list[Item]] = defaultdict(list)
    for members in by_folder.values():
        groups[tuple(shared.nearest(members[0]))] += members
    for offered, members in groups.items():
        if offered:
            paired |= share_blanks(members, list(offered), doubt)
    settings, folders = ({getattr(s, name) for s in samples} for name in ("setting", "folder"))

    def is_borrowed(sample: Item, blank: Item) -> bool:
        """Tell whether a blank lies with other samples, and so was measured for those."""
        if blank.setting != sample.setting:
            return blank.setting in settings
        return blank.folder != sample.folder and blank.folder in folders

    if borrowing := [s for s, own in paired.items() if own and is_borrowed(s, own[0])]:
        samples_named = [sample.name for sample in borrowing]
        doubt(Notice("blank_borrowed", samples=samples_named, blank=paired[borrowing[0]][0].place))
    return paired


def pair_absorbance(samples: list[Item], spectra: list[Item], doubt: Doubt) -> dict[Item, Item]:
    """Return the spectrum that has each sample's name. One that two could claim goes to neither."""
    by_name = Catalogue(spectra, lambda one: [one.stem, names.absorbance_name(one.stem)])
    namesakes, guessing = Counter(names.words(sample.name) for sample in samples), set()

    def choose(sample: Item, alike: list[Item], likeness: Likeness) -> list[Item]:
        if likeness is loosely:
            guessing.add(sample)
            alike = [one for one in alike if not names.have_other_signs(sample.name, one.stem)]
            return _Places(alike).nearest(sample)
        is_unique = namesakes[names.words(sample.name)] == 1
        return _Places(alike).nearest(sample) or (alike if is_unique else [])

    claims = _claims(samples, by_name, (*SURELY, loosely), choose)
    wanted = Counter(spectrum for own in claims.values() for spectrum in own)
    paired = {}
    for sample, own in claims.items():
        if len(own) == 1 and wanted[own[0]] == 1:
            paired[sample] = own[0]
        elif own:
            doubt(
                Notice("absorbance_ambiguous", sample=sample.place, places=[s.place for s in own])
            )
    if guesses := [f"{s.place} with {paired[s].place}" for s in paired if s in guessing]:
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
