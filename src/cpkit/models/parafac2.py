"""The PARAFAC2 model."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from cpkit.algebra.components import upward_signs
from cpkit.algebra.dense import column_lengths, pack, unpack
from cpkit.algebra.slices import Slices
from cpkit.algebra.types import Array, Integers, Mask
from cpkit.algebra.weighted import Weighted
from cpkit.constraints.constraint import FIXED, NONNEG, PATTERN, Constraint
from cpkit.errors import Doubt, whole_number
from cpkit.models.compression import Ranks
from cpkit.models.constraints import Constraints
from cpkit.models.cp import standard_form
from cpkit.models.fitting import Effort, best_model, component_doubts, describe_search, warn
from cpkit.models.labels import Labels, Mode
from cpkit.models.options import Robust
from cpkit.models.preprocessing import Steps
from cpkit.models.runaway import cp_runaways, runaway_doubts, usual_peaks
from cpkit.models.search import Start
from cpkit.models.slice_plan import SliceJob, make_plan, slice_job
from cpkit.models.slice_result import SliceModel
from cpkit.robust.slices import RobustSlices, slice_rows
from cpkit.solvers.parafac2 import fit_slices
from cpkit.solvers.pooled import fit_pooled
from cpkit.solvers.runs import best_run
from cpkit.solvers.slice_descent import SliceFit, SlicePlan, fit_of

Result = TypeVar("Result", bound=SliceModel)


def parafac2(
    slices: Any,
    rank: int,
    *,
    solver: str = "auto",
    n_starts: int | None = None,
    init: Start = "svd",
    seed: int = 0,
    tol: float = 1e-8,
    max_iter: int = 5000,
    compress: Ranks | bool | None = None,
    constraints: Constraints = None,
    cross_product: Any = None,
    robust: bool | Robust = False,
    preprocess: Steps = None,
    weights: Any = None,
    uncertainties: Any = None,
    sample_mode: Mode | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
    keep_all: bool = False,
) -> SliceModel:
    """Fit PARAFAC2: ``X_k ≈ A_k diag(c_k) B'``, where ``A_k' A_k`` is the same for all slices.

    Parameters
    ----------
    slices : list, mapping of label to slice, or tensor
        A slice is an array, a DataArray or a DataFrame whose rows are its own. Mode 0 is the rows,
        the last mode the slices, and those between are shared. NaN cells are missing.
    rank : int
        The number of components. Every slice needs as many rows.
    solver : {"auto", "als"}
        Direct fitting: with momentum and a search for better signs, or as published.
    init : {"svd", "random"}, a model, or matrices by mode
        The rows' mode takes a square root ``H`` of the cross-product matrix ``H'H``.
    compress : int, sequence, mapping or bool, optional
        Ranks for the shared modes, on which the starts are run before they are finished.
    constraints : str or {mode: constraint or list}, optional
        As for `parafac`. The rows' mode takes "smooth", "periodic" and "orthogonal", the last also
        with "nonneg". The word "nonneg" alone means all other modes.
    cross_product : array_like or Pattern, optional
        A fixed ``A_k' A_k``, or where it is zero.
    weights, uncertainties : optional
        As for `parafac`, or a list or mapping like ``slices``.
    sample_mode : int or str, optional
        The mode of a tensor that holds the slices; by default the last. The rows are then the
        first of the others.
    n_starts, seed, tol, max_iter, robust, preprocess, n_jobs, progress, keep_all
        As for `parafac`. The samples are the slices.

    Returns
    -------
    SliceModel
        With ``profiles``, ``cross_product`` and ``resolve_signs`` beside the usual members.

    References
    ----------
    Harshman (1972); Kiers, Ten Berge and Bro (1999); Helwig (2017) for the constraints.
    """
    rank = whole_number("rank", rank, 1)
    data: dict[str, Any] = {"robust": robust, "preprocess": preprocess, "sample_mode": sample_mode}
    task = slice_job(slices, rank, weights=weights, uncertainties=uncertainties, **data)
    search: dict[str, Any] = {"n_starts": n_starts, "seed": seed, "tol": tol, "max_iter": max_iter}
    search |= {"compress": compress, "n_jobs": n_jobs, "progress": progress, "keep_all": keep_all}
    search |= {"solver": solver, "init": init}
    plan = make_plan(task, rank, constraints=constraints, cross_product=cross_product, **search)

    def build(fit: SliceFit, effort: Effort, tied: Mask | None) -> SliceModel:
        fit = standard_slices(with_agreeing_signs(fit, task, plan), task, plan)[0]
        return SliceModel(**slice_members(task, plan, fit, effort, tied))._with_usual_signs()

    return fit_and_warn(task, plan, build)


def fit_and_warn(
    task: SliceJob,
    plan: SlicePlan,
    build: Callable[[SliceFit, Effort, Mask | None], Result],
    *,
    pooled: bool = False,
) -> Result:
    """Run the solver, classically or robustly, and build the best start's model."""
    job = task.job
    if job.robust is None:
        runs = (fit_pooled if pooled else fit_slices)(job.x, plan)
        model = best_model(runs, plan, lambda run: build(fit_of(run), Effort(runs, run), None))
    else:
        fitter = RobustSlices(job.x, plan, pooled)
        trial = fitter.solve(job.concentration(slice_rows(job.x), plan.rank))
        runs, fit = trial.model
        tied = trial.subset if plan.on(0).ties_entries else None
        model = build(fit, Effort(runs, best_run(runs), fitter.n_iter), tied)
    warn(best_run(runs), plan, [*slice_doubts(model), *_gap_doubts(model, job.x)], stacklevel=4)
    return model


