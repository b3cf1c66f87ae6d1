"""The Tucker model."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cpkit.algebra.dense import Dense, column_lengths
from cpkit.algebra.tucker import Tucker, expand, replaced, unfolding
from cpkit.algebra.types import Array, Mask
from cpkit.algebra.weighted import Weighted
from cpkit.constraints.constraint import FIXED, ORTHOGONAL
from cpkit.errors import DegeneracyWarning, Doubt, InputError
from cpkit.models.cell_values import CellValues
from cpkit.models.compression import Compressed, Ranks, tucker_ranks
from cpkit.models.constraints import Constraints, read_constraints
from cpkit.models.determinacy import open_core_doubts, open_loading_doubts
from cpkit.models.fitting import (
    Effort,
    Job,
    best_model,
    describe_search,
    gap_doubts,
    tensor_job,
    warn,
)
from cpkit.models.labels import Mode
from cpkit.models.options import Robust
from cpkit.models.preprocessing import Steps
from cpkit.models.result import refuse_names
from cpkit.models.search import Start, given_start, read_search
from cpkit.models.tucker_result import TuckerModel, core_dim
from cpkit.robust.robpca import sample_rows
from cpkit.robust.tucker import RobustTucker
from cpkit.solvers.runs import Run, best_run
from cpkit.solvers.tucker import EXTRA_CORE_RANK, Bases, TuckerPlan, fit_tucker
from cpkit.solvers.workers import fit_threads

# When the samples' mode is whole, each axis of their score distance needs this many of them.
_SAMPLES_PER_AXIS = 4
# Imputation ends with errors up to this share of the data, far above those of rounding.
_REMNANT = 1e-7


def tucker(
    x: xr.DataArray | ArrayLike | Compressed,
    ranks: Ranks,
    *,
    solver: str = "auto",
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
) -> TuckerModel:
    """Fit the Tucker model ``x[i, j, k, ...] ≈ Σ g[p, q, r, ...] a[i, p] b[j, q] c[k, r] ...``.

    Parameters
    ----------
    x : DataArray, array_like or the result of `compress`
        A tensor of order three or more. NaN cells are missing.
    ranks : int, sequence or mapping
        The core's size: one for all modes, one for each, or ``{mode: rank}``. None, or no entry,
        leaves a mode whole, which gives Tucker2 and Tucker1.
    solver : {"auto", "als"}
        Both are higher-order orthogonal iteration. "auto" searches on a compressed tensor and
        polishes on the full one.
    constraints : {mode: Fixed}, optional
        Factors that are known. The others are orthonormal.
    n_starts, init, seed, tol, max_iter, compress, robust, preprocess, weights, uncertainties
        As for `parafac`.
    sample_mode, n_jobs, progress, keep_all
        Likewise.

    Returns
    -------
    TuckerModel
        The core and factors, the fit, the outlier diagnostics and the record of every start.

    Warns
    -----
    ConvergenceWarning
        If the best start reached ``max_iter``.
    DegeneracyWarning
        If a mode has more components than the data or the other ranks can use, or if the model
        runs away inside the gaps.

    References
    ----------
    Tucker (1966); Kroonenberg and De Leeuw (1980); Pravdova et al. (2001) for robust fits.
    """
    search: dict[str, Any] = {"n_starts": n_starts, "seed": seed, "tol": tol, "max_iter": max_iter}
    search |= {"compress": compress, "n_jobs": n_jobs, "progress": progress, "keep_all": keep_all}
    with fit_threads(n_jobs):
        job = tensor_job(
            x,
            robust=robust,
            sample_mode=sample_mode,
            preprocess=preprocess,
            weights=weights,
            uncertainties=uncertainties,
        )
        plan = make_plan(job, ranks, init, constraints, solver=solver, **search)
        runs, model = _classical(job, plan) if job.robust is None else _robust(job, plan)
    doubts = [*tucker_doubts(model._tucker, job, plan.fixed, model.sse), *gap_doubts(model, job.x)]
    warn(best_run(runs), plan, doubts)
    return model


def _classical(job: Job[Dense], plan: TuckerPlan) -> tuple[list[Run], TuckerModel]:
    runs, model_of = fit_tucker(job.x, plan, job.compression)

    def build(run: Run) -> TuckerModel:
        # This makes the scores exactly those that `project` gives for the same samples.
        model = model_of(run, job.sample_mode)
        return TuckerModel(**tucker_members(job, plan, model, Effort(runs, run)))

    return runs, best_model(runs, plan, build)


def tucker_members(
    job: Job[Dense], plan: TuckerPlan, model: Tucker, effort: Effort
) -> dict[str, Any]:
    """Return a result's members."""
    mode = job.sample_mode
    verdict = job.judge(model.residual_squares(job.x, mode))
    if isinstance(job.x, Weighted) and verdict.squares.sum() < _REMNANT**2 * job.x.total:
        model = _without_remnants(model, job.x, plan.fixed)
        verdict = job.judge(model.residual_squares(job.x, mode))
    model = _standard_form(model, job, plan.fixed, verdict.counted)
    words = [[] if matrix is None else ["fixed"] for matrix in plan.fixed]
    settings = describe_search(plan, plan.init)
    settings |= {"ranks": list(plan.ranks), "constraints": words if any(words) else None}
    fitted = model if job.robust is None else model.take(mode, verdict.counted)
    edf = count_tucker_parameters(fitted, plan.fixed)
    axes = score_axes(model, mode, verdict.counted)
    members = job.members(verdict, model.scores(mode), effort, edf, settings, axes)
    return members | {"_core": model.core, "_matrices": model.matrices}


