"""The tuned path: search on a small core, polish on the full tensor, and check the shortcut.

1. Every start runs on the core to a loose tolerance. Every other start begins with ATLD, which
   keeps a surplus component from splitting a true one.
2. The best start is polished on the full tensor, and so is every distinct optimum close enough
   to overtake it.
3. The search is repeated on the full tensor if the core may have misled it: if what polishing
   gained, or what the core left out, rivals the weakest component, or if the fit is degenerate.

Under constraints, ALS with momentum takes the place of Gauss-Newton.
"""

import logging
import math
from dataclasses import replace

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.algebra.residuals import PERFECT_FIT
from cpkit.algebra.types import Array
from cpkit.solvers.compression import Compression, sequential
from cpkit.solvers.normal_equations import MAX_COUPLED
from cpkit.solvers.polish import TRIAL_STEPS, core_sufficed, polish_contenders
from cpkit.solvers.runs import Plan, Run, best_run, merge_runs
from cpkit.solvers.starts import constrain, make_starts, make_target

logger = logging.getLogger(__name__)

EXTRA_CORE_RANK = 2
_SEARCH_TOL = 1e-5
_ATLD_SWEEPS = 12
_COLD_DAMPING = 1e-2
# Rounding to single precision leaves about this share of the sum of squares.
_NO_NOISE = 1e-14


def fit_auto(
    x: Dense, plan: Plan, compression: Compression | None = None, warm: Array | None = None
) -> list[Run]:
    """Return the starts, of which the best is at a least-squares optimum of the full data.

    ``warm`` is an earlier solution, which replaces the first start if it ends lower.
    """
    if compression is None:
        compression = _compress(x, plan)
    runs = _fit(x, plan, compression)
    counted = isinstance(plan.init, str) and all(c.matrix is None for c in plan.constraints)
    if (loss := best_run(runs).loss) <= _NO_NOISE * x.total and counted:
        # Fewer components may give up rounding error, but no signal, however faint.
        enough = max(4 * loss, 100 * PERFECT_FIT * x.total)
        return _fewer_components(x, plan, compression, enough) or runs
    if warm is not None:
        return merge_runs(runs, _fit(x, replace(plan, n_starts=1, init=warm), None))
    return runs


def _compress(x: Dense, plan: Plan) -> Compression | None:
    if isinstance(plan.compress, tuple):
        return sequential(x, plan.compress)
    rank = plan.rank + EXTRA_CORE_RANK
    only_warm_start = plan.n_starts == 1 and not isinstance(plan.init, str)
    saves_little = 2 * math.prod(min(length, rank) for length in x.shape) > x.flat.size
    if plan.compress is False or only_warm_start or saves_little:
        return None
    return sequential(x, [rank] * len(x.shape))


def _fit(x: Dense, plan: Plan, compression: Compression | None) -> list[Run]:
    runs = _search(x, plan, compression)
    gain = polish_contenders(x, plan, compression, runs)
    best = best_run(runs)
    if compression is None or best.loss <= _NO_NOISE * x.total:
        return runs
    if not core_sufficed(x, compression, best, gain):
        logger.info("The core lost signal, so the search is repeated on the full tensor.")
        again = _search(x, plan, None)
        polish_contenders(x, plan, None, again)
        return merge_runs(runs, again)
    if not isinstance(plan.init, str):
        # Compression must not leave a given start worse off than it would be alone.
        return merge_runs(runs, _fit(x, replace(plan, n_starts=1), None))
    return runs


def _search(x: Dense, plan: Plan, compression: Compression | None) -> list[Run]:
    order = len(x.shape)
    overwritten = 0 if order == 3 else order - 1
    runs = make_starts(x, plan, compression, overwritten=overwritten, signed=True)
    constrained = make_target(x, plan, compression)
    target = constrained._replace(restriction=None)
    tol = max(plan.tol, _SEARCH_TOL)
    # ALS gets about as much time as a few Gauss-Newton steps, whose cost grows as rank ** 6.
    unknowns = min(order * plan.rank**2, MAX_COUPLED)
    sweeps = 2 + unknowns**3 // (4 * plan.rank * target.x.flat.size + 20_000)
    for index, run in enumerate(runs):
        given = index == 0 and not isinstance(plan.init, str)
        if index % 2 == 0 and not given:
            run.alternate(target, "atld", 1e-2, min(_ATLD_SWEEPS, plan.max_iter // 8))
        # Where the loadings are nearly collinear, a free optimum is the best way in. Elsewhere it
        # would draw every start to the same place.
        if not plan.constraints or (index == 0 and not given):
            least = 0 if plan.constraints else 1
            run.alternate(target, "als", tol, max(least, min(sweeps, plan.max_iter // 4)))
            run.descend(target, _COLD_DAMPING, tol, min(TRIAL_STEPS, plan.max_iter // 4))
        if plan.constraints:
            constrain(run, x, plan, compression)
            steps = max(1, min(TRIAL_STEPS, plan.max_iter // 20))
            run.descend(constrained, _COLD_DAMPING, tol, steps)
    return runs


def _fewer_components(
    x: Dense, plan: Plan, compression: Compression | None, enough: float
) -> list[Run] | None:
    """Fit noise-free data with as few components as will do, and pad with zeros.

    With a surplus, endless exact fits mix the true components, and the loss cannot choose.
    """
    small = x if compression is None else compression.core
    bound = 1
    for mode, length in enumerate(small.shape):
        values = np.linalg.svd(small.array.swapaxes(0, mode).reshape(length, -1), compute_uv=False)
        bound = max(bound, int(np.count_nonzero(values**2 > enough)))
    for rank in range(bound, plan.rank):
        runs = _fit(x, replace(plan, rank=rank), compression)
        best = best_run(runs)
        if best.loss <= enough and best.converged:
            best.factors = np.pad(best.factors, ((0, 0), (0, plan.rank - rank), (0, 0)))
            return runs
    return None
