"""A model's scores and Fmax in the data's own units, also where the samples were normalised."""

from typing import Any

import numpy as np
import xarray as xr

from cpkit.errors import refusal
from cpkit.models.cp.result import CPModel
from cpkit.validate.fluorescence import obstacle, peak_loadings


def in_own_units(model: CPModel, scores: xr.DataArray, new: Any) -> xr.Dataset:
    """Undo the scaling in the scores of ``new``, or of the fitted samples if that is None."""
    for divisors in model.preprocessing.divisors(new):
        scores = scores.copy(data=scores.values * np.reshape(divisors, (-1, 1)))
    return xr.Dataset({"scores": scores, "fmax": scores * peak_loadings(model)})


def intensities(model: CPModel, new: Any = None) -> xr.Dataset:
    """Return each component's score and its fluorescence at its peak, with normalising undone.

    ``cpkit.Scale("sample")`` divides each scan by its own size, so that weak samples count as much
    as strong ones. The scores are then shares, and this multiplies the sizes back in.

    Parameters
    ----------
    model : CPModel
        With the modes ``emission`` and ``excitation``.
    new : DataArray, optional
        Further scans, as for ``model.project``. By default the samples that were fitted.

    Returns
    -------
    Dataset
        ``scores`` and ``fmax``, by sample and component.

    References
    ----------
    Murphy, Stedmon, Graeber and Bro (2013).

    Examples
    --------
    >>> import cpkit
    >>> project = cpkit.fluorescence.read_project("examples/raw_project")
    >>> x = cpkit.fluorescence.correct(project, path_length=1)
    >>> steps = [cpkit.MaskScatter(), cpkit.Scale("sample")]
    >>> model = cpkit.parafac(x, 3, constraints="nonneg", preprocess=steps)
    >>> cpkit.fluorescence.intensities(model)["fmax"].values[0].round(2).tolist()
    [0.83, 0.33, 0.3]
    """
    if problem := obstacle(model):
        raise refusal(problem)
    scores = model.factors[model.sample_dim] if new is None else model.project(new)["scores"]
    return in_own_units(model, scores, new)
