"""`cpkit.parafac2`, from its arguments to its result."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from cpkit.algebra.components import upward_signs
from cpkit.algebra.dense import column_lengths, pack, unpack
from cpkit.algebra.slices import Slices
from cpkit.array_types import Array, Integers, Mask
from cpkit.constraints.constraint import Constraint
from cpkit.constraints.table import FIXED, NONNEG, PARTLY_FIXED, PATTERN
from cpkit.errors import whole_number
from cpkit.models.calling import Posed, fit_and_warn
from cpkit.models.cp.api import standard_form
from cpkit.models.declared import Asked
from cpkit.models.fitting.data import SearchRecord
from cpkit.models.fitting.outcome import (
    best_model,
    component_notices,
    describe_penalty,
    describe_search,
    with_notices,
)
from cpkit.models.fitting.search import Start
from cpkit.models.fitting.strength import with_strengths
from cpkit.models.inputs.compressed import Ranks
from cpkit.models.inputs.constraints import Constraints
from cpkit.models.inputs.labels import Labels, Mode
from cpkit.models.inputs.options import Robust
from cpkit.models.inputs.penalties import Penalty
from cpkit.models.inputs.preprocessing import Steps
from cpkit.models.parafac2.in_place import read_in_place
from cpkit.models.parafac2.options import SliceData, read_options, read_slice_data
from cpkit.models.parafac2.problem import SliceProblem
from cpkit.models.parafac2.result import SliceModel
from cpkit.models.parafac2.robust import RobustSlices, slice_rows
from cpkit.models.parafac2.signs import with_agreeing_signs
from cpkit.models.parafac2.solvers.descent import SliceFit, SliceOptions, fit_of
from cpkit.models.results.runaway import cp_runaways, runaway_notices, usual_peaks
from cpkit.notices.notice import Notice
from cpkit.search.runs import Run, best_run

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
    penalty: Penalty = None,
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
        the last mode the slices, and those between are shared. NaN cells are missing. Large slices
        may be sparse, and a plain fit does not copy them.
    rank : int
        The number of components. Every slice needs as many rows.
    solver : {"auto", "als"}
        Direct fitting: with momentum and a search for better signs, or as published.
    init : {"svd", "random"}, a model, or matrices by mode
        The rows' mode takes a square root ``H`` of the cross-product matrix ``H'H``.
    compress : int, sequence, mapping or bool, optional
        Ranks for the shared modes, on which the starts are run before they are finished.
    constraints : str or {mode: constraint or list}, optional
        As for `parafac`. The rows' mode takes "nonneg" and "unimodal", which is non-negative too;
        or "smooth", "periodic" and "orthogonal"; or "orthogonal" with "nonneg". The word "nonneg"
        alone means all other modes.
    cross_product : array_like or Pattern, optional
        A fixed ``A_k' A_k``, or where it is zero.
    penalty : Ridge, Lasso, a list of both, or {mode: penalty}, optional
        As for `parafac`, on the shared modes.
    weights : optional
        A weight for each squared residual, as for `parafac`, or a list or mapping like ``slices``.
    uncertainties : optional
        Each cell's standard deviation in place of its weight, in the same forms.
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
    Harshman (1972); Kiers, Ten Berge and Bro (1999); Helwig (2017) for the constraints; Roald et
    al. (2022) for non-negative and unimodal profiles.

    See Also
    --------
    parafac, sca

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> slices = {f"run {k}": x[k, : 201 - 10 * k].drop_vars("sample") for k in range(5)}
    >>> model = cpkit.parafac2(slices, 3, constraints="nonneg")
    >>> model.profiles["run 4"].shape, round(model.fit_percent, 1)
    ((161, 3), 100.0)
    """
    return fit_and_warn("parafac2", pose, locals())


