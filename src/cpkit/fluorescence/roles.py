"""Which scans are samples and which are blanks. A name proposes, and the content must agree."""

from collections.abc import Mapping

import numpy as np

from cpkit.fluorescence import names, water
from cpkit.fluorescence.inventory import Inventory
from cpkit.fluorescence.items import Item
from cpkit.notices.notice import Notice
from cpkit.notices.wording import few

# A scan is faint if it has at most this share of the fluorescence of the weaker samples.
_FAINT, _WEAKER_SAMPLES = 0.5, 0.1


def _are_blanks(proposed: list[Item], samples: list[Item], found: Inventory) -> set[Item]:
    """Weigh the scans whose names may mean a blank against those that are surely samples."""
    glows = [sample.glow for sample in samples if not np.isnan(sample.glow)]
    faint = _FAINT * np.quantile(glows, _WEAKER_SAMPLES) if glows else np.nan
    owners = {names.words(sample.name) for sample in samples}
    named = {scan for scan in proposed if names.says_blank(scan.name, scan.folder)}
    pure = {scan for scan in proposed if not water.fluoresces(scan.data)}
    blanks = {scan for scan in pure if scan in named or scan.glow < faint}
    blanks |= {
        scan for scan in named if owners & set(map(names.words, names.owners_of_blank(scan.name)))
    }
    supplied = {scan.setting for scan in found.scans if scan in blanks or scan.ending == "blank"}
    lakes, refuted, impure = [], [], []
    for scan in [scan for scan in proposed if scan in named and scan not in blanks]:
        is_plain = names.plainly_says_blank(scan.name, scan.folder)
        if not is_plain and scan.setting in supplied:
            lakes.append(scan.place)
        elif not scan.glow < faint:
            refuted.append(scan.place)
        else:
            # A buffer or a medium may fluoresce a little.
            blanks.add(scan)
            impure += [] if is_plain else [scan.place]
    if lakes:
        found.notes.append(f"These fluoresce, and are samples whatever their names: {few(lakes)}.")
    for code, places in (("named_blank_is_sample", refuted), ("blank_fluoresces", impure)):
        if places:
            found.doubts.append(Notice(code, places=places))
    return blanks


def _exports(samples: list[Item]) -> set[Item]:
    """Return the scans that were made from a raw one beside them."""
    raw = {(scan.setting, scan.name): scan for scan in samples if "blank" not in scan.done}
    exports = set()
    for scan in samples:
        source = raw.get((scan.setting, names.source_of_export(scan.stem) or scan.name))
        if source is None or source is scan:
            continue
        if "blank" in scan.done or water.is_subtracted(scan.data, source.data):
            exports.add(scan)
    return exports


def samples_and_blanks(
    found: Inventory, stated: Mapping[Item, str]
) -> tuple[list[Item], list[Item]]:
    """Sort a project's scans. ``stated`` has the roles that the sample sheet gives."""
    roles = {scan: "blank" for scan in found.scans if scan.ending == "blank"} | dict(stated)
    undecided = [scan for scan in found.scans if scan not in roles]
    proposed = [scan for scan in undecided if names.may_say_blank(scan.name, scan.folder)]
    roles = dict.fromkeys(found.scans, "sample") | dict.fromkeys(proposed, "") | roles
    sure = [scan for scan in found.scans if roles[scan] == "sample"]
    # Processed scans may be in other units.
    confirmed = _are_blanks(proposed, [scan for scan in sure if not scan.done], found)
    roles |= {scan: "blank" if scan in confirmed else "sample" for scan in proposed}
    samples = [scan for scan in found.scans if roles[scan] == "sample"]
    if exports := _exports(samples):
        places = few(scan.place for scan in samples if scan in exports)
        found.notes.append(f"The raw scans were taken in place of {places}.")
    if controls := [scan.name for scan in samples if names.says_control(scan.name)]:
        found.notes.append(f"These check the procedure, and count as samples: {few(controls)}.")
    # Water less water is no blank.
    blanks = [scan for scan in found.scans if roles[scan] == "blank" and "blank" not in scan.done]
    return [scan for scan in samples if scan not in exports], blanks
