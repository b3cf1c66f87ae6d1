"""Absorbance per centimetre, and the indices of coloured organic matter that follow from it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from cpkit.array_types import Array
from cpkit.errors import number_in, refusal
from cpkit.fluorescence.declared import SLOPES
from cpkit.fluorescence.grids import along, covered, wavelengths
from cpkit.fluorescence.paired import Project, Sample
from cpkit.fluorescence.peaks import warn_of_gaps

_SLOPES = {"s275_295": (275, 295), "s350_400": (350, 400), "s300_700": (300, 700)}
# Helms et al. (2008) fit the exponential itself over the wide range.
_LOGARITHMIC_IN_HELMS = ("s275_295", "s350_400")


def read_range(given: Any) -> tuple[float, float] | None:
    """Check the range of a baseline."""
    if given is None:
        return None
    if np.ndim(given) != 1 or len(given) != 2:
        raise refusal("bad_baseline", given=given)
    low, high = sorted(number_in("absorbance_baseline", end, 0, np.inf, "()") for end in given)
    return low, high


def per_centimetre(
    sample: Sample, path_length: object, baseline: tuple[float, float] | None
) -> tuple[Array, Array]:
    """Return the wavelengths, and the absorbance of 1 cm of the sample as it was measured."""
    assert sample.absorbance is not None
    length, spectrum = sample.path_length, sample.absorbance.data
    if np.isnan(length):
        if path_length is None:
            raise refusal("path_length_needed", place=sample.absorbance.place)
        length = number_in("path_length", path_length, 0, np.inf, "()")
    axis, values = wavelengths(spectrum, "wavelength"), spectrum.values
    if np.median(values) > 10:
        raise refusal("not_absorbance", place=sample.absorbance.place, median=np.median(values))
    if baseline is not None:
        if not (clear := (axis >= baseline[0]) & (axis <= baseline[1])).any():
            raise refusal(
                "baseline_out_of_range",
                place=sample.absorbance.place,
                first=axis[0],
                last=axis[-1],
                low=baseline[0],
                high=baseline[1],
            )
        values = values - values[clear].mean()
    return axis, values / length


def _slope(axis: Array, values: Array, ends: tuple[int, int], *, of_logarithm: bool) -> float:
    """Fit ``a exp(-S λ)`` itself, or its logarithm, which gives noise near zero more weight."""
    from scipy.optimize import minimize_scalar

    inside = (axis >= ends[0]) & (axis <= ends[1])
    if not covered(axis, np.array(ends)).all() or inside.sum() < 3 or values[inside].sum() <= 0:
        return np.nan
    offsets, values = axis[inside] - ends[0], values[inside]
    if of_logarithm:
        return -float(np.polyfit(offsets, np.log(values), 1)[0]) if (values > 0).all() else np.nan

    def misfit(slope: float) -> float:
        curve = np.exp(-slope * offsets)
        return float(np.linalg.norm(values - curve * (curve @ values) / (curve @ curve)))

    tried = np.linspace(-0.05, 0.2, 51)
    best = int(np.argmin([misfit(slope) for slope in tried]))
    if best in (0, len(tried) - 1):
        return np.nan
    bounds = tried[best - 1], tried[best + 1]
    return float(minimize_scalar(misfit, bounds=bounds, options={"xatol": 1e-10}).x)


def _ratio(above: float, below: float) -> float:
    return above / below if below > 0 else np.nan


def absorbance_indices(
    project: Project,
    *,
    path_length: float | None = None,
    absorbance_baseline: tuple[float, float] | None = None,
    absorption_at: Sequence[float] | None = None,
    slopes: str = "exponential",
) -> xr.Dataset:
    """Return each sample's absorption coefficients, their ratios and the spectral slopes.

    The coefficient is ``a = ln(10) A / L`` in 1/m, times the dilution. A slope is the ``S`` of
    ``a ∝ exp(-S λ)`` in 1/nm, by least squares. SUVA is the decadic absorbance at 254 nm per
    metre, over the dissolved organic carbon in mg/L, from the column ``doc`` of the sample sheet.

    Parameters
    ----------
    project : Project
        From `read_project`.
    path_length, absorbance_baseline
        As for `correct`.
    absorption_at : sequence of float, optional
        Further wavelengths in nm, whose coefficients are named as ``a350`` is.
    slopes : {"exponential", "helms"}
        Whether the two narrow slopes are fitted to the absorption, or to its logarithm.

    Returns
    -------
    Dataset
        By sample: ``a254``, ``a300``, ``e2_e3`` (250 over 365 nm), ``e4_e6`` (465 over 665 nm), the
        slopes ``s275_295``, ``s350_400`` and ``s300_700``, and the ``slope_ratio`` of the first
        two. There is ``suva254`` if the sheet has carbon. What a spectrum does not allow is NaN,
        with a warning.

    References
    ----------
    Helms et al. (2008); Twardowski et al. (2004); Weishaar et al. (2003).

    Examples
    --------
    >>> import cpkit
    >>> project = cpkit.fluorescence.read_project("examples/raw_project")
    >>> table = cpkit.fluorescence.absorbance_indices(project, path_length=1)
    >>> round(table["a254"].sel(sample="lake_01").item(), 1)
    63.7
    """
    if not isinstance(project, Project) or not project.absorbance:
        raise refusal("absorbance_needed")
    baseline, rows = read_range(absorbance_baseline), {}
    further = np.ravel(() if absorption_at is None else absorption_at).tolist()
    points = [254.0, 300.0, *(number_in("absorption_at", nm, 0, np.inf, "()") for nm in further)]
    coefficients = [f"a{nm:g}" for nm in points]
    logarithmic = _LOGARITHMIC_IN_HELMS if SLOPES.checked(slopes) == "helms" else ()
    has_carbon = any(sample.doc > 0 for sample in project._samples.values())
    for label, sample in project._samples.items():
        axis, values = np.array([0.0, 1.0]), np.zeros(2)
        if sample.absorbance is not None:
            axis, values = per_centimetre(sample, path_length, baseline)
        values = 100 * np.log(10) * sample.dilution * values
        row = dict(zip(coefficients, along(values, axis, np.array(points)), strict=True))
        a250, a365, a465, a665 = along(values, axis, np.array([250.0, 365, 465, 665]))
        row |= {"e2_e3": _ratio(a250, a365), "e4_e6": _ratio(a465, a665)}
        for name, ends in _SLOPES.items():
            row[name] = _slope(axis, values, ends, of_logarithm=name in logarithmic)
        row["slope_ratio"] = _ratio(row["s275_295"], row["s350_400"])
        if has_carbon:
            row["suva254"] = row["a254"] / np.log(10) / sample.doc
        rows[label] = row
    units = dict.fromkeys(coefficients, "1/m") | dict.fromkeys(_SLOPES, "1/nm")
    units["suva254"] = "L/(mg m)"
    result = xr.Dataset(
        {
            name: ("sample", [own[name] for own in rows.values()], {"units": units.get(name, "1")})
            for name in rows[label]
        },
        {"sample": list(rows)},
        {"slopes": slopes},
    )
    warn_of_gaps(result, "absorbance_indices_lacking")
    return result
