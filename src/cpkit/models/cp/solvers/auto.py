"""The tuned path: search on a small core, polish on the full tensor, and check the shortcut.

1. Every start runs on the core to a loose tolerance. Every other start begins with ATLD, which
   keeps a surplus component from splitting a true one.
2. The best start is polished on the full tensor, and so is every distinct optimum close enough
   to overtake it.
3. The search is repeated on the full tensor if the core may have misled it: if what polishing
   gained, or what the core left out, rivals the weakest component, or if a polished start
   is degenerate.

Components that fit only noise would always lead to step 3, so `cpkit.models.cp.solvers.surplus`
takes them instead.

Under constraints or weights, ALS with momentum takes the place of Gauss-Newton. With weights or
many gaps, the starts end on a core that keeps them, or on the full tensor. If most cells are
missing, no core can be trusted, and `cpkit.models.cp.solvers.mostly_missing` finds the starts.
"""

import logging
import math
from dataclasses import replace

import numpy as np

from cpkit.algebra.contraction import LARGE_CELLS
from cpkit.algebra.dense import Dense
from cpkit.algebra.residuals import PERFECT_FIT
from cpkit.algebra.tucker import expand
from cpkit.array_types import Array
from cpkit.models.cp.solvers.mostly_missing import GapSearch
from cpkit.models.cp.solvers.normal_equations import MOST_FACTORED
from cpkit.models.cp.solvers.polish import (
    TRIAL_STEPS,
    core_sufficed,
    imputation_sufficed,
    polish_contenders,
    polish_imputing,
)
from cpkit.models.cp.solvers.starts import constrain, make_starts, make_target, unconstrained
from cpkit.models.cp.solvers.steps import CPOptions, Target
from cpkit.models.cp.solvers.surplus import Surplus, count_evident, has_faint_component, noise_edge
from cpkit.search.compress_missing import compress_alike_modes, compress_quickly, with_loss
from cpkit.search.compression import Compression
from cpkit.search.mostly_missing import is_mostly_missing
from cpkit.search.runs import Run, best_run, merge_runs

logger = logging.getLogger(__name__)

EXTRA_CORE_RANK = 2
_FAR_PAST = 3
# A core cuts through signal if its last direction is this share of the rank's, and far above noise.
_FLAT, _ABOVE_NOISE = 0.25, 3.0
# It then grows to at most this many times the rank, until its directions fade to this share.
_DEEPEST, _FADED = 3, 0.1
_SEARCH_TOL = 1e-5
_ATLD_SWEEPS = 12
_COLD_DAMPING = 1e-2
# Rounding to single precision leaves about this share of the sum of squares.
_NO_NOISE = 1e-14
# Up to this share of missing cells, a core of imputed data is tried first.
_FEW_GAPS = 0.05


def fit_auto(
    x: Dense, options: CPOptions, compression: Compression | None = None, warm: Array | None = None
) -> list[Run]:
    """Return the starts, of which the best is at a least-squares optimum of the full data.

    ``warm`` is an earlier solution, which replaces the first start if it ends lower.
    """
    if compression is None:
        compression = _compress(x, options)
    runs = _fit(x, options, compression)
    counted = isinstance(options.init, str) and not any(c.binds_order for c in options.constraints)
    if (loss := best_run(runs).loss) <= _NO_NOISE * x.total and counted:
        # Fewer components may give up rounding error, but no signal, however faint.
        enough = max(4 * loss, 100 * PERFECT_FIT * x.total)
        return _fewer_components(x, options, compression, enough) or runs
    if warm is not None:
        return merge_runs(runs, _fit(x, replace(options, n_starts=1, init=warm), None))
    return runs


def _compress(x: Dense, options: CPOptions) -> Compression | None:
    if is_mostly_missing(x):
        return None
    if isinstance(options.compress, tuple):
        return compress_quickly(x, options.compress)
    rank = options.rank + EXTRA_CORE_RANK
    saves_little = 2 * math.prod(min(length, rank) for length in x.shape) > x.flat.size
    if options.compress is False or _only_given_start(options) or saves_little:
        return None
    return _deepened(x, options.rank, compress_quickly(x, [rank] * len(x.shape)))


