"""The CP (PARAFAC) model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cpkit.algebra.dense import unit_components, unpack
from cpkit.algebra.types import Array, Mask
from cpkit.constraints.feasible import restore_fixed
from cpkit.constraints.step import Constraint
from cpkit.errors import ConvergenceWarning, DegeneracyWarning
from cpkit.models.components import upward_signs
from cpkit.models.compression import Compressed, Ranks
from cpkit.models.constraints import Constraints, describe
from cpkit.models.cp_plan import make_plan
from cpkit.models.cp_result import CPModel
from cpkit.models.fitting import Doubt, Job, describe_search, warn
from cpkit.models.labels import Mode
from cpkit.models.options import Integrated, Robust
from cpkit.models.preprocessing import Steps
from cpkit.models.search import Start
from cpkit.robust.cp import RobustCp
from cpkit.solvers.auto import fit_auto
from cpkit.solvers.published import fit_published
from cpkit.solvers.runs import DEGENERATE_COSINE, Plan, Run, best_run
from cpkit.solvers.scores import score_samples


class _Fit(NamedTuple):
    runs: list[Run]
    factors: Array
    total_iter: int
    # The samples among which a constraint on the scores holds, if that is not all of them.
    tied: Mask | None = None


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
    sample_mode: Mode | None = None,
) -> CPModel:
    """Fit the CP (PARAFAC) model ``x[i, j, k, ...] ≈ Σ_r a[i, r] b[j, r] c[k, r] ...``.

    Parameters
    ----------
    x : DataArray, array_like or the result of `compress`
        A tensor of order three or more, without missing cells.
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
    constraints : str or {mode: str or Fixed}, optional
        "nonneg", "orthogonal" or "uncorrelated", for all modes or for some. They hold in the
        original space, whatever the compression.
    robust : bool or Robust
        Whether, and how, to resist outlying samples.
    preprocess : sequence of Center, Scale, Ilr or Clr, optional
        Steps to fit and apply in order. The model keeps them, and applies them to new samples.
    sample_mode : int or str, optional
        The mode whose slabs are the samples; by default the first, or that of ``robust``.

    Returns
    -------
    CPModel
        The factors, the fit, the outlier diagnostics and the record of every start.

    Warns
    -----
    ConvergenceWarning
        If the best start reached ``max_iter``, or ATLD or SWATLD had to be finished by ALS.
    DegeneracyWarning
        If two components cancel each other, or one is zero.

    References
    ----------
    Harshman (1970) and Carroll and Chang (1970) for the model; Simonacci and Gallo (2022) for the
    integrated solvers; Engelen and Hubert (2011) and Todorov et al. (2023) for robust fits.
    """
    job = Job.of(x, robust, sample_mode, preprocess)
    search = {"n_starts": n_starts, "seed": seed, "tol": tol, "max_iter": max_iter}
    plan = make_plan(
        job, rank, solver=solver, init=init, constraints=constraints, compress=compress, **search
    )
    fit = _classical(job, plan) if job.robust is None else _robust(job, plan)

    mode = job.sample_mode
    factors = _standard_form(fit.factors, mode, plan.constraints)
    matrices = tuple(np.array(matrix, order="C") for matrix in unpack(factors, job.x.shape))
    verdict = job.judge(job.x.residual_squares(factors, mode), fit.tied)
    warn(best_run(fit.runs), plan, _doubts(best_run(fit.runs), plan, factors))
    members = job.members(verdict, matrices[mode], fit.runs, fit.total_iter, _describe(plan))
    return CPModel(_matrices=matrices, _score_signs=plan.score_signs(mode), **members)


def _classical(job: Job, plan: Plan) -> _Fit:
    runs = (fit_auto if plan.solver == "auto" else fit_published)(job.x, plan, job.compression)
    factors, mode = best_run(runs).factors, job.sample_mode
    if plan.solver == "auto" and plan.on(mode).is_separable:
        # This makes the scores exactly those that `project` gives for the same samples.
        factors = score_samples(job.x, factors, mode, plan.score_signs(mode))
    return _Fit(runs, factors, sum(run.n_iter for run in runs))


def _robust(job: Job, plan: Plan) -> _Fit:
    """Fit with the samples first. Each subset is compressed anew: outliers bend shared bases."""
    order = job.samples_first
    if not isinstance(plan.init, str):
        plan = replace(plan, init=plan.init[order])
    if isinstance(plan.compress, tuple):
        plan = replace(plan, compress=tuple(plan.compress[mode] for mode in order))
    if plan.constraints:
        plan = replace(plan, constraints=tuple(plan.constraints[mode] for mode in order))
    samples, search = job.concentration(plan.rank)
    fitter = RobustCp(samples, plan)
    trial = fitter.solve(search)
    runs, factors = trial.model
    tied = trial.subset if plan.on(0).ties_entries else None
    return _Fit(runs, factors[np.argsort(order)], fitter.n_iter, tied)


def _standard_form(factors: Array, sample_mode: int, constraints: Sequence[Constraint]) -> Array:
    """Order components by size, and move their scale and sign to the sample mode if it is free."""
    units, sizes = unit_components(factors)
    constraints = constraints or [Constraint()] * len(units)
    preferred = [sample_mode, *reversed(range(len(units)))]
    carrier = next(mode for mode in preferred if constraints[mode].matrix is None)
    signs = upward_signs(units)
    signs[[constraint.binds_sign for constraint in constraints]] = 1.0
    signs[min(preferred, key=lambda mode: constraints[mode].binds_sign)] *= signs.prod(axis=0)
    signs[carrier] *= sizes
    units *= signs[..., None]
    if any(constraint.matrix is not None for constraint in constraints):
        return restore_fixed(units, constraints, carrier)
    return np.ascontiguousarray(units[:, np.argsort(-sizes, kind="stable")])


def _doubts(best: Run, plan: Plan, factors: Array) -> Iterator[Doubt]:
    if plan.solver in ("atld", "swatld") and best.stages[-1].name.endswith("als"):
        yield (
            ConvergenceWarning,
            f"{plan.solver.upper()} needs independent loadings in every mode, and has none at "
            f"rank {plan.rank}. The fit was finished by ALS.",
        )
    if best.triple_cosine < DEGENERATE_COSINE:
        yield (
            DegeneracyWarning,
            f"Two components cancel each other (triple cosine {best.triple_cosine:.3f}), so their "
            "loadings mean little. Try a lower rank, or a constraint.",
        )
    if (needed := np.count_nonzero(factors.any(axis=2).all(axis=0))) < plan.rank:
        yield (
            DegeneracyWarning,
            f"Only {needed} of the {plan.rank} components are in use; the rest are zero.",
        )


def _describe(plan: Plan) -> dict[str, Any]:
    described = {"rank": plan.rank} | describe_search(plan, plan.init)
    if plan.solver in ("int", "int2"):
        described["interim_tol"] = plan.interim_tol
    return described | {"constraints": describe(plan.constraints)}
