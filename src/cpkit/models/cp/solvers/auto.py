"""The default solver of CP.

1. Compress the tensor to a small core.
2. Count the components that stand above the noise. If the rank is well past that count, fit those,
   and take the rest from the residuals.
3. Run every start on the core, far enough to rank them.
4. Polish the best on the full tensor, and every other optimum that could overtake it.
5. If the core may have hidden a component, seek it in the residuals, or search again without it.

If most cells are missing and no core can keep the gaps, `mostly_missing` finds the starts.
Many components in uneven noise are found by `merging`.
Each shortcut names the job on which it gains, and benchmarks/strategies.py measures that.
"""

import logging
from dataclasses import replace

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.algebra.residuals import PERFECT_FIT
from cpkit.algebra.tucker import expand
from cpkit.array_types import Array
from cpkit.models.cp.solvers.cores import EXTRA_CORE_RANK, Route, compress_for, needs_all_cells
from cpkit.models.cp.solvers.merging import search_by_merging
from cpkit.models.cp.solvers.mostly_missing import GapSearch
from cpkit.models.cp.solvers.noise import has_faint_component, is_uneven
from cpkit.models.cp.solvers.polish import (
    core_sufficed,
    imputation_sufficed,
    polish_contenders,
    polish_imputing,
)
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.models.cp.solvers.surplus import Surplus, count_evident, is_plain
from cpkit.models.cp.solvers.trial_search import trial_search
from cpkit.search.compress_missing import with_loss
from cpkit.search.compression import Compression
from cpkit.search.mostly_missing import is_mostly_missing
from cpkit.search.runs import Run, best_run, merge_runs

logger = logging.getLogger(__name__)

# Components that are much alike can show as one, but the count is seldom short by this many.
_SURELY_PAST = 3
# Rounding to single precision leaves about this share of the sum of squares.
_NO_NOISE = 1e-14
# From this rank on, few starts find every component, and a core of them is no longer cheap.
_MANY_COMPONENTS = 12
# A smaller tensor is searched in full about as quickly.
_MANY_CELLS = 500_000
# Components that leave less of the data are too precise for rough sweeps to tell apart.
_SOME_NOISE = 1e-4
# Starts that have found the same signal end this close, and those with noise components do not.
_AGREEMENT = 1e-5


def fit_auto(
    x: Dense, options: CPOptions, compression: Compression | None = None, warm: Array | None = None
) -> list[Run]:
    """Return the starts, of which the best is at a least-squares optimum of the full data.

    ``warm`` is an earlier solution, which replaces the first start if it ends lower.
    """
    compression = compression or compress_for(x, options)
    runs = _fit(x, options, compression)
    has_places = any(constraint.binds_order for constraint in options.constraints)
    if _is_exact(x, runs) and isinstance(options.init, str) and not has_places:
        # Fewer components may give up rounding error, but no signal, however faint.
        enough = max(4 * best_run(runs).loss, 100 * PERFECT_FIT * x.total)
        return _fewer_components(x, options, compression, enough) or runs
    if warm is not None:
        return merge_runs(runs, _fit(x, replace(options, n_starts=1, init=warm), None))
    return runs


def _is_exact(x: Dense, runs: list[Run]) -> bool:
    return best_run(runs).loss <= _NO_NOISE * x.total


def _fit(
    x: Dense, options: CPOptions, core: Compression | None, *, is_counted: bool = False
) -> list[Run]:
    """Take steps 2 to 5. If the rank ``is_counted``, it has no component of noise."""
    if (
        is_mostly_missing(x)
        and (core is None or needs_all_cells(x, options.rank))
        and not options.has_only_given_start
    ):
        return _fit_led_in(x, options)

    if core is not None and not is_counted and has_many_in_uneven_noise(x, options, core):
        return search_by_merging(x, options)

    route = Route.of(x, options, core)
    surplus = Surplus(
        x,
        options,
        lambda fewer: _fit_fewer(x, fewer, core, route.ends_on_all_cells and not is_counted),
        lambda: trial_search(x, options, core),
    )
    evident = options.rank if is_counted else _count(x, options, route, surplus)
    # Where a core is mostly filled in, it leads to components of signal, but not to those of noise.
    is_thin = route.ends_on_all_cells and is_mostly_missing(x)
    if is_thin and evident < options.rank:
        return _fit_led_in(x, options)
    if is_well_past(x, options.rank, evident):
        if found := surplus.search(evident):
            return found
        evident = options.rank

    if x.is_weighted and core and route.with_gaps is None and not options.is_constrained:
        runs = _fit_imputed(x, options, core)
        return merge_runs(runs, surplus.recover(best_run(runs)))
    runs = trial_search(x, options, core, route.with_gaps)
    if is_thin and not _mostly_agree(runs) and not options.has_only_given_start:
        return _fit_led_in(x, options)
    if evident < options.rank and has_faint_component(x, runs):
        found = surplus.search(evident)
        # The core may do better, with a weak component that is much like the others.
        if found and best_run(found).loss < min(run.loss for run in runs):
            return found

    gain = polish_contenders(x, options, route.last, runs)
    if core is None or options.is_rough or _is_exact(x, runs):
        return runs
    runs = merge_runs(runs, _rivals_without_core(x, options, route, surplus, runs, gain))
    return merge_runs(runs, surplus.recover(best_run(runs))) if x.is_weighted else runs


