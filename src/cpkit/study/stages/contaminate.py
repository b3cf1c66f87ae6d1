"""Stage: plant outliers in a block of tensors."""

from cpkit.io.atomic import PathLike
from cpkit.study.simulation import contaminate
from cpkit.study.stages.blocks import derive_seed, read_block, write_block


def run(tensors: PathLike, output: PathLike, kind: str, fraction: float) -> None:
    """Write the same tensors with outliers."""
    clean, settings = read_block(tensors, "tensors")
    condition = settings["condition"] | {"outliers": kind, "fraction": fraction}
    seeds = {r: derive_seed(settings["seed"], condition, r, "contaminate") for r in clean}
    parts = [contaminate(part, kind, fraction, seed=seeds[r]) for r, part in clean.items()]
    write_block(parts, list(clean), output, "tensors", settings | {"condition": condition})
