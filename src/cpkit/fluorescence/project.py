"""`read_project`: a laboratory's folder, with each sample's files paired."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import pandas as pd

from cpkit.errors import refusal, warn
from cpkit.fluorescence import names, pairing, sheet as sheets, water
from cpkit.fluorescence.grids import AXES
from cpkit.fluorescence.inventory import Inventory, Item, spectra_in, take_stock
from cpkit.fluorescence.paired import Project, Sample
from cpkit.fluorescence.pairing import name_of
from cpkit.io.atomic import PathLike
from cpkit.io.readers.request import Request
from cpkit.io.records import cells_of
from cpkit.notices.notice import Notice, followed_by
from cpkit.notices.wording import few


def _rows_by_scan(table: pd.DataFrame, found: Inventory) -> dict[Item, Any]:
    rows: dict[Item, Any] = {}
    for label, row in table.iterrows():
        scans = sheets.find(label, found.scans)
        # Aqualog's files of one sample share its name.
        scans = [s for s in scans if names.split_ending(s.stem)[1] != "blank"] or scans
        if len({scan.setting for scan in scans}) > 1:
            raise refusal(
                "sheet_row_ambiguous",
                label=label,
                places=[s.place for s in scans],
                folder=scans[0].folder.name,
            )
        if any(scan in rows for scan in scans):
            raise refusal("sheet_row_twice", place=scans[0].place)
        if not scans and row["role"] != "skip":
            found.doubts.append(Notice("sheet_row_unmatched", label=label))
        rows |= dict.fromkeys(scans, row)
    return rows


def _sorted_scans(found: Inventory, rows: Mapping[Item, Any]) -> tuple[list[Item], list[Item]]:
    """Return the samples and the blanks."""
    listed = {
        blank
        for scan, row in rows.items()
        for blank in sheets.named_files(
            row["blank"], _blanks_first(row, found), name_of(scan), "blank"
        )
    }

    def role(scan: Item) -> str:
        if scan in rows and rows[scan]["role"]:
            return str(rows[scan]["role"])
        ending = names.split_ending(scan.stem)[1]
        is_blank = (
            scan in listed or ending == "blank" or names.says_blank(name_of(scan), scan.folder)
        )
        return "blank" if is_blank else "sample"

    samples, blanks = ([s for s in found.scans if role(s) == r] for r in ("sample", "blank"))
    raw = {(s.setting, name_of(s)) for s in samples if "blank" not in s.done}
    if twice := [s for s in samples if "blank" in s.done and (s.setting, name_of(s)) in raw]:
        found.notes.append(f"The raw scans were taken in place of {few(s.place for s in twice)}.")
    if controls := [name_of(s) for s in samples if names.says_control(name_of(s))]:
        found.notes.append(f"These check the procedure, and count as samples: {few(controls)}.")
    # Water less water is no blank.
    return [s for s in samples if s not in twice], [b for b in blanks if "blank" not in b.done]


def _blanks_first(row: Any, found: Inventory) -> list[Item]:
    """Of Aqualog's files that share a name, offer only the blank."""
    own = {(s.folder, name_of(s)) for s in found.scans if names.split_ending(s.stem)[1] == "blank"}
    return [
        scan
        for scan in found.scans
        if names.split_ending(scan.stem)[1] == "blank"
        or (scan.folder, name_of(scan)) not in own
        or scan.stem in row["blank"]
    ]


