"""The predictors and responses of a regression, and what follows from its scores."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.array_types import Array
from cpkit.constraints.constraint import Constraint
from cpkit.constraints.table import FIXED, words_of
from cpkit.errors import refusal
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.models.fitting.data import FitData, generalized_cross_validation
from cpkit.models.inputs.constraints import read_mode
from cpkit.models.regression.gaps import Completion
from cpkit.models.regression.responses import Responses
from cpkit.models.regression.result import Regression
from cpkit.models.regression.solvers import CoupledProblem
from cpkit.models.results.model import Model
from cpkit.notices.notice import Notice

# The squared error of prediction must exceed both this multiple of the fit's, and this share of y.
_OVERFIT, _NEGLIGIBLE = 25, 0.01


@dataclass(frozen=True)
class Coupled:
    """The predictors and responses, as the user weighted them."""

    data: FitData[Dense]
    responses: Responses
    weights: Array
    alpha: float

    @cached_property
    def x(self) -> Dense:
        """The predictors with the samples first, and their gaps filled."""
        cells = self.cells
        return Dense(self.completion.filled(cells.reshape(len(cells), -1)).reshape(cells.shape))

    @cached_property
    def cells(self) -> Array:
        """The predictors with the samples first, and NaN in their gaps."""
        return self.data.x.values().transpose(self.data.samples_first)

    @cached_property
    def completion(self) -> Completion:
        return Completion.of(
            self.cells[self.weights > 0].reshape(np.count_nonzero(self.weights), -1)
        )

    @cached_property
    def roots(self) -> Array:
        return np.sqrt(self.weights)[:, None]

    @cached_property
    def svd(self) -> tuple[Array, Array, Array]:
        rows = self.x.array.reshape(len(self.roots), -1) * self.roots
        left, values, right = np.linalg.svd(rows, full_matrices=False)
        used = values > 1e-10 * values[0]
        return left[:, used], values[used], right[used]

    @cached_property
    def totals(self) -> tuple[float, float]:
        by_sample = (self.data.slab_squares, (self.responses.values**2).sum(axis=1))
        of_x, of_y = (float(self.weights @ squares) for squares in by_sample)
        if not (of_x and of_y):
            raise refusal("weighted_data_zero")
        return of_x, of_y

    def problem(self, on_responses: Constraint) -> CoupledProblem:
        x = Dense((self.x.array.T * self.roots[:, 0]).T)
        shares = (self.alpha / self.totals[0], (1 - self.alpha) / self.totals[1])
        y, gaps = self.responses.values * self.roots, np.isnan(self.cells)
        return CoupledProblem(x, y, shares, self.svd[0], on_responses, gaps if gaps.any() else None)

    def interpolation_notices(self, model: Regression) -> Iterator[Notice]:
        """Say so if the fit of the responses is far better than their prediction would be.

        With more cells than samples, any scores are linear in ``x``. The coefficients then
        interpolate them, and the error of leaving out one sample has a closed form.
        """
        (left, values, _), used = self.svd, self.weights > 0
        if len(values) < used.sum() - 1:
            return
        y, fitted = (m * self.roots for m in (self.responses.values, model._scores))
        fitted, inverse = fitted @ model._response_loadings.T, (left / values**2) @ left.T
        moves = (inverse @ fitted)[used] / np.diag(inverse)[used, None].clip(1e-300)
        left_out = float((((y - fitted)[used] + moves) ** 2).sum())
        if left_out > max(_OVERFIT * model.response_sse, _NEGLIGIBLE * self.totals[1]):
            predicted = max(0.0, 100 * (1 - left_out / self.totals[1]))
            yield Notice("interpolates", fitted=model.response_fit_percent, predicted=predicted)

    def weighted(self, options: CPOptions) -> Any:
        """Return the options for samples that are multiplied by the roots of their weights."""
        if (fixed := options.on(0).matrix) is None:
            return options
        return replace(
            options, constraints=(Constraint(FIXED, fixed * self.roots), *options.constraints[1:])
        )

    def coefficients(self, weighted_scores: Array) -> Array:
        """Return the least coefficients that give these scores."""
        left, values, right = self.svd
        found: Array = right.T @ (left.T @ weighted_scores / values[:, None])
        return found

    def scores(self, weighted_scores: Array, fixed: Array | None) -> Array:
        """Return the scores of all samples, also of those without weight."""
        rows = self.x.array.reshape(len(self.roots), -1)
        return rows @ self.coefficients(weighted_scores) if fixed is None else fixed

    def regression(
        self,
        result: type[Regression],
        model: Model,
        loadings: Array,
        asked: object,
        settings: dict[str, Any],
    ) -> Regression:
        """Add the responses to the predictors' model, and weight its measures of fit."""
        (y, steps, single), (of_x, of_y), scores = self.responses, self.totals, model._scores
        counts = self.data.slab_counts
        sse = float(self.weights @ (model._residual_distances**2 * counts / self.data.most_cells))
        response_sse = float(self.weights @ ((y - scores @ loadings.T) ** 2).sum(axis=1))
        loss = self.alpha * sse / of_x + (1 - self.alpha) * response_sse / of_y
        constraint = self.on_responses(asked, scores.shape[1])
        edf = model.edf + constraint.count_parameters(loadings)
        if "fixed" not in model._words(self.data.sample_mode):
            edf -= scores.shape[1] * (len(scores) - len(self.svd[1]))
        cells = float((counts + y.shape[1])[self.weights > 0].sum())
        settings = (
            model._settings
            | settings
            | {
                "alpha": self.alpha,
                "single_response": single,
                "preprocess_y": steps._describe(),
                "response_constraints": words_of(constraint.code),
            }
        )
        fit, gcv = 100 * (1 - sse / of_x), generalized_cross_validation(loss, cells, edf)
        model = replace(
            model,
            sse=sse,
            fit_percent=fit,
            inlier_fit_percent=fit,
            edf=int(edf),
            gcv=gcv,
            _settings=settings,
        )
        return result(
            **vars(model),
            loss=loss,
            response_sse=response_sse,
            response_fit_percent=100 * (1 - response_sse / of_y),
            _score_coefficients=self.coefficients(scores * self.roots),
            _response_loadings=loadings,
            _response_steps=steps,
            _completion=self.completion,
        )

    def on_responses(self, asked: object, rank: int) -> Constraint:
        return read_mode(asked, self.responses.labels, 1, rank)
