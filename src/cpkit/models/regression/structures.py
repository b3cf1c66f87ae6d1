"""Fitting a regression under each structure of its predictors."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cpkit.algebra.dense import pack, unpack
from cpkit.algebra.tucker import Tucker, replaced
from cpkit.array_types import Array, Integers
from cpkit.constraints.constraint import Constraint
from cpkit.constraints.table import FIXED, NONNEG, PATTERN
from cpkit.errors import refusal, whole_number
from cpkit.models.cp import api as cp, options as cp_options
from cpkit.models.declared import Asked
from cpkit.models.fitting.data import FitData, SearchRecord
from cpkit.models.parafac2 import options as slice_options
from cpkit.models.parafac2.api import slice_model, standard_slices
from cpkit.models.parafac2.options import SliceData
from cpkit.models.parafac2.ragged import tensor_layout
from cpkit.models.parafac2.result import SliceModel
from cpkit.models.parafac2.solvers.descent import SliceFit
from cpkit.models.parafac2.solvers.procrustes import Projector
from cpkit.models.regression.data import Coupled
from cpkit.models.regression.solvers import as_slices, fit_multilinear, fit_orthogonal
from cpkit.models.results.model import Model
from cpkit.models.tucker import options as tucker_options
from cpkit.models.tucker.api import tucker_model
from cpkit.models.tucker.solvers.search import with_fixed
from cpkit.search.runs import Run, SearchOptions

# The starts, their options, and what gives a start's model of x and its responses' loadings.
Fitted = tuple[list[Run], SearchOptions, Callable[[Run], tuple[Model, Array]]]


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


def fit_cp(coupled: Coupled, asked: Asked, for_responses: object) -> Fitted:
    data, order = coupled.data, coupled.data.samples_first
    options = cp_options.read_options(data, asked)
    options = replace(options, constraints=tuple(map(options.on, range(len(order)))))
    on_responses, inner = (
        coupled.on_responses(for_responses, options.rank),
        options.transposed(order),
    )
    runs = fit_multilinear(coupled.problem(on_responses), coupled.weighted(inner))

    def model_of(run: Run) -> tuple[Model, Array]:
        scores, *others, loadings = unpack(
            run.factors, (*coupled.x.shape, coupled.responses.values.shape[1])
        )
        scores = coupled.scores(scores, inner.on(0).matrix)
        kept = (_pinned(inner.on(0), on_responses, scores), *inner.constraints[1:])
        factors, moved = cp.standard_form(pack([scores, *others]), 0, kept)
        record = SearchRecord(runs, run, loss_is_sse=False)
        model = cp.cp_model(data, options, factors[np.argsort(order)], record)
        return model, _following(loadings, scores, model._scores, moved)

    return runs, options, model_of


def fit_parafac2(coupled: Coupled, asked: Asked, for_responses: object) -> Fitted:
    data, rank = coupled.data, whole_number("rank", asked["rank"], 1)
    if coupled.x.shape[1] < rank:
        dim = data.labels.dims[data.samples_first[1]]
        raise refusal("few_rows_for_rank", dim=dim, rows=data.x.shape[1], rank=rank)
    sliced = SliceData(
        FitData(as_slices(coupled.x), data.preprocessing, None, None),
        tensor_layout(data.labels, data.sample_mode),
        np.ones(coupled.x.shape[:2], bool),
    )
    sliced, options = slice_options.read_options(sliced, rank, asked)
    if options.nonneg_profiles or options.peaks:
        raise refusal("regression_nonneg_profiles")
    options = replace(options, constraints=(sliced.asked[0], *options.constraints[1:]))
    on_responses, x = coupled.on_responses(for_responses, rank), sliced.data.x
    runs = fit_multilinear(coupled.problem(on_responses), coupled.weighted(options), x.spans)

    def model_of(run: Run) -> tuple[Model, Array]:
        projector = Projector(x, x.rows, rank)
        scores, root, *others, loadings = unpack(
            run.factors, (*projector.shape, coupled.responses.values.shape[1])
        )
        scores = coupled.scores(scores, options.on(0).matrix)
        factors = pack([scores, root, *others])
        fit = SliceFit(
            scores, projector.profiles(projector.rotations(factors), factors), tuple(others)
        )
        fit, moved = standard_slices(
            fit, sliced, options, _pinned(options.on(0), on_responses, scores)
        )
        model = slice_model(
            SliceModel, sliced, options, fit, SearchRecord(runs, run, loss_is_sse=False)
        )
        return model, _following(loadings, scores, fit.scores, moved)

    return runs, options, model_of


def fit_tucker(coupled: Coupled, asked: Asked, for_responses: object) -> Fitted:
    data, order = coupled.data, coupled.data.samples_first
    if for_responses is not None:
        raise refusal("constraint_on_rotating_responses")
    options = tucker_options.read_options(data, asked["rank"], asked)
    inner = options.transposed(order)
    if inner.ranks[0] is None:
        raise refusal("whole_sample_mode")
    fixed = inner.fixed[0]
    inner = replace(
        inner, fixed=replaced(inner.fixed, 0, None if fixed is None else fixed * coupled.roots)
    )
    problem = coupled.problem(Constraint())
    runs = fit_orthogonal(problem, inner)

    def model_of(run: Run) -> tuple[Model, Array]:
        assert run.point is not None
        core, bases = run.point.extra
        spans = tuple(
            None if given is None else basis
            for basis, given in zip(bases, inner.fixed, strict=True)
        )
        model = with_fixed(Tucker(core, bases), inner, spans)
        model = Tucker(
            model.core, replaced(model.matrices, 0, coupled.scores(model.scores(0), fixed))
        )
        record = SearchRecord(runs, run, loss_is_sse=False)
        result = tucker_model(data, options, model.transposed(np.argsort(order).tolist()), record)
        return result, np.linalg.lstsq(result._scores * coupled.roots, problem.y)[0].T.astype(float)

    return runs, options, model_of


FITS = {"parafac": fit_cp, "parafac2": fit_parafac2, "tucker": fit_tucker}
