"""A model of fluorescence in the field's own terms."""

from typing import TypeGuard

import numpy as np
import xarray as xr

from cpkit.errors import refusal, unknown
from cpkit.io.atomic import PathLike, write_bytes
from cpkit.models.cp.result import CPModel
from cpkit.models.results import summary
from cpkit.models.results.model import Model, data_attributes
from cpkit.notices.notice import Notice
from cpkit.version import __version__

_AXES = {"Ex": "excitation", "Em": "emission"}
_FIELDS = (
    *("name", "creator", "email", "doi", "reference", "unit", "toolbox", "date", "fluorometer"),
    *("nSample", "constraints", "validation", "methods", "preprocess", "sources", "ecozones"),
    "description",
)


def _steps(model: CPModel) -> str:
    return dict(summary.facts(model)).get("preprocessing", "")


def obstacle(model: Model) -> Notice | None:
    """Say why a model's loadings are not spectra, or nothing."""
    if type(model) is not CPModel or len(model.factors) != 3:
        return Notice("spectra_need_cp")
    spectral = set(model.factors) - {model.sample_dim}
    if spectral != set(_AXES.values()):
        return Notice("spectra_need_modes")
    for step in model.preprocessing.statistics:
        if step.name != "mask" and (step.name != "scale" or set(step.dims) - {model.sample_dim}):
            return Notice("spectra_preprocessed", steps=_steps(model))
    return None


def has_spectra(model: Model) -> TypeGuard[CPModel]:
    """Tell whether a model's loadings are spectra."""
    return obstacle(model) is None


def scales_samples(model: Model) -> bool:
    """Tell whether each sample was divided by its own size."""
    steps = model.preprocessing.statistics
    return any(step.name == "scale" and model.sample_dim in step.dims for step in steps)


def _peaks(model: Model, dim: str) -> xr.DataArray:
    factor = model.factors[dim]
    peaks: xr.DataArray = factor.isel({dim: abs(factor).argmax(dim)}, drop=True)
    return peaks.drop_vars([name for name in peaks.coords if name != "component"])


def peak_loadings(model: Model) -> xr.DataArray:
    """Return each component's highest emission loading times its highest excitation loading."""
    return _peaks(model, "emission") * _peaks(model, "excitation")


def fmax(model: CPModel, scores: xr.DataArray | None = None) -> xr.DataArray:
    """Return each component's fluorescence at its peak, in each sample and in the data's units.

    That is the score times the highest emission and excitation loadings. Scaling of the samples is
    undone.

    Parameters
    ----------
    model : CPModel
        With the modes ``emission`` and ``excitation``.
    scores : DataArray, optional
        The ``scores`` from ``model.project``; by default those of the fitted samples.

    Returns
    -------
    DataArray
        By sample and component.

    References
    ----------
    Stedmon and Bro (2008).

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> model = cpkit.parafac(x, 3, constraints="nonneg")
    >>> cpkit.validate.fmax(model).max("sample").values.round(-1).tolist()
    [740.0, 930.0, 870.0]
    """
    if problem := obstacle(model):
        raise refusal(problem)
    scales = [step for step in model.preprocessing.statistics if step.name == "scale"]
    if scores is not None and scales_samples(model):
        raise refusal("scaled_scores")
    given = model.factors[model.sample_dim] if scores is None else scores
    result = given * peak_loadings(model)
    for step in scales:
        result = result.copy(data=result.values * step.values.reshape(-1, 1))
    return result.rename("fmax")


def _at_whole_nanometres(spectra: xr.DataArray, dim: str) -> xr.DataArray:
    """Interpolate to the nearest whole wavelengths that lie within those measured."""
    given = spectra[dim].values
    whole = np.unique(np.rint(given).clip(np.ceil(given[0]), np.floor(given[-1])))
    columns = [np.interp(whole, given, column) for column in spectra.values.T]
    return xr.DataArray(np.column_stack(columns), {dim: whole}, spectra.dims)


def export_openfluor(model: CPModel, path: PathLike, **details: str) -> None:
    """Write the spectra as a text file for the OpenFluor database, each with a peak of 1.

    Wavelengths are interpolated to whole nanometres. The header has the units, the corrections,
    the preprocessing and the constraints, as far as the model knows them.

    Parameters
    ----------
    model : CPModel
        As for `fmax`.
    path : path
        The file to write.
    **details : str
        Fields of its header: ``name``, ``creator``, ``email``, ``doi``, ``reference``, ``unit``,
        ``date``, ``fluorometer``, ``validation``, ``methods``, ``sources``, ``ecozones`` and
        ``description``.

    References
    ----------
    Murphy, Stedmon, Wenig and Bro (2014).

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> model = cpkit.parafac(x, 3, constraints="nonneg")
    >>> cpkit.validate.export_openfluor(model, "amino.txt", name="Amino acids")
    """
    if problem := obstacle(model):
        raise refusal(problem)
    for name in details:
        if name not in _FIELDS:
            raise unknown("field of OpenFluor", name, _FIELDS)
    words = sorted({word for words in model.settings["constraints"] or () for word in words})
    attributes = data_attributes(model)
    known = {
        "toolbox": f"cpkit {__version__}",
        "nSample": int(model.inliers.sum()),
        "constraints": ", ".join(words) or "none",
        "preprocess": _steps(model),
        "unit": str(attributes.get("units", "")).replace("R.U.", "RU"),
        "methods": attributes.get("corrections", ""),
    }
    header = {name: " ".join(str((known | details).get(name, "")).split()) for name in _FIELDS}
    lines = [
        "#",
        "# Fluorescence Model",
        "#",
        *(f"{name}\t{text}" for name, text in header.items()),
    ]
    lines += ["#", "# Excitation/Emission (Ex, Em), wavelength [nm], component_n [loading]", "#"]
    for tag, dim in _AXES.items():
        factor = model.factors[dim]
        if dim not in factor.coords or factor[dim].dtype.kind not in "fiu":
            raise refusal("labels_not_wavelengths", dim=dim)
        spectra = _at_whole_nanometres(factor.reset_coords(drop=True).sortby(dim), dim)
        peaks = spectra.values[np.abs(spectra.values).argmax(axis=0), np.arange(spectra.shape[1])]
        spectra = spectra / np.where(peaks, peaks, 1)
        for wavelength, row in zip(spectra[dim].values, spectra.values, strict=True):
            lines.append("\t".join([tag, f"{wavelength:g}", *(f"{value:.8f}" for value in row)]))
    write_bytes(path, "\n".join([*lines, ""]).encode())