def _deepened(x: Dense, rank: int, compression: Compression) -> Compression:
    """Take a larger core where this one cuts through signal, as it does below scatter's rank."""
    if x.is_weighted:
        return compression
    cuts = [
        squares[-1]
        for mode, squares in compression.spectra().items()
        if squares[-1] > _FLAT * squares[:rank][-1]
        and squares[-1] > _ABOVE_NOISE * noise_edge(x, mode, compression.left_out(x))
    ]
    if not cuts:
        return compression
    deep = compress_quickly(x, [_DEEPEST * rank] * len(x.shape))
    ranks = list(x.shape)
    for mode, squares in deep.spectra().items():
        ranks[mode] = max(rank + EXTRA_CORE_RANK, int((squares > _FADED * max(cuts)).sum()))
    deep = deep.leading(ranks)
    return deep if 4 * deep.core.flat.size < x.flat.size else compression


def _only_given_start(options: CPOptions) -> bool:
    return options.n_starts == 1 and not isinstance(options.init, str)


def _fit(
    x: Dense, options: CPOptions, compression: Compression | None, *, all_evident: bool = False
) -> list[Run]:
    """Search, and polish. With ``all_evident``, a count has ruled out components of noise."""
    if is_mostly_missing(x) and x.is_weighted and not _only_given_start(options):
        polish_contenders(x, options, None, runs := GapSearch(x, options).starts())
        return runs
    # The core on which the starts end, if any. The other one then only leads them in.
    last, onward = compression, None
    if x.is_weighted and not (compression and x.is_mask and x.missing_share <= _FEW_GAPS):
        last = compression and compress_alike_modes(x, compression.core.shape)
        onward = make_target(x, options, last)

    evident = options.rank if all_evident else count_evident(x, options, last or compression)
    climbs = not all_evident and onward is not None and last is None
    surplus = Surplus(
        x,
        options,
        lambda fewer: _fit_fewer(x, fewer, compression, all_evident=climbs),
        lambda: _search(x, options, compression, None),
    )
    if climbs:
        evident = min(evident, surplus.climb())
    # Far past the rank, or with gaps, even the search on a core is too dear to be a mere test.
    if evident + (1 if x.is_weighted else _FAR_PAST) <= options.rank:
        if found := surplus.search(evident):
            return found
        evident = options.rank
    if x.is_weighted and compression and not onward and not options.is_constrained:
        return _fit_imputed(x, options, compression)
    runs = _search(x, options, compression, onward)
    if evident < options.rank and has_faint_component(x, runs):
        found = surplus.search(evident)
        # The core may do better, with a weak component that is much like the others.
        if found and best_run(found).loss < min(run.loss for run in runs):
            return found
    gain = polish_contenders(x, options, last, runs)
    best = best_run(runs)
    if compression is None or options.is_rough or best.loss <= _NO_NOISE * x.total:
        return runs
    if last is not None and not core_sufficed(x, last, runs, gain):
        if rival := surplus.reconsider(best):
            return merge_runs(runs, [rival])
        logger.info("The core lost signal, so the search is repeated on the full tensor.")
        return merge_runs(runs, _fit(x, options, None))
    if not isinstance(options.init, str):
        # Compression must not leave a given start worse off than it would be alone.
        return merge_runs(runs, _fit(x, replace(options, n_starts=1), None))
    return runs


def _fit_fewer(
    x: Dense, options: CPOptions, compression: Compression | None, *, all_evident: bool
) -> list[Run]:
    """Fit a lower rank, on the leading part of the core."""
    if compression is not None:
        compression = with_loss(
            x, compression.leading([options.rank + EXTRA_CORE_RANK] * len(x.shape))
        )
    return _fit(x, options, compression, all_evident=all_evident)


