"""Reading a stored model of any kind."""

from cpkit.errors import InputError
from cpkit.io import store
from cpkit.io.atomic import PathLike
from cpkit.models import storage
from cpkit.models.cp_result import CPModel
from cpkit.models.indscal import IndscalModel
from cpkit.models.mcr_result import STRUCTURES, Regression
from cpkit.models.result import Model
from cpkit.models.sca_result import ScaModel
from cpkit.models.slice_result import SliceModel
from cpkit.models.tucker_result import TuckerModel

_KINDS: dict[str, type[Model]] = {
    kind._CONTENT: kind for kind in (CPModel, TuckerModel, SliceModel, ScaModel, IndscalModel)
}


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
    dataset, settings = store.read(path, *_KINDS, Regression._CONTENT)
    try:
        kind = _KINDS.get(dataset.attrs["cpkit_content"]) or STRUCTURES[settings["structure"]]
        members, dims = storage.read(dataset, settings)
        return kind(**members, **kind._own_members(dataset, dims, settings))
    except KeyError as error:
        raise InputError(f"{path} is not a whole model: it lacks {error}.") from error
