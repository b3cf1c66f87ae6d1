"""Stage: simulate a block of tensors."""

from collections.abc import Sequence

from cpkit.io.atomic import PathLike
from cpkit.study.simulation import generate
from cpkit.study.stages.blocks import Settings, derive_seed, write_block


def run(output: PathLike, design: Settings, replicates: Sequence[int], seed: int) -> None:
    """Write one tensor of the design for each replicate."""
    parts = [generate(**design, seed=derive_seed(seed, design, r, "generate")) for r in replicates]
    condition = {**design, "outliers": "none", "fraction": 0.0}
    write_block(parts, replicates, output, "tensors", {"seed": seed, "condition": condition})