def _without_remnants(model: Tucker, x: Weighted, fixed: Bases) -> Tucker:
    """Zero the components of an exact fit that hold only what imputation had yet to remove."""
    free = [m for m, matrix in enumerate(model.matrices) if matrix is not None and fixed[m] is None]
    cleared = model.principal(free)
    for mode in free:
        sizes = np.linalg.norm(cleared.weighted_slabs(mode), axis=1)
        np.moveaxis(cleared.core, mode, 0)[sizes < _REMNANT * sizes[0]] = 0.0
    is_as_exact = cleared.residual_squares(x, 0).sum() < 4 * _REMNANT**2 * x.total
    return cleared if is_as_exact else model


def _in_use(core: Array, mode: int) -> list[int]:
    """Return the components of a mode whose slab of the core is not all zeros."""
    if np.count_nonzero(core) == core.size:
        return list(range(core.shape[mode]))
    return list(np.flatnonzero(unfolding(core, mode).any(axis=1)))


def count_tucker_parameters(model: Tucker, fixed: Bases) -> int:
    """Count the core, and for each free mode a subspace: the core undoes any change of basis."""
    sizes, count = list(model.core.shape), 0
    for mode, matrix in enumerate(model.matrices):
        if matrix is not None and fixed[mode] is None:
            sizes[mode] = used = len(_in_use(model.core, mode))
            count += used * (len(matrix) - used)
    return count + math.prod(sizes)


def make_plan(
    job: Job[Dense], given_ranks: object, init: object, constraints: object, **search: Any
) -> TuckerPlan:
    labels = job.labels
    refuse_names(labels, [core_dim(dim) for dim in labels.dims])
    ranks = list(tucker_ranks(given_ranks, labels, "Tucker rank"))
    for dim, length, rank in zip(labels.dims, labels.shape, ranks, strict=True):
        if rank is not None and rank > length:
            raise InputError(
                f"Mode {dim!r} has {length} entries, too few for rank {rank}. Lower it, or give "
                "None to leave the mode whole."
            )
    fixed = _fixed_factors(job, ranks, constraints)
    for mode in (job.sample_mode, job.parts_mode):
        # The last component of these would be determined by the others.
        if mode is not None and ranks[mode] == labels.shape[mode] and fixed[mode] is None:
            ranks[mode] = None
    if not any(ranks):
        raise InputError("Every mode is left whole, so there is nothing to fit. Lower a rank.")
    usual_core = [rank and rank + EXTRA_CORE_RANK for rank in ranks]
    search = read_search(job, solvers=("auto", "als"), init=init, usual_core=usual_core, **search)
    start = init if isinstance(init, str) else tuple(given_start(init, labels, ranks))
    return TuckerPlan(ranks=tuple(ranks), init=start, fixed=fixed, **search)


