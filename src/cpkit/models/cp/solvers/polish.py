"""Finishing the starts of a search on the full tensor, and judging the core that it used."""

import numpy as np

from cpkit.algebra.components import congruences, weakest_component
from cpkit.algebra.dense import Dense, cp_to_tensor, unpack
from cpkit.array_types import Array
from cpkit.models.cp.solvers.starts import constrain, make_target
from cpkit.models.cp.solvers.steps import (
    ROUGH_TOL,
    SAME_LOSS,
    TRIAL_STEPS,
    WARM_DAMPING,
    CPOptions,
    Target,
)
from cpkit.search.compression import Compression, widened
from cpkit.search.runs import DEGENERATE_COSINE, RIVAL_MARGIN, Run, best_run

# A robust fit's subsets differ by more than this share of the loss, where they differ at all.
_SUBSET_TOL = 2e-5
# If imputing anew has not settled after so many rounds, weighted sweeps are the quicker way on.
_IMPUTATIONS = 12
# Components more congruent than this are the same component.
_SAME_COMPONENT = 0.999
# Pairs of limits, as shares of the weakest component, on what polishing gained and on what the
# core left out. A component fitted to noise is outside both.
_TRUSTED = ((0.1, 0.7), (0.6, 0.2))
# A core that leaves out only this share of the loss holds even the residuals.
_LITTLE_LEFT_OUT = 0.1


def refine(x: Dense, options: CPOptions, factors: Array, *, roughly: bool = False) -> Run:
    """Carry a fit of nearly the same data to its optimum, closely enough to compare it."""
    run, target = Run(factors, options.max_iter, finished=True), make_target(x, options)
    if options.constraints:
        constrain(run, x, options, None, target)
    target.descend(run, WARM_DAMPING, ROUGH_TOL if roughly else _SUBSET_TOL, TRIAL_STEPS)
    return run


def joins_leader(run: Run, leader: Run, x: Dense, options: CPOptions, wide: Compression) -> bool:
    """Move a rival on within a core that holds the leader, and tell whether it ends there.

    That spares most rivals their polish where components are much alike, at a congruence of 0.9.
    """
    run.factors = wide.reduce(run.factors)
    make_target(x, options, wide).descend(run, WARM_DAMPING, SAME_LOSS, TRIAL_STEPS)
    run.factors = wide.expand(run.factors)
    same = congruences(run.factors[None], leader.factors).item(0) > _SAME_COMPONENT
    return same and run.loss >= leader.loss * (1 - SAME_LOSS)


def polish_contenders(
    x: Dense, options: CPOptions, compression: Compression | None, runs: list[Run]
) -> float:
    """Finish each distinct optimum that could be the best; return what the winner gained."""
    ends = np.array([run.factors for run in runs])
    # The same components in other places would meet other constraints.
    in_place = any(constraint.binds_order for constraint in options.constraints)
    searched = [run.loss for run in runs]
    ranking = sorted(range(len(runs)), key=searched.__getitem__)
    first, least = runs[ranking[0]], searched[ranking[0]]
    gain, lowest, wide, full = 0.0, np.inf, None, make_target(x, options)
    # Sweeps take as long again from there to the end, and only the winner needs that.
    is_dear = options.constraints and not options.keep_all
    rivals_tol = max(options.tol, SAME_LOSS / 10) if is_dear else options.tol
    for place, index in enumerate(ranking):
        run = runs[index]
        # A start that is still in a swamp may have further to go than the others had.
        margin = RIVAL_MARGIN * gain + (1e-4 if run.converged else 1e-3) * least
        if run.same_as is not None or (searched[index] > least + margin and not options.keep_all):
            continue
        if compression is not None and not options.constraints:
            run.factors = compression.expand(run.factors)
            if run is not first and not options.keep_all:
                # Most rivals differ only because the core was rough, which is cheap to find out.
                wide = wide or widened(x, compression, first.factors)
                run.same_as = first if joins_leader(run, first, x, options, wide) else None
        if run.same_as is None:
            full.descend(
                run,
                WARM_DAMPING,
                options.tol if run is first else rivals_tol,
                options.max_iter if options.keep_all else TRIAL_STEPS,
            )
            run.finished = True
            if run.loss < lowest * (1 - SAME_LOSS):
                gain, lowest = max(gain, abs(searched[index] - run.loss)), run.loss
        agreement = congruences(ends, ends[index])[int(in_place)].tolist()
        for twin in [] if options.keep_all else ranking[place + 1 :]:
            if agreement[twin] > _SAME_COMPONENT and runs[twin].same_as is None:
                runs[twin].same_as = run.same_as or run
    # Only the leader is followed to the end of a long swamp.
    leader = best_run(runs)
    if not leader.converged or (leader is not first and rivals_tol > options.tol):
        full.descend(leader, WARM_DAMPING, options.tol, options.max_iter)
    return gain


def polish_imputing(x: Dense, options: CPOptions, run: Run) -> float:
    """Carry an optimum of imputed data to one of the observed cells; return what that gained.

    With few gaps, imputing anew and Gauss-Newton get there sooner than weighted sweeps do.
    """
    first = loss = float(x.residual_squares(run.factors, 0).sum())
    for _ in range(_IMPUTATIONS):
        complete = x.bounding(cp_to_tensor(unpack(run.factors, x.shape)), overwrite=True)
        Target(complete).descend(run, WARM_DAMPING, options.tol, TRIAL_STEPS)
        del complete
        previous, loss = loss, float(x.residual_squares(run.factors, 0).sum())
        if previous - loss <= options.tol * loss:
            break
    run.loss = loss
    make_target(x, options).descend(run, WARM_DAMPING, options.tol, options.max_iter)
    return first - run.loss


def imputation_sufficed(best: Run, gain: float) -> bool:
    """Tell whether the imputed cells were too few, or too close, to have displaced a component."""
    return gain <= _TRUSTED[0][0] * weakest_component(best.factors)


def core_sufficed(x: Dense, compression: Compression, runs: list[Run], gain: float) -> bool:
    """Tell whether nothing outside the core could have displaced a component."""
    best = best_run(runs)
    # Components that cancel each other live on their small differences, which the core may lack.
    is_degenerate = any(run.triple_cosine < DEGENERATE_COSINE for run in runs if run.finished)
    if is_degenerate and compression.left_out(x) > _LITTLE_LEFT_OUT * best.loss:
        return False
    weakest = weakest_component(best.factors)
    # What a basis left out is no stronger than the last direction that it kept.
    last_kept = max((squares[-1] for squares in compression.spectra().values()), default=0.0)
    remainder = min(last_kept, compression.left_out(x))
    return any(
        gain <= most_gain * weakest and remainder <= most_remainder * weakest
        for most_gain, most_remainder in _TRUSTED
    )
