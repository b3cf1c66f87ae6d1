"""Stage: all the stages up to the scores in one job, with no tensor ever on disk.

A tensor is remade from its seed faster than it is read back. Each replicate's scores are kept, so
a job that runs again, with a further solver or level or after a kill, fits only what is new.
"""

import functools
import hashlib
import itertools
import json
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from cpkit.io.atomic import PathLike
from cpkit.io.provenance import software
from cpkit.study.digest import with_libraries
from cpkit.study.stages import compress, contaminate, dataset, fit, generate, score
from cpkit.study.stages.blocks import Settings
from cpkit.study.stages.finished import Finished, Row
from cpkit.study.stages.scores_file import write_scores
from cpkit.study.timing import load_kernels

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Grid:
    """What is done to each replicate of one design. ``code`` is the digest of this stage."""

    design: Settings
    seed: int
    outliers: Sequence[Settings]
    cores: Sequence[Settings]
    ranks: Sequence[int]
    solvers: Mapping[str, Settings]
    code: str

    @functools.cached_property
    def origin(self) -> Settings:
        origin = generate.origin if "shape" in self.design else dataset.origin
        return origin(self.design, self.seed)

    @functools.cached_property
    def data(self) -> xr.Dataset:
        return dataset.selected(self.design)

    def clean(self, replicate: int) -> xr.Dataset:
        if "shape" in self.design:
            return generate.simulated(self.design, self.seed, replicate)
        return self.data

    def recipe(self, *levels: object) -> str:
        """Fingerprint all that one row of scores depends on."""
        text = json.dumps([self.seed, self.design, *levels], sort_keys=True)
        return f"{self.code}-{hashlib.sha256(text.encode()).hexdigest()[:16]}"


def _fill(grid: _Grid, replicate: int, rows: dict[str, Row]) -> tuple[list[str], int]:
    """Add the rows that one replicate lacks. Return all its recipes, and how many were new."""
    recipes, fitted, clean = [], 0, None
    for level in grid.outliers:
        planted, part = level if level["fraction"] else {}, None
        origin = contaminate.origin(grid.origin, **planted) if planted else grid.origin
        for compression in grid.cores:
            core = None
            for rank, (label, options) in itertools.product(grid.ranks, grid.solvers.items()):
                recipes.append(recipe := grid.recipe(planted, compression, rank, label, options))
                # A failure may have been the machine's, so it is tried again.
                if recipe in rows and not rows[recipe]["error"]:
                    continue
                if clean is None:
                    load_kernels()
                    clean = grid.clean(replicate)
                if part is None:
                    part = contaminate.planted(clean, origin, replicate) if planted else clean
                if core is None and compression:
                    core = compress.stored_core(part["x"], **compression)
                result = fit.attempt(part["x"], core, compression, rank, options, origin, replicate)
                keys = score.keys_of(origin, fit.described(compression, rank, label))
                rows[recipe] = score.row_of(keys, replicate, result, part)
                fitted += 1
    return recipes, fitted


def run(output: PathLike, finished: PathLike, replicates: Sequence[int], **levels: Any) -> None:
    """Write the scores of a block of replicates, and keep them in the folder ``finished``."""
    # Under conda the job's libraries are not those that Snakemake saw.
    levels["code"] = with_libraries(levels["code"])
    grid, block = _Grid(**levels), []
    keys = list(score.keys_of(grid.origin, fit.described({}, 0, "")))
    kept = Finished(finished, replicates, keys, grid.code)
    for replicate, rows in kept.rows.items():
        recipes, fitted = _fill(grid, replicate, rows)
        logger.info(
            "Replicate %d: %d fits made, %d reused.", replicate, fitted, len(recipes) - fitted
        )
        if fitted:
            earlier = kept.fitted_with[replicate] if fitted < len(recipes) else []
            kept.fitted_with[replicate] = [software(), *earlier]
            kept.changed(replicate)
        block += [rows[recipe] for recipe in recipes]
    kept.save()
    write_scores(pd.DataFrame(block), keys, output, itertools.chain(*kept.fitted_with.values()))
