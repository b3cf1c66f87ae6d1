"""Stage: plant outliers in a block of tensors, or spoil them by a user's function."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from cpkit.io.atomic import PathLike
from cpkit.study.foreign.functions import SEEDS, called
from cpkit.study.foreign.returned import as_simulation
from cpkit.study.levels import is_clean
from cpkit.study.stages.batch import Batch, Place, fill
from cpkit.study.stages.blocks import (
    Settings,
    failure_of,
    none_failed,
    or_failure,
    read_block,
    seed_of,
    write_block,
)
from cpkit.study.stages.generate import UNSPOILT, values_of

_OURS = "cpkit.study.simulation:contaminate"


def origin(clean: Settings, level: Settings) -> Settings:
    """Return the origin of clean tensors, with this level of outliers in its condition."""
    if is_clean(level):
        return clean
    if "call" not in level:
        own = {"outliers": level["kind"], "fraction": level["fraction"]}
        seeded = {"values": clean["values"] | own} if "values" in clean else {}
        return {**clean, "condition": clean["condition"] | own, **seeded}
    kept = {k: v for k, v in clean["condition"].items() if (k, v) not in list(UNSPOILT.items())}
    values = clean.get("values", clean["condition"]) | {"spoilt": values_of(level)}
    return {**clean, "condition": kept | level["levels"], "values": values}


def planted(clean: xr.Dataset, level: Settings, settings: Settings, replicate: int) -> xr.Dataset:
    """Return one replicate at a level of outliers, whose `origin` is ``settings``."""
    if is_clean(level) or failure_of(clean):
        return clean
    seed = seed_of(settings, replicate, "contaminate")
    if "call" in level:
        seed %= SEEDS
    else:
        level = {"call": _OURS, "options": level}
    changed = called(level, clean.copy(deep=True), seed=seed)
    return as_simulation(changed, level["call"], takes_pair=False)


def run(tensors: PathLike, output: PathLike, **level: Any) -> bool:
    """Write the same tensors with outliers, and say whether all could be made."""
    clean, before = read_block(tensors, "tensors")
    settings = origin(before, level)
    parts = [or_failure(partial(planted, part, level, settings, r), r) for r, part in clean.items()]
    write_block(parts, list(clean), output, "tensors", settings)
    return none_failed(parts)


def run_batch(
    tensors: Sequence[PathLike], output: PathLike, finished: PathLike, code: str, **fields: Any
) -> None:
    """Do that for each design of a batch, at each level."""
    batch = Batch(**fields)

    def write(place: Place, path: Path) -> bool:
        return run(Place(place.design).within(tensors), path, **batch.outliers[place.outliers])

    places = (place for place in batch.tensors() if not is_clean(batch.outliers[place.outliers]))
    fill(output, finished, batch, code, places, write)
