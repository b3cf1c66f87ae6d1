"""The CP (PARAFAC) model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cpkit.algebra.chunked import Chunked
from cpkit.algebra.components import standardized
from cpkit.algebra.dense import Dense, khatri_rao, unpack
from cpkit.algebra.types import Array, Integers, Mask
from cpkit.constraints.constraint import Constraint, count_parameters
from cpkit.constraints.feasible import restore_fixed
from cpkit.errors import ConvergenceWarning, Doubt
from cpkit.models.cell_values import CellValues
from cpkit.models.chunks import chunked_job
from cpkit.models.compression import Compressed, Ranks
from cpkit.models.constraints import Constraints, describe
from cpkit.models.cp_plan import make_plan
from cpkit.models.cp_result import CPModel
from cpkit.models.determinacy import open_loading_doubts
from cpkit.models.fitting import (
    Effort,
    Job,
    best_model,
    component_doubts,
    describe_search,
    gap_doubts,
    tensor_job,
    warn,
)
from cpkit.models.labels import Mode
from cpkit.models.options import Integrated, Robust
from cpkit.models.preprocessing import Steps
from cpkit.models.search import Start
from cpkit.robust.cp import RobustCp
from cpkit.robust.robpca import sample_rows
from cpkit.solvers.auto import fit_auto
from cpkit.solvers.passes import fit_in_passes
from cpkit.solvers.published import fit_published
from cpkit.solvers.runs import Plan, Run, best_run
from cpkit.solvers.scores import score_samples
from cpkit.solvers.workers import fit_threads


def parafac(
    x: xr.DataArray | ArrayLike | Compressed,
    rank: int,
    *,
    solver: str | Integrated = "auto",
    n_starts: int | None = None,
    init: Start = "svd",
    seed: int = 0,
    tol: float = 1e-8,
    max_iter: int = 5000,
    compress: Ranks | bool | None = None,
    constraints: Constraints = None,
    robust: bool | Robust = False,
    preprocess: Steps = None,
    weights: CellValues = None,
    uncertainties: CellValues = None,
    sample_mode: Mode | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
    keep_all: bool = False,
) -> CPModel:
    """Fit the CP (PARAFAC) model ``x[i, j, k, ...] ≈ Σ_r a[i, r] b[j, r] c[k, r] ...``.

    Parameters
    ----------
    x : DataArray, array_like or the result of `compress`
        A tensor of order three or more. NaN cells are missing. One in Dask chunks is read in
        passes and never loaded, if it is complete and the fit is a plain one by "auto".
    rank : int
        The number of components.
    solver : {"auto", "als", "atld", "swatld", "int", "int2"} or Integrated
        "auto" is the fastest way to the least-squares optimum. The others run as published;
        ATLD and SWATLD alone do not end at that optimum.
    n_starts : int, optional
        The number of starts: by default 10 for "auto", and 1 otherwise or with a given start.
    init : {"svd", "random"}, a model, a TensorLy tensor, or matrices by mode
        The first start. The others are random, as is a mode without a matrix.
    seed : int
        The seed of the random starts.
    tol : float
        The relative change in the residual sum of squares at which a start has converged.
    max_iter : int
        The most iterations of one start, over all its stages.
    compress : int, sequence, mapping or bool, optional
        Tucker ranks to compress to, as in `compress`; True means ``rank + 2``. By default "auto"
        compresses and then polishes on the full tensor, and the others do not compress.
    constraints : str or {mode: constraint or list}, optional
        One word for all modes, or what each must meet: "nonneg", "orthogonal", "uncorrelated",
        "smooth", "periodic", "monotone", "unimodal", a code of multiway, `Smooth`, `Unimodal`,
        `Pattern` or `Fixed`. They hold in the original space, whatever the compression.
    robust : bool or Robust
        Whether, and how, to resist outlying samples.
    preprocess : sequence of Center, Scale, Ilr or Clr, optional
        Steps to fit and apply in order. The model keeps them, and applies them to new samples.
    weights, uncertainties : DataArray or array_like, optional
        Either a weight for each squared residual, or each cell's standard deviation in the data's
        units. They broadcast against ``x``.
    sample_mode : int or str, optional
        The mode whose slabs are the samples; by default the first, or that of ``robust``.
    n_jobs : int, optional
        The threads that take starts; by default the available cores, if a start is large enough.
    progress : bool
        Whether to show a bar for the starts.
    keep_all : bool
        Whether to finish every start, and keep its model in ``solutions``.

    Returns
    -------
    CPModel
        The factors, the fit, the outlier diagnostics and the record of every start.

    Warns
    -----
    ConvergenceWarning
        If the best start reached ``max_iter``, or ATLD or SWATLD had to be finished by ALS.
    DegeneracyWarning
        If two components cancel each other, one is zero, gaps leave a loading open, or a
        component runs away inside them.

    References
    ----------
    Harshman (1970) and Carroll and Chang (1970) for the model; Simonacci and Gallo (2022) for the
    integrated solvers; Engelen and Hubert (2011) and Todorov et al. (2023) for robust fits.
    """
    extras = (constraints, preprocess, weights, uncertainties)
    plain = robust is False and keep_all is False and all(extra is None for extra in extras)
    searched = compress is not False and (isinstance(init, str) or n_starts in (None, 1))
    in_passes = plain and searched and isinstance(solver, str) and solver == "auto"
    search: dict[str, Any] = {"n_starts": n_starts, "seed": seed, "tol": tol, "max_iter": max_iter}
    search |= {"compress": compress, "n_jobs": n_jobs, "progress": progress, "keep_all": keep_all}
    with fit_threads(n_jobs):
        job = (chunked_job(x, sample_mode) if in_passes else None) or tensor_job(
            x,
            robust=robust,
            sample_mode=sample_mode,
            preprocess=preprocess,
            weights=weights,
            uncertainties=uncertainties,
        )
        plan = make_plan(job, rank, solver=solver, init=init, constraints=constraints, **search)
        runs, model = _classical(job, plan) if job.robust is None else _robust(job, plan)
    warn(best_run(runs), plan, _doubts(best_run(runs), job, plan, model))
    return model


def _classical(job: Job[Dense], plan: Plan) -> tuple[list[Run], CPModel]:
    if isinstance(job.x, Chunked):
        runs = fit_in_passes(job.x, plan)
    else:
        runs = (fit_auto if plan.solver == "auto" else fit_published)(job.x, plan, job.compression)

    def build(run: Run) -> CPModel:
        factors, mode = run.factors, job.sample_mode
        if plan.solver == "auto" and plan.on(mode).is_separable:
            # This makes the scores exactly those that `project` gives for the same samples.
            factors = score_samples(
                job.x, factors, mode, plan.score_signs(mode), plan.on(mode).free
            )
        factors = standard_form(factors, mode, plan.constraints)[0]
        return CPModel(**cp_members(job, plan, factors, Effort(runs, run)))

    return runs, best_model(runs, plan, build)


def samples_first(plan: Plan, order: list[int]) -> Plan:
    """Return the plan for the tensor with its modes in this order."""
    if not isinstance(plan.init, str):
        plan = replace(plan, init=plan.init[order])
    if isinstance(plan.compress, tuple):
        plan = replace(plan, compress=tuple(plan.compress[mode] for mode in order))
    return replace(plan, constraints=plan.constraints and tuple(map(plan.on, order)))


def _robust(job: Job[Dense], plan: Plan) -> tuple[list[Run], CPModel]:
    """Fit with the samples first. Each subset is compressed anew: outliers bend shared bases."""
    order = job.samples_first
    fitter = RobustCp(job.x.transposed(order), samples_first(plan, order))
    trial = fitter.solve(job.concentration(sample_rows(fitter.x), plan.rank))
    runs, factors = trial.model
    tied = trial.subset if plan.on(job.sample_mode).ties_entries else None
    effort = Effort(runs, best_run(runs), fitter.n_iter)
    factors = standard_form(factors[np.argsort(order)], job.sample_mode, plan.constraints)[0]
    return runs, CPModel(**cp_members(job, plan, factors, effort, tied))


def cp_members(
    job: Job[Dense], plan: Plan, factors: Array, effort: Effort, tied: Mask | None = None
) -> dict[str, Any]:
    """Return a result's members. A constraint on the scores holds among the ``tied`` samples."""
    mode, constraints = job.sample_mode, [plan.on(mode) for mode in range(len(factors))]
    matrices = tuple(np.array(matrix, order="C") for matrix in unpack(factors, job.x.shape))
    verdict = job.judge(job.x.residual_squares(factors, mode), tied)
    settings = {"rank": plan.rank} | describe_search(plan, plan.init) | describe(constraints)
    if plan.solver in ("int", "int2"):
        settings["interim_tol"] = plan.interim_tol
    counted = list(matrices)
    if job.robust is not None:
        counted[mode] = counted[mode][verdict.counted]
        constraints[mode] = plan.on(mode).take(verdict.counted)
    members = job.members(
        verdict, matrices[mode], effort, count_parameters(constraints, counted), settings
    )
    return members | {"_matrices": matrices, "_score_signs": plan.score_signs(mode)}


