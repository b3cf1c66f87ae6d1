"""One layout for the parts of a CP, Tucker or PARAFAC2 model, whether true or fitted.

Each mode has a ``factor_<dim>``. Tucker adds its ``core``. PARAFAC2 adds each sample's
``profiles`` along the second mode, whose factor is then their mean.
"""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from cpkit.algebra.dense import cp_to_tensor
from cpkit.algebra.tucker import expand
from cpkit.array_types import Array
from cpkit.models.results.diagnosed import Diagnosed, published_diagnostics
from cpkit.models.results.fitted import Fitted

# By name, so that the files stay the same when a model learns to say more.
JUDGEMENT = ("residual_distance", "score_distance", "kind", "residual_cutoff", "score_cutoff")


def recorded(model: Fitted, **measures: float) -> xr.Dataset:
    """Return a model's parts and what it says of each sample, with these measures."""
    rows = getattr(model, "row_dim", None)
    outliers = published_diagnostics(model) if isinstance(model, Diagnosed) else model.outliers
    parts: dict[str, Any] = {}
    for dim, factor in model.factors.items():
        if dim == rows:
            each: list[xr.DataArray] = list(model.profiles.values())  # type: ignore[attr-defined]
            profiles = xr.concat(each, model.sample_dim, join="exact")
            parts["profiles"], factor = profiles, profiles.mean([model.sample_dim])
        parts[f"factor_{dim}"] = factor
    if (core := getattr(model, "core", None)) is not None:
        parts = {
            name: factor.rename({factor.dims[1]: "component"}) for name, factor in parts.items()
        }
        parts["core"] = ([f"core_{dim}" for dim in model.factors], core.values)
    return outliers[[name for name in JUDGEMENT if name in outliers]].assign(parts | measures)


def signal(parts: xr.Dataset, dims: Sequence[Hashable]) -> Array:
    """Return the tensor that the parts describe."""
    factors = [np.ascontiguousarray(parts[f"factor_{dim}"].values) for dim in dims]
    if "core" in parts:
        core = parts["core"].transpose(*(f"core_{dim}" for dim in dims))
        return expand(np.ascontiguousarray(core.values), factors)
    if "profiles" in parts:
        rows = parts["profiles"].values * factors[0][:, None]
        unfolded = cp_to_tensor([rows.reshape(-1, rows.shape[2]), *factors[2:]])
        return unfolded.reshape([len(factor) for factor in factors])
    return cp_to_tensor(factors)
