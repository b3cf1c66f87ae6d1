"""What the Raman band of water tells about a scan and its blank."""

import numpy as np
import xarray as xr

from cpkit.array_types import Array
from cpkit.fluorescence.grids import on_grid, wavelengths
from cpkit.preprocess.scatter import raman_line

# Lawaetz and Stedmon (2009).
RAMAN_EXCITATION, RAMAN_EMISSION = 350, np.arange(371, 428, 2)
_WINDOW_NM, _CLEAR_OF_RAYLEIGH_NM, _LEAST_CELLS = 32, 16, 7
# Below this, samples absorb so much that their band may be faint without any subtraction.
_SHORTEST_NM = 290
_NO_BAND, _CLEAR_OF_NOISE = 0.15, 5


def raman_area(blank: xr.DataArray) -> float:
    """Return the area under the band, or NaN if the scan does not show one there."""
    band = on_grid(blank, RAMAN_EMISSION, [RAMAN_EXCITATION])[:, 0]
    steps = np.abs(np.diff(blank.values, axis=0))
    noise = np.median(steps[steps > 0]) if (steps > 0).any() else 0.0
    # A blank that was itself corrected has only noise, and dividing by that would ruin the scans.
    is_band = band[5:-5].max() - (band[0] + band[-1]) / 2 > _CLEAR_OF_NOISE * noise
    return float(np.trapezoid(band, RAMAN_EMISSION)) if is_band else np.nan


def band_share(scan: xr.DataArray, blank: xr.DataArray) -> tuple[float, float]:
    """Return how much of the blank's Raman band a scan holds, and the standard error of that.

    It is near 1 as measured, and near 0 after subtraction. Around the band, the scan is regressed
    on the blank and on a cubic that stands for the fluorescence.
    """
    emission, excitation = wavelengths(scan, "emission"), wavelengths(scan, "excitation")
    water, shares = on_grid(blank, emission, excitation), []
    for column in np.flatnonzero(excitation >= _SHORTEST_NM):
        offsets = emission - raman_line(excitation[column])
        pair = np.column_stack([scan.values[:, column], water[:, column]])
        near = (np.abs(offsets) <= _WINDOW_NM) & ~np.isnan(pair).any(axis=1)
        near &= emission > excitation[column] + _CLEAR_OF_RAYLEIGH_NM
        if near.sum() >= _LEAST_CELLS and offsets[near].min() < -8 and offsets[near].max() > 8:
            smooth = np.vander(offsets[near] / _WINDOW_NM, 4)
            own, band = (pair[near] - smooth @ np.linalg.lstsq(smooth, pair[near])[0]).T
            # A blank that is as smooth as fluorescence has no band to look for.
            if band @ band > 0.05 * np.var(pair[near, 1]) * near.sum() > 0 and _peaks(
                band, offsets[near]
            ):
                shares.append(own @ band / (band @ band))
    if len(shares) < 3:
        return np.nan, np.inf
    return float(np.median(shares)), float(np.std(shares, ddof=1) / np.sqrt(len(shares)))


def is_subtracted(scan: xr.DataArray, blank: xr.DataArray) -> bool:
    """Tell whether a scan surely lacks its blank's Raman band."""
    share, error = band_share(scan, blank)
    return share + 3 * error < _NO_BAND


def _peaks(band: Array, offsets: Array) -> bool:
    return bool(abs(offsets[band.argmax()]) <= 8)


def fluorescence_level(scan: xr.DataArray) -> float:
    """Return the upper decile of the cells between the Raman band and second-order scatter."""
    emission, excitation = wavelengths(scan, "emission")[:, None], wavelengths(scan, "excitation")
    clear = (emission > raman_line(excitation) + 20) & (emission < 2 * excitation - 25)
    cells = scan.values[clear & ~np.isnan(scan.values)]
    return float(np.quantile(cells, 0.9)) if len(cells) else np.nan
