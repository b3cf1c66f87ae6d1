"""From the text of labels and headers to coordinates and names of modes."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cpkit.io.readers.grid import Texts, number

# In nm, from the far ultraviolet to the near infrared.
WAVELENGTHS = (150, 1500)
PERIOD = re.compile(r"(1[89]|20)\d\d([-_ ]?[QSMW]\d\d?|-\d\d(-\d\d)?)?")
# Codes that only look like numbers: 007, the well 2E3, and what a float cannot hold.
_CODE = re.compile(r"[-+]?0\d.*|\d+[eEdD]\d+|\d{16,}|.*[ '’].*")
_NANOMETRES = re.compile(r"(.*\d)\s*nm", re.IGNORECASE)
_WITH_UNITS = re.compile(r"(.+?)\s*[(\[]([^()\[\]]+)[)\]]")
_AXES = {
    "emission": re.compile(r"(em|emission)([ _.-]?(ax|wl|wavelengths?|nm))?"),
    "excitation": re.compile(r"(ex|exc|excitation)([ _.-]?(ax|wl|wavelengths?|nm))?"),
}


class Axis(NamedTuple):
    """A mode's name and labels."""

    name: str
    labels: Any
    units: str | None = None

    @property
    def coordinate(self) -> tuple[str, Any, dict[str, str]]:
        return self.name, self.labels, {"units": self.units} if self.units else {}


def mode_name(header: str) -> tuple[str, str | None]:
    """Return a header in lower case, so that its case does not matter, and its units."""
    name, units = match.groups() if (match := _WITH_UNITS.fullmatch(header)) else (header, None)
    name = " ".join(name.lower().split())
    name = next((axis for axis, pattern in _AXES.items() if pattern.fullmatch(name)), name)
    return name, "nm" if units and units.lower() == "nm" else units


def _label_number(text: str, decimal: str) -> float:
    if _CODE.fullmatch(text):
        return math.nan
    value = number(text, decimal)
    # Instruments write their axes with points, whatever the data have.
    return number(text, ".") if math.isnan(value) else value


def tidy_numbers(values: Any) -> Any:
    """Return whole numbers as integers."""
    whole = np.isfinite(values).all() and (values == np.round(values)).all()
    return values.astype(np.int64) if whole and np.abs(values).max() < 2**53 else values


def typed(texts: Sequence[str] | Texts, decimal: str = ".") -> tuple[Any, str | None]:
    """Return labels as numbers if all are numbers and none are lost by it, and their units."""
    matches = [_NANOMETRES.fullmatch(text) for text in texts]
    bare = [match[1] if match else text for match, text in zip(matches, texts, strict=True)]
    values = np.array([_label_number(text, decimal) for text in bare])
    if np.isnan(values).any() or len(set(values)) < len(set(texts)):
        return np.array(texts, dtype=str), None
    return tidy_numbers(values), "nm" if any(matches) else None


def wavelengths_in(texts: Sequence[str] | Texts) -> Any:
    """Return the wavelengths in headers that differ by nothing else, as X250 and X255 do."""
    pieces = [re.split(r"(\d+(?:[.,]\d+)?)", text) for text in texts]
    if len({len(piece) for piece in pieces}) > 1:
        return None
    varying = [(i, part) for i, part in enumerate(zip(*pieces, strict=True)) if len(set(part)) > 1]
    if len(varying) != 1 or varying[0][0] % 2 == 0:
        return None
    before, after = (pieces[0][varying[0][0] + side].lower() for side in (-1, 1))
    named = re.search(r"(^x|ex|exc|em|excitation|emission|wl|wavelength)[\s_.:=]*$", before)
    if not named and not (before and re.match(r"\s*nm\b", after)):
        return None
    values = np.array([float(text.replace(",", ".")) for text in varying[0][1]])
    return tidy_numbers(values) if are_wavelengths(values) else None


def are_wavelengths(labels: Any) -> bool:
    """Tell whether labels could be nanometres of light."""
    return (
        labels.dtype.kind in "fiu"
        and labels.size > 0
        and WAVELENGTHS[0] <= labels.min() <= labels.max() <= WAVELENGTHS[1]
    )


def are_years(labels: Any) -> bool:
    """Tell whether labels could be calendar years."""
    is_numeric = labels.dtype.kind in "fiu" and labels.size > 0
    return is_numeric and bool(((labels % 1 == 0) & (labels >= 1800) & (labels <= 2100)).all())


def is_axis(values: Any, *, even: bool) -> bool:
    """Tell whether numbers only rise or only fall, and if asked, in nearly even steps."""
    steps = np.diff(values)
    if not len(steps) or not ((steps > 0).all() or (steps < 0).all()):
        return False
    return not even or (len(steps) > 1 and bool(np.ptp(steps) <= 0.25 * np.abs(steps).mean()))


def runs_of_axis(values: Any) -> Any:
    """Number the runs, if the numbers pass along one axis again and again. Else return None."""
    steps = np.diff(values)
    if not len(steps) or np.isnan(steps).any():
        return None
    runs = np.r_[0, np.cumsum(steps * np.sign(np.median(steps)) <= 0)]
    lengths = np.bincount(runs)
    shared = lengths.min() >= max(3, len(set(values)) / 2)
    return runs if len(lengths) > 1 and shared else None


def folded(text: str) -> str:
    """Return what is left of a label without its letter case, width and spacing."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def levels(texts: Texts, *, fold: bool) -> tuple[Any, Texts]:
    """Return each row's level, and the levels in order, in their commonest spelling."""
    codes, spellings = pd.factorize(texts)
    if not fold:
        return codes, spellings
    groups, _ = pd.factorize(np.array([folded(text) for text in spellings], dtype=object))
    commonest = pd.Series(np.bincount(codes)).groupby(groups).idxmax().to_numpy()
    return groups[codes], spellings[commonest]


def label_of_bytes(values: Any) -> Any:
    """Return stored labels as text."""
    return np.array(
        [v.decode("utf-8", "replace") if isinstance(v, bytes) else str(v) for v in values]
    )
