"""Trying a user's functions on a few replicates, before any job starts.

A mistake stops the run. What may be the failure of one replicate is only announced.
"""

import itertools
import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.errors import InputError, refusal
from cpkit.study.foreign import running
from cpkit.study.foreign.functions import check_signature
from cpkit.study.foreign.locating import is_foreign
from cpkit.study.levels import rank_for
from cpkit.study.stages import contaminate, dataset, fit, generate, score
from cpkit.study.stages.batch import Batch, Entries, Place
from cpkit.study.stages.blocks import failure_of
from cpkit.study.stages.replicate import Refits, is_data, keys_at, origin_of

logger = logging.getLogger(__name__)

Made = TypeVar("Made")

# A trial takes no more conditions than this, and of each the replicates until one works.
_CONDITIONS = 24
# In seconds. A slower solver is not waited for.
_PATIENCE = 5
_ROUGH = {"n_starts": 1, "max_iter": 30}


def _announce(text: object) -> None:
    logger.warning("%s", text)
    sys.stderr.write(f"cpkit: Warning: {text}\n")


def _spread(names: Iterable[Made]) -> list[Made]:
    listed = list(names)
    return [listed[i] for i in np.unique(np.linspace(0, len(listed) - 1, _CONDITIONS).astype(int))]


def _tried(conditions: Iterable[Iterable[Callable[[], Made]]]) -> list[Made]:
    """Return the first result of each condition that has one."""
    results, last = [], None
    for tries in conditions:
        errors = []
        for make in tries:
            try:
                results.append(make())
                break
            except InputError as error:
                errors.append(last := error)
        else:
            if errors and all(error.notice.code == "function_returned" for error in errors):
                raise errors[0]
    if last and not results:
        raise last
    if last:
        _announce(last)
    return results


def _tensors(batch: Batch) -> list[tuple[Place, int, xr.Dataset]]:
    """Return a tensor for each of several conditions, with its place and replicate."""
    refits = Refits(batch)

    def made(name: str, replicate: int) -> xr.Dataset:
        design = batch.designs[name]
        if is_data(design):
            return dataset.selected(design)
        clean = generate.simulated(design, batch.seed, replicate)
        rank_for(batch.ranks[name][0], clean)
        return clean

    def works(name: str, replicate: int) -> str:
        made(name, replicate)
        return name

    def spoilt(place: Place) -> Iterator[Callable[[], tuple[Place, int, xr.Dataset]]]:
        level, origin = batch.outliers[place.outliers], origin_of(batch, place)
        for r in batch.replicates:
            if not failure_of(clean := refits.clean(place.design, r)):
                plant = partial(contaminate.planted, clean, level, origin, r)
                yield partial(lambda plant, r: (place, r, plant()), plant, r)

    names = _spread(batch.designs)
    first, *_ = _tried((partial(works, name, r) for r in batch.replicates) for name in names)
    return _tried(spoilt(Place(first, level)) for level in _spread(batch.outliers))


def _rough_fit(batch: Batch, place: Place, replicate: int, part: xr.Dataset) -> xr.Dataset:
    """Fit as the first of cpkit's solvers in the study does, but briefly."""
    options = next((entry for entry in batch.solvers.values() if not is_foreign(entry)), {})
    options = {key: value for key, value in options.items() if key != "rank_rule"} | _ROUGH
    rank, origin = batch.ranks[place.design][0], origin_of(batch, place)
    return fit.attempt(part, None, {}, rank, options, origin, replicate)


def _check_solvers(batch: Batch, place: Place, replicate: int, part: xr.Dataset) -> None:
    """A solver that cannot be called is a mistake. One that fails is a result of the race."""
    rank = batch.ranks[place.design][0]
    for name, entry in batch.solvers.items():
        if not is_foreign(entry) or "conda" in entry or "call" not in entry:
            continue
        try:
            running.load(entry)
        except running.SolverError as error:
            raise refusal("function_not_loaded", call=entry["call"], cause=str(error)) from None
        brief = {**entry, "timeout": min(entry.get("timeout", _PATIENCE), _PATIENCE)}
        try:
            running.solve(part["x"], rank_for(rank, part), replicate, brief)
        except running.SolverError as error:
            if error.notice.code != "solver_timed_out":
                _announce(f"A trial of the solver {name}, {entry['call']}, failed. {error}")


def _made_up_scores(batch: Batch, row: dict[str, Any], part: xr.Dataset) -> pd.DataFrame:
    """Return a table with every column and condition of the study, and numbers like one row's."""
    random, rows = np.random.default_rng(0), []
    if any("rank_rule" in entry for entry in batch.solvers.values()):
        row = row | {"chosen_rank": 1.0} | ({"right_rank": 1.0} if "planted" in part else {})
    for place in (place for own in batch.tensors() for place in batch.fits(own)):
        keys = keys_at(batch, place)
        keys["components"] = rank_for(keys["components"], part)
        for replicate in batch.replicates[:3]:
            scale = random.uniform(0.9, 1)
            own = {k: v * scale if isinstance(v, float) and v % 1 else v for k, v in row.items()}
            rows.append(keys | own | {"replicate": replicate})
    return pd.DataFrame(rows)


def _check_signatures(batch: Batch, figures: Entries) -> None:
    parts: Sequence[tuple[Entries, tuple[str, ...], bool]] = (
        (batch.designs, (), True),
        (batch.outliers, ("simulation",), True),
        (batch.measures, ("factors", "simulation"), False),
        (figures, ("scores",), False),
    )
    for entries, arguments, takes_seed in parts:
        for entry in (entry for entry in entries.values() if "call" in entry):
            check_signature(entry, *arguments, takes_seed=takes_seed)


def trial(figures: Entries, **fields: Any) -> pd.DataFrame | None:
    """Try all but the figures. Return made-up scores to try those on, if a fit could be made."""
    batch = Batch(**fields)
    _check_signatures(batch, figures)
    tensors = _tensors(batch)
    _check_solvers(batch, *tensors[0])
    if not batch.measures and not figures:
        return None
    place, refits = tensors[-1][0], Refits(batch)
    further = ((place, r, refits.tensor(place, r)) for r in batch.replicates[1:])
    fitted = ((_rough_fit(batch, *own), own[2]) for own in itertools.chain(tensors[-1:], further))
    sound = ((record, part) for record, part in fitted if not record["error"].item())
    first, *shared = itertools.tee(sound, 1 + len(batch.measures))
    for entry, pairs in zip(batch.measures.values(), shared, strict=True):
        _tried([(partial(score.measured, entry, *pair) for pair in pairs)])
    for record, part in first:
        return _made_up_scores(batch, score.row_of({}, 1, record, part, batch.measures), part)
    return None
