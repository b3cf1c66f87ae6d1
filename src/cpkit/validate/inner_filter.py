"""Counting the components of scans that their own absorbance has dimmed."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpkit.models.calling import FitCall
from cpkit.models.cp.solvers.attenuation import attenuated_losses
from cpkit.models.results.model import Model, kept_data
from cpkit.validate.evidence import Evidence

SPECTRAL_MODES = ("emission", "excitation")
# With less, dimming could fit anything. More samples would only take longer.
_FEWEST_SAMPLES, _MOST_SAMPLES, _FEWEST_WAVELENGTHS = 10, 40, 7
# Uneven noise gives a component up to twice the gain that even noise does.
_ABOVE_NOISE = 4.0
# The least correlation of a sample's dimming with its size, as Beer's law has it.
_BEERS_LAW = 0.9


class InnerFilter(NamedTuple):
    """The rank that does as well, once dimming is allowed for, and whether it leaves only noise."""

    rank: int
    leaves_noise: bool


def _are_plain_scans(call: FitCall, model: Model) -> bool:
    """Centred, scaled or weighted data no longer show the effect in its simple form."""
    settings = model.settings
    return (
        call.family.is_multilinear
        and len(model.factors) == 3
        and set(model.factors) - {model.sample_dim} == set(SPECTRAL_MODES)
        and all(step["kind"] == "mask" for step in settings["preprocess"])
        and not any(map(settings.get, ("weighted", "sparse", "penalty", "loss")))
    )


def find_inner_filter(call: FitCall, fitted: Sequence[Evidence]) -> InnerFilter | None:
    """Tell whether dimming in step with the samples' sizes can take the place of components."""
    highest = fitted[-1]
    if not _are_plain_scans(call, highest.model):
        return None
    rows = np.flatnonzero(np.mean([e.model.inliers.values for e in fitted], axis=0) > 0.5)
    scans = kept_data(highest.model, call.x).transpose(highest.model.sample_dim, *SPECTRAL_MODES)
    if len(rows) < _FEWEST_SAMPLES or min(scans.shape[1:]) < _FEWEST_WAVELENGTHS:
        return None
    # From the weakest sample to the strongest, whatever their order.
    rows = rows[np.argsort(np.nansum(scans.values[rows] ** 2, axis=(1, 2)), kind="stable")]
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, _MOST_SAMPLES).round().astype(int))]
    values = scans[rows].sortby([dim for dim in SPECTRAL_MODES if dim in scans.coords]).values
    if np.nansum(values.clip(max=0) ** 2) > 0.1 * np.nansum(values**2):
        return None
    # What the best component of pure noise takes of the loss.
    chance = sum(map(math.sqrt, values.shape)) ** 2 / np.isfinite(values).sum()
    plain = {
        e.rank: (e.model.outliers["residual_distance"].values[rows] ** 2).sum() for e in fitted
    }
    pairs = itertools.pairwise(attenuated_losses(values, highest.rank + 1))
    found = None
    for rank, ((loss, correlation), (further, _)) in enumerate(pairs, 1):
        leaves_noise = loss - further <= _ABOVE_NOISE * chance * further
        if correlation >= _BEERS_LAW and rank in plain:
            if leaves_noise and plain[rank] > loss * (1 + _ABOVE_NOISE * chance):
                return InnerFilter(rank, True)
            if loss < plain.get(rank + 1, 0.0):
                found = found or InnerFilter(rank, False)
        if leaves_noise:
            break
    return found
