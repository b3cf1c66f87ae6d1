"""The numbers from which a report draws any rank and any sample, in the reader's browser."""

import base64
import math
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np
import xarray as xr

from cpkit.analysis.description import label_text, p_text, rank_text
from cpkit.analysis.spec import Spec
from cpkit.analysis.steps import Decision
from cpkit.array_types import Array
from cpkit.models.calling import FitCall
from cpkit.models.cp.count_result import CountModel
from cpkit.models.parafac2.result import SliceModel
from cpkit.models.results.diagnosed import most_unusual, significance_of
from cpkit.models.results.model import Model, kept_data
from cpkit.plot.components import component_names
from cpkit.plot.style import COLOURS

# At two bytes a cell, this keeps the page small enough to send by mail.
MOST_CELLS = 3_000_000
_MOST_POINTS, _MOST_ON_A_HULL = 2000, 6
# The points of all slices' profiles together, and the fewest of one slice.
_PROFILE_POINTS, _FEWEST_POINTS = 10_000, 40
_LEVELS, _MISSING = 32767, -32768


def _texts(labels: Any) -> list[str]:
    if labels.dtype.kind == "M":
        return list(map(str, np.datetime_as_string(labels, unit="auto")))
    return list(map(label_text, labels.tolist()))


def _title(coordinate: xr.DataArray) -> str:
    units = coordinate.attrs.get("units")
    return f"{coordinate.name} ({units})" if units else str(coordinate.name)


def _packed(values: Any, kind: str = "<f8") -> str:
    return base64.b64encode(np.ascontiguousarray(values, kind).tobytes()).decode()


def _stacked(data: Any, dim: Hashable) -> xr.DataArray:
    """Return the samples first, and numeric labels rising. Slices are padded to the longest."""
    if not isinstance(data, xr.DataArray):
        pieces = list(data.values() if isinstance(data, Mapping) else data)
        values = np.full((len(pieces), max(map(len, pieces)), *pieces[0].shape[1:]), np.nan)
        for slab, piece in zip(values, pieces, strict=True):
            slab[: len(piece)] = piece.values
        rows, *shared = pieces[0].dims
        coords = {own: pieces[0][own].variable for own in shared}
        coords[rows] = xr.Variable(rows, np.arange(1, values.shape[1] + 1), {"units": "position"})
        data = xr.DataArray(values, coords, (dim, rows, *shared))
    stacked: xr.DataArray = data.transpose(dim, ...)
    for own in stacked.dims[1:]:
        if (labels := stacked[own].values).dtype.kind in "fiuM" and (
            labels[1:] < labels[:-1]
        ).any():
            stacked = stacked.sortby(own)
    return stacked


