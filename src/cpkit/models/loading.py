"""Reading a stored model of any kind."""

from pkgutil import resolve_name
from typing import Any

from cpkit.errors import refusal
from cpkit.io import store
from cpkit.io.atomic import PathLike
from cpkit.models.calibration.result import Calibration
from cpkit.models.registry import MODELS
from cpkit.models.results import storage
from cpkit.models.results.model import Model


def load(path: PathLike) -> Any:
    """Read a model or a calibration that its ``save`` wrote.

    Parameters
    ----------
    path : path-like
        The NetCDF-4 file.

    Returns
    -------
    Model or Calibration
        Of the kind that was saved, with its labels, diagnostics, fitted steps and settings.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.read("examples/survey.csv")
    >>> cpkit.parafac(x, 2).save("survey.nc")
    >>> cpkit.load("survey.nc").factors["item"].shape
    (8, 2)
    """
    dataset, settings = store.read(path, *MODELS, "calibration")
    try:
        if (content := dataset.attrs["cpkit_content"]) == "calibration":
            return Calibration._stored(dataset, settings)
        family: type[Model] = resolve_name(MODELS[content].result)
        kind, (fields, dims) = family._class_for(settings), storage.read(dataset, settings)
        return kind(**fields, **kind._own_fields(dataset, dims, settings))
    except KeyError as error:
        raise refusal("incomplete_model", path=path, missing=str(error)) from error
