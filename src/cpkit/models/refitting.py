"""A fitted model with its problem, ready to be solved again on some of the samples or cells."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cpkit.algebra.dense import column_lengths
from cpkit.algebra.tucker import with_mode_first
from cpkit.array_types import Array, Integers
from cpkit.errors import refusal
from cpkit.models.calling import FitCall
from cpkit.models.inputs.cells import refuse_empty_slabs
from cpkit.models.inputs.labels import has_usable_total
from cpkit.models.problem import Item, Measure, Problem, Solution, solve_many
from cpkit.models.results.comparison import best_order
from cpkit.models.results.diagnosed import best_start
from cpkit.models.results.model import Model

# These belong to the first fit alone.
_SPENT = ("init", "keep_all", "progress")
Loadings = dict[Hashable, Array]


def _unit(matrix: Array) -> Array:
    units: Array = matrix / column_lengths(matrix)
    return units


class Refitter:
    """Refits are classical ones of the preprocessed data. ``problem`` has the samples first.

    After a robust fit they use only the samples within its residual cutoff, ``rows``: a resample
    repeats samples, which robust estimators cannot take.
    """

    def __init__(self, call: FitCall, model: Model, rank: Any) -> None:
        options = {name: value for name, value in call.options.items() if name not in _SPENT}
        problem = replace(call, options=options).problem(rank)
        if problem is None:
            raise refusal("regression_not_refitted", model=call.kind)
        if problem.options.penalty and (chosen := model._settings.get("chosen_strengths")):
            problem = problem.searched(penalty=problem.options.penalty.filled(chosen))
        self.call, self.model, self.problem = call, model, problem.with_samples_first()
        self.dim, self.rows = model.sample_dim, np.flatnonzero(model._counted)
        self.samples = model.inliers[self.dim]
        order = with_mode_first(model._sample_mode, len(model._labels.dims))
        self._labels = model._labels.reordered(order)
        if model._cells is not None:
            self.problem = self.problem.hiding(model._cells.left_out.transpose(order))
        shared = (dim for dim in model.loading_dims if dim not in (self.dim, model.row_dim))
        # A coupled block may lack a component, whose loadings there are noise and count as 0.
        self.defined = {dim: model._defined_in(model._labels.dims.index(dim)) for dim in shared}
        self.loadings: Loadings = {
            dim: _unit(model.factors[dim].values) * own for dim, own in self.defined.items()
        }

    @property
    def loss(self) -> float:
        """What the model's search minimised."""
        is_penalised = self.model._settings.get("penalty")
        return float(best_start(self.model)["sse"]) if is_penalised else self.model.sse

    def from_the_model(self) -> Problem[Any]:
        """Return the problem with the model as its start."""
        return self.problem.starting_from([self.model.factors[d].values for d in self._labels.dims])

    def checked(self, part: Problem[Any], samples: Integers) -> Problem[Any]:
        """Return the problem of these samples, unless too little is left of it to be solved."""
        cells, labels = part.cells, self._labels
        if not has_usable_total(cells):
            raise refusal("all_zeros", what="x")
        if not cells.is_weighted:
            return part
        if self.model.row_dim is None:
            refuse_empty_slabs(cells, labels.replaced(0, labels.along(0).take(samples)), [0], "x")
        else:
            # The rows of all slices are stacked in the first mode.
            labels = labels.reordered(range(1, len(labels.dims)))
        refuse_empty_slabs(cells, labels, [mode for mode in part.modes_with_loadings if mode], "x")
        return part

    def solve_many(
        self,
        part: Callable[[Item], Problem[Any] | None],
        items: Sequence[Item],
        measure: Callable[[Item, Solution[Any]], Measure],
    ) -> list[Any]:
        """Do `cpkit.models.problem.solve_many`, on the threads that the call asked for."""
        with self.call.threads():
            return solve_many(self.problem, part, items, measure)

    def loadings_of(self, _: object, solution: Solution[Any]) -> Loadings:
        """Measure a refit by its unit loadings, in the modes that all samples share."""
        pairs = zip(self._labels.dims, solution.loadings(), strict=False)
        return {dim: _unit(m) for dim, m in pairs if dim in self.loadings and m is not None}

    def aligned(self, theirs: Loadings, reference: Loadings | None = None) -> Loadings:
        """Return a refit's unit loadings in the model's order and signs, or its rotation."""
        reference = reference or self.loadings
        if self.model.can_rotate:
            # Within the refit's span, these are the columns nearest to the model's.
            return {
                dim: _unit(theirs[dim] @ np.linalg.lstsq(theirs[dim], target)[0])
                for dim, target in reference.items()
            }
        if self.call.family.has_rank_by_mode:
            return {
                dim: theirs[dim][:, best_order(theirs[dim].T @ target)[0]]
                for dim, target in reference.items()
            }
        cosines = [
            np.where(self.defined[dim], theirs[dim].T @ target, 1.0)
            for dim, target in reference.items()
        ]
        order = best_order(np.prod(cosines, axis=0))[0]
        signs = (np.copysign(1.0, table[order].diagonal()) for table in cosines)
        return {
            dim: theirs[dim][:, order] * sign * self.defined[dim]
            for dim, sign in zip(reference, signs, strict=True)
        }
