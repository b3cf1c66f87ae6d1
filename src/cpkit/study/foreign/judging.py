"""Measuring a user's solver exactly as cpkit's own are measured."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from cpkit.array_types import Array
from cpkit.models.conversion import from_tensorly
from cpkit.models.inputs.options import Robust, subset_size
from cpkit.robust.cutoffs import Limits, residual_cutoff, rounding_floor, score_limits
from cpkit.study.columns import EFFORT
from cpkit.study.foreign.running import solve
from cpkit.study.keywords import keywords_of
from cpkit.study.parts import by_size, recorded

# A curve needs no more points than this.
_MOST_LOSSES = 60


def _judged_robustly(fit: xr.Dataset, x: xr.DataArray, robust: Robust) -> xr.Dataset:
    """Replace the classical cutoffs by those of the samples that fit best."""
    dim, distances = x.dims[0], fit["residual_distance"].values
    scores = fit[f"factor_{dim}"].values
    h = subset_size(robust, len(x), scores.shape[1], dim)
    floor = rounding_floor((x**2).sum(x.dims[1:]).values)
    cutoff = residual_cutoff(distances, h, robust.quantile, floor)
    ellipsoid, score_cutoff = score_limits(scores, h, robust.quantile)
    far = np.linalg.norm((scores - ellipsoid.center) @ ellipsoid.whitening, axis=1)
    return fit.assign(
        score_distance=(dim, far),
        kind=(dim, Limits(ellipsoid, cutoff, score_cutoff).kinds(distances, far)),
        residual_cutoff=cutoff,
        score_cutoff=score_cutoff,
    )


def _thinned(losses: Array) -> str:
    """Return pairs of seconds and loss as JSON, with most of the early ones."""
    places = np.unique(np.geomspace(1, len(losses), _MOST_LOSSES).round().astype(int)) - 1
    return json.dumps(losses[places].tolist())


def foreign_fit(x: xr.DataArray, rank: int, entry: Mapping[str, Any], seed: int) -> xr.Dataset:
    """Return the record of one fit, with NaN for the effort that the solver does not report."""
    matrices, effort, losses = solve(x, rank, seed, entry)
    model = from_tensorly((None, by_size(matrices)), x)
    fit, squares = recorded(model), (model.residuals(x) ** 2).sum(x.dims[1:])
    if robust := keywords_of(entry).get("robust"):
        fit = _judged_robustly(fit, x, Robust() if robust is True else robust)
        squares = squares[fit["residual_distance"] <= fit["residual_cutoff"]]
    sse = float(squares.sum())
    loss = {"sse": sse, "fit_percent": 100 * (1 - sse / float((x**2).sum()))}
    further: dict[str, Any] = {"losses": _thinned(losses)} if len(losses) else {}
    if "rank_rule" in entry:
        further["chosen_rank"] = float(matrices[0].shape[1])
    return fit.assign(dict.fromkeys(EFFORT, np.nan) | loss | effort | further)
