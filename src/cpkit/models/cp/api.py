"""`cpkit.parafac`, from its arguments to its result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cpkit.algebra.chunked import Chunked
from cpkit.algebra.components import standardized, upward_signs
from cpkit.algebra.dense import Dense, khatri_rao, unpack
from cpkit.array_types import Array, Integers, Mask
from cpkit.constraints.constraint import BINDS_SIGN, Constraint, count_parameters
from cpkit.constraints.feasible import restore_fixed
from cpkit.constraints.table import FIXED, PARTLY_FIXED
from cpkit.models.cp.options import read_options
from cpkit.models.cp.result import CPModel
from cpkit.models.cp.robust import CellwiseCP, RobustCP, Solution
from cpkit.models.cp.solvers.out_of_core import fit_out_of_core
from cpkit.models.cp.solvers.scores import score_samples
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.models.fitting.chunks import read_chunks
from cpkit.models.fitting.data import DataRequest, FitData, SearchRecord, read_tensor
from cpkit.models.fitting.determinacy import open_loading_notices
from cpkit.models.fitting.outcome import (
    best_model,
    component_notices,
    describe_search,
    gap_notices,
    warned,
)
from cpkit.models.fitting.patterns import cell_notices, with_shared_component
from cpkit.models.fitting.search import SearchRequest, Start
from cpkit.models.inputs.cell_values import CellValues
from cpkit.models.inputs.compressed import Compressed, Ranks
from cpkit.models.inputs.constraints import Constraints, describe
from cpkit.models.inputs.labels import Mode
from cpkit.models.inputs.options import Integrated, Robust
from cpkit.models.inputs.preprocessing import Steps
from cpkit.models.registry import SOLVERS
from cpkit.notices.notice import Notice
from cpkit.robust.cells import SampleRows
from cpkit.robust.concentration import Trial
from cpkit.robust.robpca import sample_rows
from cpkit.search.ahead import expect
from cpkit.search.runs import Run, best_run
from cpkit.search.workers import fit_threads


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
        Whether, and how, to resist outlying samples or cells.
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
    OutlierWarning
        If a few cells in most samples hold the residuals, and the fit is not a cellwise one.

    References
    ----------
    Harshman (1970) and Carroll and Chang (1970) for the model; Simonacci and Gallo (2022) for the
    integrated solvers; Engelen and Hubert (2011) and Todorov et al. (2023) for robust fits.

    See Also
    --------
    tucker, parafac2, cpkit.validate.scan_ranks

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> model = cpkit.parafac(x, 3, constraints="nonneg")
    >>> round(model.fit_percent, 2)
    99.94
    >>> model.factors["emission"].idxmax("emission").values.tolist()
    [358.0, 305.0, 286.0]
    """
    extras = (constraints, preprocess, weights, uncertainties)
    plain = robust is False and keep_all is False and all(extra is None for extra in extras)
    searched = compress is not False and (isinstance(init, str) or n_starts in (None, 1))
    in_passes = plain and searched and isinstance(solver, str) and solver == "auto"
    on_data = DataRequest(sample_mode, robust, preprocess, weights, uncertainties)
    search = SearchRequest(
        solver, n_starts, init, seed, tol, max_iter, n_jobs, progress, keep_all, compress
    )
    if n_jobs != 1:
        gaps = weights is not None or uncertainties is not None
        expect("gaps" if gaps else "gauss_newton" if constraints is None else "constraints")
    with fit_threads(n_jobs):
        data = (read_chunks(x, sample_mode) if in_passes else None) or read_tensor(x, on_data)
        options = read_options(data, rank, search, constraints)
        runs, model = _classical(data, options) if data.robust is None else _robust(data, options)
    return warned(model, options, _notices(best_run(runs), data, options, model))


def _classical(data: FitData[Dense], options: CPOptions) -> tuple[list[Run], CPModel]:
    if isinstance(data.x, Chunked):
        runs = fit_out_of_core(data.x, options)
    else:
        runs = SOLVERS[options.solver].fit(data.x, options, data.compression)

    def build(run: Run) -> CPModel:
        factors, mode = run.factors, data.sample_mode
        if options.solver == "auto" and options.on(mode).is_separable:
            # This makes the scores exactly those that `project` gives for the same samples.
            factors = score_samples(
                data.x, factors, mode, options.score_signs(mode), options.on(mode).free
            )
        factors = standard_form(factors, mode, options.constraints)[0]
        return cp_model(data, options, factors, SearchRecord(runs, run))

    return runs, best_model(runs, options, build)


def samples_first(options: CPOptions, order: list[int]) -> CPOptions:
    """Return the options for the tensor with its modes in this order."""
    if not isinstance(options.init, str):
        options = replace(options, init=options.init[order])
    if isinstance(options.compress, tuple):
        options = replace(options, compress=tuple(options.compress[mode] for mode in order))
    return replace(options, constraints=options.constraints and tuple(map(options.on, order)))


