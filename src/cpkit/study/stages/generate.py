"""Stage: simulate a block of tensors, by cpkit's generator or a user's."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr

from cpkit.io.atomic import PathLike
from cpkit.study.foreign.functions import SEEDS, called
from cpkit.study.foreign.returned import as_simulation
from cpkit.study.levels import as_label
from cpkit.study.stages.batch import Batch, Place, fill
from cpkit.study.stages.blocks import Settings, derive_seed, none_failed, or_failure, write_block

_OURS = "cpkit.study.simulation:generate"
UNSPOILT = {"outliers": "none", "fraction": 0.0}


def values_of(entry: Settings) -> dict[str, str]:
    """Return what a function's seeds follow from, whether it is an option or a level."""
    return {name: as_label(value) for name, value in entry["options"].items()}


def origin(design: Settings, seed: int) -> Settings:
    """Return the columns of a design, and what the seeds of later stages derive from."""
    if "call" not in design:
        return {"seed": seed, "condition": {**design, **UNSPOILT}}
    condition = design["levels"] | UNSPOILT | design["levels"]
    return {"seed": seed, "condition": condition, "values": {"design": values_of(design)}}


def simulated(design: Settings, seed: int, replicate: int) -> xr.Dataset:
    """Return one replicate of the design."""
    if "call" in design:
        own = derive_seed(seed, {"design": values_of(design)}, replicate, "generate") % SEEDS
    else:
        own = derive_seed(seed, design, replicate, "generate")
        design = {"call": _OURS, "options": design}
    return as_simulation(called(design, seed=own), design["call"])


def run(output: PathLike, design: Settings, replicates: Sequence[int], seed: int) -> bool:
    """Write one tensor of the design for each replicate, and say whether all could be made."""
    parts = [or_failure(partial(simulated, design, seed, r), r) for r in replicates]
    write_block(parts, replicates, output, "tensors", origin(design, seed))
    return none_failed(parts)


def run_batch(output: PathLike, finished: PathLike, code: str, **fields: Any) -> None:
    """Do that for each design of a batch."""
    batch = Batch(**fields)

    def write(place: Place, path: Path) -> bool:
        return run(path, batch.designs[place.design], batch.replicates, batch.seed)

    fill(output, finished, batch, code, map(Place, batch.designs), write)
