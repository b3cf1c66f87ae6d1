"""What the Raman band of water tells about a scan and its blank."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from cpkit.array_types import Array
from cpkit.errors import flag, number_in, refusal
from cpkit.fluorescence.grids import on_grid, wavelengths
from cpkit.preprocess.scatter import raman_line

# Lawaetz and Stedmon (2009).
RAMAN_EXCITATION = 350
# The band with some fluorescence on both sides, in enough cells for a cubic and the band's size.
_WINDOW_NM, _CLEAR_OF_RAYLEIGH_NM, _LEAST_CELLS = 32, 16, 7
# Below this, samples absorb so much that their band may be faint without any subtraction.
_SHORTEST_NM = 290
# A drift of the lamp leaves less than the first share of a band after subtraction. A band must be
# the second number of times the steps of the noise.
_NO_BAND, _CLEAR_OF_NOISE = 0.15, 5
# A difference of so many standard errors is no chance.
SURE = 3
# In staRdom's example, a scan's band is 0.95 to 1.19 times its blank's. The next setting of an
# instrument's integration time is usually twice the last.
OTHER_SCALE = 1.5
# The glow of staRdom's blanks is 0.03 of their Raman band, and that of eemR's faintest sample 0.3.
_GLOW_OF_WATER = 0.2
# The Raman band has ended this far from its middle.
_BESIDE_BAND_NM = 20


class Window(NamedTuple):
    """The emissions over which the Raman band is summed, and whether a baseline is taken off."""

    low: float
    high: float
    baseline: bool

    @property
    def emission(self) -> Array:
        """Steps of 2 nm, as in eemR, or the nearest finer ones that reach both ends."""
        return np.linspace(self.low, self.high, 1 + int(np.ceil((self.high - self.low) / 2)))


CONVENTIONS = {"eemr": Window(371, 427, False), "dreem": Window(378, 424, True)}


def read_window(given: Any, baseline: Any) -> Window:
    """Check the options of the Raman area."""
    if isinstance(given, str) and given.lower() in CONVENTIONS:
        window = CONVENTIONS[given.lower()]
    elif isinstance(given, list | tuple | np.ndarray) and len(given) == 2:
        low, high = sorted(number_in("raman_window", end, 0, np.inf, "()") for end in given)
        window = Window(low, high, False)
    else:
        raise refusal("bad_raman_window", given=given)
    if not window.low < raman_line(RAMAN_EXCITATION) < window.high:
        raise refusal("bad_raman_window", given=given)
    return (
        window if baseline is None else window._replace(baseline=flag("raman_baseline", baseline))
    )


def raman_area(blank: xr.DataArray, window: Window) -> tuple[float, float]:
    """Return the area under the band, or NaN if none shows, and its share of background."""
    emission = window.emission
    band = on_grid(blank, emission, [RAMAN_EXCITATION])[:, 0]
    steps = np.abs(np.diff(blank.values, axis=0))
    noise = np.median(steps[steps > 0]) if (steps > 0).any() else 0.0
    floor, margin = (band[0] + band[-1]) / 2, len(band) // 5
    # A blank that was itself corrected has only noise, and dividing by that would ruin the scans.
    if not band[margin : len(band) - margin].max() - floor > _CLEAR_OF_NOISE * noise:
        return np.nan, np.nan
    whole, background = float(np.trapezoid(band, emission)), floor * (window.high - window.low)
    return (whole - background, 0.0) if window.baseline else (whole, background / whole)


def band_share(scan: xr.DataArray, blank: xr.DataArray) -> tuple[float, float]:
    """Return how much of the blank's Raman band a scan holds, and the standard error of that.

    It is near 1 as measured, and near 0 after subtraction. Around the band, the scan is regressed
    on the blank and on a cubic that stands for the fluorescence.
    """
    emission, excitation = wavelengths(scan, "emission"), wavelengths(scan, "excitation")
    return share_on_grid(scan.values, on_grid(blank, emission, excitation), emission, excitation)


def share_on_grid(
    values: Array, water: Array, emission: Array, excitation: Array
) -> tuple[float, float]:
    """Return `band_share` for a scan and a blank that have the same wavelengths."""
    shares = []
    for column in np.flatnonzero(excitation >= _SHORTEST_NM):
        offsets = emission - raman_line(excitation[column])
        pair = np.column_stack([values[:, column], water[:, column]])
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


def is_subtracted(scan: xr.DataArray, blank: xr.DataArray, scale: float = 1.0) -> bool:
    """Tell whether a scan surely lacks its blank's Raman band, once multiplied by ``scale``."""
    share, error = band_share(scan, blank)
    return scale * (share + SURE * error) < _NO_BAND


def is_on_other_scale(scan: xr.DataArray, blank: xr.DataArray) -> bool:
    """Tell whether a scan's Raman band is surely much larger or smaller than its blank's."""
    return is_far_from_one(*band_share(scan, blank))


def is_far_from_one(share: float, error: float) -> bool:
    return share - SURE * error > OTHER_SCALE or share + SURE * error < 1 / OTHER_SCALE


def _peaks(band: Array, offsets: Array) -> bool:
    return bool(abs(offsets[band.argmax()]) <= 8)


def _clear_cells(scan: xr.DataArray) -> Array:
    """Return a scan with NaN but between the Raman band and second-order scatter."""
    emission, excitation = wavelengths(scan, "emission")[:, None], wavelengths(scan, "excitation")
    clear = (emission > raman_line(excitation) + _BESIDE_BAND_NM) & (emission < 2 * excitation - 25)
    return np.where(clear, scan.values, np.nan)


def _quantiles(cells: Array, *shares: float) -> Array:
    known = cells[~np.isnan(cells)]
    return np.quantile(known, shares) if len(known) else np.full(len(shares), np.nan)


def glow(scan: xr.DataArray) -> float:
    """Return the span from the lower to the upper decile of the cells clear of scatter."""
    return float(np.ptp(_quantiles(_clear_cells(scan), 0.1, 0.9)))


def _band_height(scan: xr.DataArray) -> float:
    emission, heights = wavelengths(scan, "emission"), []
    for column, line in zip(
        scan.values.T, raman_line(wavelengths(scan, "excitation")), strict=True
    ):
        near = column[np.abs(emission - line) <= _BESIDE_BAND_NM]
        if len(near) > 2:
            heights.append(near[1:-1].max() - max(near[0], near[-1]))
    return float(np.nan_to_num(_quantiles(np.array(heights), 0.5)[0]))


def fluoresces(scan: xr.DataArray) -> bool:
    """Tell whether a scan shows more than water does: its Raman band, and noise."""
    noise = _quantiles(np.abs(np.diff(_clear_cells(scan), 2, axis=0)), 0.5)[0]
    return bool(glow(scan) > max(_GLOW_OF_WATER * _band_height(scan), _CLEAR_OF_NOISE * noise))
