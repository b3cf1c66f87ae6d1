"""The indices and peaks by which dissolved organic matter is described without a model."""

from typing import Any

import numpy as np
import xarray as xr

from cpkit.array_types import Array
from cpkit.errors import unknown, warn
from cpkit.fluorescence.grids import as_scans, on_grid
from cpkit.models.results.summary import named
from cpkit.notices.notice import Notice

# The two emissions of the fluorescence index.
CONVENTIONS = {"current": (470, 520), "eemr": (450, 500)}
# The excitation, and the first and last emission.
_PEAKS = {
    "peak_b": (275, 310, 310),
    "peak_t": (275, 340, 340),
    "peak_a": (260, 380, 460),
    "peak_m": (312, 380, 420),
    "peak_c": (350, 420, 480),
}


def warn_of_gaps(table: xr.Dataset, code: str) -> None:
    """Name the variables that hold NaN and their samples, in the notice that says why."""
    listed = []
    for name, own in table.items():
        labels = own[own.dims[0]].values[own.isnull().values] if own.ndim == 1 else []
        count = int(own.isnull().sum())
        if count:
            is_few = 0 < len(labels) < own.size
            listed.append(f"{name} ({count} of {own.size}{f': {named(labels)}' * is_few})")
    if listed:
        warn([Notice(code, indices=listed)], stacklevel=3)


def _ratio(above: Array, below: Array) -> Array:
    ratio: Array = above / np.where(below > 0, below, np.nan)
    return ratio


def indices(x: xr.DataArray, *, convention: str = "current") -> xr.Dataset:
    """Return each sample's fluorescence indices and peaks.

    With ``F(excitation, emission)`` interpolated bilinearly, ``bix`` is ``F(310, 380) / F(310,
    430)``, and ``freshness`` is ``F(310, 380)`` over the highest value from 420 to 435 nm. ``fi``
    is ``F(370, 470) / F(370, 520)``. At an excitation of 254 nm, ``hix`` is the sum ``H`` from 435
    to 480 nm over the sum ``L`` from 300 to 345 nm, and ``hix_scaled`` is ``H / (H + L)``.

    Parameters
    ----------
    x : DataArray
        Corrected scans. Scatter crosses peak B and the ranges of others, so interpolate it first.
    convention : {"current", "eemr"}
        The R packages eemR and staRdom take ``fi`` at 450 and 500 nm, which were chosen for
        spectra without an instrument's correction.

    Returns
    -------
    Dataset
        By sample: those indices, and Coble's ``peak_b``, ``peak_t``, ``peak_a``, ``peak_m`` and
        ``peak_c``. One whose cells are missing or out of range is NaN, with a warning.

    References
    ----------
    Coble (1996); Zsolnay et al. (1999); Parlanti et al. (2000); McKnight et al. (2001); Ohno
    (2002); Huguet et al. (2009); Cory et al. (2010).

    Examples
    --------
    >>> import cpkit
    >>> project = cpkit.fluorescence.read_project("examples/raw_project")
    >>> x = cpkit.fluorescence.correct(project, path_length=1)
    >>> table = cpkit.fluorescence.indices(cpkit.fluorescence.interpolate_scatter(x))
    >>> round(table["bix"].sel(sample="lake_01").item(), 2)
    0.47
    """
    if not isinstance(convention, str) or convention.lower() not in CONVENTIONS:
        raise unknown("convention", convention, CONVENTIONS)
    x = as_scans(x)

    def band(excitation: int, first: int, last: int) -> Any:
        return on_grid(x, np.arange(first, last + 1), [excitation])[..., 0]

    def at(excitation: int, emission: int) -> Any:
        return band(excitation, emission, emission)[..., 0]

    high, low = band(254, 435, 480).sum(axis=-1), band(254, 300, 345).sum(axis=-1)
    ratios = {
        "bix": _ratio(at(310, 380), at(310, 430)),
        "freshness": _ratio(at(310, 380), band(310, 420, 435).max(axis=-1)),
        "fi": _ratio(*(at(370, emission) for emission in CONVENTIONS[convention.lower()])),
        "hix": _ratio(high, low),
        "hix_scaled": _ratio(high, high + low),
    }
    units = {"units": x.attrs["units"]} if "units" in x.attrs else {}
    variables: dict[str, Any] = {name: (x.dims[:-2], values, {}) for name, values in ratios.items()}
    for name, place in _PEAKS.items():
        variables[name] = (x.dims[:-2], band(*place).max(axis=-1), units)
    coords = x.isel(emission=0, excitation=0, drop=True).coords
    result = xr.Dataset(variables, coords, {"convention": convention.lower()})
    warn_of_gaps(result, "fluorescence_indices_lacking")
    return result
