"""Reading a stored model of any kind."""

from cpkit.errors import InputError
from cpkit.io import store
from cpkit.io.atomic import PathLike
from cpkit.models import storage
from cpkit.models.cp_result import CPModel
from cpkit.models.result import Model
from cpkit.models.tucker_result import TuckerModel

_KINDS: dict[str, type[Model]] = {kind._CONTENT: kind for kind in (CPModel, TuckerModel)}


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
    dataset, settings = store.read(path, *_KINDS)
    kind = _KINDS[dataset.attrs["cpkit_content"]]
    try:
        members, dims = storage.read(dataset, settings)
        return kind(**members, **kind._own_members(dataset, dims))
    except KeyError as error:
        raise InputError(f"{path} is not a whole model: it lacks {error}.") from error