def pose(asked: Asked) -> Posed[SliceModel]:
    """Take the labels off the arguments of `parafac2`."""
    rank = whole_number("rank", asked["rank"], 1)
    sliced, options = read_options(
        read_in_place(asked, rank) or read_slice_data(asked, rank), rank, asked
    )

    def build(
        sliced: SliceData, fit: SliceFit, record: SearchRecord, tied: Mask | None
    ) -> SliceModel:
        is_free = not (options.on(1).code & FIXED or options.nonneg_profiles or options.peaks)
        fit = with_chosen_signs(fit, sliced, options, by_component=is_free)
        fit = standard_slices(fit, sliced, options)[0]
        return slice_model(SliceModel, sliced, options, fit, record, tied)._with_usual_signs()

    problem = SliceProblem(sliced.data.x, options)
    return Posed(lambda: fitted_slices(sliced, problem, build), problem)


def fitted_slices(
    sliced: SliceData,
    problem: SliceProblem,
    build: Callable[[SliceData, SliceFit, SearchRecord, Mask | None], Result],
) -> Result:
    """Run the solver, classically or robustly, and build the best start's model."""
    data, options = sliced.data, problem.options
    if data.robust is None:
        problem, chosen = with_strengths(problem)
        runs, penalty = problem.solve().runs, problem.options.penalty
        # The strengths go by the data's modes, and the multipliers by the solver's.
        penalty = penalty and penalty.transposed(np.argsort(sliced.order).tolist())
        further = describe_penalty(penalty, problem.terms, chosen)

        def model_of(run: Run) -> Result:
            record = SearchRecord(runs, run, loss_is_sse=penalty is None, further=further)
            return build(sliced, fit_of(run), record, None)

        model = best_model(runs, options, model_of)
    else:
        rows = slice_rows(data.x)
        data, order = data.ordered(rows, options.solver, options.on(0))
        fitter = RobustSlices(problem.take(order.forth))
        data, search = data.concentrated(rows[order.forth], options.rank)
        sliced, trial = replace(sliced, data=data), fitter.solve(search)
        runs, fit = trial.model[0], trial.model[1].take(fitter.x, order.back)
        tied = trial.subset[order.back] if options.on(0).ties_entries else None
        model = build(sliced, fit, SearchRecord(runs, best_run(runs), fitter.n_iter), tied)
    return with_notices(model, options, [*slice_notices(model), *_gap_notices(model, data.x)])


def _gap_notices(model: SliceModel, x: Slices) -> Iterator[Notice]:
    """Say which components run away inside the gaps of the stacked rows."""
    if x.rows.is_weighted:
        shared = map(model._labels.along, model._layout.order(len(model._matrices))[2:])
        labels = functools.reduce(Labels.times, shared, model._row_labels)

        def place(cell: list[int]) -> str:
            owner = model._labels.name_entries(model._sample_mode, x.owners[cell[:1]])
            return f"{owner}, {labels.place(cell)}"

        peaks = usual_peaks(x.rows, 0, model._counted[x.owners])
        matrices = (model._row_scores(), *model._loadings)
        yield from runaway_notices(cp_runaways(matrices, 0, peaks), place)


def slice_notices(model: SliceModel) -> Iterator[Notice]:
    """Say if components cancel each other or vanish."""
    matrices = (model._row_scores(counted=True), *model._loadings)
    units = [matrix / column_lengths(matrix) for matrix in matrices]
    cosines = np.prod([unit.T @ unit for unit in units], axis=0)
    squares = model._squares(None)
    in_use = np.count_nonzero(squares > 1e-24 * squares.max())
    # Components that can be rotated are as oblique as the user asked for.
    least = 1.0 if model.can_rotate else float(cosines.min())
    return component_notices(least, int(in_use), len(squares))


def with_chosen_signs(
    fit: SliceFit, sliced: SliceData, options: SliceOptions, *, by_component: bool = False
) -> SliceFit:
    """Let the slices' signs agree, if their constraint leaves those open."""
    if options.on(0).code & ~PATTERN:
        return fit
    return with_agreeing_signs(fit, sliced.data.x.lengths, by_component=by_component)


