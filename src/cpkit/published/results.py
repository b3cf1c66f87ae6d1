"""The finished studies and models that a published table, figure or verdict is made from."""

import functools
import logging
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from cpkit.io.atomic import PathLike
from cpkit.study.stages.scores_file import read_with_settings

logger = logging.getLogger(__name__)

_NAMES_A_TENSOR = (
    *("dataset", "shape", "congruence", "homoscedastic", "heteroscedastic", "noise_scaling"),
    *("model", "missing", "rank", "outliers", "fraction", "replicate"),
)
# The files that a job declares, or the folder ``published`` that holds them all.
Inputs: TypeAlias = PathLike | Sequence[PathLike]


class Results:
    """Reads the scores of studies and the example models, and each study only once."""

    def __init__(self, inputs: Inputs) -> None:
        if isinstance(inputs, str | os.PathLike):
            inputs = [*Path(inputs).glob("studies/*/scores.nc"), *Path(inputs).glob("models/*.nc")]
        paths = list(map(Path, inputs))
        self._studies = {path.parent.name: path for path in paths if path.name == "scores.nc"}
        self._models = {path.stem: path for path in paths if path.name != "scores.nc"}
        self.stored = functools.cache(self._read)

    def _read(self, study: str) -> tuple[pd.DataFrame, dict[str, Any]]:
        table, settings = read_with_settings(self._studies[study])
        failed = table["error"] != ""
        if failed.any():
            logger.warning("%d failed fits of %s are left out.", failed.sum(), study)
        table = table[~failed].assign(
            total_seconds=table["cpu_seconds"] + table["compress_seconds"],
            swamped=table["swamps"] > 0,
        )
        if "rank" in table:
            table["extra"] = table["components"] - table["rank"]
        return table, settings | {"fits": len(failed), "failed": int(failed.sum())}

    def scores(self, study: str, **levels: Any) -> pd.DataFrame:
        """Return the fits that did not fail, at these levels."""
        return select(self.stored(study)[0], levels)

    def model(self, name: str) -> Any:
        """Return one of the sources' example models."""
        from cpkit.models.loading import load

        return load(self._models[name])


def select(scores: pd.DataFrame, levels: Mapping[str, Any]) -> pd.DataFrame:
    """Keep the rows at a level, or at any of a list. Clean data count as every kind of outlier."""
    chosen = pd.Series(True, scores.index)
    for key, level in levels.items():
        allowed = level if isinstance(level, list) else [level]
        chosen &= scores[key].isin([*allowed, "none"] if key == "outliers" else allowed)
    return scores[chosen]


def side_by_side(first: pd.DataFrame, second: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Line up two sets of fits, so that each row of both is of the same tensor and rank."""
    keys = [key for key in (*_NAMES_A_TENSOR, "components") if key in first]
    ours, theirs = first.set_index(keys).align(second.set_index(keys), join="inner", axis=0)
    return ours.reset_index(), theirs.reset_index()
