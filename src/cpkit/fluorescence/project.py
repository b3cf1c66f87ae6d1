"""`read_project`: a laboratory's folder, with each sample's files paired."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from cpkit.errors import refusal, warn
from cpkit.fluorescence import names, pairing, water
from cpkit.fluorescence.declared import DILUTIONS
from cpkit.fluorescence.exposure import scales_of
from cpkit.fluorescence.grids import AXES
from cpkit.fluorescence.inventory import Inventory, spectra_in, take_stock
from cpkit.fluorescence.items import Item
from cpkit.fluorescence.lookup import Catalogue
from cpkit.fluorescence.paired import Project, Sample
from cpkit.fluorescence.patches import patches_in
from cpkit.fluorescence.roles import samples_and_blanks
from cpkit.fluorescence.sheet import Sheet, named_files, steps_in
from cpkit.fluorescence.sheet_choice import sheet_of
from cpkit.io.atomic import PathLike
from cpkit.io.readers.request import Request
from cpkit.io.records import cells_of
from cpkit.notices.notice import Notice, followed_by
from cpkit.notices.wording import few

# A blank with this share of its samples' fluorescence would take most of theirs away.
_BRIGHT = 0.7


def _labels(samples: list[Item]) -> list[str]:
    """Name the samples after their files, and with their folders where two share a name."""
    counts = Counter(sample.name for sample in samples)
    for depth in range(1, 2 + max(len(sample.folder.parts) for sample in samples)):
        labels = [
            "/".join([*s.folder.parts[-depth:], s.name]) if counts[s.name] > 1 else s.name
            for s in samples
        ]
        if len(set(labels)) == len(labels):
            return labels
    twins = [s.place for s, label in zip(samples, labels, strict=True) if labels.count(label) > 1]
    raise refusal("same_sample_twice", first=twins[0], second=twins[1])


def _corrections(given: Mapping[str, Any], free: list[Item], found: Inventory) -> dict[str, Item]:
    chosen = {}
    for axis, path in given.items():
        if path is None:
            item = pairing.pick_correction(axis, free)
        else:
            spectra = spectra_in(cells_of(path, Request()), PurePosixPath(path.name))
            if len(spectra) != 1:
                raise refusal("bad_correction_file", path=path)
            item = spectra[0]
        if item is not None:
            if (item.data < 0).any() or not item.data.any():
                raise refusal("correction_not_positive", axis=axis, place=item.place)
            chosen[axis] = item
    unclear = [s.place for s in free if names.correction_axis(s.folder / f"{s.stem}.x") == ""]
    if unclear and len(chosen) < len(AXES):
        raise refusal("correction_axis_unclear", places=unclear)
    if len(chosen) == 1:
        found.doubts.append(Notice("one_correction_spectrum", axis=next(iter(chosen))))
    return chosen


def _exposure(samples: Mapping[str, Sample], sheet: Sheet, found: Inventory) -> dict[Item, float]:
    """Return what brings the raw scans and their blanks to one integration time."""
    raw = [sample for sample in samples.values() if "raman" not in sample.done]
    times = {sample.scan: sample.integration_time for sample in raw}
    blanks = {blank: sample for sample in raw for blank in sample.blanks}
    for blank, sample in blanks.items():
        offered = [sheet.row(blank)["integration_time"], sample.blank_integration_time]
        if blank.ending == "blank" and blank.name == sample.scan.name:
            offered.append(sample.integration_time)
        times[blank] = next((time for time in offered if time > 0), np.nan)
    return scales_of(times, list(blanks), found)


def _checked(
    samples: dict[str, Sample], stated: set[str], scales: Mapping[Item, float], found: Inventory
) -> dict[str, Sample]:
    """Hold the names against the contents, and name the samples that lack a file."""
    subtracted, processed, users = [], [], dict[Item, list[float]]()
    for label, sample in samples.items():
        if label in stated:
            continue
        if "blank" in sample.done:
            if sample.absorbance is not None and "inner_filter" not in sample.done:
                processed.append(label)
        elif sample.blanks:
            scale = scales.get(sample.scan, 1) / scales.get(sample.blanks[0], 1)
            if water.is_subtracted(sample.scan.data, sample.blanks[0].data, scale):
                subtracted.append(label)
                samples[label] = replace(sample, done=sample.done | {"blank"})
            for blank in sample.blanks:
                users.setdefault(blank, []).append(scale * sample.scan.glow)
    bright = [b for b, own in users.items() if b.glow > _BRIGHT * np.median(own)]
    of_samples = {
        "blank_seems_subtracted": subtracted,
        "inner_filter_unknown": processed,
        "bright_blank": [blank.place for blank in bright if water.fluoresces(blank.data)],
        "no_blank": [k for k, s in samples.items() if s.lacks("blank")],
        "no_absorbance": [k for k, s in samples.items() if s.lacks("inner_filter")],
    }
    found.doubts.extend(Notice(code, samples=own) for code, own in of_samples.items() if own)
    return samples


def _sample(scan: Item, row: Mapping[str, Any], blanks: list[Item], spectra: list[Item]) -> Sample:
    if len(spectra) > 1:
        raise refusal("several_absorbances", label=scan.name)
    patches_in(row["set_missing"], scan.name)
    done = steps_in(row["corrected"])
    numbers = ("path_length", "raman_area", "integration_time", "blank_integration_time", "doc")
    return Sample(
        scan,
        tuple(blanks),
        next(iter(spectra), None),
        scan.done if done is None else done,
        dilution=1.0 if np.isnan(row["dilution"]) else float(row["dilution"]),
        set_missing=row["set_missing"],
        **{name: float(row[name]) for name in numbers},
    )


def _named_in_sheet(sheet: Sheet, kind: str, offered: list[Item]) -> dict[Item, list[Item]]:
    """Return the blanks or the absorbance of the scans whose rows name them."""
    catalogue = Catalogue(offered)
    return {
        scan: named_files(row[kind], catalogue, scan.name, kind)
        for scan, row in sheet.rows.items()
        if row[kind] and row["role"] != "skip"
    }


def _as_paired(sheet: Sheet, found: Inventory) -> dict[str, Sample]:
    """Return the samples of a sheet that is a pairing."""
    blanks = _named_in_sheet(sheet, "blank", found.scans)
    spectra = _named_in_sheet(sheet, "absorbance", found.spectra)
    samples = {}
    for scan, row in sheet.rows.items():
        if row["role"] in ("", "sample"):
            own = row | {"corrected": row["corrected"] or "none"}
            samples[row["label"]] = _sample(scan, own, blanks.get(scan, []), spectra.get(scan, []))
    listed = {(scan.setting, scan.name) for scan in chain(sheet.rows, *blanks.values())}
    if unlisted := [
        scan.place
        for scan in found.scans
        if (scan.setting, names.source_of_export(scan.stem) or scan.name) not in listed
        and not names.plainly_says_blank(scan.stem, scan.folder)
    ]:
        found.doubts.append(Notice("pairing_incomplete", places=unlisted))
    return samples


def _paired_by_names(sheet: Sheet, found: Inventory) -> dict[str, Sample]:
    """Return the samples, with the files that the sheet names, or else those of their names."""
    blanks = _named_in_sheet(sheet, "blank", found.scans)
    spectra = _named_in_sheet(sheet, "absorbance", found.spectra)
    roles = dict.fromkeys(chain(*blanks.values()), "blank")
    roles |= {scan: row["role"] for scan, row in sheet.rows.items() if row["role"]}
    scans, offered = samples_and_blanks(found, roles)
    if not scans:
        return {}
    labels, doubt = _labels(scans), found.doubts.append
    blanks |= pairing.pair_blanks([s for s in scans if s not in blanks], offered, doubt)
    unnamed = [scan for scan in scans if scan not in spectra]
    spectra |= {
        s: [own] for s, own in pairing.pair_absorbance(unnamed, found.spectra, doubt).items()
    }
    if sheet.has_dilutions and (unlisted := [s.name for s in scans if s not in sheet.rows]):
        doubt(Notice("sheet_incomplete", samples=unlisted))
    used = set(chain(*(blanks[scan] for scan in scans)))
    if idle := [blank.place for blank in offered if blank not in used]:
        found.notes.append(f"These blanks belong to no sample: {few(idle)}.")
    return {
        label: _sample(scan, sheet.row(scan), blanks[scan], spectra.get(scan, []))
        for label, scan in zip(labels, scans, strict=True)
    }


def paired_project(
    folder: PathLike,
    sample_sheet: Any = None,
    emission_correction: PathLike | None = None,
    excitation_correction: PathLike | None = None,
    sheet_key: str | None = None,
    dilutions: str | None = None,
    **reading: Any,
) -> Project:
    """Do what `read_project` does, and only keep the doubts."""
    if not (top := Path(folder).expanduser()).is_dir():
        raise refusal("no_folder", path=top)
    Request(**reading)
    dilutions = DILUTIONS.checked(dilutions)
    files = {
        "sample_sheet": sample_sheet,
        "emission_correction": emission_correction,
        "excitation_correction": excitation_correction,
    }
    paths = {name: Path(p).expanduser() for name, p in files.items() if isinstance(p, str | Path)}
    found = take_stock(top, reading, [path for path in paths.values() if path.exists()])
    sheet = sheet_of(sample_sheet, sheet_key, dilutions, found)
    samples = (_as_paired if sheet.is_pairing else _paired_by_names)(sheet, found)
    if not samples:
        raise refusal(followed_by(Notice("no_scans", path=top), *found.doubts[:3]))
    used = {sample.absorbance for sample in samples.values()}
    free = [spectrum for spectrum in found.spectra if spectrum not in used]
    corrections = _corrections({a: paths.get(f"{a}_correction") for a in AXES}, free, found)
    _name_strays([spectrum for spectrum in free if spectrum not in corrections.values()], found)
    rows = {label: sheet.row(sample.scan) for label, sample in samples.items()}
    stated = {label for label, row in rows.items() if row["corrected"] or sheet.is_pairing}
    scales = _exposure(samples, sheet, found)
    samples = _checked(samples, stated, scales, found)
    details = sheet.details.reindex([row.get("number") for row in rows.values()]).set_axis(
        list(rows)
    )
    options = {name: files[name] for name in paths} | {
        "sheet_key": sheet_key,
        "dilutions": dilutions,
    }
    notices = tuple(dict.fromkeys(found.doubts))
    return Project(
        top,
        tuple(found.notes),
        tuple(map(str, notices)),
        samples,
        corrections,
        details,
        notices,
        scales,
        {name: str(value) for name, value in options.items() if value is not None},
    )


def _name_strays(spectra: list[Item], found: Inventory) -> None:
    scanned = {names.words(scan.name) for scan in found.scans}
    if strays := [
        spectrum.place
        for spectrum in spectra
        if names.words(name := names.absorbance_name(spectrum.stem)) not in scanned
        and not names.says_blank(name, spectrum.folder)
    ]:
        found.doubts.append(Notice("stray_spectra", places=strays))


def read_project(
    folder: PathLike,
    *,
    sample_sheet: PathLike | pd.DataFrame | None = None,
    emission_correction: PathLike | None = None,
    excitation_correction: PathLike | None = None,
    sheet_key: str | None = None,
    dilutions: str | None = None,
    **reading: Any,
) -> Project:
    """Read a folder of raw scans, blanks, absorbance and correction spectra, and pair them.

    Scans are told from spectra by their content, and a blank must be both named and look like one.
    A sample gets the blank that has its name, or else those of its folder, and the absorbance that
    has its name. Aqualog's endings SEM, BEM, PEM and ABS are known. A pairing that could be wrong,
    and a sample without its blank or absorbance, give a warning.

    Parameters
    ----------
    folder : path
        The files may lie in subfolders of any depth.
    sample_sheet : path or DataFrame, optional
        A row for each sample, with any of the columns ``dilution``, ``blank``, ``absorbance``,
        ``path_length``, ``raman_area``, ``integration_time``, ``doc``, ``role``, ``corrected`` and
        ``set_missing``. Further columns become labels of the samples. By default a table in the
        folder that has such a column is taken. Given a project's ``pairing``, nothing is guessed.
    emission_correction, excitation_correction : path, optional
        The instrument's correction factors by wavelength, if their names do not give them away.
    sheet_key : str, optional
        The column of the sheet that names the scans. By default it is the one whose cells do.
    dilutions : {"factor", "fraction"}, optional
        Whether the sheet writes a fourfold dilution as 4, as staRdom does, or as 0.25, as drEEM
        does. By default they are factors, and one below 1 gives a warning.
    **reading
        Options of `cpkit.read` for the scans, such as ``excitation`` or ``decimal``.

    Returns
    -------
    Project
        For `correct` and `absorbance_indices`.

    References
    ----------
    Murphy, Stedmon, Graeber and Bro (2013); Pucher et al. (2019).

    Examples
    --------
    >>> import cpkit
    >>> project = cpkit.fluorescence.read_project("examples/raw_project")
    >>> project.pairing.loc["lake_09", "blank"]
    'day_2/blank.csv'
    """
    project = paired_project(
        folder,
        sample_sheet,
        emission_correction,
        excitation_correction,
        sheet_key,
        dilutions,
        **reading,
    )
    warn(project.notices)
    return project