def _robust(data: FitData[Dense], options: CPOptions) -> tuple[list[Run], CPModel]:
    """Fit with the samples first. Each subset is compressed anew: outliers bend shared bases."""
    order, mode, given = data.samples_first, data.sample_mode, data.x
    x, inner = data.x.transposed(order), samples_first(options, order)
    if data.robust is not None and data.robust.cells:
        data, fitter, trial = _cellwise(data, x, inner)
    else:
        data, search = data.concentrated(sample_rows(x), options.rank)
        trial = (fitter := RobustCP(x, inner, search)).solve()
    runs, factors = trial.model
    tied = trial.subset if options.on(mode).ties_entries else None
    factors = standard_form(factors[np.argsort(order)], mode, options.constraints)[0]
    model = cp_model(
        data, options, factors, SearchRecord(runs, best_run(runs), fitter.n_iter), tied
    )
    return runs, with_shared_component(model, given) if options.solver == "auto" else model


def _cellwise(
    data: FitData[Dense], x: Dense, options: CPOptions
) -> tuple[FitData[Dense], RobustCP, Trial[Solution]]:
    rows = SampleRows.of(x)
    found = data.search_cells(rows, CellwiseCP(options), options.rank, options.n_starts)
    data, search = data.concentrated(sample_rows(found.cleaned), options.rank)
    fitter = RobustCP(found.cleaned, options, search)
    runs, factors = fitter.finish(found.inliers, found.state[0]).model
    data = data.screened(rows, found, khatri_rao(unpack(factors, x.shape)[1:]))
    return (
        data,
        fitter,
        replace(fitter, x=data.x.transposed(data.samples_first)).scored(found.inliers, runs),
    )


def cp_model(
    data: FitData[Dense],
    options: CPOptions,
    factors: Array,
    record: SearchRecord,
    tied: Mask | None = None,
) -> CPModel:
    """Return the result. A constraint on the scores holds among the ``tied`` samples."""
    mode, constraints = data.sample_mode, [options.on(mode) for mode in range(len(factors))]
    matrices = tuple(np.array(matrix, order="C") for matrix in unpack(factors, data.x.shape))
    judged = data.judge(data.x.residual_squares(factors, mode), tied)
    settings = (
        {"rank": options.rank} | describe_search(options, options.init) | describe(constraints)
    )
    if SOLVERS[options.solver].first_stage:
        settings["interim_tol"] = options.interim_tol
    counted = list(matrices)
    if data.robust is not None:
        counted[mode] = counted[mode][judged.counted]
        constraints[mode] = options.on(mode).take(judged.counted)
    fields = data.result_fields(
        judged, matrices[mode], record, count_parameters(constraints, counted), settings
    )
    return CPModel(_matrices=matrices, _score_signs=options.score_signs(mode), **fields)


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
        carrier = min(
            preferred, key=lambda mode: constraints[mode].code & (FIXED | PARTLY_FIXED) != 0
        )
    by_size = not any(constraint.binds_order for constraint in constraints)
    factors, order = standardized(
        np.ascontiguousarray(factors), signed, sign_mode, carrier, by_size
    )
    for rows, constraint in zip(factors, constraints, strict=False):
        if constraint.code & BINDS_SIGN == PARTLY_FIXED and not signed[sign_mode]:
            # Only the known loadings have a sign of their own, and they get it back below.
            signs = upward_signs(rows)[:, None]
            rows *= signs
            factors[sign_mode] *= signs
    return (factors if by_size else restore_fixed(factors, constraints, carrier)), order


def _notices(
    best: Run, data: FitData[Dense], options: CPOptions, model: CPModel
) -> Iterator[Notice]:
    if not SOLVERS[options.solver].least_squares and best.stages[-1].name.endswith("als"):
        yield Notice("finished_by_als", solver=options.solver.upper(), rank=options.rank)
    in_use = options.rank
    # A component can be zero only if a first row has a zero.
    if any(0.0 in matrix[0].tolist() for matrix in model._matrices):
        in_use = int(np.all([matrix.any(axis=0) for matrix in model._matrices], axis=0).sum())
    yield from component_notices(best.triple_cosine, in_use, options.rank)
    matrices = model._matrices
    yield from open_loading_notices(
        data.x,
        data.labels,
        [options.rank if options.on(mode).is_separable else None for mode in range(len(matrices))],
        model.sse,
        lambda mode: khatri_rao(matrices[:mode] + matrices[mode + 1 :]),
    )
    yield from gap_notices(model, data.x)
    yield from cell_notices(model, data.x)