def standard_slices(
    fit: SliceFit, sliced: SliceData, options: SliceOptions, on_scores: Constraint | None = None
) -> tuple[SliceFit, Integers]:
    """Return the fit in standard order, scale and sign, and where its components came from."""
    code, constraints = sliced.asked[1].code, list(options.constraints)
    constraints[0] = on_scores or constraints[0]
    constraints[1] = Constraint(
        code & (NONNEG | FIXED | PATTERN), fit.profiles if code & FIXED else None
    )
    matrices = [fit.scores, fit.profiles, *fit.loadings]
    factors, order = standard_form(pack(matrices), 0, constraints)
    if not (constraints[0].binds_sign or constraints[1].binds_sign):
        factors[:2] *= upward_signs(factors[0])[:, None]
    carriers = [
        mode
        for mode in (0, *range(len(factors) - 1, 1, -1))
        if not constraints[mode].code & (FIXED | PARTLY_FIXED)
    ]
    if carriers and not code & FIXED:
        factors[1] *= np.sqrt(len(fit.scores))
        factors[carriers[0]] /= np.sqrt(len(fit.scores))
    scores, profiles, *loadings = map(np.array, unpack(factors, list(map(len, matrices))))
    return SliceFit(scores, profiles, tuple(loadings)), order


def count_slice_parameters(
    sliced: SliceData, options: SliceOptions, fit: SliceFit, counted: Mask
) -> int:
    """Count each slice's rotation, the cross-product matrix, and the other modes."""
    x, rank, root = sliced.data.x, options.rank, options.on(1)
    sizes = x.lengths if x.spans is None else np.array([span.shape[1] for span in x.spans])
    count = (sizes[counted] * rank - rank * (rank + 1) // 2).sum()
    if options.nonneg_profiles:
        count = np.count_nonzero(fit.profiles[counted[x.owners]]) - rank * counted.sum()
    on_scores = sliced.asked[0] if options.on(0).matrix is None else options.on(0)
    others: Sequence[tuple[Constraint, Array]] = [
        (on_scores.take(counted), fit.scores[counted]),
        *zip(options.constraints[2:], fit.loadings, strict=True),
    ]
    free = [c.count_parameters(matrix) for c, matrix in others if c.matrix is None]
    if root.matrix is None:
        free.append(rank * (rank + 1) // 2 if root.free is None else int(root.free.sum()))
    return int(count + sum(free) - rank * (len(free) - 1))


def slice_model(
    result: type[Result],
    sliced: SliceData,
    options: SliceOptions,
    fit: SliceFit,
    record: SearchRecord,
    tied: Mask | None = None,
    *,
    sca_kind: str | None = None,
) -> Result:
    """Return the result. A constraint on the scores holds among the ``tied`` slices."""
    data, x, rank = sliced.data, sliced.data.x, options.rank
    judged = data.judge(fit.residual_squares(x), tied)
    edf = count_slice_parameters(sliced, options, fit, judged.counted)
    if sca_kind == "p":
        edf = rank * (x.lengths[judged.counted].sum() + len(fit.loadings[0]) - rank)
    elif sca_kind == "ecp":
        edf -= rank * (rank - 1) // 2
    if isinstance(options.compress, tuple):
        options = replace(
            options, compress=tuple(options.compress[place] for place in np.argsort(sliced.order))
        )
    settings = {"rank": rank, "kind": sca_kind or "parafac2", "form": sliced.layout.form}
    settings |= describe_search(options, options.init) | sliced.described()
    # A longer slice has larger scores, except in SCA, which divides them by its length.
    points = fit.scores if sca_kind else fit.scores / np.sqrt(x.lengths)[:, None]
    matrices = (fit.scores, fit.profiles, *fit.loadings)
    return result(
        _matrices=tuple(np.ascontiguousarray(matrices[at]) for at in np.argsort(sliced.order)),
        _score_signs=options.score_signs(0),
        _layout=sliced.layout,
        _present=sliced.present,
        **data.result_fields(judged, points, record, edf, settings),
    )
