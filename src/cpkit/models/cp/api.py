"""`cpkit.parafac`, from its arguments to its result."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cpkit.algebra.components import standardized, upward_signs
from cpkit.algebra.counts import Counts
from cpkit.algebra.dense import Dense, khatri_rao, pack, unpack
from cpkit.array_types import Array, Integers, Mask
from cpkit.constraints.constraint import BINDS_SIGN, Constraint, count_parameters
from cpkit.constraints.feasible import restore_fixed
from cpkit.constraints.table import FIXED, NONNEG, PARTLY_FIXED
from cpkit.models.calling import Posed, fit_and_warn
from cpkit.models.cp.count_result import CountModel, deviance_distances
from cpkit.models.cp.options import read_options
from cpkit.models.cp.problem import CPProblem
from cpkit.models.cp.result import CPModel
from cpkit.models.cp.robust import CellwiseCP, RobustCP, Scored
from cpkit.models.cp.solvers.poisson_scores import score_counts
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.models.declared import Asked
from cpkit.models.fitting.chunks import read_chunks
from cpkit.models.fitting.data import FitData, SearchRecord, read_tensor
from cpkit.models.fitting.determinacy import open_loading_notices, rotation_notices
from cpkit.models.fitting.outcome import (
    best_model,
    component_notices,
    describe_penalty,
    describe_search,
    gap_notices,
    with_notices,
)
from cpkit.models.fitting.patterns import cell_notices, with_shared_component
from cpkit.models.fitting.search import Start
from cpkit.models.fitting.sparse import loss_notices, read_sparse
from cpkit.models.fitting.strength import with_strengths
from cpkit.models.inputs.cell_values import CellValues
from cpkit.models.inputs.compressed import Compressed, Ranks
from cpkit.models.inputs.constraints import Constraints, describe
from cpkit.models.inputs.labels import Mode
from cpkit.models.inputs.options import Integrated, Robust
from cpkit.models.inputs.penalties import Penalty
from cpkit.models.inputs.preprocessing import Steps
from cpkit.models.inputs.sparse import sparse_array
from cpkit.models.registry import INTEGRATED, SOLVERS
from cpkit.notices.notice import Notice
from cpkit.robust.cells import SampleRows
from cpkit.robust.concentration import Trial
from cpkit.robust.order import Order
from cpkit.robust.robpca import sample_rows
from cpkit.search.ahead import expect
from cpkit.search.runs import Run, best_run

_NEED_THE_TENSOR = ("constraints", "preprocess", "weights", "uncertainties", "penalty")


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
    loss: str = "least_squares",
    penalty: Penalty = None,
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
    x : DataArray, array_like, sparse array or the result of `compress`
        A tensor of order three or more. NaN cells are missing. One in Dask chunks is read in
        passes and never loaded, if it is complete and the fit is a plain one by "auto". A sparse
        one, of SciPy or of the package ``sparse``, is never made dense.
    rank : int
        The number of components.
    solver : {"auto", "als", "atld", "swatld", "int", "int2"} or Integrated
        "auto" is the fastest way to the least-squares optimum. The others run as published;
        ATLD and SWATLD alone do not end at that optimum.
    n_starts : int, optional
        The number of starts: by default 10 for "auto", and 1 otherwise or with a given start.
        Large sparse tensors and counts get fewer, down to one.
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
    loss : {"least_squares", "poisson"}
        "poisson" is for counts. The model then gives their rates, and is non-negative.
    penalty : Ridge, Lasso, a list of both, or {mode: penalty}, optional
        What is added to the sum of squares.
    robust : bool or Robust
        Whether, and how, to resist outlying samples or cells.
    preprocess : sequence of Center, Scale, Ilr or Clr, optional
        Steps to fit and apply in order. The model keeps them, and applies them to new samples.
    weights : DataArray or array_like, optional
        What each cell's squared residual is multiplied by, so that 0 leaves the cell out. They
        broadcast against ``x``: a weight for each sample, or for each wavelength, will do.
    uncertainties : DataArray or array_like, optional
        Each cell's standard deviation, in the data's units. The weight is one over its square, so
        give either these or ``weights``. They broadcast in the same way.
    sample_mode : int or str, optional
        The mode whose slabs are the samples; by default the first, or that of ``robust``.
    n_jobs : int, optional
        The threads that take starts; by default the available cores, if a start is large enough.
    progress : bool
        Whether to show progress from the start. Otherwise a terminal or a notebook shows it after
        ten seconds, unless the environment has ``TQDM_DISABLE=1``.
    keep_all : bool
        Whether to finish every start, and keep its model in ``solutions``.

    Returns
    -------
    CPModel
        The factors, the fit, the outlier diagnostics and the record of every start. For counts it
        is a `CountModel`.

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
    integrated solvers; Engelen and Hubert (2011) and Todorov et al. (2023) for robust fits;
    Chi and Kolda (2012) for counts.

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
    return fit_and_warn("parafac", pose, locals())


def _can_go_in_passes(asked: Asked) -> bool:
    """Tell whether a tensor in chunks need not be loaded for this fit."""
    if asked.get("must_load") or any(asked[name] is not None for name in _NEED_THE_TENSOR):
        return False
    if asked["robust"] is not False or asked["keep_all"] or asked["compress"] is False:
        return False
    has_one_kind_of_start = isinstance(asked["init"], str) or asked["n_starts"] in (None, 1)
    able = [name for name, solver in SOLVERS.items() if solver.in_passes]
    return has_one_kind_of_start and isinstance(asked["solver"], str) and asked["solver"] in able


def pose(asked: Asked) -> Posed[CPModel]:
    """Take the labels off the arguments of `parafac`."""
    listed = read_sparse(asked["x"], asked)
    if asked["n_jobs"] != 1 and listed is None and asked["penalty"] is None:
        if asked["weights"] is not None or asked["uncertainties"] is not None:
            expect("gaps")
        else:
            expect("gauss_newton" if asked["constraints"] is None else "constraints")
    in_passes = listed is None and _can_go_in_passes(asked)
    chunks = read_chunks(asked["x"], asked["sample_mode"]) if in_passes else None
    data = listed or chunks or read_tensor(asked["x"], asked)
    options = read_options(data, asked)
    problem = CPProblem(data.x, options, data.sample_mode, data.compression)
    is_sparse = sparse_array(asked["x"]) is not None

    def fit() -> CPModel:
        if data.robust is None:
            runs, model = _classical(data, problem, {"sparse": True} if is_sparse else {})
        else:
            runs, model = _robust(data, problem)
        return with_notices(model, options, _notices(best_run(runs), data, options, model))

    return Posed(fit, problem)


def _classical(
    data: FitData[Dense], problem: CPProblem, further: dict[str, Any]
) -> tuple[list[Run], CPModel]:
    problem, chosen = with_strengths(problem)
    solution, options, x = problem.solve(), problem.options, data.x
    further = further | describe_penalty(options.penalty, options.terms(x), chosen)

    def build(run: Run) -> CPModel:
        factors = solution.estimate_of(run)
        if isinstance(x, Counts):
            # This makes the scores exactly those that `project` gives for the same samples.
            factors = score_counts(x, factors, data.sample_mode)
        factors = standard_form(factors, data.sample_mode, options.constraints)[0]
        record = SearchRecord(
            solution.runs, run, loss_is_sse=options.penalty is None, further=further
        )
        model = cp_model(data, options, factors, record)
        return model.reorder() if isinstance(x, Counts) else model

    return solution.runs, best_model(solution.runs, options, build)


def _robust(data: FitData[Dense], problem: CPProblem) -> tuple[list[Run], CPModel]:
    """Fit with the samples first. Each subset is compressed anew: outliers bend shared bases."""
    options, mode, turned = problem.options, data.sample_mode, problem.with_samples_first()
    rows = sample_rows(turned.x)
    data, order = data.ordered(rows, options.solver, options.on(mode))
    turned = turned.take(order.forth)
    if data.is_cellwise:
        data, fitter, trial = _cellwise(data, turned, order)
    else:
        data, search = data.concentrated(rows[order.forth], options.rank)
        fitter = RobustCP(turned, search)
        trial = fitter.solve()
    runs, factors = trial.model
    scores, *loadings = unpack(factors, turned.x.shape)
    factors = pack([scores[order.back], *loadings])
    tied = trial.subset[order.back] if options.on(mode).ties_entries else None
    factors = standard_form(factors[np.argsort(data.samples_first)], mode, options.constraints)[0]
    record = SearchRecord(runs, best_run(runs), fitter.n_iter)
    model = cp_model(data, options, factors, record, tied)
    return runs, with_shared_component(model, problem.x) if options.solver == "auto" else model


def _cellwise(
    data: FitData[Dense], problem: CPProblem, order: Order
) -> tuple[FitData[Dense], RobustCP, Trial[Scored]]:
    rows, options = SampleRows.of(problem.x), problem.options
    found = data.search_cells(rows, CellwiseCP(options), options.rank, options.n_starts)
    data, search = data.concentrated(sample_rows(found.cleaned), options.rank)
    fitter = RobustCP(replace(problem, x=found.cleaned), search)
    runs, factors = fitter.finish(found.inliers, found.state[0]).model
    data = data.screened(found, khatri_rao(unpack(factors, problem.x.shape)[1:]))
    screened = replace(problem, x=data.x.transposed(data.samples_first).take(order.forth))
    return data, fitter, RobustCP(screened, search).scored(found.inliers, runs)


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
    squares = data.x.residual_squares(factors, mode)
    result: Callable[..., CPModel] = CPModel
    settings = {"rank": options.rank} | describe_search(options, options.init)
    settings |= describe(constraints)
    if isinstance(data.x, Counts):
        expected = data.x.expected_deviances(factors, mode)
        judged = data.judge(squares, distances=deviance_distances(squares, expected))
        result, settings["loss"] = functools.partial(CountModel, _expected=expected), "poisson"
    else:
        judged = data.judge(squares, tied)
    if SOLVERS[options.solver].first_stage:
        settings["interim_tol"] = options.interim_tol
    counted = list(matrices)
    if data.robust is not None:
        counted[mode] = counted[mode][judged.counted]
        constraints[mode] = options.on(mode).take(judged.counted)
    fields = data.result_fields(
        judged, matrices[mode], record, count_parameters(constraints, counted), settings
    )
    return result(_matrices=matrices, _score_signs=options.score_signs(mode), **fields)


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
    if options.solver in INTEGRATED and best.stages[-1].name.endswith("als"):
        yield Notice("finished_by_als", solver=options.solver.upper(), rank=options.rank)
    in_use = options.rank
    # A component can be zero only if a first row has a zero.
    if any(0.0 in matrix[0].tolist() for matrix in model._matrices):
        in_use = int(np.all([matrix.any(axis=0) for matrix in model._matrices], axis=0).sum())
    yield from component_notices(
        best.triple_cosine if best.tracks_cosines else 1.0, in_use, options.rank
    )
    yield from loss_notices(data)
    matrices = model._matrices
    # Other constraints can settle a rotation. Non-negativity does so only where spectra have zeros.
    if not any(constraint.code & ~NONNEG for constraint in options.constraints):
        yield from rotation_notices(matrices, data.labels)
    yield from open_loading_notices(
        data.x,
        data.labels,
        [
            # A penalty settles what the cells leave open.
            options.rank if options.on(mode).is_separable and not options.penalty else None
            for mode in range(len(matrices))
        ],
        model.sse,
        lambda mode: khatri_rao(matrices[:mode] + matrices[mode + 1 :]),
    )
    yield from gap_notices(model, data.x)
    if not (data.x.is_sparse or options.penalty):
        yield from cell_notices(model, data.x)