def _labels(samples: list[Item]) -> list[str]:
    """Name the samples after their files, and with their folders where two share a name."""
    counts = Counter(map(name_of, samples))
    for depth in range(1, 2 + max(len(sample.folder.parts) for sample in samples)):
        labels = [
            "/".join([*s.folder.parts[-depth:], name_of(s)])
            if counts[name_of(s)] > 1
            else name_of(s)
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


def _checked(samples: dict[str, Sample], stated: set[str], found: Inventory) -> dict[str, Sample]:
    """Hold the names against the contents, and name the samples that lack a file."""
    subtracted, processed, users = [], [], dict[Item, list[float]]()
    for label, sample in samples.items():
        if label in stated:
            continue
        if "blank" in sample.done:
            processed += [label] * (
                sample.absorbance is not None and "inner_filter" not in sample.done
            )
        elif sample.blanks:
            if water.is_subtracted(sample.scan.data, sample.blanks[0].data):
                subtracted.append(label)
                samples[label] = replace(sample, done=sample.done | {"blank"})
            for blank in sample.blanks:
                users.setdefault(blank, []).append(water.fluorescence_level(sample.scan.data))
    bright = [
        b.place
        for b, own in users.items()
        if water.fluorescence_level(b.data) > 0.7 * np.median(own)
    ]
    of_samples = {
        "blank_seems_subtracted": subtracted,
        "inner_filter_unknown": processed,
        "bright_blank": bright,
        "no_blank": [k for k, s in samples.items() if s.lacks("blank")],
        "no_absorbance": [k for k, s in samples.items() if s.lacks("inner_filter")],
    }
    found.doubts.extend(Notice(code, samples=own) for code, own in of_samples.items() if own)
    return samples


def _sheet_of(given: Any, found: Inventory) -> pd.DataFrame:
    if given is None and len(found.sheets) > 1:
        raise refusal("several_sheets", sheets=list(found.sheets))
    if given is None and found.sheets:
        found.notes.append(f"The sample sheet is {(given := found.sheets[0]).name}.")
    return sheets.read_sheet(pd.DataFrame() if given is None else given)


def paired_project(
    folder: PathLike,
    sample_sheet: Any = None,
    emission_correction: PathLike | None = None,
    excitation_correction: PathLike | None = None,
    **reading: Any,
) -> Project:
    """Do what `read_project` does, and only keep the doubts."""
    if not (top := Path(folder).expanduser()).is_dir():
        raise refusal("no_folder", path=top)
    Request(**reading)
    given = dict(zip(AXES, (emission_correction, excitation_correction), strict=True))
    given = {axis: path and Path(path).expanduser() for axis, path in given.items()}
    apart = [
        Path(p).expanduser() for p in (*given.values(), sample_sheet) if isinstance(p, str | Path)
    ]
    found = take_stock(top, reading, [path for path in apart if path.exists()])
    table = _sheet_of(sample_sheet, found)
    rows = _rows_by_scan(table, found)
    scans, blanks = _sorted_scans(found, rows)
    if not scans:
        raise refusal(followed_by(Notice("no_scans", path=top), *found.doubts[:3]))
    labels, doubt = _labels(scans), found.doubts.append
    empty = dict.fromkeys(sheets.TEXTS, "") | dict.fromkeys(sheets.NUMBERS, np.nan)
    own = {scan: rows.get(scan, empty) for scan in scans}
    of_blanks = pairing.pair_blanks([s for s in scans if not own[s]["blank"]], blanks, doubt)
    of_spectra = pairing.pair_absorbance(
        [s for s in scans if not own[s]["absorbance"]], found.spectra, doubt
    )
    samples = {}
    for label, (scan, row) in zip(labels, own.items(), strict=True):
        offered = _blanks_first(row, found) if row["blank"] else []
        named = sheets.named_files(row["absorbance"], found.spectra, label, "absorbance")
        if len(named) > 1:
            raise refusal("several_absorbances", label=label)
        done = sheets.steps_in(row["corrected"])
        samples[label] = Sample(
            scan,
            tuple(
                sheets.named_files(row["blank"], offered, label, "blank") or of_blanks.get(scan, ())
            ),
            named[0] if named else of_spectra.get(scan),
            scan.done if done is None else done,
            1.0 if np.isnan(row["dilution"]) else float(row["dilution"]),
            float(row["path_length"]),
            float(row["raman_area"]),
        )
    if table["dilution"].notna().any() and (
        unlisted := [name_of(s) for s in scans if s not in rows]
    ):
        doubt(Notice("sheet_incomplete", samples=unlisted))
    free = [s for s in found.spectra if all(s is not own.absorbance for own in samples.values())]
    corrections = _corrections(given, free, found)
    _name_unused(free, corrections, blanks, samples, found)
    stated = {label for label, sample in samples.items() if own[sample.scan]["corrected"]}
    samples = _checked(samples, stated, found)
    others = table.columns.difference([*sheets.TEXTS, *sheets.NUMBERS], sort=False)
    details = table[others].reindex([rows[s].name if s in rows else None for s in scans])
    notices = tuple(dict.fromkeys(found.doubts))
    doubts, details = tuple(map(str, notices)), details.set_axis(labels)
    return Project(top, tuple(found.notes), doubts, samples, corrections, details, notices)


def _name_unused(
    free: list[Item],
    corrections: Mapping[str, Item],
    blanks: list[Item],
    samples: Mapping[str, Sample],
    found: Inventory,
) -> None:
    used = {blank for sample in samples.values() for blank in sample.blanks}
    if idle := [blank.place for blank in blanks if blank not in used]:
        found.notes.append(f"These blanks belong to no sample: {few(idle)}.")
    scanned = {names.words(name_of(scan)) for scan in found.scans}
    if strays := [
        spectrum.place
        for spectrum in free
        if spectrum not in corrections.values()
        and names.words(name := names.absorbance_name(spectrum.stem)) not in scanned
        and not names.says_blank(name, spectrum.folder)
    ]:
        found.doubts.append(Notice("stray_spectra", places=strays))


def read_project(
    folder: PathLike,
    *,
    sample_sheet: PathLike | pd.DataFrame | None = None,
    emission_correction: PathLike | None = None,
    excitation_correction: PathLike | None = None,
    **reading: Any,
) -> Project:
    """Read a folder of raw scans, blanks, absorbance and correction spectra, and pair them.

    Scans are told from spectra by their content, and blanks from samples by their names. A sample
    gets the blank that has its name, or else those of its folder, and the absorbance that has its
    name. Aqualog's endings SEM, BEM, PEM and ABS are known. A pairing that could be wrong, and a
    sample without its blank or absorbance, give a warning.

    Parameters
    ----------
    folder : path
        The files may lie in subfolders of any depth.
    sample_sheet : path or DataFrame, optional
        A row for each sample, with any of the columns ``dilution``, ``blank``, ``absorbance``,
        ``path_length``, ``raman_area``, ``role`` and ``corrected``. Further columns become labels
        of the samples. By default a table in the folder that has such a column is taken.
    emission_correction, excitation_correction : path, optional
        The instrument's correction factors by wavelength, if their names do not give them away.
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
        folder, sample_sheet, emission_correction, excitation_correction, **reading
    )
    warn(project.notices)
    return project
