"""Fitting a regression under each structure of its predictors."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cpkit.algebra.dense import pack, unpack
from cpkit.algebra.tucker import Tucker, replaced
from cpkit.algebra.types import Array, Integers
from cpkit.constraints.constraint import FIXED, NONNEG, PATTERN, Constraint
from cpkit.errors import InputError, whole_number
from cpkit.models import cp, cp_plan, slice_plan, tucker
from cpkit.models.fitting import (
    Effort,
    Job,
)
from cpkit.models.mcr_data import Coupled
from cpkit.models.parafac2 import slice_members, standard_slices
from cpkit.models.ragged import tensor_layout
from cpkit.solvers.mcr import as_slices, fit_multilinear, fit_orthogonal
from cpkit.solvers.procrustes import Projector
from cpkit.solvers.runs import Run, Search
from cpkit.solvers.slice_descent import SliceFit
from cpkit.solvers.tucker import with_fixed

# The starts, their settings, and what gives a start's members and its responses' loadings.
Fitted = tuple[list[Run], Search, Callable[[Run], tuple[dict[str, Any], Array]]]


def _pinned(on_scores: Constraint, on_responses: Constraint, scores: Array) -> Constraint:
    """Return what the standard form must keep of the scores, since the responses follow them."""
    if on_scores.matrix is not None or on_responses.matrix is not None:
        return Constraint(FIXED, scores)
    return Constraint(NONNEG * on_responses.binds_sign | PATTERN * on_responses.binds_order)


def _following(loadings: Array, before: Array, after: Array, order: Integers) -> Array:
    """Return the responses' loadings for scores that were reordered and rescaled."""
    squares = np.vecdot(after.T, after.T)
    ratios = np.vecdot(before.T[order], after.T) / np.where(squares > 0, squares, 1.0)
    followed: Array = loadings[:, order] * ratios
    return followed


def fit_cp(data: Coupled, rank: object, asked: object, options: dict[str, Any]) -> Fitted:
    job, order = data.job, data.job.samples_first
    plan = cp_plan.make_plan(job, rank, solvers=("auto", "als"), **options)
    plan = replace(plan, constraints=tuple(map(plan.on, range(len(order)))))
    on_responses, inner = data.on_responses(asked, plan.rank), cp.samples_first(plan, order)
    runs = fit_multilinear(data.problem(on_responses), data.weighted(inner))

    def members_of(run: Run) -> tuple[dict[str, Any], Array]:
        scores, *others, loadings = unpack(
            run.factors, (*data.x.shape, data.responses.values.shape[1])
        )
        scores = data.scores(scores, inner.on(0).matrix)
        kept = (_pinned(inner.on(0), on_responses, scores), *inner.constraints[1:])
        factors, moved = cp.standard_form(pack([scores, *others]), 0, kept)
        members = cp.cp_members(
            job, plan, factors[np.argsort(order)], Effort(runs, run, loss_is_sse=False)
        )
        after = members["_matrices"][job.sample_mode]
        return members, _following(loadings, scores, after, moved)

    return runs, plan, members_of


def fit_parafac2(data: Coupled, rank: object, asked: object, options: dict[str, Any]) -> Fitted:
    job, rank = data.job, whole_number("rank", rank, 1)
    if data.x.shape[1] < rank:
        dim = job.labels.dims[job.samples_first[1]]
        raise InputError(f"Mode {dim!r} has {data.x.shape[1]} rows, too few for rank {rank}.")
    task = slice_plan.SliceJob(
        Job(as_slices(data.x), job.preprocessing, None, None),
        tensor_layout(job.labels, job.sample_mode),
        np.ones(data.x.shape[:2], bool),
    )
    plan = slice_plan.make_plan(task, rank, **options)
    if plan.nonneg_profiles:
        raise InputError("Non-negative profiles need non-negative scores, which x does not ensure.")
    plan = replace(plan, constraints=(task.asked[0], *plan.constraints[1:]))
    on_responses, x = data.on_responses(asked, rank), task.job.x
    runs = fit_multilinear(data.problem(on_responses), data.weighted(plan), x.spans)

    def members_of(run: Run) -> tuple[dict[str, Any], Array]:
        projector = Projector(x, x.rows, rank)
        scores, root, *others, loadings = unpack(
            run.factors, (*projector.shape, data.responses.values.shape[1])
        )
        scores = data.scores(scores, plan.on(0).matrix)
        factors = pack([scores, root, *others])
        fit = SliceFit(
            scores, projector.profiles(projector.rotations(factors), factors), tuple(others)
        )
        fit, moved = standard_slices(fit, task, plan, _pinned(plan.on(0), on_responses, scores))
        members = slice_members(task, plan, fit, Effort(runs, run, loss_is_sse=False))
        return members, _following(loadings, scores, fit.scores, moved)

    return runs, plan, members_of


def fit_tucker(data: Coupled, ranks: object, asked: object, options: dict[str, Any]) -> Fitted:
    job, order = data.job, data.job.samples_first
    if asked is not None:
        raise InputError(
            "With Tucker structure the scores rotate, so the responses take no constraint."
        )
    plan = tucker.make_plan(job, ranks, options.pop("init"), options.pop("constraints"), **options)
    inner = tucker.samples_first(plan, order)
    if inner.ranks[0] is None:
        raise InputError("The samples' mode needs a rank below its length, to give scores.")
    fixed = inner.fixed[0]
    inner = replace(
        inner, fixed=replaced(inner.fixed, 0, None if fixed is None else fixed * data.roots)
    )
    problem = data.problem(Constraint())
    runs = fit_orthogonal(problem, inner)

    def members_of(run: Run) -> tuple[dict[str, Any], Array]:
        assert run.point is not None
        core, bases = run.point.extra
        spans = tuple(
            None if given is None else basis
            for basis, given in zip(bases, inner.fixed, strict=True)
        )
        model = with_fixed(Tucker(core, bases), inner, spans)
        model = Tucker(model.core, replaced(model.matrices, 0, data.scores(model.scores(0), fixed)))
        members = tucker.tucker_members(
            job,
            plan,
            model.transposed(np.argsort(order).tolist()),
            Effort(runs, run, loss_is_sse=False),
        )
        scores = members["_matrices"][job.sample_mode]
        return members, np.linalg.lstsq(scores * data.roots, problem.y)[0].T

    return runs, plan, members_of
