"""Choosing the strength of a penalty, on held-out cells that look like the gaps."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from cpkit.array_types import Array, Integers
from cpkit.constraints.penalties import Penalties
from cpkit.models.fitting.folds import Fold, dense_folds, sparse_folds
from cpkit.models.problem import Problem, solve_many

Penalised = TypeVar("Penalised", bound=Problem[Any])

# From the strongest down. Neighbours differ little in their error of prediction.
_STRENGTHS = (1.0, 0.3, 0.1, 0.03, 0.01, 0.003, 1e-3, 3e-4, 1e-4, 1e-5, 1e-6)
# With fewer, the folds would have so many more gaps than the data that they need another strength.
_FOLDS = 5
# A fold only has to show how well it predicts, so it need not be polished.
_QUICK: dict[str, Any] = {"n_starts": 2, "tol": 1e-5, "max_iter": 500, "keep_all": False}


def _like_the_gaps(problem: Problem[Any], random: np.random.Generator) -> Integers:
    """Number the parts that are held out whole: fibres or slabs if most gaps are, else cells."""
    x = problem.cells
    gaps, shape = np.broadcast_to(x.weights == 0, x.shape), list(x.shape)
    missing = np.count_nonzero(gaps)
    for mode in np.argsort(x.shape)[::-1].tolist() if missing else ():
        whole = np.asarray(gaps.all(axis=mode, keepdims=True))
        # Two modes must remain, since nothing can predict an entry that is held out entirely.
        if whole.mean() * math.prod(x.shape) >= missing / 2 and sum(n > 1 for n in whole.shape) > 1:
            gaps, shape[mode] = whole, 1
    return np.broadcast_to(random.permutation(math.prod(shape)).reshape(shape), x.shape)


def _errors(problem: Problem[Any], folds: Sequence[Fold], penalty: Penalties) -> Array:
    found = solve_many(
        problem,
        lambda fold: fold.problem().searched(penalty=penalty, **_QUICK),
        folds,
        lambda fold, solution: fold.errors(solution),
    )
    return np.concatenate(found)  # type: ignore[arg-type]


def _strongest_as_good(tried: Iterator[tuple[float, Array]]) -> float:
    """Go on until two in a row are no better, and take the first within a standard error."""
    found: dict[float, Array] = {}
    for strength, errors in tried:
        found[strength] = errors
        totals = [own.sum() for own in found.values()]
        if len(totals) - np.argmin(totals) > 2:
            break
    best = min(found.values(), key=np.sum)
    return next(
        strength
        for strength, errors in found.items()
        if (errors - best).mean() <= (errors - best).std() / math.sqrt(len(best))
    )


def with_strengths(whole: Penalised) -> tuple[Penalised, dict[str, float]]:
    """Choose a strength for each kind of penalty that has none, the ridge's first."""
    if (penalty := whole.options.penalty) is None or not penalty.open_kinds:
        return whole, {}
    problem = whole.with_samples_first()
    chosen: dict[str, float] = {}
    turned, random = (
        problem.options.penalty or penalty,
        np.random.default_rng([whole.options.seed, 4]),
    )
    if problem.cells.is_sparse:
        folds = sparse_folds(problem, _FOLDS, random)
    else:
        folds = dense_folds(problem, _like_the_gaps(problem, random), _FOLDS)
    for kind in penalty.open_kinds:
        chosen[kind] = _strongest_as_good(
            (s, _errors(problem, folds, turned.filled(chosen | {kind: s}))) for s in _STRENGTHS
        )
    return whole.searched(penalty=penalty.filled(chosen)), chosen
