"""Stage: fit a block of tensors with one solver. A fit that fails is recorded, not raised."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from cpkit.errors import collected_warnings
from cpkit.io.atomic import PathLike
from cpkit.io.provenance import software
from cpkit.study.foreign.judging import foreign_fit
from cpkit.study.foreign.locating import is_foreign
from cpkit.study.keywords import keywords_of
from cpkit.study.parts import recorded
from cpkit.study.stages.blocks import Settings, derive_seed, read_block, write_block
from cpkit.study.stages.compress import restored
from cpkit.study.timing import EFFORT, effort, load_kernels, timed_call

logger = logging.getLogger(__name__)


def _own_fit(x: Any, rank: int, options: Settings, seed: int) -> xr.Dataset:
    keywords: dict[str, Any] = keywords_of(options) | {"seed": seed}
    model, seconds = timed_call(keywords.pop("model", "parafac"), x, rank, keywords)
    return recorded(model, **effort(model), cpu_seconds=seconds)


def _fit(x: Any, rank: int, options: Settings, seed: int) -> xr.Dataset:
    with collected_warnings() as doubts:
        fit = (foreign_fit if is_foreign(options) else _own_fit)(x, rank, options, seed)
    for doubt in doubts:
        logger.warning("%s", doubt)
    return fit


def _failure(x: xr.DataArray, rank: int) -> xr.Dataset:
    """Return a record with the layout of a fit, and NaN for every number."""
    by_sample = (x.dims[0], np.full(len(x), np.nan))
    variables: dict[str, Any] = {
        "residual_distance": by_sample,
        "score_distance": by_sample,
        "kind": (x.dims[0], np.full(len(x), "")),
        **dict.fromkeys(("residual_cutoff", "score_cutoff", *EFFORT, "cpu_seconds"), np.nan),
    }
    for dim, length in x.sizes.items():
        variables[f"factor_{dim}"] = ((dim, "component"), np.full((length, rank), np.nan))
    return xr.Dataset(variables, x.coords).assign_coords(component=np.arange(1, rank + 1))


def attempt(
    x: xr.DataArray,
    core: xr.Dataset | None,
    compression: Settings,
    rank: int,
    options: Settings,
    origin: Settings,
    replicate: int,
) -> xr.Dataset:
    """Return the record of one fit, or of its failure."""
    # Solvers share a seed, so they are compared from the same starts.
    seed = derive_seed(origin["seed"], origin["condition"], replicate, "fit")
    try:
        data = x if core is None else restored(x, core, compression["method"])
        fit, message = _fit(data, rank, options, seed), ""
    except Exception as error:
        logger.exception("The fit of replicate %d failed.", replicate)
        fit, message = _failure(x, rank), f"{type(error).__name__}: {error}"
    compressing = 0.0 if core is None else core["cpu_seconds"].item()
    return fit.assign(error=message, compress_seconds=compressing)


def described(compression: Settings, rank: int, label: str) -> dict[str, Any]:
    """Return the columns that tell the fits of one tensor apart."""
    ranks = compression.get("ranks", "")
    if isinstance(ranks, list):
        ranks = "x".join(str(size or "all") for size in ranks)
    core_name = f"{compression['method']} {ranks}" if compression else "none"
    return {"compression": core_name, "components": rank, "solver": label}


def run(
    tensors: PathLike,
    cores: Sequence[PathLike],
    output: PathLike,
    label: str,
    rank: int,
    options: Settings,
) -> None:
    """Write each replicate's factors, distances and costs. ``cores`` holds one file or none."""
    parts, settings = read_block(tensors, "tensors")
    stored, compression = read_block(cores[0], "cores") if cores else ({}, {})
    load_kernels()
    fits = [
        attempt(part["x"], stored.get(replicate), compression, rank, options, settings, replicate)
        for replicate, part in parts.items()
    ]
    more: dict[str, Any] = {"fitted": described(compression, rank, label), "options": options}
    more |= {"dims": next(iter(parts.values()))["x"].dims, "fitted_with": [software()]}
    write_block(fits, list(parts), output, "fits", settings | more)
