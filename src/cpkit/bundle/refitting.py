"""Making a random share of a bundle's fits again, within a limit of time."""

import contextlib
import os
import shutil
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from cpkit.bundle.comparing import row_differences
from cpkit.errors import InputError
from cpkit.study.foreign import running
from cpkit.study.foreign.functions import function_of
from cpkit.study.foreign.locating import is_foreign
from cpkit.study.grid import Study
from cpkit.study.levels import as_label
from cpkit.study.stages.batch import Batch, Place
from cpkit.study.stages.replicate import Refits, is_data, keys_at
from cpkit.study.timing import load_kernels

_THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# A first fit is made twice, to be timed, and this machine may be slower.
_MARGIN = 3


@dataclass
class Subject:
    """A located study with its stored scores, and how its refits went."""

    study: Study
    scores: pd.DataFrame
    keys: list[str]
    refitted: int = 0
    differences: list[str] = field(default_factory=list)
    skipped: Counter[str] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        study = self.study
        parts = study.designs, study.outliers, study.cores, study.ranks, study.solvers
        self.batch = Batch(study.seed, range(1, study.replicates + 1), *parts, study.measures)
        self.places = [place for own in self.batch.tensors() for place in self.batch.fits(own)]
        self.planned = len(self.places) * study.replicates
        self.refits = Refits(self.batch)
        self._lacking: dict[tuple[str, str | None], str] = {}

    def stored(self, keys: Mapping[str, Any], replicate: int) -> pd.DataFrame:
        rows = self.scores[self.scores["replicate"] == replicate]
        for key in self.keys:
            # The rank of a user's generator is known only once that has run.
            if not (key == "components" and isinstance(keys[key], str)):
                rows = rows[rows[key].map(as_label) == as_label(keys.get(key, ""))]
        return rows

    def _load(self, place: Place) -> None:
        batch, solver = self.batch, self.batch.solvers[str(place.solver)]
        if is_data(design := batch.designs[place.design]):
            self.refits.clean(place.design, 1)
        for entry in (design, batch.outliers[place.outliers], *batch.measures.values()):
            if "call" in entry:
                function_of(entry)
        if "call" in solver:
            running.load(solver)
        elif "command" in solver and not shutil.which(program := str(solver["command"][0])):
            raise running.SolverError("solver_not_found", program=program)

    def lacks(self, place: Place) -> str:
        """Say what this machine lacks for a fit, such as a package or a program."""
        if (key := (place.design, place.solver)) not in self._lacking:
            self._lacking[key] = ""
            try:
                self._load(place)
            except (InputError, OSError, running.SolverError) as error:
                self._lacking[key] = f"{place.solver}: {error}"
        return self._lacking[key]

    def refit(self, place: Place, replicate: int, deadline: float) -> None:
        keys = keys_at(self.batch, place)
        expected = self.stored(keys, replicate)["cpu_seconds"].max()
        if _MARGIN * expected > deadline - time.monotonic():
            self.skipped["They would have taken longer than the time that was left."] += 1
            return
        if cause := self.lacks(place):
            self.skipped[cause] += 1
            return
        self.refits.batch = self._within(place, deadline)
        made = self.refits.row(place, replicate)
        if made["error"] and time.monotonic() >= deadline:
            return
        if made["error"] and "conda" in self.batch.solvers[str(place.solver)]:
            self.skipped[f"{place.solver} fails outside its own conda environment."] += 1
            return
        rows = self.stored(made, replicate).drop(columns=self.keys).to_dict("records")
        found = (
            list(row_differences(rows[0], made)) if len(rows) == 1 else [f"it has {len(rows)} rows"]
        )
        self.refitted += 1
        if found:
            name = f"{place.file.removesuffix('.nc')}, replicate {replicate}"
            self.differences.append(
                f"{name}: {found[0]}" + f", and {len(found) - 1} more" * (len(found) > 1)
            )

    def _within(self, place: Place, deadline: float) -> Batch:
        """Return the batch in which a user's solver is stopped at the deadline."""
        if not is_foreign(entry := self.batch.solvers[str(place.solver)]):
            return self.batch
        limit = min(entry.get("timeout", running.TIMEOUT), max(deadline - time.monotonic(), 0.01))
        return replace(self.batch, solvers={str(place.solver): {**entry, "timeout": limit}})


@contextlib.contextmanager
def _as_in_a_job() -> Iterator[None]:
    """Run on one thread, as Snakemake's jobs did, since more would add up in another order."""
    before = {name: os.environ[name] for name in _THREADS if name in os.environ}
    os.environ.update(dict.fromkeys(_THREADS, "1"))
    try:
        with threadpool_limits(1):
            yield
    finally:
        running.close_workers()
        for name in _THREADS:
            del os.environ[name]
        os.environ.update(before)


def refit_some(subjects: Sequence[Subject], seconds: float, share: float, seed: int) -> None:
    """Take the studies in turn, each in a random order, until the share or the time is reached."""
    if not subjects or not seconds or not share:
        return
    random = np.random.default_rng(seed)
    orders = [
        random.permutation(own.planned)[: int(np.ceil(share * own.planned))] for own in subjects
    ]
    with _as_in_a_job():
        load_kernels()
        deadline = time.monotonic() + seconds
        for turn in range(max(map(len, orders))):
            for subject, order in zip(subjects, orders, strict=True):
                if time.monotonic() >= deadline:
                    return
                if turn < len(order):
                    replicate, place = divmod(int(order[turn]), len(subject.places))
                    subject.refit(subject.places[place], replicate + 1, deadline)
