"""Telling real signal from bad cells, by whether least squares can fit it. A sample is a row.

Scatter and spikes are no components, so a least-squares model fits them badly, or only at the cost
of the other cells. Cells that it fits as well as the rest, in sample after sample, are signal.
"""

import numpy as np

from cpkit.array_types import Array, Integers, Mask
from cpkit.robust.cells import SampleRows

# A part of the data is at stake if the cells that were left out hold this share of it.
_OF_AN_ENTRY, _OF_ALL = 0.5, 0.01
# Least squares explains those cells if it leaves this share of what the robust fit does.
_EXPLAINED = 0.1
# It may leave this many times as much in the other cells, which the robust fit alone was fitted to.
_HARM = 4.0
# What fewer samples share may be a spike on which a component was spent.
_LEAST_SAMPLES = 3.0

# For some modes of a sample, the entries that were lost. Under None stands a lost component.
Lost = dict[int | None, Integers]


def _by_entry(squares: Array, shape: tuple[int, ...], mode: int | None) -> Array:
    """Sum each sample's cells for each entry of a mode, or all together."""
    others = tuple(1 + other for other in range(len(shape)) if other != mode)
    return np.reshape(squares.reshape(-1, *shape).sum(axis=others), (len(squares), -1))


def lost_signal(rows: SampleRows, fitted: Array, left_out: Mask, least_squares: Array) -> Lost:
    """Find what a robust fit left out though least squares fits it."""
    robust, data, stakes = rows.errors(fitted) ** 2, rows.errors(0.0) ** 2, {}
    for mode in (None, *range(len(rows.shape))):
        missed, whole = (_by_entry(own, rows.shape, mode) for own in (robust * left_out, data))
        sums = missed.sum(axis=0)
        is_shared = sums**2 > _LEAST_SAMPLES * (missed**2).sum(axis=0)
        is_large = sums > (_OF_ALL if mode is None else _OF_AN_ENTRY) * whole.sum(axis=0)
        stakes[mode] = np.where(is_shared & is_large, sums, 0.0)
    classical = rows.errors(least_squares) ** 2
    lost: Lost = {}
    in_lost = 0.0
    for mode, own in stakes.items():
        left = _by_entry(classical * left_out, rows.shape, mode).sum(axis=0)
        if len(entries := np.flatnonzero(left < _EXPLAINED * own)):
            lost[mode], in_lost = entries, max(in_lost, left[entries].sum())
    # Among zeros the robust fit leaves nothing at all, so the errors in the signal count too.
    allowed = _HARM * robust.sum(where=~left_out) + in_lost
    return lost if classical.sum(where=~left_out) <= allowed else {}