def _fixed_factors(job: Job[Dense], ranks: Sequence[int | None], constraints: object) -> Bases:
    labels = job.labels
    sizes = [rank or length for rank, length in zip(ranks, labels.shape, strict=True)]
    found = read_constraints(constraints, labels, sizes, job.parts_mode)
    for dim, rank, constraint in zip(labels.dims, ranks, found, strict=True):
        if constraint.code & ~(FIXED | ORTHOGONAL):
            raise InputError(
                f"Tucker's factors are orthonormal, and mode {dim!r} can take no other constraint "
                "than cpkit.Fixed. Use cpkit.parafac for that."
            )
        if (matrix := constraint.matrix) is not None and (
            rank is None or np.linalg.matrix_rank(matrix / column_lengths(matrix), 1e-10) < rank
        ):
            raise InputError(
                f"Fixed for mode {dim!r} needs a rank in ranks, and as many independent columns."
            )
    return tuple(constraint.matrix for constraint in found)


def samples_first(plan: TuckerPlan, order: list[int]) -> TuckerPlan:
    """Return the plan for the tensor with its modes in this order."""
    changes: dict[str, Any] = {
        name: tuple(value[mode] for mode in order)
        for name in ("ranks", "init", "fixed", "compress")
        if isinstance(value := getattr(plan, name), tuple)
    }
    return replace(plan, **changes)


def _robust(job: Job[Dense], plan: TuckerPlan) -> tuple[list[Run], TuckerModel]:
    """Fit with the samples first. Each subset is compressed anew: outliers bend shared bases."""
    order = job.samples_first
    fitter = RobustTucker(job.x.transposed(order), samples_first(plan, order))
    (rank, *ranks), (n_samples, *lengths) = fitter.plan.ranks, fitter.x.shape
    cells = math.prod(size or length for size, length in zip(ranks, lengths, strict=True))
    search = job.concentration(sample_rows(fitter.x), rank or _most_axes(cells, n_samples))
    runs, model = fitter.solve(search).model
    model, effort = (
        model.transposed(np.argsort(order).tolist()),
        Effort(runs, best_run(runs), fitter.n_iter),
    )
    return runs, TuckerModel(**tucker_members(job, plan, model, effort))


def _standard_form(model: Tucker, job: Job[Dense], fixed: Bases, counted: Mask) -> Tucker:
    """Turn to the principal axes of the counted samples, and score the others on those."""
    mode = job.sample_mode
    free = [m for m, matrix in enumerate(model.matrices) if matrix is not None and fixed[m] is None]
    if counted.all():
        return model.principal(free)
    kept = model.take(mode, counted).principal(free)
    if fixed[mode] is not None:
        return Tucker(kept.core, replaced(kept.matrices, mode, fixed[mode]))
    everyone = kept.regress(job.x, mode)
    if (scores := everyone.matrices[mode]) is not None:
        # These differ only in a component that is not in use.
        scores[counted] = kept.scores(mode)
    return everyone


def _most_axes(cells: int, n_samples: int) -> int:
    return min(cells, max(1, n_samples // _SAMPLES_PER_AXIS))


def score_axes(model: Tucker, mode: int, counted: Mask) -> Array | None:
    """Return the score distance's directions: the leading axes, those in use, or None for all."""
    if model.matrices[mode] is not None:
        used, rank = _in_use(model.core, mode) or [0], model.core.shape[mode]
        return None if len(used) == rank else np.eye(rank)[:, used]
    scores = model.scores(mode)
    _, values, axes = np.linalg.svd(scores[counted], full_matrices=False)
    count = _most_axes(int(np.count_nonzero(values > 1e-10 * values[0])) or 1, len(scores))
    return axes[:count].T


def tucker_doubts(model: Tucker, job: Job[Dense], fixed: Bases, sse: float) -> Iterator[Doubt]:
    pairs = zip(model.matrices, fixed, strict=True)
    yield from open_loading_doubts(
        job.x,
        job.labels,
        [None if m is None or f is not None else m.shape[1] for m, f in pairs],
        sse,
        lambda m: unfolding(expand(model.core, replaced(model.matrices, m, None)), m).T,
    )
    yield from open_core_doubts(job.x, job.labels, model)
    unused: Mapping[object, int] = {
        job.labels.dims[mode]: used
        for mode, matrix in enumerate(model.matrices)
        if matrix is not None
        and fixed[mode] is None
        and matrix.shape[1] < len(matrix)
        and (used := len(_in_use(model.core, mode))) < matrix.shape[1]
    }
    if unused:
        counts = ", ".join(f"{used} in mode {dim!r}" for dim, used in unused.items())
        yield (
            DegeneracyWarning,
            f"The data and the other ranks use only {counts}. Further components are arbitrary, "
            "with zeros in the core.",
        )
