"""`cpkit.tucker`, from its arguments to its result."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cpkit.algebra.dense import Dense
from cpkit.algebra.tucker import Tucker, expand, replaced, unfolding
from cpkit.array_types import Array, Mask
from cpkit.models.calling import Posed, fit_and_warn
from cpkit.models.declared import Asked
from cpkit.models.fitting.data import FitData, SearchRecord, read_tensor
from cpkit.models.fitting.determinacy import open_core_notices, open_loading_notices
from cpkit.models.fitting.outcome import best_model, describe_search, gap_notices, with_notices
from cpkit.models.fitting.patterns import cell_notices, with_shared_component
from cpkit.models.fitting.search import Start
from cpkit.models.inputs.cell_values import CellValues
from cpkit.models.inputs.compressed import Compressed, Ranks
from cpkit.models.inputs.constraints import Constraints
from cpkit.models.inputs.labels import Mode
from cpkit.models.inputs.options import Robust
from cpkit.models.inputs.preprocessing import Steps
from cpkit.models.tucker.options import read_options
from cpkit.models.tucker.problem import TuckerProblem
from cpkit.models.tucker.result import TuckerModel
from cpkit.models.tucker.robust import CellwiseTucker, RobustTucker
from cpkit.models.tucker.solvers.search import Bases, TuckerOptions
from cpkit.notices.notice import Notice
from cpkit.robust.cells import SampleRows
from cpkit.robust.robpca import sample_rows
from cpkit.search.runs import Run, best_run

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
    constraints : "nonneg" or {mode: Fixed or "nonneg"}, optional
        Factors that are known, or non-negative. If all that are fitted are, so is the core. Without
        any non-negative factor, those that are fitted are orthonormal.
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
    OutlierWarning
        As for `parafac`.

    References
    ----------
    Tucker (1966); Kroonenberg and De Leeuw (1980); Pravdova et al. (2001) for robust fits; Kim
    and Choi (2007) for non-negative ones.

    See Also
    --------
    parafac, cpkit.validate.tucker_hull

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("elind")
    >>> model = cpkit.tucker(x, (3, 2, 2))
    >>> model.core.shape, round(model.fit_percent, 1)
    ((3, 2, 2), 77.2)
    """
    return fit_and_warn("tucker", pose, locals())


def pose(asked: Asked) -> Posed[TuckerModel]:
    """Take the labels off the arguments of `tucker`."""
    data = read_tensor(asked["x"], asked)
    options = read_options(data, asked["ranks"], asked)
    problem = TuckerProblem(data.x, options, data.sample_mode, data.compression)

    def fit() -> TuckerModel:
        model = (_classical if data.robust is None else _robust)(data, problem)
        found = [
            *tucker_notices(model._tucker, data, options.fixed, model.sse),
            *gap_notices(model, data.x),
            *cell_notices(model, data.x),
        ]
        return with_notices(model, options, found)

    return Posed(fit, problem)


def _classical(data: FitData[Dense], problem: TuckerProblem) -> TuckerModel:
    solution, options = problem.solve(), problem.options

    def build(run: Run) -> TuckerModel:
        record = SearchRecord(solution.runs, run)
        return tucker_model(data, options, solution.estimate_of(run), record)

    return best_model(solution.runs, options, build)


def tucker_model(
    data: FitData[Dense], options: TuckerOptions, model: Tucker, record: SearchRecord
) -> TuckerModel:
    """Return the result."""
    mode = data.sample_mode
    judged = data.judge(model.residual_squares(data.x, mode))
    if (
        not options.nonneg
        and data.x.is_weighted
        and judged.squares.sum() < _REMNANT**2 * data.x.total
    ):
        model = _without_remnants(model, data.x, options.fixed)
        judged = data.judge(model.residual_squares(data.x, mode))
    words = [[] if matrix is None else ["fixed"] for matrix in options.fixed]
    if options.nonneg:
        model = _by_size(model, options.fixed)
        words = [own + ["nonneg"] * flag for own, flag in zip(words, options.nonneg, strict=True)]
    else:
        model = _standard_form(model, data, options.fixed, judged.counted)
    settings = describe_search(options, options.init)
    settings |= {"ranks": list(options.ranks), "constraints": words if any(words) else None}
    fitted = model if data.robust is None else model.take(mode, judged.counted)
    edf = count_tucker_parameters(fitted, options.fixed)
    if options.nonneg:
        # Loadings that are held at zero are no parameters, and nor are the columns' lengths.
        free = [
            m
            for m, f in zip(model.matrices, options.fixed, strict=True)
            if m is not None and f is None
        ]
        loadings = sum(int(np.count_nonzero(matrix)) - len(matrix.T) for matrix in free)
        edf = min(edf, int(np.count_nonzero(model.core)) + loadings)
        settings["nonneg_core"] = options.has_nonneg_core
    axes = score_axes(model, mode, judged.counted)
    fields = data.result_fields(judged, model.scores(mode), record, edf, settings, axes)
    return TuckerModel(_core=model.core, _matrices=model.matrices, **fields)


