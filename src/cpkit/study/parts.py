"""One layout for the parts of a CP, Tucker or PARAFAC2 model, whether true or fitted.

Each mode has a ``factor_<dim>``. Tucker adds its ``core``. PARAFAC2 adds each sample's
``profiles`` along the second mode, whose factor is then their mean.
"""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, cast

import numpy as np
import xarray as xr

from cpkit.algebra.dense import cp_to_tensor
from cpkit.algebra.tucker import expand
from cpkit.array_types import Array
from cpkit.errors import refusal
from cpkit.models.results.diagnosed import Diagnosed, published_diagnostics
from cpkit.models.results.fitted import Fitted, InBlocks

# The names of a simulation's further blocks begin so.
BLOCK = "block_"
# By name, so that the files stay the same when a model learns to say more.
JUDGEMENT = ("residual_distance", "score_distance", "kind", "residual_cutoff", "score_cutoff")


def by_size(factors: Sequence[Array]) -> list[Array]:
    """Return the matrices of a CP model with its components from large to small."""
    sizes = np.prod([np.linalg.norm(matrix, axis=0) for matrix in factors], axis=0)
    order = np.argsort(-sizes, kind="stable")
    return [matrix[:, order] for matrix in factors]


def blocks_of(simulation: xr.Dataset) -> dict[str, xr.DataArray]:
    """Return the tensor, and the blocks that are coupled with it."""
    further = {
        str(n).removeprefix(BLOCK): v for n, v in simulation.items() if str(n).startswith(BLOCK)
    }
    if not further:
        raise refusal("study_lacks_blocks")
    return {"x": simulation["x"], **further}


def _of_the_tensor(model: Fitted) -> Mapping[Hashable, xr.DataArray]:
    """Of a coupled model, these are the factors of the first block, with its weights in them."""
    if not (isinstance(model, Diagnosed) and model.settings.get("blocks")):
        return model.factors
    block, dims = model.settings["blocks"][0], list(model.factors)
    first, *others = (model.factors[dims[mode]] for mode in block["modes"])
    return {
        own.dims[0]: own for own in (first * cast(InBlocks, model).weights[block["name"]], *others)
    }


def recorded(model: Fitted, **measures: float) -> xr.Dataset:
    """Return a model's parts and what it says of each sample, with these measures."""
    rows = getattr(model, "row_dim", None)
    outliers = published_diagnostics(model) if isinstance(model, Diagnosed) else model.outliers
    parts: dict[str, Any] = {}
    for dim, factor in _of_the_tensor(model).items():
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
    # Every part has the model's own labels, so aligning them would only take time.
    variables = {name: outliers.variables[name] for name in JUDGEMENT if name in outliers}
    labels = {name: outliers.variables[name] for name in outliers.coords}
    for name, part in parts.items():
        if isinstance(part, xr.DataArray):
            labels |= part.coords.variables
        variables[name] = part.variable if isinstance(part, xr.DataArray) else part
    return xr.Dataset(variables | measures, labels)


def signal(parts: xr.Dataset, dims: Sequence[Hashable]) -> Array:
    """Return the tensor that the parts describe."""
    factors = [np.ascontiguousarray(parts.variables[f"factor_{dim}"].values, float) for dim in dims]
    if "core" in parts:
        core = parts["core"].transpose(*(f"core_{dim}" for dim in dims))
        return expand(np.ascontiguousarray(core.values), factors)
    if "profiles" in parts:
        rows = parts["profiles"].values * factors[0][:, None]
        unfolded = cp_to_tensor([rows.reshape(-1, rows.shape[2]), *factors[2:]])
        return unfolded.reshape([len(factor) for factor in factors])
    return cp_to_tensor(factors)


class Factors(list[Array]):
    """A fit's matrices as a measure gets them. ``fit`` has the rest, such as Tucker's core."""

    fit: xr.Dataset
    dims: tuple[Hashable, ...]


def factors_of(fit: xr.Dataset, dims: Sequence[Hashable]) -> Factors:
    """Return a record's matrices, in the order of ``dims`` if it has those."""
    own = {v.dims[0]: v for name, v in fit.variables.items() if str(name).startswith("factor_")}
    order = tuple(dims if set(own) == set(dims) else own)
    factors = Factors(own[dim].values for dim in order)
    factors.fit, factors.dims = fit, order
    return factors
