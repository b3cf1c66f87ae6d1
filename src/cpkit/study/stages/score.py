"""Stage: measure every fit of a block of tensors."""

from collections.abc import Sequence

import pandas as pd

from cpkit.io.atomic import PathLike
from cpkit.study.measures import accuracy
from cpkit.study.stages.blocks import StoredFit, read_block
from cpkit.study.stages.scores_file import write_scores
from cpkit.study.timing import EFFORT


def run(tensors: PathLike, fits: Sequence[PathLike], output: PathLike) -> None:
    """Write one row a fit: its condition, its replicate and its measures."""
    parts, settings = read_block(tensors, "tensors")
    condition = settings["condition"]
    if "shape" in condition:
        condition["shape"] = "x".join(map(str, condition["shape"]))
    rows = []
    for path in fits:
        block, described = read_block(path, "fits")
        keys = condition | described["fitted"]
        for replicate, fit in block.items():
            row = keys | {"replicate": replicate, "error": fit["error"].item()}
            row |= {name: fit[name].item() for name in (*EFFORT, "cpu_seconds", "compress_seconds")}
            if not row["error"]:
                row["flagged"] = float((fit["kind"].values != "regular").sum())
                if "planted" in parts[replicate]:
                    row |= accuracy(StoredFit.of(fit, described["dims"]), parts[replicate])
            rows.append(row)
    write_scores(pd.DataFrame(rows), list(keys), output)
