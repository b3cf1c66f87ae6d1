"""SCA with an invariant pattern: one PCA of all slices' rows (Kiers and Ten Berge 1994)."""

import numpy as np

from cpkit.algebra.dense import Dense, column_lengths, pack, unpack
from cpkit.algebra.slices import Slices
from cpkit.algebra.subspace import leading_basis
from cpkit.array_types import Array
from cpkit.constraints.constraint import Constraint
from cpkit.models.cp.solvers.packed_constraints import pack_constraints
from cpkit.models.cp.solvers.scores import score_samples
from cpkit.models.cp.solvers.steps import Target
from cpkit.models.parafac2.solvers.descent import SliceFit, SliceOptions
from cpkit.search.acceleration import Point
from cpkit.search.runs import Run, Stage


def score_rows(x: Slices, loadings: Array) -> SliceFit:
    """Return every row's least-squares scores as the profiles."""
    lengths = column_lengths(loadings)
    factors = score_samples(x.rows, pack([np.ones((1, len(lengths))), loadings]), 0)
    profiles = unpack(factors, x.rows.shape)[0] / lengths
    return SliceFit(np.ones((len(x.lengths), len(lengths))), profiles, (loadings,))


def fit_pooled(x: Slices, options: SliceOptions) -> list[Run]:
    """Return one start, since the SVD needs no other. Gaps are fitted from there by ALS."""
    rows: Dense = x.rows
    basis = leading_basis(rows.filled, 1, options.rank)
    run = Run(pack([rows.filled.array @ basis, basis]), options.max_iter, finished=True)
    if rows.is_weighted:
        target = Target(rows, None, pack_constraints([Constraint()] * 2, rows.shape))
        target.descend(run, 0.0, options.tol, options.max_iter)
        run.stages = [stage._replace(records=stage.records[:, :1]) for stage in run.stages]
        basis = unpack(run.factors, rows.shape)[1]
    fit = score_rows(x, np.linalg.qr(basis)[0])
    axes = np.linalg.svd(fit.profiles, full_matrices=False).Vh.T
    fit = fit._replace(profiles=fit.profiles @ axes, loadings=(fit.loadings[0] @ axes,))
    if not run.stages:
        run.end_stage(Stage("svd", fit.residual_squares(x).sum().reshape(1, 1), 0.0), True)
    run.point = Point(run.factors, run.loss, fit)
    return [run]
