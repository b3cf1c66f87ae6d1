"""What a report adds for scans of fluorescence."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.analysis.correction import highest_clear
from cpkit.analysis.pictures import Picture, page_panels, picture
from cpkit.array_types import Array
from cpkit.errors import InputError
from cpkit.io.readers.labels import are_wavelengths
from cpkit.models.calling import FitCall
from cpkit.models.cp.result import CPModel
from cpkit.models.refitting import Refitter
from cpkit.models.results.diagnosed import most_unusual
from cpkit.models.results.model import Model, masked_data
from cpkit.plot.scans import draw_component, draw_spectrum, strip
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


def _halves(model: Model, task: FitCall, split: Any) -> Sequence[Mapping[Any, Array]]:
    rank = model.factors["emission"].shape[1]
    if not split or model.inliers.sum() < 2 * max(rank, 2):
        return []
    try:
        return spectra_of_halves(Refitter(task, model, rank), split)
    except InputError:
        # The findings already say why halves cannot be fitted.
        return []


def of_components(model: CPModel, task: FitCall, split: Any) -> Iterator[Picture]:
    """Yield each component's map and spectra, with those of two halves of the samples."""
    halves = _halves(model, task, split)
    for r in range(model.factors["emission"].shape[1]):
        (figure, (ax, *beside)), tables = page_panels(3, 3), {}
        ax.set_title(draw_component(model, r + 1, ax), loc="left").set_in_layout(False)
        for dim, panel in zip(reversed(_AXES), beside, strict=True):
            whole = model.factors[dim][:, r]
            spectra = {"All samples": whole.values / (np.linalg.norm(whole) or 1)}
            spectra |= {f"Half {n}": half[dim][:, r] for n, half in enumerate(halves, 1)}
            tables[dim] = pd.DataFrame(spectra, whole[dim].values)
            draw_spectrum(tables[dim], dim, panel)
        # A title there keeps the row's top free for the map's long one.
        beside[-1].set_title(" ")
        if halves:
            figure.legend(
                handles=beside[0].lines, ncols=3, frameon=False, fontsize="small", borderpad=0
            )
        over = ", and those of two halves of the samples" * bool(halves)
        caption = f"Component {r + 1}: its map with crosses at the peaks, and its spectra{over}."
        numbers = pd.concat(tables, names=["mode", "wavelength"]).reset_index()
        yield picture(figure, caption, f"component_{r + 1}", numbers)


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
