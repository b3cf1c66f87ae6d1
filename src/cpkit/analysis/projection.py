"""Scoring the samples of a file by a stored model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.analysis import results
from cpkit.analysis.beside import read_blocks
from cpkit.analysis.calibration import concentration_table
from cpkit.analysis.raw import read_data
from cpkit.analysis.scans import taken_as_scans
from cpkit.errors import refusal
from cpkit.fluorescence.amounts import in_own_units
from cpkit.fluorescence.recipe import Recipe
from cpkit.io.atomic import PathLike
from cpkit.io.readers.fluorescence import could_be_scans
from cpkit.io.reading import read_with_notes
from cpkit.models.calibration.result import Calibration
from cpkit.models.coupled.result import CoupledModel
from cpkit.models.loading import load
from cpkit.models.regression.result import Regression
from cpkit.models.results.model import Model, data_attributes
from cpkit.notices.notice import Notice
from cpkit.validate import fluorescence


def _like_model(x: xr.DataArray, model: Model, path: Any) -> xr.DataArray:
    """Name the samples' mode as the model does. A lone scan is named after its file."""
    dims, sample_dim = list(model.factors), model.sample_dim
    if x.ndim == len(dims) - 1 and sample_dim not in x.dims:
        x = x.expand_dims({sample_dim: [Path(path if isinstance(path, str) else path[0]).stem]})
    strange = [dim for dim in x.dims if dim not in dims]
    if len(strange) == 1 and sample_dim not in x.dims:
        x = x.rename({strange[0]: sample_dim})
    # As an analysis numbers the entries that have no labels.
    labelled = {name for factor in model.factors.values() for name in factor.coords}
    numbered = [d for d in x.dims if d not in x.coords and (d == sample_dim or d in labelled)]
    return x.assign_coords(
        {
            dim: np.arange(1, x.sizes[dim] + 1)
            for dim in numbered
            if dim == sample_dim or str(dim).startswith("dim_")
        }
    )


def _other_corrections(fitted: Mapping[Any, Any], new: Mapping[Any, Any]) -> list[Notice]:
    """Compare the attributes of the fitted scans and of the new ones."""
    if ("corrections" in fitted) != ("corrections" in new):
        return [Notice("corrections_differ")]
    first, second = Recipe.of(fitted), Recipe.of(new)
    if first and second:
        return first.differences(second)
    return [Notice("recipe_unknown")] if first or second else []


def projected(
    model_path: PathLike,
    reading: Mapping[str, Any],
    weighting: Mapping[str, str],
    correct: Any = None,
    couple: Mapping[str, Any] | None = None,
) -> tuple[pd.DataFrame, list[Notice]]:
    """Return a row for each new sample, and what to check about the reading."""
    given = Path(model_path).expanduser()
    stored = (
        [given / name for name in ("model.nc", "calibration.nc")] if given.is_dir() else [given]
    )
    model: Model | Calibration = load(next(filter(Path.exists, stored), stored[0]))
    has_slices = isinstance(model, Model) and model.row_dim is not None
    form: dict[str, Any] = {} if has_slices else {"ragged": False}
    fitted_to = model.settings if isinstance(model, Calibration) else data_attributes(model)
    if fitted_to.get("absent") == "zero":
        form["absent"] = "zero"
    (new, _, doubts), _ = read, _ = read_data(form | dict(reading), correct, Recipe.of(fitted_to))
    if isinstance(model, CoupledModel):
        own = next(iter(model.preprocessing))
        blocks = read_blocks(couple or {}, list(model.factors), model.sample_dim, read)
        return results.outlier_table(model.project({own: new, **blocks}, **weighting)), doubts
    if couple:
        raise refusal("couple_and_model")
    doubts += _other_corrections(fitted_to, getattr(new, "attrs", {}))
    if isinstance(new, xr.DataArray):
        axes = {"emission", "excitation"}
        if axes <= set(model.factors) and not axes <= set(new.dims) and could_be_scans(new):
            new = taken_as_scans(new, doubts)
    if isinstance(model, Calibration):
        if weighting:
            raise refusal("calibration_weights")
        if isinstance(new, xr.DataArray) and new.ndim == len(model.factors):
            new = new.expand_dims(sample=[Path(np.ravel(reading["path"])[0]).stem])
        return concentration_table(model.predict(new)), doubts
    if isinstance(new, xr.DataArray):
        new = _like_model(new, model, reading["path"])
        if (rows := model.row_dim) is not None and (dim := model.sample_dim) in new.dims:
            slices = new.transpose(dim, rows, ...) if rows in new.dims else new
            if model.settings["form"] != "tensor":
                new = {piece[dim].item(): piece for piece in slices}
    cells: dict[str, Any] = {}
    for name, path in weighting.items():
        cells[name], _, more = read_with_notes(path, ragged=False)
        doubts.extend(more)
    outcome = model.project(new, **cells)
    parts = [results.outlier_table(outcome)]
    if fluorescence.has_spectra(model):
        amounts = in_own_units(model, outcome["scores"], new)
        heights = amounts["fmax"].values
        parts = [
            results.outlier_table(outcome.assign(scores=amounts["scores"])),
            pd.DataFrame(heights, columns=[f"fmax_{n + 1}" for n in range(heights.shape[1])]),
        ]
    if isinstance(model, Regression):
        parts.append(results.prediction_table(model.predict(new)).iloc[:, 1:])
    return pd.concat(parts, axis=1), doubts
