"""Stage: fit a block of tensors with one solver. A fit that fails is recorded, not raised."""

import functools
import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from cpkit.errors import collected_warnings
from cpkit.io.atomic import PathLike
from cpkit.io.provenance import software
from cpkit.models.registry import MODELS
from cpkit.study.columns import EFFORT
from cpkit.study.effort import effort
from cpkit.study.foreign.environments import with_prefixes
from cpkit.study.foreign.judging import foreign_fit
from cpkit.study.foreign.locating import is_foreign
from cpkit.study.keywords import keywords_of
from cpkit.study.levels import Rank, rank_for
from cpkit.study.parts import blocks_of, recorded
from cpkit.study.stages.batch import Batch, Place, fill
from cpkit.study.stages.blocks import Settings, failure_of, read_block, seed_of, write_block
from cpkit.study.stages.compress import restored
from cpkit.study.stages.naming import described
from cpkit.study.timing import timed_call

logger = logging.getLogger(__name__)

Block = tuple[dict[int, xr.Dataset], dict[str, Any]]


def _own_fit(x: Any, rank: int, options: Settings, seed: int) -> xr.Dataset:
    keywords: dict[str, Any] = keywords_of(options) | {"seed": seed}
    keywords.pop("variant", None)
    kind, rule = keywords.pop("model", "parafac"), keywords.pop("rank_rule", None)
    model, seconds = timed_call(kind, x, rank, keywords, rule)
    # The chosen model knows only its own iterations, and not those of the other ranks.
    chosen = {"chosen_rank": float(model.settings["rank"]), "total_iter": np.nan} if rule else {}
    return recorded(model, **effort(model) | chosen, cpu_seconds=seconds)


def _fit(x: Any, rank: int, options: Settings, seed: int) -> xr.Dataset:
    with collected_warnings() as doubts:
        fit = (foreign_fit if is_foreign(options) else _own_fit)(x, rank, options, seed)
    for doubt in doubts:
        logger.warning("%s", doubt)
    return fit


def _failure(cause: str) -> xr.Dataset:
    costs = dict.fromkeys((*EFFORT, "cpu_seconds"), np.nan)
    return xr.Dataset({**costs, "error": cause, "compress_seconds": 0.0})


def attempt(
    part: xr.Dataset,
    core: xr.Dataset | None,
    compression: Settings,
    rank: Rank,
    options: Settings,
    origin: Settings,
    replicate: int,
) -> xr.Dataset:
    """Return the record of one fit, or of its failure."""
    if cause := failure_of(part if core is None else core):
        return _failure(cause)
    # Solvers share a seed, so they are compared from the same starts.
    seed = seed_of(origin, replicate, "fit")
    try:
        data: Any = part["x"] if core is None else restored(part["x"], core, compression["method"])
        if not is_foreign(options) and MODELS[options.get("model", "parafac")].takes_blocks:
            data = blocks_of(part)
        fit = _fit(data, rank_for(rank, part), options, seed)
    except Exception as error:
        logger.exception("The fit of replicate %d failed.", replicate)
        return _failure(f"{type(error).__name__}: {error}")
    compressing = 0.0 if core is None else core["cpu_seconds"].item()
    return fit.assign(error="", compress_seconds=compressing)


def _write(
    tensors: Block, cores: Block, output: PathLike, label: str, rank: Rank, options: Settings
) -> bool:
    (parts, settings), (stored, compression) = tensors, cores
    fits = [
        attempt(part, stored.get(replicate), compression, rank, options, settings, replicate)
        for replicate, part in parts.items()
    ]
    dims = next((part["x"].dims for part in parts.values() if "x" in part), ())
    more: dict[str, Any] = {
        "fitted": described(compression, rank, label, options),
        "options": options,
    }
    more |= {"dims": dims, "fitted_with": [software()]}
    write_block(fits, list(parts), output, "fits", settings | more)
    return not any(fit.variables["error"].values.item() for fit in fits)


def run(
    tensors: PathLike,
    cores: Sequence[PathLike],
    output: PathLike,
    label: str,
    rank: Rank,
    options: Settings,
) -> None:
    """Write each replicate's factors, distances and costs. ``cores`` holds one file or none."""
    stored = read_block(cores[0], "cores") if cores else ({}, {})
    _write(read_block(tensors, "tensors"), stored, output, label, rank, options)


def run_batch(
    tensors: Sequence[PathLike],
    compressed: Sequence[PathLike],
    environments: Sequence[PathLike],
    output: PathLike,
    finished: PathLike,
    code: str,
    **fields: Any,
) -> None:
    """Do that for each block of tensors in a batch, at each core, rank and level of the solver."""
    batch = Batch(**fields)
    solvers = with_prefixes(batch.solvers, environments)
    # The places come in the order of their files.
    read_tensors, read_cores = (functools.lru_cache(1)(read_block) for _ in range(2))

    def write(place: Place, path: Path) -> bool:
        assert place.core and place.solver and place.rank is not None
        block = read_tensors(place.of_tensors.within(tensors), "tensors")
        stored: Block = ({}, {})
        if batch.cores[place.core]:
            stored = read_cores(place.of_cores.within(compressed), "cores")
        return _write(block, stored, path, place.solver, place.rank, solvers[place.solver])

    places = (place for own in batch.tensors() for place in batch.fits(own))
    fill(output, finished, batch, code, places, write)
