"""Bringing scans of different integration times to one scale."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from cpkit.errors import refusal
from cpkit.fluorescence import water
from cpkit.fluorescence.inventory import Inventory
from cpkit.fluorescence.items import Item
from cpkit.notices.notice import Notice


def _band_sizes(times: Mapping[Item, float], blanks: list[Item]) -> dict[Item, float]:
    """Return the size of each scan's Raman band beside one blank's, where it can be measured."""
    sizes = {}
    for scan in times if blanks else ():
        share, error = water.band_share(scan.data, blanks[0].data)
        if share > water.SURE * error:
            sizes[scan] = share
    return sizes


def _growth(times: Mapping[Item, float], sizes: Mapping[Item, float]) -> float:
    """Return the power by which the bands grow with the time, or NaN if they cannot show it.

    It is 1, or else 0 where an instrument counts per second.
    """
    pairs = np.log([(times[scan], size) for scan, size in sizes.items() if times[scan] > 0])
    if not len(pairs) or np.ptp(pairs[:, 0]) < np.log(water.OTHER_SCALE):
        return np.nan
    return float(np.polyfit(pairs[:, 0], pairs[:, 1], 1)[0])


def _completed(times: Mapping[Item, float], sizes: Mapping[Item, float]) -> dict[Item, float]:
    """Give a scan without a time that one of the sheet's which its Raman band clearly shows."""
    listed = np.unique([time for time in times.values() if time > 0])
    rates = [size / times[scan] for scan, size in sizes.items() if times[scan] > 0]
    completed = dict(times)
    for scan in (scan for scan, time in times.items() if np.isnan(time)):
        shown = sizes.get(scan, np.nan) / np.median(rates or [np.nan])
        fitting = listed[np.abs(np.log(listed / shown)) < np.log(water.OTHER_SCALE)]
        if len(fitting) == 1:
            completed[scan] = fitting[0]
    return completed


def scales_of(
    times: Mapping[Item, float], blanks: list[Item], found: Inventory
) -> dict[Item, float]:
    """Return what brings each scan and blank to the commonest time. An unknown time is NaN."""
    counts = Counter(time for time in times.values() if time > 0)
    if len(counts) < 2:
        return {}
    sizes = _band_sizes(times, blanks)
    # Scans without blanks may have been brought to one scale already.
    if not blanks or (growth := _growth(times, sizes)) < 0.5:
        found.doubts.append(Notice("integration_times_unused"))
        return {}
    if np.isnan(growth):
        found.doubts.append(Notice("integration_times_unchecked"))
    completed = _completed(times, sizes)
    if unknown := [scan.place for scan, time in completed.items() if np.isnan(time)]:
        raise refusal("integration_time_unknown", places=unknown)
    for scan in (scan for scan, time in times.items() if np.isnan(time)):
        found.notes.append(
            f"By its Raman band, {scan.place} has the integration time {completed[scan]:g} s."
        )
    usual = counts.most_common(1)[0][0]
    return {scan: usual / time for scan, time in completed.items()}