def _fit_imputed(x: Dense, options: CPOptions, compression: Compression) -> list[Run]:
    """Fit the tensor that the core completes, and carry its best optima to the observed cells."""
    complete = x.bounding(expand(compression.core.array, compression.bases), overwrite=True)
    runs = _fit(complete, replace(options, constraints=()), replace(compression, lost=None))
    del complete
    gains = [polish_imputing(x, options, run) for run in runs if run.finished]
    if (
        imputation_sufficed(best_run(runs), max(gains))
        or best_run(runs).loss <= _NO_NOISE * x.total
    ):
        return runs
    logger.info("The imputed cells mattered, so the search is repeated on the observed ones.")
    return merge_runs(runs, _fit(x, options, None))


def _search(
    x: Dense, options: CPOptions, compression: Compression | None, onward: Target | None
) -> list[Run]:
    """Run the starts freely on the core, and then on ``onward`` or under the constraints."""
    order = len(x.shape)
    overwritten = 0 if order == 3 else order - 1
    runs = make_starts(x, options, compression, overwritten=overwritten, signed=True)
    target = make_target(x, options, compression)
    if onward is None and options.is_constrained:
        onward = target
    # The filled tensor gets no name here, so that it can be freed below.
    _lead_in(
        runs,
        options,
        target if onward and _only_given_start(options) else unconstrained(target),
        onward is None,
    )
    if x.is_weighted:
        x.drop_filled()
    if options.constraints:
        tol, steps = max(options.tol, _SEARCH_TOL), max(1, min(TRIAL_STEPS, options.max_iter // 20))

        def go_on(run: Run) -> None:
            constrain(run, x, options, compression, target)
            if onward is not None:
                onward.descend(run, _COLD_DAMPING, tol, steps)

        options.workers.each(go_on, runs, (onward or target).x.flat.size * options.rank)
    return runs


def _lead_in(runs: list[Run], options: CPOptions, free: Target, to_the_end: bool) -> None:
    """Move the starts without constraints or gaps: all of them ``to_the_end``, or only one."""
    shape, cells, tol = free.x.shape, free.x.flat.size, max(options.tol, _SEARCH_TOL)
    # ALS gets about as much time as a few Gauss-Newton steps, whose cost grows as rank ** 6.
    unknowns = min(len(shape) * options.rank**2, MOST_FACTORED)
    sweeps = min(2 + unknowns**3 // (4 * options.rank * cells + 20_000), options.max_iter // 4)
    # Past three modes ATLD keeps two at a time whole, so two long ones would fill the memory.
    lean = len(shape) == 3 or cells <= LARGE_CELLS or sorted(shape)[-3] >= 2 * options.rank

    def search(index: int) -> None:
        run, given = runs[index], index == 0 and not isinstance(options.init, str)
        if index % 2 == 0 and lean and not given:
            free.alternate(run, "atld", 1e-2, min(_ATLD_SWEEPS, options.max_iter // 8))
        # Where the loadings are nearly collinear, a free optimum is the best way in. Elsewhere it
        # would draw every start to the same place.
        if to_the_end or (index == 0 and not given):
            free.alternate(run, "als", tol, sweeps or int(to_the_end))
            free.descend(run, _COLD_DAMPING, tol, min(TRIAL_STEPS, options.max_iter // 4))

    options.workers.each(search, range(len(runs)), cells * options.rank)


def _fewer_components(
    x: Dense, options: CPOptions, compression: Compression | None, enough: float
) -> list[Run] | None:
    """Fit noise-free data with as few components as will do, and pad with zeros.

    With a surplus, endless exact fits mix the true components, and the loss cannot choose.
    """
    small = x if compression is None else compression.core
    bound = 1
    # Filled gaps say nothing of the rank.
    for mode, length in enumerate(() if x.is_weighted else small.shape):
        values = np.linalg.svd(small.array.swapaxes(0, mode).reshape(length, -1), compute_uv=False)
        bound = max(bound, int(np.count_nonzero(values**2 > enough)))
    for rank in range(bound, options.rank):
        runs = _fit(x, replace(options, rank=rank), compression)
        best = best_run(runs)
        if best.loss <= enough and best.converged:
            for run in runs:
                run.factors = np.pad(run.factors, ((0, 0), (0, options.rank - rank), (0, 0)))
            return runs
    return None
