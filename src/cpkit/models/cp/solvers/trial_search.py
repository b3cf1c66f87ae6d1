"""Running all starts of ``auto`` far enough to rank them."""

from cpkit.algebra.contraction import LARGE_CELLS
from cpkit.algebra.dense import Dense
from cpkit.models.cp.solvers.normal_equations import MOST_FACTORED
from cpkit.models.cp.solvers.starts import constrain, make_starts, make_target, unconstrained
from cpkit.models.cp.solvers.steps import COLD_DAMPING, RANKING_TOL, TRIAL_STEPS, CPOptions, Target
from cpkit.search.compression import Compression
from cpkit.search.runs import Run

# ATLD hands over at the tolerance of INT-2 (Todorov et al. 2023), and needs about these sweeps.
_ATLD_TOL, _ATLD_SWEEPS = 1e-2, 12


def trial_search(
    x: Dense, options: CPOptions, core: Compression | None, with_gaps: Target | None = None
) -> list[Run]:
    """Run the starts freely on the core, and then ``with_gaps`` or under the constraints."""
    order = len(x.shape)
    runs = make_starts(x, options, core, overwritten=0 if order == 3 else order - 1, signed=True)
    target = make_target(x, options, core)
    last = with_gaps or (target if options.is_constrained else None)
    stays_bound = last is not None and options.has_only_given_start
    # The filled tensor gets no name here, so that it can be freed below.
    _lead_in(runs, options, target if stays_bound else unconstrained(target), last is None)
    x.drop_filled()
    if not options.constraints:
        return runs
    tol, steps = max(options.tol, RANKING_TOL), max(1, min(TRIAL_STEPS, options.max_iter // 20))

    def go_on(run: Run) -> None:
        constrain(run, x, options, core, target)
        if last is not None:
            last.descend(run, COLD_DAMPING, tol, steps)

    options.workers.each(go_on, runs, (last or target).x.flat.size * options.rank)
    return runs


def lead_by_atld(run: Run, options: CPOptions, free: Target) -> None:
    """Keep a surplus component from splitting a true one. That gains on the scan of ``amino``."""
    free.alternate(run, "atld", _ATLD_TOL, min(_ATLD_SWEEPS, options.max_iter // 8))


def _lead_in(runs: list[Run], options: CPOptions, free: Target, to_the_end: bool) -> None:
    """Move the starts without constraints or gaps: all of them ``to_the_end``, or only one."""
    shape, cells, tol = free.x.shape, free.x.flat.size, max(options.tol, RANKING_TOL)
    # ALS gets about as much time as a few Gauss-Newton steps, whose cost grows as rank ** 6.
    unknowns = min(len(shape) * options.rank**2, MOST_FACTORED)
    sweeps = min(2 + unknowns**3 // (4 * options.rank * cells + 20_000), options.max_iter // 4)
    # Past three modes ATLD keeps two at a time whole, so two long ones would fill the memory.
    atld_fits = len(shape) == 3 or cells <= LARGE_CELLS or sorted(shape)[-3] >= 2 * options.rank

    def search(index: int) -> None:
        run, is_given = runs[index], index == 0 and not isinstance(options.init, str)
        if index % 2 == 0 and atld_fits and not is_given:
            lead_by_atld(run, options, free)
        # Where the loadings are nearly collinear, a free optimum is the best way in. Elsewhere it
        # would draw every start to the same place.
        if to_the_end or (index == 0 and not is_given):
            free.alternate(run, "als", tol, sweeps or int(to_the_end))
            free.descend(run, COLD_DAMPING, tol, min(TRIAL_STEPS, options.max_iter // 4))

    options.workers.each(search, range(len(runs)), cells * options.rank)
