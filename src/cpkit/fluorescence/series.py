"""Scans that were saved as one file for each excitation."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from cpkit.errors import refusal
from cpkit.fluorescence import names
from cpkit.fluorescence.grids import AXES, as_scans
from cpkit.fluorescence.items import Item
from cpkit.fluorescence.spectra import only_falls
from cpkit.io.readers.labels import are_wavelengths, is_axis, tidy_numbers

_NUMBER = re.compile(r"\d+(\.\d+)?")
_AXIS_BEFORE = re.compile(r"(?i)(?<![a-z])(?P<axis>ex|exc|excitation|em|emission)[ _.=-]*$")
_UNIT_AFTER = re.compile(r"(?i)^[ _]?nm(?![a-z])")
# Two numbers show no even steps.
_LEAST_FILES = 3
# Spectra that each start just above their excitation fill half of a scan. Those on different
# grids fill far less.
_LEAST_FILLED = 0.3


class _Pattern(NamedTuple):
    """What the names of some files have in common around one number."""

    folder: PurePosixPath
    before: str
    after: str


def _by_pattern(spectra: list[Item]) -> dict[_Pattern, dict[float, Item]]:
    groups: defaultdict[_Pattern, dict[float, Item]] = defaultdict(dict)
    for spectrum in spectra:
        if PurePosixPath(spectrum.place).stem != spectrum.stem:
            continue
        for number in _NUMBER.finditer(spectrum.stem):
            before, after = spectrum.stem[: number.start()], spectrum.stem[number.end() :]
            groups[_Pattern(spectrum.folder, before, after)][float(number[0])] = spectrum
    return {pattern: dict(sorted(group.items())) for pattern, group in groups.items()}


def _wavelengths(pattern: _Pattern, numbers: Any, given: Any) -> Any:
    """Return the wavelength of each file, or None if their numbers stand for none."""
    if names.says_absorbance(
        pattern.folder / f"{pattern.before}{pattern.after}.x"
    ) and not _AXIS_BEFORE.search(pattern.before):
        return None
    if are_wavelengths(numbers):
        is_marked = _AXIS_BEFORE.search(pattern.before) or _UNIT_AFTER.search(pattern.after)
        # Bottles are numbered 301, 302 and so on, and no scan is made in such steps.
        is_stepped = is_axis(numbers, even=True) and np.diff(numbers).min() > 1
        return tidy_numbers(numbers) if is_marked or is_stepped else None
    if given is not None and len(given) == len(numbers) and (np.diff(numbers) == 1).all():
        return np.asarray(given)
    return None


def _joined(pattern: _Pattern, files: list[Item], wavelengths: Any) -> Item | None:
    table = xr.concat([file.data for file in files], "file", join="outer")
    if only_falls(table.T):
        return None
    suffix = PurePosixPath(files[0].place).suffix
    place = str(pattern.folder / f"{pattern.before}*{pattern.after}{suffix}")
    if table.notnull().mean() < _LEAST_FILLED:
        raise refusal("series_on_other_grids", place=place)
    mark = _AXIS_BEFORE.search(pattern.before)
    own, other = AXES if mark and mark["axis"].lower().startswith("em") else AXES[::-1]
    scan = table.rename(file=own, wavelength=other).assign_coords({own: wavelengths})
    parts = _AXIS_BEFORE.sub("", pattern.before), _UNIT_AFTER.sub("", pattern.after)
    name = "_".join(filter(None, (part.strip(" ._-#") for part in parts)))
    if name:
        return Item(place, pattern.folder, name, as_scans(scan))
    return Item(place, pattern.folder.parent, pattern.folder.name or "scan", as_scans(scan))


def scans_in_series(
    spectra: list[Item], scanned: Collection[names.Words], excitation: Any
) -> Iterator[tuple[Item, list[Item]]]:
    """Yield each scan with its files. Spectra that have a scan's name are its absorbance."""
    free = [
        spectrum
        for spectrum in spectra
        if names.words(names.absorbance_name(spectrum.stem)) not in scanned
    ]
    taken: set[Item] = set()
    # Where the samples' numbers could be wavelengths too, the longer series is the scan.
    for pattern, group in sorted(_by_pattern(free).items(), key=lambda pair: -len(pair[1])):
        files = list(group.values())
        if len(files) < _LEAST_FILES or not taken.isdisjoint(files):
            continue
        wavelengths = _wavelengths(pattern, np.array(list(group)), excitation)
        if wavelengths is not None and (scan := _joined(pattern, files, wavelengths)):
            taken.update(files)
            yield scan, files
