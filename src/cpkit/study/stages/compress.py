"""Stage: compress a block of tensors, once for all solvers and ranks."""

import xarray as xr

from cpkit.io.atomic import PathLike
from cpkit.models.inputs.compressed import Compressed, Ranks, restore, unwrap
from cpkit.models.tucker.compress import compress
from cpkit.study.stages.blocks import read_block, write_block
from cpkit.study.timing import load_kernels, timed


def stored_core(x: xr.DataArray, ranks: Ranks, method: str) -> xr.Dataset:
    """Return the core and bases, and the CPU time that they took."""
    compressed, seconds = timed(lambda: compress(x, ranks, method=method))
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


def run(tensors: PathLike, output: PathLike, method: str, ranks: Ranks) -> None:
    """Write each tensor's core and bases, and the CPU time that they took."""
    parts, settings = read_block(tensors, "tensors")
    load_kernels()
    cores = [stored_core(part["x"], ranks, method) for part in parts.values()]
    write_block(cores, list(parts), output, "cores", settings | {"method": method, "ranks": ranks})
