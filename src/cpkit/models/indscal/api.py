"""`cpkit.indscal`, from its arguments to its result."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cpkit.algebra.components import upward_signs
from cpkit.algebra.dense import column_lengths, pack
from cpkit.array_types import Array
from cpkit.constraints.constraint import Constraint, count_parameters
from cpkit.constraints.table import FIXED
from cpkit.errors import refusal, unknown, whole_number
from cpkit.models.calling import Posed, fit_and_warn
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.models.declared import Asked
from cpkit.models.fitting.data import SearchRecord, read_tensor
from cpkit.models.fitting.outcome import (
    best_model,
    component_notices,
    describe_search,
    with_notices,
)
from cpkit.models.fitting.search import Start, filled_start, given_start, read_search
from cpkit.models.indscal.problem import IndscalProblem
from cpkit.models.indscal.proximities import KINDS, read_proximities
from cpkit.models.indscal.result import IndscalModel
from cpkit.models.inputs.constraints import Constraints, by_mode, describe, read_items, read_mode
from cpkit.models.inputs.labels import Labels, Mode
from cpkit.search.runs import Run


def indscal(
    x: Any,
    rank: int,
    *,
    kind: str = "dissimilarity",
    solver: str = "auto",
    n_starts: int | None = None,
    init: Start = "svd",
    seed: int = 0,
    tol: float = 1e-8,
    max_iter: int = 5000,
    constraints: Constraints = None,
    sample_mode: Mode | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
    keep_all: bool = False,
) -> IndscalModel:
    """Fit INDSCAL: subject ``k``'s scalar products are ``Z_k ≈ B diag(w_k) B'``, with ``w_k ≥ 0``.

    Parameters
    ----------
    x : tensor, list or mapping of matrices, or a condensed matrix in each row
        Symmetric and complete. A condensed matrix lists the pairs as SciPy's ``pdist`` does. From a
        list or from rows, modes 0 and 1 are the objects and mode 2 the subjects.
    rank : int
        The dimensions of the group space ``B``.
    kind : {"dissimilarity", "similarity"}
        Dissimilarities are squared, centred both ways and multiplied by -1/2. Similarities are
        taken as scalar products.
    solver : {"auto", "als"}
        Alternating steps that keep the model symmetric, with momentum or without.
    constraints : str or {mode: constraint or list}, optional
        As for `parafac`. One word is for the objects. The subjects' weights are never negative.
    sample_mode : int or str, optional
        The mode of the subjects; by default the one whose slabs are symmetric.
    n_starts, init, seed, tol, max_iter, n_jobs, progress, keep_all
        As for `parafac`.

    Returns
    -------
    IndscalModel

    References
    ----------
    Carroll and Chang (1970); Ten Berge, Kiers and Krijnen (1993) for symmetry and non-negativity.

    Examples
    --------
    >>> import cpkit
    >>> model = cpkit.indscal(cpkit.datasets.load("helm"), 2)
    >>> model.factors["subject"].shape, round(model.fit_percent, 1)
    ((16, 2), 91.6)
    """
    return fit_and_warn("indscal", pose, locals())


def pose(asked: Asked) -> Posed[IndscalModel]:
    """Take the labels off the arguments of `indscal`."""
    kind, init, rank = asked["kind"], asked["init"], whole_number("rank", asked["rank"], 1)
    if not isinstance(kind, str) or kind not in KINDS:
        raise unknown("kind", kind, KINDS)
    values, labels, mode = read_proximities(asked["x"], kind, asked["sample_mode"])
    data = read_tensor(labels.attach(values), {**asked, "sample_mode": mode})
    order, search = data.samples_first, read_search(data, asked)
    if not isinstance(init, str):
        init = _given_start(init, labels, order, rank, search["seed"])
    on_subjects, on_objects = found = _read_constraints(asked["constraints"], labels, order, rank)
    options = CPOptions(rank=rank, init=init, constraints=found, **search)
    problem = IndscalProblem(data.x.transposed(order), options)

    def build(runs: list[Run], run: Run) -> IndscalModel:
        weights, space, _ = problem.loadings(run.factors)
        weights, space = _standard_form(weights, space, found)
        matrices = tuple(weights if other == mode else space for other in range(3))
        judged = data.judge(data.x.residual_squares(pack(matrices), mode))
        settings = {"rank": rank, "kind": kind} | describe_search(options, init)
        settings |= describe([on_subjects if other == mode else on_objects for other in range(3)])
        edf = count_parameters(found, (weights, space))
        fields = data.result_fields(judged, weights, SearchRecord(runs, run), edf, settings)
        return IndscalModel(_matrices=matrices, _score_signs=np.ones(rank), **fields)

    def fit() -> IndscalModel:
        runs = problem.solve().runs
        model = best_model(runs, options, lambda run: build(runs, run))
        in_use = int(np.count_nonzero(model._squares(None)))
        return with_notices(model, options, component_notices(1.0, in_use, rank))

    return Posed(fit, problem)


def _read_constraints(
    given: object, labels: Labels, order: list[int], rank: int
) -> tuple[Constraint, Constraint]:
    """Return the constraints on the subjects and on the objects."""
    asked = by_mode(given, labels)
    if not isinstance(given, Mapping):
        del asked[order[0]]
    named = [mode for mode in order[1:] if asked.get(mode) is not None] or order[1:2]
    if len(named) == 2 and asked[named[0]] != asked[named[1]]:
        raise refusal("objects_constrained_twice")
    on_objects = read_mode(asked.get(named[0]), labels, named[0], rank)
    items = asked.get(order[0])
    if not read_items(items, labels.dims[order[0]])[0] & FIXED:
        items = [*(items if isinstance(items, list | tuple) else [items]), "nonneg"]
    on_subjects = read_mode(items, labels, order[0], rank)
    if on_subjects.known is not None or on_objects.known is not None:
        raise refusal("indscal_partly_fixed")
    if on_subjects.matrix is not None and (
        (on_subjects.matrix < 0).any() or on_objects.code == FIXED
    ):
        raise refusal("bad_fixed_weights")
    return on_subjects, on_objects


def _given_start(init: object, labels: Labels, order: list[int], rank: int, seed: int) -> Array:
    given = given_start(init, labels, [rank] * 3)
    weights, space, other = (given[mode] for mode in order)
    weights = np.ones((labels.shape[order[0]], rank)) if weights is None else weights
    shape = [labels.shape[mode] for mode in order[:2]]
    return filled_start([weights, other if space is None else space], shape, rank, seed)


def _standard_form(
    weights: Array, space: Array, constraints: tuple[Constraint, Constraint]
) -> tuple[Array, Array]:
    on_subjects, on_objects = constraints
    if on_subjects.matrix is None and on_objects.matrix is None:
        lengths = column_lengths(space)
        weights, space = weights * lengths**2, space / lengths
    if not on_objects.binds_sign:
        space = space * upward_signs(space.T)
    order = np.argsort(-np.linalg.norm(weights, axis=0), kind="stable")
    if on_subjects.binds_order or on_objects.binds_order:
        order = np.sort(order)
    return np.ascontiguousarray(weights[:, order]), np.ascontiguousarray(space[:, order])