def _gap_doubts(model: SliceModel, x: Slices) -> Iterator[Doubt]:
    """Say which components run away inside the gaps of the stacked rows."""
    if isinstance(x.rows, Weighted):
        shared = map(model._labels.along, model._layout.order(len(model._matrices))[2:])
        labels = functools.reduce(Labels.times, shared, model._row_labels)

        def place(cell: list[int]) -> str:
            owner = model._labels.name_entries(model._sample_mode, x.owners[cell[:1]])
            return f"{owner}, {labels.place(cell)}"

        peaks = usual_peaks(x.rows, 0, model._counted[x.owners])
        matrices = (model._row_scores(), *model._loadings)
        yield from runaway_doubts(cp_runaways(matrices, 0, peaks), place)


def slice_doubts(model: SliceModel) -> Iterator[Doubt]:
    """Say if components cancel each other or vanish."""
    matrices = (model._row_scores(counted=True), *model._loadings)
    units = [matrix / column_lengths(matrix) for matrix in matrices]
    cosines = np.prod([unit.T @ unit for unit in units], axis=0)
    squares = model._squares(None)
    in_use = np.count_nonzero(squares > 1e-24 * squares.max())
    # Components that can be rotated are as oblique as the user asked for.
    least = 1.0 if model._kind in ("p", "ecp") else float(cosines.min())
    return component_doubts(least, int(in_use), len(squares))


def with_agreeing_signs(fit: SliceFit, task: SliceJob, plan: SlicePlan) -> SliceFit:
    """Turn over each slice whose scores run against the others', if its constraint lets it."""
    if plan.on(0).code & ~PATTERN:
        return fit
    scores = fit.scores / np.median(np.abs(fit.scores), axis=0).clip(1e-150)
    scores /= np.linalg.norm(scores, axis=1, keepdims=True).clip(1e-150)
    common = np.linalg.svd(scores, full_matrices=False).Vh[0]
    signs = np.where(scores @ common * upward_signs(common[None]) < 0, -1.0, 1.0)[:, None]
    return fit._replace(scores=fit.scores * signs, profiles=fit.profiles * signs[task.job.x.owners])


