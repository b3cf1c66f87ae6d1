"""The tuned path: search on a small core, polish on the full tensor, and check the shortcut.

1. Every start runs on the core to a loose tolerance. Every other start begins with ATLD, which
   keeps a surplus component from splitting a true one.
2. The best start is polished on the full tensor, and so is every distinct optimum close enough
   to overtake it.
3. The search is repeated on the full tensor if the core may have misled it: if what polishing
   gained, or what the core left out, rivals the weakest component, or if a polished start
   is degenerate.

Under constraints or weights, ALS with momentum takes the place of Gauss-Newton. With weights or
many gaps, the starts end on a core that keeps them, or on the full tensor. If most cells are
missing, no core can be trusted, and `cpkit.solvers.mostly_missing` finds the starts.
"""

import logging
import math
from dataclasses import replace

import numpy as np

from cpkit.algebra.contraction import LARGE_CELLS
from cpkit.algebra.dense import Dense
from cpkit.algebra.residuals import PERFECT_FIT
from cpkit.algebra.tucker import expand
from cpkit.algebra.types import Array
from cpkit.algebra.weighted import Weighted
from cpkit.solvers.compression import Compression
from cpkit.solvers.gaps import compress_alike_modes, compress_quickly
from cpkit.solvers.mostly_missing import GapSearch, is_mostly_missing
from cpkit.solvers.normal_equations import MOST_FACTORED
from cpkit.solvers.polish import (
    TRIAL_STEPS,
    core_sufficed,
    imputation_sufficed,
    polish_contenders,
    polish_imputing,
)
from cpkit.solvers.runs import Plan, Run, Target, best_run, merge_runs
from cpkit.solvers.starts import constrain, make_starts, make_target, unrestricted

logger = logging.getLogger(__name__)

EXTRA_CORE_RANK = 2
_SEARCH_TOL = 1e-5
_ATLD_SWEEPS = 12
_COLD_DAMPING = 1e-2
# Rounding to single precision leaves about this share of the sum of squares.
_NO_NOISE = 1e-14
# Up to this share of missing cells, a core of imputed data is tried first.
_FEW_GAPS = 0.05


def fit_auto(
    x: Dense, plan: Plan, compression: Compression | None = None, warm: Array | None = None
) -> list[Run]:
    """Return the starts, of which the best is at a least-squares optimum of the full data.

    ``warm`` is an earlier solution, which replaces the first start if it ends lower.
    """
    if compression is None:
        compression = _compress(x, plan)
    runs = _fit(x, plan, compression)
    counted = isinstance(plan.init, str) and not any(c.binds_order for c in plan.constraints)
    if (loss := best_run(runs).loss) <= _NO_NOISE * x.total and counted:
        # Fewer components may give up rounding error, but no signal, however faint.
        enough = max(4 * loss, 100 * PERFECT_FIT * x.total)
        return _fewer_components(x, plan, compression, enough) or runs
    if warm is not None:
        return merge_runs(runs, _fit(x, replace(plan, n_starts=1, init=warm), None))
    return runs


def _compress(x: Dense, plan: Plan) -> Compression | None:
    if is_mostly_missing(x):
        return None
    if isinstance(plan.compress, tuple):
        return compress_quickly(x, plan.compress)
    rank = plan.rank + EXTRA_CORE_RANK
    saves_little = 2 * math.prod(min(length, rank) for length in x.shape) > x.flat.size
    if plan.compress is False or _only_given_start(plan) or saves_little:
        return None
    return compress_quickly(x, [rank] * len(x.shape))


def _only_given_start(plan: Plan) -> bool:
    return plan.n_starts == 1 and not isinstance(plan.init, str)


def _fit(x: Dense, plan: Plan, compression: Compression | None) -> list[Run]:
    # The core on which the starts end, if any. The other one then only leads them in.
    last, onward = compression, None
    if isinstance(x, Weighted):
        if is_mostly_missing(x) and not _only_given_start(plan):
            polish_contenders(x, plan, None, runs := GapSearch(x, plan).starts())
            return runs
        if compression is None or not x.is_mask or x.missing_share > _FEW_GAPS:
            last = compression and compress_alike_modes(x, compression.core.shape)
            onward = make_target(x, plan, last)
        elif not any(constraint.code for constraint in plan.constraints):
            return _fit_imputed(x, plan, compression)
    runs = _search(x, plan, compression, onward)
    gain = polish_contenders(x, plan, last, runs)
    best = best_run(runs)
    if compression is None or best.loss <= _NO_NOISE * x.total:
        return runs
    if last is not None and not core_sufficed(x, last, runs, gain):
        logger.info("The core lost signal, so the search is repeated on the full tensor.")
        return merge_runs(runs, _fit(x, plan, None))
    if not isinstance(plan.init, str):
        # Compression must not leave a given start worse off than it would be alone.
        return merge_runs(runs, _fit(x, replace(plan, n_starts=1), None))
    return runs


