"""The profiles and scores of slices, given the rest of a PARAFAC2 model."""

import numpy as np

from cpkit.algebra.components import unit_components
from cpkit.algebra.contraction import mttkrp
from cpkit.algebra.dense import Dense, cp_to_tensor, pack, unpack
from cpkit.algebra.slices import Slices
from cpkit.array_types import Array
from cpkit.constraints.constraint import Constraint
from cpkit.constraints.entries import solve_scores
from cpkit.constraints.penalties import Terms
from cpkit.constraints.table import FIXED, NONNEG
from cpkit.models.parafac2.solvers.descent import Descent, SliceFit, SliceOptions, fit_of
from cpkit.models.parafac2.solvers.procrustes import sign_patterns
from cpkit.search.runs import Run

# This keeps the first guess for a row with few observed cells in bounds.
_RIDGE = 1e-2


def _filled_by_rows(rows: Dense, loadings: tuple[Array, ...]) -> Array:
    """Fill each row's gaps from its own ridge regression, so that no slice depends on another."""
    rank = loadings[0].shape[1]
    factors = unit_components(pack([np.ones((rows.shape[0], rank)), *loadings]))[0]
    grams = rows.grams(factors, 0)
    grams += _RIDGE * np.trace(grams, axis1=1, axis2=2)[:, None, None] * np.eye(rank)
    factors[0, :, : rows.shape[0]] = solve_scores(
        grams, mttkrp(rows.flat, rows.lengths, 0, factors)
    )
    model = cp_to_tensor(unpack(factors, rows.shape))
    return np.where(rows.weights > 0, rows.values(), model)


def score_slices(
    x: Slices,
    model: SliceFit,
    constraint: Constraint,
    *,
    nonneg_profiles: bool = False,
    tol: float = 1e-13,
    own_start: bool = False,
    ridge: Array | None = None,
) -> SliceFit:
    """Find the profiles and scores of slices, given a model's root and loadings.

    Each slice takes the best of several patterns of signs, and with ``own_start`` of its scores in
    the model. Slices count alike in the test of convergence, whatever their size. ``ridge`` is
    what a penalty adds to each component's normal equation.
    """
    assert model.root is not None
    sizes = np.sqrt(x.slab_squares())
    sizes[sizes == 0] = 1.0
    unit, rank, matrix = x.scaled(1 / sizes), len(model.root), constraint.matrix
    unit.rows.fill_from(lambda: _filled_by_rows(unit.rows, model.loadings))
    if matrix is not None:
        constraint = Constraint(FIXED, matrix / sizes[:, None])
    shared = (model.root, *model.loadings)
    options = SliceOptions(
        solver="auto",
        n_starts=1,
        seed=0,
        tol=tol,
        max_iter=20_000,
        rank=rank,
        init="given",
        constraints=(constraint, *(Constraint(FIXED, loadings) for loadings in shared)),
        nonneg_profiles=nonneg_profiles,
        added=None if ridge is None else Terms(ridge, (0.0,) * (1 + len(shared))),
    )
    descent = Descent(unit, options)

    def solve(scores: Array, tol: float, earlier: SliceFit | None = None) -> SliceFit:
        run = Run(pack([scores, *shared]), options.max_iter)
        descent.finish(run, "momentum", tol, earlier)
        return fit_of(run)

    typical = np.tile(np.median(np.abs(model.scores), axis=0).clip(1e-150), (len(sizes), 1))
    starts = [typical if constraint.matrix is None else constraint.matrix]
    if not constraint.code & (NONNEG | FIXED):
        starts += [typical * signs for signs in sign_patterns(rank)]
    if own_start:
        starts.append(model.scores / sizes[:, None])
    best = None
    if len(starts) > 1:
        fits = [solve(scores, max(tol, 1e-5)) for scores in starts]
        winners = np.argmin([fit.residual_squares(unit) for fit in fits], axis=0)
        starts = [np.array([fit.scores for fit in fits])[winners, np.arange(len(sizes))]]
        profiles = np.array([fit.profiles for fit in fits])
        chosen = profiles[winners[x.owners], np.arange(len(x.owners))]
        best = fits[0]._replace(scores=starts[0], profiles=chosen)
    fit = solve(starts[0], tol, best)
    return fit._replace(scores=fit.scores * sizes[:, None] if matrix is None else matrix)
