"""The search for the best PARAFAC2 model, over starts and over the slices' signs."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from cpkit.algebra.components import unit_components
from cpkit.algebra.dense import pack
from cpkit.algebra.slices import Slices
from cpkit.algebra.subspace import leading_basis
from cpkit.algebra.types import Array
from cpkit.algebra.weighted import Weighted
from cpkit.constraints.constraint import Constraint, pack_shapes
from cpkit.constraints.feasible import approach
from cpkit.solvers.compression import Compression, sequential
from cpkit.solvers.runs import Run, best_run, finish_contenders
from cpkit.solvers.slice_descent import SEARCH_TOL, Descent, SliceFit, SlicePlan, fit_of
from cpkit.solvers.slice_scores import score_slices

EXTRA_CORE_RANK = 4
_SEARCH_STEPS = 400
_SIGN_ROUNDS, _MOST_ORDERS = 5, 5040


def make_starts(x: Slices, plan: SlicePlan) -> list[Run]:
    """Return starts with orthogonal profiles. Scores are positive in two starts of three."""
    shape = (len(x.lengths), plan.rank, *x.rows.shape[1:])
    shapes, random = (
        pack_shapes(plan.constraints, shape, plan.rank),
        np.random.default_rng(plan.seed),
    )
    runs = []
    for index in range(plan.n_starts):
        matrices = [random.standard_normal((length, plan.rank)) for length in shape]
        signed = index % 3 == 2 and not plan.on(0).binds_sign
        matrices[:2] = matrices[0] if signed else np.ones_like(matrices[0]), np.eye(plan.rank)
        if index == 0 and isinstance(plan.init, str) and plan.init == "svd":
            for mode, matrix in enumerate(matrices[2:], 1):
                basis = leading_basis(x.rows.filled, mode, plan.rank)
                matrix[:, : basis.shape[1]] = basis
        elif index % 2:
            matrices[2:] = map(np.abs, matrices[2:])
        factors = pack(matrices) if index or isinstance(plan.init, str) else plan.init
        runs.append(Run(approach(factors, shape, plan.constraints, shapes), plan.max_iter))
    return runs


def _compress(x: Slices, plan: SlicePlan) -> Compression | None:
    shared = x.rows.shape[1:]
    if isinstance(plan.compress, tuple):
        return sequential(x.rows.filled, [None, *plan.compress[2:]])
    sizes = [min(length, plan.rank + EXTRA_CORE_RANK) for length in shared]
    wanted = plan.compress is None and plan.solver == "auto" and plan.n_starts > 1
    if wanted and 2 * math.prod(sizes) <= math.prod(shared):
        return sequential(x.rows.filled, [None, *sizes])
    return None


def fit_slices(x: Slices, plan: SlicePlan, warm: SliceFit | None = None) -> list[Run]:
    """Return the starts. ``warm`` is an earlier fit of these slices, which is one more."""
    runs, full = make_starts(x, plan), Descent(x, plan)
    compression = _compress(x, plan)
    small = full if compression is None else Descent(x, plan, compression)
    auto, gappy = plan.solver == "auto", isinstance(x.rows, Weighted)
    name = "momentum" if auto else "als"
    alone = sum(constraint.binds_order for constraint in plan.constraints) == 1
    if auto and plan.n_starts > 1 and alone and _has_places(plan.on(1)):
        runs[-1].factors = _placed_start(x, plan)
    if auto or gappy or compression is not None:
        stage = name if compression is None else f"core_{name}"
        tol = max(plan.tol, 100 * SEARCH_TOL if gappy else SEARCH_TOL)
        limit = max(1, min(_SEARCH_STEPS, plan.max_iter // 4))
        cost = small.short.rows.flat.size * plan.rank**2
        plan.workers.each(lambda run: small.search(run, stage, tol, limit), runs, cost)
    if auto:
        reach = math.inf if gappy else 1e-2
        finish_contenders(
            runs, lambda run: full.finish(run, name, plan.tol), plan, full.floor, reach
        )
    else:
        plan.workers.each(lambda run: full.finish(run, name, plan.tol), runs, x.rows.flat.size)
        for run in runs:
            run.finished = True
    if warm is not None:
        runs.append(refine_slices(x, plan, warm, plan.tol))
    if auto:
        _escape_signs(full, best_run(runs))
    return runs


def _has_places(on_root: Constraint) -> bool:
    """Tell whether the cross-product matrix asks different things of different components."""
    given = on_root.free if on_root.matrix is None else on_root.matrix
    return given is not None and bool(np.count_nonzero(given) > len(given))


def _placed_start(x: Slices, plan: SlicePlan) -> Array:
    """Fit a free cross-product matrix, and order and sign its components to suit the plan's."""
    on_root, rank = plan.on(1), plan.rank
    constraints = (plan.on(0), Constraint(), *plan.constraints[2:])
    relaxed = replace(plan, constraints=constraints, keep_all=False, tol=max(plan.tol, SEARCH_TOL))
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
    absorbers = [mode for mode in range(len(factors)) if mode != 1 and not plan.on(mode).binds_sign]
    factors[absorbers[-1:]] *= signs
    factors[1, :, :rank] = root.T
    return factors


def refine_slices(x: Slices, plan: SlicePlan, earlier: SliceFit, tol: float) -> Run:
    """Carry a fit of nearly the same data to its optimum."""
    run = Run(earlier.packed(), plan.max_iter, finished=True)
    Descent(x, plan).finish(run, "momentum", tol, earlier)
    return run


def _escape_signs(descent: Descent, run: Run) -> None:
    """Go on for as long as some slice fits better with other signs in its scores."""
    x, plan = descent.x, descent.plan
    for _ in range(_SIGN_ROUNDS if plan.constraints[0].code == 0 else 0):
        if run.n_iter >= plan.max_iter:
            return
        rival = score_slices(x, fit_of(run), Constraint(), tol=SEARCH_TOL, own_start=True)
        if rival.residual_squares(x).sum() >= run.loss * (1 - SEARCH_TOL) - descent.floor:
            return
        run.factors = rival.packed()
        descent.finish(run, "momentum", plan.tol, rival)