def _fit_imputed(x: Weighted, plan: Plan, compression: Compression) -> list[Run]:
    """Fit the tensor that the core completes, and carry its best optima to the observed cells."""
    complete = x.bounding(expand(compression.core.array, compression.bases), overwrite=True)
    runs = _fit(complete, replace(plan, constraints=()), replace(compression, lost=None))
    del complete
    gains = [polish_imputing(x, plan, run) for run in runs if run.finished]
    if (
        imputation_sufficed(best_run(runs), max(gains))
        or best_run(runs).loss <= _NO_NOISE * x.total
    ):
        return runs
    logger.info("The imputed cells mattered, so the search is repeated on the observed ones.")
    return merge_runs(runs, _fit(x, plan, None))


def _search(
    x: Dense, plan: Plan, compression: Compression | None, onward: Target | None
) -> list[Run]:
    """Run the starts freely on the core, and then on ``onward`` or under the constraints."""
    order = len(x.shape)
    overwritten = 0 if order == 3 else order - 1
    runs = make_starts(x, plan, compression, overwritten=overwritten, signed=True)
    target = make_target(x, plan, compression)
    if onward is None and any(constraint.code for constraint in plan.constraints):
        onward = target
    # The filled tensor gets no name here, so that it can be freed below.
    _lead_in(
        runs,
        plan,
        target if onward and _only_given_start(plan) else unrestricted(target),
        onward is None,
    )
    if isinstance(x, Weighted):
        x.drop_filled()
    if plan.constraints:
        tol, steps = max(plan.tol, _SEARCH_TOL), max(1, min(TRIAL_STEPS, plan.max_iter // 20))

        def go_on(run: Run) -> None:
            constrain(run, x, plan, compression, target)
            if onward is not None:
                run.descend(onward, _COLD_DAMPING, tol, steps)

        plan.workers.each(go_on, runs, (onward or target).x.flat.size * plan.rank)
    return runs


def _lead_in(runs: list[Run], plan: Plan, free: Target, to_the_end: bool) -> None:
    """Move the starts without constraints or gaps: all of them ``to_the_end``, or only one."""
    shape, cells, tol = free.x.shape, free.x.flat.size, max(plan.tol, _SEARCH_TOL)
    # ALS gets about as much time as a few Gauss-Newton steps, whose cost grows as rank ** 6.
    unknowns = min(len(shape) * plan.rank**2, MOST_FACTORED)
    sweeps = min(2 + unknowns**3 // (4 * plan.rank * cells + 20_000), plan.max_iter // 4)
    # Past three modes ATLD keeps two at a time whole, so two long ones would fill the memory.
    lean = len(shape) == 3 or cells <= LARGE_CELLS or sorted(shape)[-3] >= 2 * plan.rank

    def search(index: int) -> None:
        run, given = runs[index], index == 0 and not isinstance(plan.init, str)
        if index % 2 == 0 and lean and not given:
            run.alternate(free, "atld", 1e-2, min(_ATLD_SWEEPS, plan.max_iter // 8))
        # Where the loadings are nearly collinear, a free optimum is the best way in. Elsewhere it
        # would draw every start to the same place.
        if to_the_end or (index == 0 and not given):
            run.alternate(free, "als", tol, sweeps or int(to_the_end))
            run.descend(free, _COLD_DAMPING, tol, min(TRIAL_STEPS, plan.max_iter // 4))

    plan.workers.each(search, range(len(runs)), cells * plan.rank)


def _fewer_components(
    x: Dense, plan: Plan, compression: Compression | None, enough: float
) -> list[Run] | None:
    """Fit noise-free data with as few components as will do, and pad with zeros.

    With a surplus, endless exact fits mix the true components, and the loss cannot choose.
    """
    small = x if compression is None else compression.core
    bound = 1
    # Filled gaps say nothing of the rank.
    for mode, length in enumerate(() if isinstance(x, Weighted) else small.shape):
        values = np.linalg.svd(small.array.swapaxes(0, mode).reshape(length, -1), compute_uv=False)
        bound = max(bound, int(np.count_nonzero(values**2 > enough)))
    for rank in range(bound, plan.rank):
        runs = _fit(x, replace(plan, rank=rank), compression)
        best = best_run(runs)
        if best.loss <= enough and best.converged:
            for run in runs:
                run.factors = np.pad(run.factors, ((0, 0), (0, plan.rank - rank), (0, 0)))
            return runs
    return None