class _Thinning(NamedTuple):
    """A sample as a matrix, of which every so many rows and columns are kept."""

    rows: int
    columns: int

    @classmethod
    def of(cls, shape: tuple[int, ...], copies: int) -> "_Thinning":
        lengths, steps = np.array([shape[1], math.prod(shape[2:])]), np.ones(2, int)
        while (kept := -(-lengths // steps)).prod() > max(MOST_CELLS / copies / shape[0], 4):
            steps[kept.argmax()] += 1
        return cls(*map(int, steps))

    def cells(self, data: xr.DataArray) -> Array:
        sheets = data.values.reshape(*data.shape[:2], -1)[:, :: self.rows, :: self.columns]
        return sheets.reshape(len(sheets), -1)

    def axes(self, data: xr.DataArray) -> dict[str, Any]:
        first, second, *rest = (data[dim] for dim in data.dims[1:])
        across = np.repeat(second.values, math.prod(data.shape[3:]))[:: self.columns]
        title = ", each by ".join(map(_title, (second, *rest)))
        return {
            "rows": {"title": _title(first), "labels": _texts(first.values[:: self.rows])},
            "columns": {"title": title, "labels": _texts(across)},
        }


def _rounded_cells(cells: Array) -> dict[str, str]:
    """Give each cell two bytes, as a share of its sample's largest."""
    steps = np.fmax.reduce(np.abs(cells), axis=1, initial=0.0) / _LEVELS
    levels = np.rint(cells / np.where(steps, steps, 1.0)[:, None])
    levels = np.where(np.isnan(levels), _MISSING, levels)
    return {"steps": _packed(steps), "levels": _packed(levels, "<i2")}


def _is_linear(model: Model) -> bool:
    return model.row_dim is None and model.sample_dim in model.loading_dims


def _fit(model: Model, cells: Array) -> dict[str, Any]:
    """Return the fitted cells; where they are linear in the scores, as two small matrices."""
    if not _is_linear(model):
        return _rounded_cells(cells)
    scores = np.linalg.qr(model.factors[model.sample_dim].values)[0]
    basis = scores.T @ cells
    return {"rank": len(basis), "scores": _packed(scores), "basis": _packed(basis)}


def _curves(factor: xr.DataArray, most: int) -> dict[str, Any]:
    dim = factor.dims[0]
    if factor[dim].dtype.kind in "fiuM":
        factor = factor.sortby(dim)
    factor = factor[:: math.ceil(len(factor) / most)]
    labels = factor[dim].values
    is_curve = labels.dtype.kind in "fiu" and len(labels) > 1 and np.isfinite(labels).all()
    places = {"positions": _packed(labels)} if is_curve else {"labels": _texts(labels)}
    return places | {"components": list(map(_packed, factor.values.T))}


def _mode(model: Model, dim: Hashable) -> dict[str, Any]:
    factor = model.factors[dim]
    about = {"title": _title(factor[dim]), "names": component_names(model, dim)}
    if dim == model.sample_dim:
        return about | {"caption": "Scores", "components": list(map(_packed, factor.values.T))}
    if isinstance(model, SliceModel) and dim == model.row_dim:
        profiles = model.profiles.values()
        most = max(_FEWEST_POINTS, _PROFILE_POINTS // len(profiles))
        return about | {"caption": "Profiles", "slices": [_curves(own, most) for own in profiles]}
    return about | {"caption": "Loadings"} | _curves(factor, _MOST_POINTS)


def _model(name: str, model: Model, thinning: _Thinning) -> dict[str, Any]:
    outliers = model.outliers
    p_values, standing = significance_of(outliers)
    dims = sorted(model.loading_dims, key=lambda dim: dim == model.sample_dim)
    return {
        "name": name,
        "percent": f"{model.inlier_fit_percent:.2f}",
        "modes": [_mode(model, dim) for dim in dims],
        "distances": [_packed(outliers[f"{own}_distance"]) for own in ("score", "residual")],
        "cutoffs": _packed([outliers[f"{own}_cutoff"] for own in ("score", "residual")]),
        "p": [p_text(p, "= ") for p in p_values],
        "standsOut": np.flatnonzero(standing).tolist(),
        "fit": _fit(model, thinning.cells(_stacked(model.reconstruct(), model.sample_dim))),
    }


def with_models_to_show(spec: Spec, task: FitCall, decision: Decision) -> Decision:
    """Give a decision the scan's models by rank. Of a hull, the sharpest elbows are fitted now."""
    chosen, models, table = rank_text(decision.rank), dict(decision.models), decision.table
    if spec.by_hull:
        sharpest = np.argsort(-table["elbow"].fillna(0).values, kind="stable")[:_MOST_ON_A_HULL]
        table = table.copy(deep=True)
        for name in map(str, table["rank"].values[np.sort(sharpest)]):
            ranks = list(map(int, name.split("×")))
            models[name] = decision.model if name == chosen else task.fit_quietly(ranks)
            table["fit_percent"].loc[name] = models[name].inlier_fit_percent
    elif len(models) == 1 or ("alpha" in spec.options and "alpha" not in task.options):
        # Those were fitted before cross-validation chose another alpha.
        models = {}
    return replace(decision, models=models | {chosen: decision.model}, table=table)


def explorer_of(models: Mapping[str, Model], chosen: str, x: Any) -> dict[str, Any]:
    """Return what ``explorer.js`` draws. Cells are as the models saw them, after preprocessing."""
    model = models[chosen]
    dim, outliers = model.sample_dim, model.outliers
    fitted = _stacked(model.reconstruct(), dim)
    thinning = _Thinning.of(fitted.shape, 1 if _is_linear(model) else 1 + len(models))
    if isinstance(model, CountModel):
        cells = thinning.cells(_stacked(kept_data(model, x), dim))
    else:
        cells = thinning.cells(fitted) + thinning.cells(_stacked(model.residuals(x), dim))
    shades = np.linspace(0, 1, 128)
    return {
        "samples": _texts(outliers[dim].values),
        "order": most_unusual(outliers).tolist(),
        **thinning.axes(fitted),
        "thinned": thinning != (1, 1),
        "data": _rounded_cells(cells),
        "models": [_model(name, own, thinning) for name, own in models.items()],
        "chosen": list(models).index(chosen),
        "colours": COLOURS,
        "shades": {
            name: _packed(mpl.colormaps[colours](shades, bytes=True), "u1")
            for name, colours in (("level", "viridis"), ("signed", "PuOr_r"))
        },
    }
