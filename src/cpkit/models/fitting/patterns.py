"""What the residuals of a CP or Tucker model say of its data."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.algebra.tucker import with_mode_first
from cpkit.array_types import Integers
from cpkit.models.fitting.outcome import Result
from cpkit.models.results.model import Model
from cpkit.notices.notice import Notice
from cpkit.robust.cells import SampleRows
from cpkit.robust.patterns import bad_cells, is_lopsided, share_a_component

# A quick look takes this many samples and places, and a closer one more of both.
_FEW_SAMPLES, _PLACES, _MORE_SAMPLES, _MORE_PLACES = 6, 500, 16, 1200
# In percent. What is left of such a fit is too little to have bent it.
_TOO_GOOD = 99.8


def _slabs(x: Dense, mode: int, chosen: Integers, steps: Sequence[int] = ()) -> SampleRows:
    """Return these samples, with only every so many entries of the other modes."""
    order, thinned = with_mode_first(mode, len(x.shape)), (slice(None), *_every(steps))
    values = x.array.transpose(order)[thinned][chosen]
    weights = x.weights.transpose(order)[thinned].take(chosen, 0, mode="clip")
    return SampleRows.of(x.with_cells(values, weights))


def _every(steps: Sequence[int]) -> tuple[slice, ...]:
    return tuple(slice(None, None, step) for step in steps)


def _steps(shape: Sequence[int]) -> list[int]:
    """Thin the longest modes of a sample, until it has few enough places for a closer look."""
    steps = np.ones(len(shape), int)
    while (lengths := np.ceil(np.divide(shape, steps))).prod() > _MORE_PLACES:
        steps[lengths.argmax()] += 1
    return list(map(int, steps))


def _has_small_design(model: Model, x: Dense) -> bool:
    return x.is_in_memory and model._scores.shape[1] <= max(40, len(model._scores))


def with_shared_component(model: Result, x: Dense) -> Result:
    """Return a robust fit that knows which of its rejected samples share one further component."""
    squares, counted = model._residual_distances**2, model._counted
    noise = float(np.median(squares[counted]))
    rejected = np.flatnonzero(~counted & (squares > 1.5 * noise))
    if len(rejected) < 2 or not _has_small_design(model, x):
        return model
    rows, design = _slabs(x, model._sample_mode, rejected), model._design()
    residuals = (rows.values - model._scores[rejected] @ design.T) * np.sqrt(rows.weights)
    sharing = np.zeros(len(squares), bool)
    sharing[rejected] = share_a_component(residuals, design, rows.shape, noise)
    return replace(model, _sharing=sharing) if sharing.any() else model


def _spread(count: int, most: int) -> Integers:
    """Return up to ``most`` positions, whose golden step follows no period of the data."""
    return (
        np.arange(count)
        if count <= most
        else (np.arange(most) * 0.6180339887 % 1 * count).astype(int)
    )


def cell_notices(model: Model, x: Dense) -> Iterator[Notice]:
    """Say if a few cells in most samples hold the residuals."""
    if model._cells or model.inlier_fit_percent > _TOO_GOOD or not _has_small_design(model, x):
        return
    mode, counted, design = model._sample_mode, np.flatnonzero(model._counted), model._design()
    samples, places = counted[_spread(len(counted), _FEW_SAMPLES)], _spread(len(design), _PLACES)
    shape = x.shape[:mode] + x.shape[mode + 1 :]
    cells: list[Any] = list(np.unravel_index(places, shape))
    cells.insert(mode, samples[:, None])
    weights = np.broadcast_to(x.weights, x.shape)[tuple(cells)] if x.is_weighted else 1.0
    residuals = x.array[tuple(cells)] - weights * (model._scores[samples] @ design[places].T)
    if not is_lopsided(residuals / np.sqrt(np.maximum(weights, 1e-300))):
        return
    samples, steps = counted[_spread(len(counted), _MORE_SAMPLES)], _steps(shape)
    design = design.reshape(*shape, -1)[_every(steps)].reshape(-1, design.shape[1])
    if shares := bad_cells(_slabs(x, mode, samples, steps), model._scores[samples], design):
        yield Notice("bad_cells", percent=100 * shares[0], share=shares[1])
