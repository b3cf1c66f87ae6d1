"""Stage: all the stages up to the scores in one job, with no tensor ever on disk.

A tensor is remade from its seed faster than it is read back. Each replicate's scores are kept, so
a job that runs again, with a further solver or level or after a kill, fits only what is new.
"""

import itertools
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from cpkit.io.atomic import PathLike
from cpkit.io.provenance import software
from cpkit.study.columns import is_ours
from cpkit.study.digest import with_libraries
from cpkit.study.foreign.environments import with_prefixes
from cpkit.study.levels import CLEAN, is_clean
from cpkit.study.stages.batch import Batch, fingerprint
from cpkit.study.stages.finished import Finished, Row
from cpkit.study.stages.replicate import Refits, keys_at
from cpkit.study.stages.scores_file import Software, joined_keys, write_scores

logger = logging.getLogger(__name__)


def _scores(refits: Refits, recipes: Mapping[Any, str], kept: Finished) -> list[Row]:
    """Return the rows of one design, and make those that are not kept."""
    for replicate, rows in kept.rows.items():
        # A failure may have been the machine's, so it is tried again.
        new = {
            recipe: refits.row(place, replicate)
            for place, recipe in recipes.items()
            if recipe not in rows or rows[recipe]["error"]
        }
        reused = len(recipes) - len(new)
        logger.info("Replicate %d: %d fits made, %d reused.", replicate, len(new), reused)
        if new:
            rows |= new
            kept.fitted_with[replicate] = [
                software(),
                *(kept.fitted_with[replicate] if reused else []),
            ]
            kept.changed(replicate)
    kept.save()
    return [rows[recipe] for rows in kept.rows.values() for recipe in recipes.values()]


def _write(
    batch: Batch, output: PathLike, folders: Iterable[PathLike], code: str, refits: Refits
) -> None:
    # Under conda the job's libraries are not those that Snakemake saw.
    code, rows, keys, used = with_libraries(code), [], list[str](), list[Software]()
    for design, folder in zip(batch.designs, folders, strict=True):
        places = [p for own in batch.tensors() if own.design == design for p in batch.fits(own)]
        keys = joined_keys([keys, *(keys_at(batch, place) for place in places)])
        recipes = {
            p: f"{code}-{fingerprint(batch.recipe(p), p.rank, p.solver, batch.measures)}"
            for p in places
        }
        kept = Finished(folder, batch.replicates, keys, code)
        rows += _scores(refits, recipes, kept)
        used += itertools.chain(*kept.fitted_with.values())
    table = pd.DataFrame(rows)
    # A kept row also has the columns of levels and measures that have left the config.
    wanted = [name for name in table if name in (*keys, *batch.measures) or is_ours(name)]
    write_scores(table[wanted], keys, output, used)


def run_batch(
    environments: Sequence[PathLike], output: PathLike, finished: PathLike, code: str, **fields: Any
) -> None:
    """Write the scores of a batch, and keep each design's in a folder within ``finished``."""
    batch = Batch(**fields)
    refits = Refits(replace(batch, solvers=with_prefixes(batch.solvers, environments)))
    _write(batch, output, [Path(finished, design) for design in batch.designs], code, refits)


def run(
    output: PathLike,
    finished: PathLike,
    replicates: Sequence[int],
    **levels: Any,
) -> None:
    """Write the scores of one design, and keep them in the folder ``finished``."""
    batch = Batch(
        replicates=replicates,
        seed=levels["seed"],
        designs={"design": levels["design"]},
        outliers={
            CLEAN if is_clean(level) else fingerprint(level): level for level in levels["outliers"]
        },
        cores={fingerprint(level): level for level in levels["cores"]},
        ranks={"design": levels["ranks"]},
        solvers=levels["solvers"],
    )
    _write(batch, output, [finished], levels["code"], Refits(batch))