def _mostly_agree(runs: list[Run]) -> bool:
    losses = [(run.same_as or run).loss for run in runs]
    return len(runs) > 1 and bool(np.median(losses) <= min(losses) * (1 + _AGREEMENT))


def _fit_led_in(x: Dense, options: CPOptions) -> list[Run]:
    runs = GapSearch(x, options).starts()
    polish_contenders(x, options, None, runs)
    return runs


def has_many_in_uneven_noise(x: Dense, options: CPOptions, core: Compression) -> bool:
    """Tell whether many components are asked of data in which some slabs are far noisier.

    The count and the shortcuts for noise fail there. Merging gains on the spike trains.
    """
    is_large = options.rank >= _MANY_COMPONENTS and x.flat.size >= _MANY_CELLS
    if not is_large or x.is_weighted or not is_plain(x, options) or options.compress is not None:
        return False
    return core.left_out(x) > _SOME_NOISE * x.total and is_uneven(x, core)


def _count(x: Dense, options: CPOptions, route: Route, surplus: Surplus) -> int:
    """Count the components that stand above the noise."""
    evident = count_evident(x, options, route.last or route.first)
    return min(evident, surplus.climb()) if route.ends_on_all_cells else evident


def is_well_past(x: Dense, rank: int, evident: int) -> bool:
    """Tell whether to skip the trial search, which would cost as much as the fit.

    Just past the count it is worth its cost: it finds components that are too much alike to be
    counted, as in the four-way tensors of congruence 0.9. With gaps it is too dear even then.
    """
    return rank - evident >= (1 if x.is_weighted else _SURELY_PAST)


def _rivals_without_core(
    x: Dense, options: CPOptions, route: Route, surplus: Surplus, runs: list[Run], gain: float
) -> list[Run]:
    """Return further starts, if the core may have misled these. ``gain`` is the polish's.

    That finds weak components in the tensors of Todorov et al. (2023) at a congruence of 0.8.
    """
    if route.last is not None and not core_sufficed(x, route.last, runs, gain):
        if rival := surplus.reconsider(best_run(runs)):
            return [rival]
        logger.info("The core lost signal, so the search is repeated on the full tensor.")
        return _fit(x, options, None)
    if not isinstance(options.init, str):
        # Compression must not leave a given start worse off than it would be alone.
        return _fit(x, replace(options, n_starts=1), None)
    return []


def _fit_fewer(
    x: Dense, options: CPOptions, core: Compression | None, is_counted: bool
) -> list[Run]:
    """Fit a lower rank, on the leading part of the core."""
    if core is not None:
        core = with_loss(x, core.leading([options.rank + EXTRA_CORE_RANK] * len(x.shape)))
    return _fit(x, options, core, is_counted=is_counted)


def _fit_imputed(x: Dense, options: CPOptions, core: Compression) -> list[Run]:
    """Fit the tensor that the core completes, and carry its best optima to the observed cells."""
    complete = x.bounding(expand(core.core.array, core.bases), overwrite=True)
    runs = _fit(complete, replace(options, constraints=()), replace(core, lost=None))
    del complete
    gains = [polish_imputing(x, options, run) for run in runs if run.finished]
    if imputation_sufficed(best_run(runs), max(gains)) or _is_exact(x, runs):
        return runs
    logger.info("The imputed cells mattered, so the search is repeated on the observed ones.")
    return merge_runs(runs, _fit(x, options, None))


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
