"""All the stages up to the scores, for one replicate and in memory."""

import functools
from dataclasses import dataclass, field
from typing import Any

import xarray as xr

from cpkit.study.stages import compress, contaminate, dataset, fit, generate, score
from cpkit.study.stages.batch import Batch, Place
from cpkit.study.stages.blocks import Settings, or_failure
from cpkit.study.stages.naming import described, keys_of


def is_data(design: Settings) -> bool:
    """Tell a data set from a generator."""
    return "name" in design or "path" in design


def origin_of(batch: Batch, place: Place) -> Settings:
    """Return the origin of a place's tensors."""
    design = batch.designs[place.design]
    clean = (dataset.origin if is_data(design) else generate.origin)(design, batch.seed)
    return contaminate.origin(clean, batch.outliers[place.outliers])


def keys_at(batch: Batch, place: Place) -> dict[str, Any]:
    """Return the columns that name the fits at a place."""
    assert place.core and place.solver and place.rank is not None
    options = batch.solvers[place.solver]
    fitted = described(batch.cores[place.core], place.rank, place.solver, options)
    return keys_of(origin_of(batch, place), fitted)


@dataclass
class Refits:
    """Makes any fit of a batch from its seeds. It holds the last tensor and core for the next."""

    batch: Batch
    _held: dict[str, tuple[object, xr.Dataset]] = field(default_factory=dict)

    def _last(self, what: str, key: object, make: "functools.partial[xr.Dataset]") -> xr.Dataset:
        if what not in self._held or self._held[what][0] != key:
            self._held[what] = key, make()
        return self._held[what][1]

    def clean(self, name: str, replicate: int) -> xr.Dataset:
        design = self.batch.designs[name]
        if is_data(design):
            return self._last("clean", name, functools.partial(dataset.selected, design))
        make = functools.partial(generate.simulated, design, self.batch.seed, replicate)
        return self._last(
            "clean", (name, replicate), functools.partial(or_failure, make, replicate)
        )

    def tensor(self, place: Place, replicate: int) -> xr.Dataset:
        clean, level = self.clean(place.design, replicate), self.batch.outliers[place.outliers]
        origin, key = origin_of(self.batch, place), (place.of_tensors, replicate)
        make = functools.partial(contaminate.planted, clean, level, origin, replicate)
        return self._last("tensor", key, functools.partial(or_failure, make, replicate))

    def row(self, place: Place, replicate: int) -> dict[str, Any]:
        """Fit, and return the row of scores."""
        assert place.core and place.solver and place.rank is not None
        batch, part, core = self.batch, self.tensor(place, replicate), None
        if compression := batch.cores[place.core]:
            make = functools.partial(compress.core_of, part, replicate, **compression)
            core = self._last("core", (place.of_cores, replicate), make)
        options, origin = batch.solvers[place.solver], origin_of(batch, place)
        result = fit.attempt(part, core, compression, place.rank, options, origin, replicate)
        return score.row_of(keys_at(batch, place), replicate, result, part, batch.measures)
