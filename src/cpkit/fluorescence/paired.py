"""A project's files, once each sample has been given its own."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.fluorescence import sheet as sheets
from cpkit.fluorescence.items import Item
from cpkit.notices.notice import Notice

_IF_GIVEN = (
    "path_length",
    "raman_area",
    "integration_time",
    "blank_integration_time",
    "set_missing",
)


@dataclass(frozen=True, eq=False)
class Sample:
    """One sample's files, and what the sheet says of it. An unknown number is NaN."""

    scan: Item
    blanks: tuple[Item, ...]
    absorbance: Item | None
    done: frozenset[str]
    dilution: float
    path_length: float
    raman_area: float
    integration_time: float
    blank_integration_time: float
    # Dissolved organic carbon, in mg/L.
    doc: float
    set_missing: str

    def lacks(self, step: str) -> bool:
        """Tell whether a correction is still to be made, and its file or number is not there."""
        has = {
            "blank": bool(self.blanks),
            "inner_filter": self.absorbance is not None,
            "raman": bool(self.blanks) or not np.isnan(self.raman_area),
        }
        return step not in self.done and not has[step]


@dataclass(frozen=True, eq=False, repr=False)
class Project:
    """The raw files of `read_project`, paired. Printing it shows the pairing.

    Attributes
    ----------
    folder : Path
        Where the files are.
    notes, doubts : tuple of str
        How the files were read, and what to check.
    notices : tuple
        The doubts again, each with its ``code`` and ``values``.
    """

    folder: Path
    notes: tuple[str, ...]
    doubts: tuple[str, ...]
    _samples: Mapping[str, Sample]
    _corrections: Mapping[str, Item]
    _details: pd.DataFrame
    notices: tuple[Notice, ...] = ()
    # What brings the scans and blanks of other integration times to the usual one.
    _scales: Mapping[Item, float] = field(default_factory=dict)
    # The options of `read_project` that were given.
    _options: Mapping[str, str] = field(default_factory=dict)

    @property
    def pairing(self) -> pd.DataFrame:
        """Each sample's files, its dilution, and the corrections that its scan has already had.

        It may be changed, and given to `read_project` as the sample sheet.
        """
        rows = {
            label: {
                "scan": sample.scan.place,
                "blank": "; ".join(blank.place for blank in sample.blanks),
                "absorbance": sample.absorbance.place if sample.absorbance else "",
                "dilution": sample.dilution,
                "corrected": " ".join(step for step in sheets.STEPS if step in sample.done),
            }
            | {name: getattr(sample, name) for name in _IF_GIVEN}
            for label, sample in self._samples.items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("sample")
        is_given = (table.notna() & (table != "")).any()
        return table.drop(columns=[name for name in _IF_GIVEN if not is_given[name]])

    @property
    def scans(self) -> dict[str, xr.DataArray]:
        """Each sample's scan as it was read, by emission and excitation."""
        return {label: sample.scan.data.copy() for label, sample in self._samples.items()}

    @property
    def blanks(self) -> dict[str, xr.DataArray]:
        """The blanks in use, by the names of their files."""
        used = (blank for sample in self._samples.values() for blank in sample.blanks)
        return {blank.place: blank.data.copy() for blank in used}

    @property
    def absorbance(self) -> dict[str, xr.DataArray]:
        """Each sample's absorbance as it was read, by wavelength."""
        pairs = self._samples.items()
        return {label: own.absorbance.data.copy() for label, own in pairs if own.absorbance}

    @property
    def correction_spectra(self) -> dict[str, xr.DataArray]:
        """The instrument's factors for the emission and the excitation, where there are any."""
        return {axis: item.data.copy() for axis, item in self._corrections.items()}

    def __repr__(self) -> str:
        table = self.pairing
        table = table.loc[:, table.astype(bool).any()].reset_index()
        lines = [f"Fluorescence project of {len(table)} samples", table.to_string(index=False)]
        lines += [f"{axis} correction: {item.place}" for axis, item in self._corrections.items()]
        return "\n".join(lines)


def as_sheet(project: Project) -> pd.DataFrame:
    """Return the pairing with the samples' labels: a sample sheet that gives the same project."""
    # The integration times are among the labels, under their own heading.
    pairing = project.pairing.drop(columns="integration_time", errors="ignore")
    return pairing.join(project._details).reset_index()
