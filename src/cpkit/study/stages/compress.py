"""Stage: compress a block of tensors, once for all solvers and ranks."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from cpkit.io.atomic import PathLike
from cpkit.models.inputs.compressed import Compressed, Ranks, restore, unwrap
from cpkit.models.tucker.compress import compress
from cpkit.study.stages.batch import Batch, Place, fill
from cpkit.study.stages.blocks import failure_of, none_failed, or_failure, read_block, write_block
from cpkit.study.timing import timed


def stored_core(x: xr.DataArray, ranks: Ranks, method: str) -> xr.Dataset:
    """Return the core and bases, and the CPU time that they took."""
    compressed, seconds = timed(lambda: compress(x, ranks, method=method), method)
    *_, compression = unwrap(compressed)
    bases = {
        f"basis_{dim}": ((dim, f"core_{dim}"), basis)
        for dim, basis in zip(x.dims, compression.bases, strict=True)
        if basis is not None
    }
    core = ([f"core_{dim}" for dim in x.dims], compression.core.array)
    return xr.Dataset({"core": core, **bases, "cpu_seconds": seconds}, x.coords)


def restored(x: xr.DataArray, stored: xr.Dataset, method: str) -> Compressed:
    """Join a tensor with its stored core and bases."""
    bases = [stored[name].values if (name := f"basis_{dim}") in stored else None for dim in x.dims]
    return restore(x, stored["core"].values, bases, method)


def core_of(part: xr.Dataset, replicate: int, method: str, ranks: Ranks) -> xr.Dataset:
    """Return the stored core of one replicate, or the record of why it has none."""
    if failure_of(part):
        return part
    return or_failure(lambda: stored_core(part["x"], ranks, method), replicate)


def run(tensors: PathLike, output: PathLike, method: str, ranks: Ranks) -> bool:
    """Write each tensor's core and bases with their CPU time, and say whether none failed."""
    parts, settings = read_block(tensors, "tensors")
    cores = [core_of(part, replicate, method, ranks) for replicate, part in parts.items()]
    write_block(cores, list(parts), output, "cores", settings | {"method": method, "ranks": ranks})
    return none_failed(cores)


def run_batch(
    tensors: Sequence[PathLike], output: PathLike, finished: PathLike, code: str, **fields: Any
) -> None:
    """Do that for each block of tensors in a batch, at each level."""
    batch = Batch(**fields)

    def write(place: Place, path: Path) -> bool:
        return run(place.of_tensors.within(tensors), path, **batch.cores[str(place.core)])

    cores = [name for name, level in batch.cores.items() if level]
    places = (place._replace(core=core) for place in batch.tensors() for core in cores)
    fill(output, finished, batch, code, places, write)
