"""Reading a stored model of any kind."""

from pkgutil import resolve_name

from cpkit.errors import InputError
from cpkit.io import store
from cpkit.io.atomic import PathLike
from cpkit.models.registry import MODELS
from cpkit.models.results import storage
from cpkit.models.results.model import Model


def load(path: PathLike) -> Model:
    """Read a model that ``model.save`` wrote.

    Parameters
    ----------
    path : path-like
        The NetCDF-4 file.

    Returns
    -------
    Model
        Of the kind that was saved, with its labels, diagnostics, fitted steps and settings.
    """
    dataset, settings = store.read(path, *MODELS)
    family: type[Model] = resolve_name(MODELS[dataset.attrs["cpkit_content"]].result)
    try:
        kind, (fields, dims) = family._class_for(settings), storage.read(dataset, settings)
        return kind(**fields, **kind._own_fields(dataset, dims, settings))
    except KeyError as error:
        raise InputError(f"{path} is not a whole model: it lacks {error}.") from error
