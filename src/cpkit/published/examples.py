"""Stage: fit a source's examples on real data, and store the models."""

import logging
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from cpkit.datasets.loading import load
from cpkit.errors import collected_warnings, refusal
from cpkit.io.atomic import PathLike
from cpkit.models.cp.api import parafac
from cpkit.models.results.model import Model
from cpkit.models.tucker.api import tucker
from cpkit.models.tucker.compress import compress
from cpkit.study.keywords import keywords_of
from cpkit.study.stages.dataset import selected

logger = logging.getLogger(__name__)


def _alcohol() -> xr.DataArray:
    """Return each type of drink and its ethanol, for each resident of 21 or more."""
    table = load("us_alcohol")
    rates = table.sel(variable=["beverage", "ethanol"]) / table.sel(variable="pop21", drop=True)
    stacked = rates.stack(measure=["type", "variable"])
    names = [" ".join(pair) for pair in stacked["measure"].values]
    named = stacked.drop_vars(["measure", "type", "variable"]).assign_coords(measure=names)
    return named.transpose("year", "measure", "state")


def _rank_one(*, less_mean: bool = False) -> xr.DataArray:
    """Return the vignette's small example of what centring does."""
    column = np.arange(11.0, 15.0)
    x = np.einsum("i,j,k", column, column, column)
    return xr.DataArray(x - x.mean() if less_mean else x)


_BUILT: dict[str, Callable[[], xr.DataArray]] = {
    "alcohol": _alcohol,
    "rank_one": _rank_one,
    "rank_one_less_mean": lambda: _rank_one(less_mean=True),
}


def _four_way_table(file: Mapping[str, Any]) -> xr.DataArray:
    from cpkit.io.reading import read

    x = read(**file)
    if not isinstance(x, xr.DataArray) or x.ndim != 4:
        dims = x.dims if isinstance(x, xr.DataArray) else None
        raise refusal("four_modes_needed", path=file["path"], dims=dims, is_ragged=dims is None)
    return x


def _data(example: Mapping[str, Any]) -> xr.DataArray:
    if "file" in example:
        return _four_way_table(example["file"])
    if example["data"] in _BUILT:
        return _BUILT[example["data"]]()
    design = {"name": example["data"], "select": example.get("select", {})}
    return selected(design)["x"].rename(example["data"])


def _fit(example: Mapping[str, Any], seed: int) -> Model:
    """Fit CP to one rank, or Tucker to a list of ranks."""
    x, rank = _data(example), example["rank"]
    data = compress(x, **example["core"]) if "core" in example else x
    options = keywords_of(example["options"] | {"seed": seed})
    if isinstance(rank, list):
        return tucker(data, rank, **options)
    return parafac(data, rank, **options)


def run(outputs: Sequence[PathLike], examples: Mapping[str, Any], seed: int) -> None:
    """Store one model for each example."""
    for path, (name, example) in zip(outputs, examples.items(), strict=True):
        with collected_warnings() as doubts:
            _fit(example, seed).save(path)
        for doubt in doubts:
            logger.warning("%s: %s", name, doubt)
