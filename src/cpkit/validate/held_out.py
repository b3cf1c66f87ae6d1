"""How well the fit of one rank predicts cells that it has not seen."""

import math
from typing import Any

import numpy as np

from cpkit.array_types import Array, Integers, Mask
from cpkit.errors import refusal
from cpkit.models.fitting.folds import sparing, sparse_fold, sparse_losses, sparse_parts
from cpkit.models.problem import Problem, Solution
from cpkit.models.refitting import Refitter
from cpkit.search.runs import best_run

# A tenth is hidden at a time, which hardly weakens a fit. Three folds show that one was no fluke.
FOLDS, FEWEST_FOLDS = 10, 3
# Further folds are fitted until this many cells have been held out.
_ENOUGH_HELD_OUT = 5000
# In tensors of this many cells, whose slabs have this many in every row, a fold takes whole places.
LARGE, _WIDE = 100_000, 20
# A fold or a half only has to show whether a component is there, so it need not be polished.
QUICK: dict[str, Any] = {"n_starts": 3, "tol": 1e-6, "max_iter": 300}
# A fold's errors are about a tenth of the model's loss, and a single spike in it brings them to
# all of that loss at most. Beyond this many times the loss, its fit has run away.
_RUNAWAY = 1.5
# A quick fit of data without noise leaves up to this share of them.
_UNPOLISHED = 1e-7


def _folds(refitter: Refitter, random: np.random.Generator) -> Integers:
    """Deal the cells to folds. Gaps that all samples share make a large fit ten times as quick."""
    shape = refitter.problem.cells.shape
    is_wide = refitter.call.family.is_multilinear and math.prod(shape[1:]) >= _WIDE * max(shape[1:])
    if is_wide and math.prod(shape) >= LARGE:
        places = random.permutation(math.prod(shape[1:])).reshape(shape[1:])
        return np.broadcast_to(places % FOLDS, shape)
    return random.permutation(math.prod(shape)).reshape(shape) % FOLDS


def _of_sparse(refitter: Refitter, random: np.random.Generator) -> tuple[Array, Array]:
    """Hold zeros out too. The errors of counts are deviances, beside those of one constant rate."""
    problem = refitter.problem
    problem = problem.searched(
        **QUICK | {"n_starts": min(QUICK["n_starts"], problem.options.n_starts)}
    )
    parts = sparse_parts(problem.x, FOLDS, random)[: _folds_needed(problem.x.flat.size)]
    folds = [sparse_fold(problem, part) for part in parts]
    errors = refitter.solve_many(lambda f: f.problem(), folds, lambda f, fit: f.errors(fit))
    baseline = problem.x.baseline()
    return np.concatenate(errors), np.concatenate([sparse_losses(p(True), baseline) for p in parts])


def _folds_needed(cells: int) -> int:
    return min(FOLDS, max(FEWEST_FOLDS, math.ceil(_ENOUGH_HELD_OUT * FOLDS / cells)))


def held_out(refitter: Refitter) -> tuple[Array, Array]:
    """Return the squared errors of predicting held-out cells, and those cells' own squares.

    The errors are NaN where nothing was predicted. They are infinite in a fold whose fit ran away,
    which says nothing for or against the rank.
    """
    random = np.random.default_rng([refitter.call.options.get("seed", 0), 3])
    if refitter.problem.cells.is_sparse:
        return _of_sparse(refitter, random)
    whole, folds, rows = refitter.problem, _folds(refitter, random), refitter.rows
    used = _folds_needed(folds.size)
    regular, counts = whole.take(rows).searched(**QUICK), np.isin(whole.owners, rows)
    own_folds, cells = folds[counts], regular.cells
    known, weights = cells.values(), np.broadcast_to(cells.weights, cells.shape)
    loss = refitter.model.sse + _UNPOLISHED * cells.total
    errors = np.full(own_folds.shape, np.nan)

    def hidden_in(fold: int) -> Mask:
        return sparing(own_folds == fold, regular)

    def without(fold: int) -> Problem[Any]:
        return refitter.checked(regular.hiding(hidden_in(fold)), rows)

    def predict(fold: int, solution: Solution[Any]) -> bool:
        hidden = hidden_in(fold)
        # The model itself fits the fold's cells better, so the search has missed a component.
        if (
            best_run(solution.runs).loss > refitter.loss
            and (led := refitter.from_the_model()) is not whole
        ):
            solution = led.take(rows).hiding(hidden).searched(**QUICK | {"n_starts": 1}).solve()
        own = weights[hidden] * (known[hidden] - solution.fitted()[hidden]) ** 2
        is_sound = bool(np.nansum(own) <= _RUNAWAY * loss)
        errors[hidden] = own if is_sound else np.inf
        return is_sound

    if not any(refitter.solve_many(without, range(used), predict)):
        raise refusal("folds_ran_away")
    of_all = np.full(folds.shape, np.nan)
    of_all[counts] = errors
    return of_all[folds < used], (whole.cells.weights * whole.cells.values() ** 2)[folds < used]