def standard_slices(
    fit: SliceFit, task: SliceJob, plan: SlicePlan, on_scores: Constraint | None = None
) -> tuple[SliceFit, Integers]:
    """Return the fit in standard order, scale and sign, and where its components came from."""
    code, constraints = task.asked[1].code, list(plan.constraints)
    constraints[0] = on_scores or constraints[0]
    constraints[1] = Constraint(
        code & (NONNEG | FIXED | PATTERN), fit.profiles if code & FIXED else None
    )
    matrices = [fit.scores, fit.profiles, *fit.loadings]
    factors, order = standard_form(pack(matrices), 0, constraints)
    if not (constraints[0].binds_sign or constraints[1].binds_sign):
        factors[:2] *= upward_signs(factors[0])[:, None]
    carriers = [
        mode for mode in (0, *range(len(factors) - 1, 1, -1)) if constraints[mode].matrix is None
    ]
    if carriers and not code & FIXED:
        factors[1] *= np.sqrt(len(fit.scores))
        factors[carriers[0]] /= np.sqrt(len(fit.scores))
    scores, profiles, *loadings = map(np.array, unpack(factors, list(map(len, matrices))))
    return SliceFit(scores, profiles, tuple(loadings)), order


def count_slice_parameters(task: SliceJob, plan: SlicePlan, fit: SliceFit, counted: Mask) -> int:
    """Count each slice's rotation, the cross-product matrix, and the other modes."""
    x, rank, root = task.job.x, plan.rank, plan.on(1)
    sizes = x.lengths if x.spans is None else np.array([span.shape[1] for span in x.spans])
    count = (sizes[counted] * rank - rank * (rank + 1) // 2).sum()
    if plan.nonneg_profiles:
        count = np.count_nonzero(fit.profiles[counted[x.owners]]) - rank * counted.sum()
    on_scores = task.asked[0] if plan.on(0).matrix is None else plan.on(0)
    others: Sequence[tuple[Constraint, Array]] = [
        (on_scores.take(counted), fit.scores[counted]),
        *zip(plan.constraints[2:], fit.loadings, strict=True),
    ]
    free = [c.count_parameters(matrix) for c, matrix in others if c.matrix is None]
    if root.matrix is None:
        free.append(rank * (rank + 1) // 2 if root.free is None else int(root.free.sum()))
    return int(count + sum(free) - rank * (len(free) - 1))


def slice_members(
    task: SliceJob,
    plan: SlicePlan,
    fit: SliceFit,
    effort: Effort,
    tied: Mask | None = None,
    *,
    kind: str = "parafac2",
) -> dict[str, Any]:
    """Return a result's members. A constraint on the scores holds among the ``tied`` slices."""
    job, x, rank = task.job, task.job.x, plan.rank
    verdict = job.judge(fit.residual_squares(x), tied)
    edf = count_slice_parameters(task, plan, fit, verdict.counted)
    if kind == "p":
        edf = rank * (x.lengths[verdict.counted].sum() + len(fit.loadings[0]) - rank)
    elif kind == "ecp":
        edf -= rank * (rank - 1) // 2
    if isinstance(plan.compress, tuple):
        plan = replace(
            plan, compress=tuple(plan.compress[place] for place in np.argsort(task.order))
        )
    settings = {"rank": rank, "kind": kind, "form": task.layout.form}
    settings |= describe_search(plan, plan.init) | task.described()
    # A longer slice has larger scores, except in SCA, which divides them by its length.
    points = fit.scores / np.sqrt(x.lengths)[:, None] if kind == "parafac2" else fit.scores
    matrices = (fit.scores, fit.profiles, *fit.loadings)
    return job.members(verdict, points, effort, edf, settings) | {
        "_matrices": tuple(np.ascontiguousarray(matrices[at]) for at in np.argsort(task.order)),
        "_score_signs": plan.score_signs(0),
        "_layout": task.layout,
        "_present": task.present,
    }
