"""The CP (PARAFAC) model."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cpkit.algebra.dense import Dense, unit_components, unpack
from cpkit.algebra.types import Array
from cpkit.errors import ConvergenceWarning, DegeneracyWarning, InputError
from cpkit.models.compression import Compressed, Ranks, unwrap
from cpkit.models.cp_plan import make_plan, resolve_samples
from cpkit.models.cp_result import CPModel, check_names
from cpkit.models.labels import Mode, take_tensor
from cpkit.models.options import Integrated, Robust, subset_size
from cpkit.models.trace import history_table, starts_table
from cpkit.robust.concentration import Concentration
from cpkit.robust.cp import RobustCp
from cpkit.robust.cutoffs import fit_limits, rounding_floor
from cpkit.robust.robpca import Robpca
from cpkit.solvers.auto import fit_auto
from cpkit.solvers.compression import Compression
from cpkit.solvers.published import fit_published
from cpkit.solvers.runs import DEGENERATE_COSINE, Plan, Run, best_run

Start = str | CPModel | Sequence[ArrayLike] | Mapping[Any, ArrayLike]


class _Fit(NamedTuple):
    runs: list[Run]
    factors: Array
    total_iter: int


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
    robust: bool | Robust = False,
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
    init : {"svd", "random"}, a model, or a matrix for each mode
        The first start. The others are random.
    seed : int
        The seed of the random starts.
    tol : float
        The relative change in the residual sum of squares at which a start has converged.
    max_iter : int
        The most iterations of one start, over all its stages.
    compress : int, sequence, mapping or bool, optional
        Tucker ranks to compress to, as in `compress`; True means ``rank + 2``. By default "auto"
        compresses and then polishes on the full tensor, and the others do not compress.
    robust : bool or Robust
        Whether, and how, to resist outlying samples.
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
    compression = None
    if isinstance(x, Compressed):
        if compress is not None:
            raise InputError("x is already compressed, so leave out compress.")
        (data, labels, compression), compress = unwrap(x), x.ranks
    else:
        data, labels = take_tensor(x)
    plan = make_plan(
        labels,
        rank,
        solver=solver,
        n_starts=n_starts,
        init=init,
        seed=seed,
        tol=tol,
        max_iter=max_iter,
        compress=compress,
    )
    if isinstance(x, Compressed):
        plan = replace(plan, compress_method=x.method)
    settings, mode = resolve_samples(robust, sample_mode, labels)
    check_names(labels, mode)

    slab_squares = data.slab_squares(mode)
    floor = rounding_floor(slab_squares)
    if settings is None:
        h, fit = None, _classical(data, plan, compression, mode)
    else:
        h = subset_size(settings, data.shape[mode], plan.rank, labels.dims[mode])
        if np.count_nonzero(slab_squares == 0) >= h:
            raise InputError("Most samples are all zeros, and a robust fit would keep only those.")
        fit = _robust(data, plan, mode, settings, h, floor)

    factors = _standard_form(fit.factors, mode)
    matrices = tuple(np.array(matrix, order="C") for matrix in unpack(factors, data.shape))
    squares = data.residual_squares(factors, mode)
    distances = np.sqrt(squares)
    limits = fit_limits(matrices[mode], distances, h, (settings or Robust).quantile, floor)
    counted = distances <= (np.inf if settings is None else limits.residual_cutoff)
    sse, best = float(squares[counted].sum()), best_run(fit.runs)
    _warn(best, plan, matrices[mode])
    return CPModel(
        sse=sse,
        fit_percent=100 * (1 - sse / data.total),
        inlier_fit_percent=100 * (1 - sse / float(slab_squares[counted].sum() or data.total)),
        converged=best.converged,
        n_iter=best.n_iter,
        total_iter=fit.total_iter,
        _matrices=matrices,
        _labels=labels,
        _residual_distances=distances,
        _limits=limits,
        _starts=starts_table(fit.runs, sse if settings is None else None),
        _history=history_table(best),
        _settings=_describe(plan, settings, mode),
    )


def _classical(x: Dense, plan: Plan, compression: Compression | None, mode: int) -> _Fit:
    runs = (fit_auto if plan.solver == "auto" else fit_published)(x, plan, compression)
    factors = best_run(runs).factors
    if plan.solver == "auto":
        # This makes the scores exactly those that `project` gives for the same samples.
        factors = x.regress(factors, mode)
    return _Fit(runs, factors, sum(run.n_iter for run in runs))


def _robust(x: Dense, plan: Plan, mode: int, robust: Robust, h: int, floor: float) -> _Fit:
    """Fit with the samples first. Each subset is compressed anew: outliers bend shared bases."""
    order = [mode, *(other for other in range(len(x.shape)) if other != mode)]
    if not isinstance(plan.init, str):
        plan = replace(plan, init=plan.init[order])
    if isinstance(plan.compress, tuple):
        plan = replace(plan, compress=tuple(plan.compress[other] for other in order))
    samples = Dense(x.array.transpose(order))
    robpca = Robpca(samples.array.reshape(x.shape[mode], -1), h, floor)
    fitter = RobustCp(samples, plan)
    search = Concentration[Any](robpca, robust.pca_rank or plan.rank, robust.quantile)
    runs, factors = fitter.solve(search).model
    return _Fit(runs, factors[np.argsort(order)], fitter.n_iter)


def _standard_form(factors: Array, sample_mode: int) -> Array:
    """Order components by size, and move their scale and sign to the sample mode."""
    units, sizes = unit_components(factors)
    upward = np.vecdot(units, np.abs(units))
    for mode, r in zip(*np.nonzero(np.abs(upward) < 1e-4), strict=True):
        # A symmetric loading points neither way, so its first large entry decides.
        entries = np.abs(units[mode, r])
        upward[mode, r] = units[mode, r, np.argmax(entries > 0.7 * entries.max())]
    signs = np.where(upward < 0, -1.0, 1.0)
    signs[sample_mode] *= signs.prod(axis=0) * sizes
    units *= signs[..., None]
    return np.ascontiguousarray(units[:, np.argsort(-sizes, kind="stable")])


def _warn(best: Run, plan: Plan, scores: Array) -> None:
    doubts: list[tuple[type[Warning], str]] = []
    if not best.converged:
        message = (
            f"The best start reached max_iter={plan.max_iter} before tol={plan.tol:g}. "
            "Raise max_iter, or try a lower rank."
        )
        doubts.append((ConvergenceWarning, message))
    if plan.solver in ("atld", "swatld") and best.stages[-1].name.endswith("als"):
        message = (
            f"{plan.solver.upper()} needs independent loadings in every mode, and has none at "
            f"rank {plan.rank}. The fit was finished by ALS."
        )
        doubts.append((ConvergenceWarning, message))
    if best.triple_cosine < DEGENERATE_COSINE:
        message = (
            f"Two components cancel each other (triple cosine {best.triple_cosine:.3f}), so their "
            "loadings mean little. Try a lower rank."
        )
        doubts.append((DegeneracyWarning, message))
    if (needed := np.count_nonzero(scores.any(axis=0))) < plan.rank:
        message = f"Only {needed} of the {plan.rank} components are in use; the rest are zero."
        doubts.append((DegeneracyWarning, message))
    for category, message in doubts:
        warnings.warn(message, category, stacklevel=3)


def _describe(plan: Plan, robust: Robust | None, sample_mode: int) -> dict[str, Any]:
    described = vars(plan) | {"sample_mode": sample_mode, "robust": None}
    if not isinstance(plan.init, str):
        described["init"] = "given"
    if isinstance(plan.compress, tuple):
        described["compress"] = list(plan.compress)
    else:
        del described["compress_method"]
    if plan.solver not in ("int", "int2"):
        del described["interim_tol"]
    if robust is not None:
        pca_rank = robust.pca_rank or plan.rank
        described["robust"] = asdict(replace(robust, mode=sample_mode, pca_rank=pca_rank))
    return described
