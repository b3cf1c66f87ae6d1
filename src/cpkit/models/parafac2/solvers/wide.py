"""PARAFAC2 of large slices with many columns, such as cells by genes.

The loadings lie close to a few principal axes, and on those each slice is no more than a small
triangle. So the search runs there. Rounds on all columns then turn the axes toward the loadings,
until the loss has settled. A round reads the data twice, and never copies them.
"""

from dataclasses import replace

import numpy as np

from cpkit.algebra.dense import Dense, pack
from cpkit.algebra.residuals import LOSS_ROUNDING
from cpkit.algebra.slices import Slices
from cpkit.array_types import Array
from cpkit.constraints.entries import solve_scores
from cpkit.constraints.feasible import restore_fixed
from cpkit.models.parafac2.solvers.descent import Descent, SliceFit, SliceOptions
from cpkit.models.parafac2.solvers.procrustes import Projector
from cpkit.models.parafac2.solvers.search import EXTRA_CORE_RANK, fit_slices
from cpkit.search.acceleration import Point
from cpkit.search.runs import Run, Stage, best_run

# Under this many cells the usual search is quick, and its copies are small.
FEWEST_CELLS = 2_000_000
# There are this many axes for each component, and they must be at most that share of the columns.
_AXES_EACH, _MOST_SHARE = 3, 0.5
# The rounds make up for what these steps of subspace iteration leave.
_POWER_STEPS = 2
# The search on the first axes only has to rank the starts.
_SEARCH_TOL = 1e-6


def _count_axes(rank: int) -> int:
    return max(_AXES_EACH * rank, rank + EXTRA_CORE_RANK)


def is_wide(shape: tuple[int, ...], rank: int) -> bool:
    """Tell whether stacked rows of this shape gain from the search on a few axes."""
    is_large = len(shape) == 2 and shape[0] * shape[1] >= FEWEST_CELLS
    return is_large and _count_axes(rank) <= _MOST_SHARE * min(shape)


def suits(x: Slices, options: SliceOptions) -> bool:
    """Tell whether the fit is a plain one of wide and complete slices."""
    is_free = not (
        options.on(2).code or options.nonneg_profiles or options.peaks or options.penalty
    )
    is_plain = options.solver == "auto" and options.compress is None and not options.keep_all
    is_whole = not x.rows.is_weighted and x.spans is None and isinstance(options.init, str)
    return is_free and is_plain and is_whole and is_wide(x.rows.shape, options.rank)


def _on_axes(x: Slices, axes: Array, rank: int) -> tuple[Slices, Slices]:
    """Return the slices in the coordinates of the axes, and short ones that fit alike."""
    whole = Slices(Dense(x.rows.times(axes)), x.lengths)
    short = Projector(whole, whole.rows, rank, shorten=True)
    return whole, Slices(short.rows, short.lengths)


def _on_all_columns(
    x: Slices, whole: Slices, run: Run, options: SliceOptions
) -> tuple[SliceFit, float]:
    """Return the fit with the best loadings for its profiles, and its loss."""
    projector, rank = Projector(whole, whole.rows, options.rank), options.rank
    factors = restore_fixed(run.factors, options.constraints, 2)
    scores, root = factors[0, :, : len(x.lengths)].T, factors[1, :, :rank].T
    profiles = projector.profiles(projector.rotations(factors), factors)
    left = profiles * scores[x.owners]
    products = x.rows.crossed(left)
    loadings = solve_scores((left.T @ left)[None], products.T).T
    loss = max(0.0, x.total - float(np.vdot(loadings, products)))
    return SliceFit(scores, profiles, (loadings,), root), loss


def fit_wide(x: Slices, options: SliceOptions) -> list[Run]:
    """Return the starts, of which only the best has left the first axes."""
    rank, random = options.rank, np.random.default_rng(options.seed)
    axes = random.standard_normal((x.rows.shape[1], _count_axes(rank)))
    for _ in range(_POWER_STEPS):
        axes = np.linalg.qr(x.rows.crossed(x.rows.times(axes))).Q
    whole, short = _on_axes(x, axes, rank)
    lost = max(0.0, x.total - short.total)
    runs = fit_slices(
        short,
        replace(options, tol=max(options.tol, _SEARCH_TOL), max_iter=max(1, options.max_iter // 2)),
    )
    best = best_run(runs)
    for run in runs:
        run.stages = [
            Stage(f"core_{s.name.removeprefix('core_')}", s.records, s.lost + lost)
            for s in run.stages
        ]
        run.loss, run.finished, run.max_iter = run.loss + lost, run is best, options.max_iter
    earlier, before = np.empty((len(axes), 0)), np.inf
    while True:
        fit, loss = _on_all_columns(x, whole, best, options)
        is_settled = before - loss <= options.tol * loss + LOSS_ROUNDING * x.total
        best.end_stage(Stage("all_columns", np.array([[loss]]), 0.0), is_settled)
        if is_settled or best.n_iter + 1 >= options.max_iter:
            best.factors, best.point = fit.packed(), Point(fit.packed(), loss, fit)
            return runs
        # The last two sets of loadings give the new axes the direction of the recent steps.
        present = axes @ best.factors[2, :, : axes.shape[1]].T
        axes = np.linalg.qr(np.hstack([fit.loadings[0], present, earlier])).Q
        (whole, short), earlier, before = _on_axes(x, axes, rank), present, loss
        best.factors = pack([fit.scores, np.asarray(fit.root), axes.T @ fit.loadings[0]])
        lost = max(0.0, x.total - short.total)
        # The tolerance is a share of the whole loss, of which these axes hold little.
        tol = options.tol * loss / max(loss - lost, options.tol * loss, np.finfo(float).tiny)
        descent, left = Descent(short, options), options.max_iter - best.n_iter - 1
        end = best.accelerate(
            "core_momentum", descent.step, Point(best.factors), tol, descent.floor, left
        )
        best.factors, best.stages[-1] = end.state, best.stages[-1]._replace(lost=lost)