def _by_size(model: Tucker, fixed: Bases) -> Tucker:
    """Order the components of each free mode from the largest to the smallest."""
    for mode, matrix in enumerate(model.matrices):
        if matrix is not None and fixed[mode] is None:
            order = np.argsort(-np.linalg.norm(model.weighted_slabs(mode), axis=1), kind="stable")
            model = Tucker(
                model.core.take(order, mode), replaced(model.matrices, mode, matrix[:, order])
            )
    return model


def _without_remnants(model: Tucker, x: Dense, fixed: Bases) -> Tucker:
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


def _robust(data: FitData[Dense], problem: TuckerProblem) -> TuckerModel:
    """Fit with the samples first. Each subset is compressed anew: outliers bend shared bases."""
    modes, options, turned = data.samples_first, problem.options, problem.with_samples_first()
    rows = sample_rows(turned.x)
    data, order = data.ordered(rows, options.solver)
    fitter = RobustTucker(turned.take(order.forth))
    (rank, *ranks), (n_samples, *lengths) = fitter.options.ranks, fitter.x.shape
    cells = math.prod(size or length for size, length in zip(ranks, lengths, strict=True))
    rank = rank or _most_axes(cells, n_samples)
    if data.is_cellwise:
        sweeps = CellwiseTucker(fitter.options)
        found = data.search_cells(SampleRows.of(fitter.x), sweeps, rank, options.n_starts)
        fitter = RobustTucker(replace(fitter.problem, x=found.cleaned))
        runs, model = fitter.finish(found.inliers, found.state).model
        data = data.concentrated(sample_rows(fitter.x), rank)[0].screened(found, model.design(0))
        if fitter.options.fixed[0] is None:
            model = model.regress(data.x.transposed(modes).take(order.forth), 0)
    else:
        data, search = data.concentrated(rows[order.forth], rank)
        runs, model = fitter.solve(search).model
    record = SearchRecord(runs, best_run(runs), fitter.n_iter)
    model = model.take(0, order.back).transposed(np.argsort(modes).tolist())
    result = tucker_model(data, options, model, record)
    return with_shared_component(result, problem.x) if options.solver == "auto" else result


def _standard_form(model: Tucker, data: FitData[Dense], fixed: Bases, counted: Mask) -> Tucker:
    """Turn to the principal axes of the counted samples, and score the others on those."""
    mode = data.sample_mode
    free = [m for m, matrix in enumerate(model.matrices) if matrix is not None and fixed[m] is None]
    if counted.all():
        return model.principal(free)
    kept = model.take(mode, counted).principal(free)
    if fixed[mode] is not None:
        return Tucker(kept.core, replaced(kept.matrices, mode, fixed[mode]))
    everyone = kept.regress(data.x, mode)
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


def tucker_notices(
    model: Tucker, data: FitData[Dense], fixed: Bases, sse: float
) -> Iterator[Notice]:
    pairs = zip(model.matrices, fixed, strict=True)
    yield from open_loading_notices(
        data.x,
        data.labels,
        [None if m is None or f is not None else m.shape[1] for m, f in pairs],
        sse,
        lambda m: unfolding(expand(model.core, replaced(model.matrices, m, None)), m).T,
    )
    yield from open_core_notices(data.x, data.labels, model)
    unused: Mapping[object, int] = {
        data.labels.dims[mode]: used
        for mode, matrix in enumerate(model.matrices)
        if matrix is not None
        and fixed[mode] is None
        and matrix.shape[1] < len(matrix)
        and (used := len(_in_use(model.core, mode))) < matrix.shape[1]
    }
    if unused:
        counts = ", ".join(f"{used} in mode {dim!r}" for dim, used in unused.items())
        yield Notice("unused_tucker_components", counts=counts)