def standard_form(
    factors: Array, sample_mode: int, constraints: Sequence[Constraint]
) -> tuple[Array, Integers]:
    """Order components by size, and move their scale and sign to the sample mode if it is free.

    Returns the factors, and where each component came from.
    """
    preferred = [sample_mode, *reversed(range(len(factors)))]
    signed, sign_mode, carrier = np.zeros(len(factors), bool), sample_mode, sample_mode
    if constraints:
        signed[:] = [constraint.binds_sign for constraint in constraints]
        sign_mode = min(preferred, key=lambda mode: constraints[mode].binds_sign)
        carrier = min(preferred, key=lambda mode: constraints[mode].matrix is not None)
    by_size = not any(constraint.binds_order for constraint in constraints)
    factors, order = standardized(
        np.ascontiguousarray(factors), signed, sign_mode, carrier, by_size
    )
    return (factors if by_size else restore_fixed(factors, constraints, carrier)), order


def _doubts(best: Run, job: Job[Dense], plan: Plan, model: CPModel) -> Iterator[Doubt]:
    if plan.solver in ("atld", "swatld") and best.stages[-1].name.endswith("als"):
        yield (
            ConvergenceWarning,
            f"{plan.solver.upper()} needs independent loadings in every mode, and has none at "
            f"rank {plan.rank}. The fit was finished by ALS.",
        )
    in_use = plan.rank
    # A component can be zero only if a first row has a zero.
    if any(0.0 in matrix[0].tolist() for matrix in model._matrices):
        in_use = int(np.all([matrix.any(axis=0) for matrix in model._matrices], axis=0).sum())
    yield from component_doubts(best.triple_cosine, in_use, plan.rank)
    matrices = model._matrices
    yield from open_loading_doubts(
        job.x,
        job.labels,
        [plan.rank if plan.on(mode).is_separable else None for mode in range(len(matrices))],
        model.sse,
        lambda mode: khatri_rao(matrices[:mode] + matrices[mode + 1 :]),
    )
    yield from gap_doubts(model, job.x)
