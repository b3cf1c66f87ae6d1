"""The search for the best PARAFAC2 model, over starts and over the slices' signs."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from cpkit.algebra.components import unit_components
from cpkit.algebra.dense import pack
from cpkit.algebra.slices import Slices
from cpkit.algebra.subspace import leading_basis
from cpkit.array_types import Array
from cpkit.constraints.constraint import Constraint, pack_settings
from cpkit.constraints.feasible import approach
from cpkit.models.parafac2.solvers.descent import (
    SEARCH_TOL,
    Descent,
    SliceFit,
    SliceOptions,
    fit_of,
)
from cpkit.models.parafac2.solvers.scores import score_slices
from cpkit.search.compression import Compression, sequential
from cpkit.search.runs import Run, best_run, finish_contenders

# A core has this many directions more than the rank, so that it holds weak components too.
EXTRA_CORE_RANK = 4
# The deeper core, on which contenders leave their swamps, has this many for each component.
_DEEP_EACH = 4
# A start that needs more steps to be ranked is in a swamp.
_SEARCH_STEPS = 400
# Both searches grow without bound otherwise. 5040 are all orders of seven components.
_SIGN_ROUNDS, _MOST_ORDERS = 5, 5040


def make_starts(x: Slices, options: SliceOptions) -> list[Run]:
    """Return starts with orthogonal profiles. Scores are positive in two starts of three."""
    shape = (len(x.lengths), options.rank, *x.rows.shape[1:])
    settings, random = (
        pack_settings(options.constraints, shape, options.rank),
        np.random.default_rng(options.seed),
    )
    runs = []
    for index in range(options.n_starts):
        matrices = [random.standard_normal((length, options.rank)) for length in shape]
        signed = index % 3 == 2 and not options.on(0).binds_sign
        matrices[:2] = matrices[0] if signed else np.ones_like(matrices[0]), np.eye(options.rank)
        if index == 0 and isinstance(options.init, str) and options.init == "svd":
            for mode, matrix in enumerate(matrices[2:], 1):
                basis = leading_basis(x.rows.filled, mode, options.rank)
                matrix[:, : basis.shape[1]] = basis
        elif index % 2:
            matrices[2:] = map(np.abs, matrices[2:])
        factors = pack(matrices) if index or isinstance(options.init, str) else options.init
        runs.append(Run(approach(factors, shape, options.constraints, settings), options.max_iter))
    return runs


def _compress(x: Slices, options: SliceOptions, size: int) -> Compression | None:
    shared = x.rows.shape[1:]
    if isinstance(options.compress, tuple):
        return sequential(x.rows.filled, [None, *options.compress[2:]])
    sizes = [min(length, size) for length in shared]
    wanted = options.compress is None and options.solver == "auto" and options.n_starts > 1
    if wanted and 2 * math.prod(sizes) <= math.prod(shared):
        return sequential(x.rows.filled, [None, *sizes])
    return None


def fit_slices(x: Slices, options: SliceOptions, warm: SliceFit | None = None) -> list[Run]:
    """Return the starts. ``warm`` is an earlier fit of these slices, which is one more."""
    runs, full = make_starts(x, options), Descent(x, options)
    compression = _compress(x, options, options.rank + EXTRA_CORE_RANK)
    small = full if compression is None else Descent(x, options, compression)
    auto, gappy = options.solver == "auto", x.rows.is_weighted
    name = "momentum" if auto else "als"
    alone = sum(constraint.binds_order for constraint in options.constraints) == 1
    if auto and options.n_starts > 1 and alone and _has_places(options.on(1)):
        runs[-1].factors = _placed_start(x, options)
    if auto or gappy or compression is not None:
        stage = name if compression is None else f"core_{name}"
        tol = max(options.tol, 100 * SEARCH_TOL if gappy else SEARCH_TOL)
        limit = max(1, min(_SEARCH_STEPS, options.max_iter // 4))
        cost = small.short.rows.flat.size * options.rank**2
        options.workers.each(lambda run: small.search(run, stage, tol, limit), runs, cost)
    if auto:
        finish = partial(_finish, full, cache(partial(_on_deeper_core, x, options)))
        finish_contenders(runs, finish, options, full.floor, math.inf if gappy else 1e-2)
    else:
        options.workers.each(
            lambda run: full.finish(run, name, options.tol), runs, x.rows.flat.size
        )
        for run in runs:
            run.finished = True
    if warm is not None:
        runs.append(refine_slices(x, options, warm, options.tol))
    if auto:
        _escape_signs(full, best_run(runs))
    return runs


def _on_deeper_core(x: Slices, options: SliceOptions) -> Descent | None:
    if x.rows.is_weighted or options.compress is not None:
        return None
    compression = _compress(x, options, _DEEP_EACH * options.rank)
    return None if compression is None else Descent(x, options, compression)


def _finish(full: Descent, deeper: Callable[[], Descent | None], run: Run) -> None:
    """Carry a start to its optimum. One that is in a swamp crosses it on a deeper core.

    That gains on the window of GC-MS runs, past its true rank.
    """
    options = full.options
    if not run.converged and (cheaper := deeper()):
        cheaper.search(run, "core_momentum", 10 * options.tol, options.max_iter // 2)
    full.finish(run, "momentum", options.tol)


def fit_penalised(x: Slices, options: SliceOptions) -> list[Run]:
    """Search roughly without the penalty, and finish the contenders with it."""
    rough = replace(options, added=None, tol=max(options.tol, 100 * SEARCH_TOL))
    runs = fit_slices(x, replace(rough, max_iter=max(1, min(_SEARCH_STEPS, options.max_iter // 4))))
    descent, name = Descent(x, options), "momentum" if options.solver == "auto" else "als"
    for run in (run for run in runs if run.finished):
        run.max_iter = max(options.max_iter, run.n_iter + 1)
        descent.finish(run, f"penalised_{name}", options.tol, fit_of(run))
    for run in (run for run in runs if not run.finished):
        run.loss += descent.added(run.factors)
    return runs


def _has_places(on_root: Constraint) -> bool:
    """Tell whether the cross-product matrix asks different things of different components."""
    given = on_root.free if on_root.matrix is None else on_root.matrix
    return given is not None and bool(np.count_nonzero(given) > len(given))


def _placed_start(x: Slices, options: SliceOptions) -> Array:
    """Fit a free cross-product matrix, and order and sign its components to suit the plan's."""
    on_root, rank = options.on(1), options.rank
    constraints = (options.on(0), Constraint(), *options.constraints[2:])
    relaxed = replace(
        options, constraints=constraints, keep_all=False, tol=max(options.tol, SEARCH_TOL)
    )
    factors = unit_components(best_run(fit_slices(x, relaxed)).factors)[0]
    found = factors[1] @ factors[1].T
    root = np.asarray(on_root.free if on_root.matrix is None else on_root.matrix, float)
    root = root / np.linalg.norm(root, axis=0)
    wanted = root.T @ root

    def misfit(order: Any) -> float:
        cosines = np.abs(found[np.ix_(order, order)])
        errors = cosines[wanted == 0] if on_root.matrix is None else cosines - np.abs(wanted)
        return float((errors**2).sum())

    order = list(
        min(itertools.islice(itertools.permutations(range(rank)), _MOST_ORDERS), key=misfit)
    )
    factors = np.ascontiguousarray(factors[:, order])
    agreement = np.linalg.eigh(found[np.ix_(order, order)] * wanted).eigenvectors[:, -1]
    signs = np.where(agreement < 0, -1.0, 1.0)[:, None]
    # The signs of the profiles can only be traded against those of another mode.
    absorbers = [
        mode for mode in range(len(factors)) if mode != 1 and not options.on(mode).binds_sign
    ]
    factors[absorbers[-1:]] *= signs
    factors[1, :, :rank] = root.T
    return factors


def refine_slices(x: Slices, options: SliceOptions, earlier: SliceFit, tol: float) -> Run:
    """Carry a fit of nearly the same data to its optimum."""
    run = Run(earlier.packed(), options.max_iter, finished=True)
    Descent(x, options).finish(run, "momentum", tol, earlier)
    return run


def _escape_signs(descent: Descent, run: Run) -> None:
    """Go on for as long as some slice fits better with other signs in its scores."""
    x, options = descent.x, descent.options
    for _ in range(_SIGN_ROUNDS if options.constraints[0].code == 0 else 0):
        if run.n_iter >= options.max_iter:
            return
        rival = score_slices(x, fit_of(run), Constraint(), tol=SEARCH_TOL, own_start=True)
        if rival.residual_squares(x).sum() >= run.loss * (1 - SEARCH_TOL) - descent.floor:
            return
        run.factors = rival.packed()
        descent.finish(run, "momentum", options.tol, rival)
