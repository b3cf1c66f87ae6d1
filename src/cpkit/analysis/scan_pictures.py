"""What a report adds for scans of fluorescence."""

from collections.abc import Iterator
from typing import Any, TypeGuard

import numpy as np
import xarray as xr

from cpkit.analysis.correction import highest_clear
from cpkit.analysis.pictures import Picture, page_panel, picture
from cpkit.errors import InputError
from cpkit.io.readers.labels import are_wavelengths
from cpkit.models.calling import FitCall
from cpkit.models.cp.result import CPModel
from cpkit.models.refitting import Refitter
from cpkit.models.results.diagnosed import most_unusual
from cpkit.models.results.model import Model, masked_data
from cpkit.plot.scans import draw_component, draw_halves, strip
from cpkit.validate.fluorescence import has_spectra
from cpkit.validate.resampling import spectra_of_halves

_AXES = ("emission", "excitation")
MOST_STRIPS = 60


def is_of_scans(model: Model) -> TypeGuard[CPModel]:
    """Tell whether a model's loadings are spectra by wavelength."""
    return has_spectra(model) and all(
        are_wavelengths(labels := model.factors[dim][dim].values) and len(labels) > 1
        for dim in _AXES
    )


def of_components(model: CPModel) -> Iterator[Picture]:
    """Yield each component's map."""
    for number in range(1, model.factors["emission"].shape[1] + 1):
        figure, ax = page_panel()
        draw_component(model, number, ax)
        yield picture(figure, f"Component {number}, with crosses at its peaks.")


def of_halves(model: Model, task: FitCall, split: Any) -> Iterator[Picture]:
    """Yield the spectra of two halves of the samples."""
    rank = model.factors["emission"].shape[1]
    if not split or model.inliers.sum() < 2 * max(rank, 2):
        return
    try:
        halves = spectra_of_halves(Refitter(task, model, rank), split)
    except InputError:
        # The findings already say why halves cannot be fitted.
        return
    for dim in _AXES:
        figure, ax = page_panel()
        draw_halves(model.factors[dim], [half[dim] for half in halves], ax)
        yield picture(figure, f"The {dim} spectra of two halves of the samples, solid and dashed.")


def of_every_sample(model: Model, x: xr.DataArray) -> Iterator[Picture]:
    """Yield each sample's data, fit and residuals; of many samples, those of the most unusual."""
    dim = model.sample_dim
    rows = np.sort(most_unusual(model.outliers)[:MOST_STRIPS])
    data = masked_data(model, x).transpose(dim, ...)
    fits = model.reconstruct(original=True).transpose(dim, ...)
    for scan, fit in zip(data[rows], fits[rows], strict=True):
        rest, top = scan - fit.values, highest_clear(scan) or 1.0
        reach = float(np.fmax.reduce(np.abs(rest.values), axis=None, initial=0.0))
        maps = [(scan, top, False), (fit, top, False), (rest, reach, True)]
        yield picture(
            strip(maps), f"{scan[dim].values}: residuals up to {reach / top:.1%} of the peak"
        )
