"""What the residuals of a CP or Tucker model say of its data."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.algebra.tucker import with_mode_first
from cpkit.array_types import Array, Integers
from cpkit.models.fitting.outcome import Result
from cpkit.models.results.model import Model
from cpkit.notices.notice import Notice, without_remedies
from cpkit.robust.cells import SampleRows
from cpkit.robust.lost_signal import Lost
from cpkit.robust.patterns import (
    HEAVY_TAILS,
    LOPSIDED,
    are_counts,
    bad_cells,
    owe_to_few_cells,
    share_a_component,
    upper_share,
)
from cpkit.robust.significance import stand_out

# A quick look takes this many samples and places, and a closer one more of both.
_FEW_SAMPLES, _PLACES, _MORE_SAMPLES, _MORE_PLACES = 6, 500, 16, 1200
# In percent. What is left of such a fit is too little to have bent it.
_TOO_GOOD = 99.8
# What is left of such a fit is rounding error, and has no distribution to speak of.
_EXACT = 100 - 1e-8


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


def _lost_signal(model: Model, lost: Lost) -> Notice:
    modes = [mode for mode in range(len(model._labels.dims)) if mode != model._sample_mode]
    if None in lost:
        return Notice("cells_not_set_aside")
    named = (model._labels.name_entries(modes[m], own) for m, own in lost.items() if m is not None)
    return Notice("signal_taken_for_cells", entries=list(named))


def _standing_by_few_cells(
    model: Model, x: Dense, usual: Integers, design: Array
) -> Iterator[Notice]:
    """Name the samples that stand out only by cells such as heavy tails give in any sample."""
    worst = np.argsort(-model._residual_distances)[:_FEW_SAMPLES]
    chosen = np.concatenate([worst, usual])
    errors = _slabs(x, model._sample_mode, chosen).errors(model._scores[chosen] @ design.T)
    if not len(worst := worst[owe_to_few_cells(errors[: len(worst)], errors[len(worst) :])]):
        return
    p_values = model._significance.p_values
    if len(worst := worst[stand_out(p_values, len(p_values))[worst]]):
        yield Notice("heavy_tails", samples=model._labels.name_entries(model._sample_mode, worst))


def cell_notices(model: Model, x: Dense) -> Iterator[Notice]:
    """Say if a few cells in most samples hold the residuals, or if good ones were left out."""
    if model._cells:
        yield from [_lost_signal(model, model._cells.lost)] if model._cells.lost else []
        return
    if not _has_small_design(model, x) or model.inlier_fit_percent > _EXACT:
        return
    mode, counted, design = model._sample_mode, np.flatnonzero(model._counted), model._design()
    samples, places = counted[_spread(len(counted), _FEW_SAMPLES)], _spread(len(design), _PLACES)
    shape = x.shape[:mode] + x.shape[mode + 1 :]
    cells: list[Any] = list(np.unravel_index(places, shape))
    cells.insert(mode, samples[:, None])
    weights = np.broadcast_to(x.weights, x.shape)[tuple(cells)] if x.is_weighted else 1.0
    residuals = x.array[tuple(cells)] - weights * (model._scores[samples] @ design[places].T)
    tails = upper_share(residuals / np.sqrt(np.maximum(weights, 1e-300)))
    if tails > HEAVY_TAILS:
        yield from _standing_by_few_cells(model, x, samples, design)
    if tails <= LOPSIDED or model.inlier_fit_percent > _TOO_GOOD:
        return
    samples, steps = counted[_spread(len(counted), _MORE_SAMPLES)], _steps(shape)
    design = design.reshape(*shape, -1)[_every(steps)].reshape(-1, design.shape[1])
    rows = _slabs(x, mode, samples, steps)
    if shares := bad_cells(rows, model._scores[samples], design):
        notice = Notice("bad_cells", percent=100 * shares[0], share=shares[1])
        yield without_remedies(notice, "robust_cells") if are_counts(rows) else notice
