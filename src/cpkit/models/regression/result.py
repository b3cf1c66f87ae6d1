"""A fitted multiway covariates regression."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np
import xarray as xr

from cpkit.algebra.dense import Dense
from cpkit.algebra.tucker import folding, unfolding
from cpkit.array_types import Array
from cpkit.constraints.constraint import Constraint
from cpkit.constraints.table import FIXED
from cpkit.errors import refusal
from cpkit.models.cp.result import CPModel
from cpkit.models.inputs.alignment import align_samples
from cpkit.models.inputs.labels import Labels, refuse_unusable
from cpkit.models.inputs.preprocessing import Preprocessing
from cpkit.models.parafac2.ragged import tensor_layout
from cpkit.models.parafac2.result import SliceModel
from cpkit.models.regression.gaps import Completion
from cpkit.models.regression.solvers import as_slices
from cpkit.models.results import storage
from cpkit.models.results.components import label_columns
from cpkit.models.results.model import Model
from cpkit.models.tucker.result import TuckerModel
from cpkit.notices.notice import Notice

_SCALARS = ("loss", "response_sse", "response_fit_percent")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Regression(Model):
    """The result of `cpkit.mcr`: a model of the predictors whose scores also fit the responses.

    ``sse``, ``fit_percent`` and `reconstruct` are about the predictors, and ``edf`` and ``gcv``
    about ``loss``.

    Attributes
    ----------
    loss : float
        ``alpha`` times the predictors' share of residual, plus the rest times the responses'.
    response_sse, response_fit_percent : float
        Of the responses, after their preprocessing.
    """

    loss: float
    response_sse: float
    response_fit_percent: float
    # A row for each cell of a sample.
    _score_coefficients: Array
    _response_loadings: Array
    _response_steps: Preprocessing
    # None in a file or a pickle from before regressions took gaps.
    _completion: Completion | None = None

    _CONTENT = "mcr"

    if TYPE_CHECKING:

        def _misfit(self, x: Dense, scores: Array) -> Array: ...

    @property
    def response_loadings(self) -> xr.DataArray:
        """``D``, with a row for each response. Their fit is the scores times ``D'``."""
        return label_columns(self._response_loadings, self._responses)

    @property
    def score_coefficients(self) -> xr.DataArray:
        """``W``. A sample's scores are the sums of its preprocessed cells times these."""
        rank = self._scores.shape[1]
        return self._by_cell(self._score_coefficients.copy(), Labels.numbered("component", rank))

    @property
    def coefficients(self) -> xr.DataArray:
        """``W D'``, the regression of the preprocessed responses on the preprocessed cells."""
        values = self._score_coefficients @ self._response_loadings.T
        return self._like_y(self._by_cell(values, self._responses))

    @property
    def _responses(self) -> Labels:
        return self._response_steps._labels.along(1)

    def _by_cell(self, values: Array, last: Labels) -> xr.DataArray:
        modes = (m for m in range(len(self._labels.dims)) if m != self._sample_mode)
        labels = functools.reduce(Labels.times, map(self._labels.along, modes)).times(last)
        return labels.attach(values.reshape(labels.shape))

    def _like_y(self, values: xr.DataArray) -> xr.DataArray:
        return values[..., 0] if self._settings["single_response"] else values

    def predict(self, new: Any = None) -> xr.DataArray:
        """Return the responses of new samples, in the units of ``y``.

        Parameters
        ----------
        new : DataArray or array_like, optional
            As for `project`. By default the samples that were fitted.

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> y = x.mean(["item", "year"])
        >>> len(cpkit.mcr(x[:25], y[:25], 1).predict(x[25:]))
        5
        """
        scores, labels = self._scores, self._labels
        if new is not None:
            x, labels = self._take_new(new)
            scores = self._rows(x) @ self._score_coefficients
        fitted = labels.along(self._sample_mode).times(self._responses)
        restored = self._response_steps.invert(scores @ self._response_loadings.T)
        return self._like_y(
            replace(fitted, name=restored.name, attrs=restored.attrs).attach(restored.values)
        )

    def _align(self, new: object, what: str) -> tuple[Array, Labels]:
        values, labels = align_samples(new, self._labels, self._sample_mode, what)
        if self._completion is None:
            refuse_unusable(values, labels, what, complete=Notice("cells_needed_to_predict"))
        return values, labels

    def _rows(self, x: Dense) -> Array:
        """Return each sample's cells, with its gaps filled."""
        rows = unfolding(x.values(), self._sample_mode)
        return rows if self._completion is None else self._completion.filled(rows)

    def _take_new(self, new: object, **weighting: object) -> tuple[Any, Labels]:
        if any(given is not None for given in weighting.values()):
            raise refusal("regression_cell_weights")
        return Model._take_new(self, new)

    def _score(self, x: Any) -> tuple[Array, Array]:
        scores = self._rows(x) @ self._score_coefficients
        return scores, self._misfit(x, scores)

    def _with_scores_mixed(self, mixing: Array, **changes: Any) -> Self:
        changes["_score_coefficients"] = self._score_coefficients @ mixing
        changes["_response_loadings"] = np.linalg.solve(mixing, self._response_loadings.T).T
        return super()._with_scores_mixed(mixing, **changes)

    def _facts(self, lines: list[tuple[str, str]]) -> list[tuple[str, str]]:
        responses = f"{self.response_fit_percent:.4f}%, sse {self.response_sse:.7g}"
        loss = f"{self.loss:.7g} at alpha {self._settings['alpha']:g}"
        return [("regression loss", loss), ("fit of responses", responses), *super()._facts(lines)]

    @classmethod
    def _class_for(cls, settings: dict[str, Any]) -> type[Model]:
        return RESULTS[settings["structure"]]

    def _own_variables(self, dims: Sequence[str]) -> xr.Dataset:
        own_dims, own = storage.store_labels(self._response_steps._labels, "response_")
        cells = [dim for mode, dim in enumerate(dims) if mode != self._sample_mode]
        variables = storage.store_steps(self._response_steps, own_dims, "response_")
        variables |= {name: ((), getattr(self, name)) for name in _SCALARS}
        variables["score_coefficients"] = (
            (*cells, "score_component"),
            self.score_coefficients.values,
        )
        variables["factor_response_loadings"] = (
            (own_dims[1], "score_component"),
            self._response_loadings,
        )
        if (completion := self._completion) is not None:
            shape = self.score_coefficients.shape[:-1]
            variables["score_cell_mean"] = (tuple(cells), completion.mean.reshape(shape))
            axes = completion.axes.reshape(*shape, completion.axes.shape[1])
            variables["score_cell_axes"] = ((*cells, "score_cell_axis"), axes)
        return storage.joined(super()._own_variables(dims), own.assign(variables))  # type: ignore[safe-super]

    @classmethod
    def _own_fields(
        cls, dataset: xr.Dataset, dims: Sequence[str], settings: dict[str, Any]
    ) -> dict[str, Any]:
        _, labels = storage.read_labels(dataset, "response_")
        coefficients, described = dataset["score_coefficients"].values, settings["preprocess_y"]
        completion = None
        if "score_cell_mean" in dataset:
            mean, axes = (
                dataset["score_cell_mean"].values.ravel(),
                dataset["score_cell_axes"].values,
            )
            completion = Completion(mean, axes.reshape(len(mean), axes.shape[-1]))
        return super()._own_fields(dataset, dims, settings) | {
            "_completion": completion,
            **{name: dataset[name].item() for name in _SCALARS},
            "_score_coefficients": coefficients.reshape(-1, coefficients.shape[-1]),
            "_response_loadings": dataset["factor_response_loadings"].values,
            "_response_steps": storage.read_steps(dataset, described, labels, 0, "response_"),
        }


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CPRegression(Regression, CPModel):
    """A regression with CP structure."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TuckerRegression(Regression, TuckerModel):
    """A regression with Tucker structure."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SliceRegression(Regression, SliceModel):
    """A regression with PARAFAC2 structure. Each sample has profiles of its own."""

    _HAS_OPEN_SIGNS = False

    def _misfit(self, x: Dense, scores: Array) -> Array:
        mode, order = self._sample_mode, self._layout.order(len(x.shape))
        labels = self._labels.replaced(mode, Labels((self._labels.dims[mode],), (len(scores),)))
        present = np.ones((len(scores), x.shape[order[1]]), bool)
        slices = as_slices(Dense(folding(self._rows(x), mode, x.shape)).transposed(order))
        slices = self._confined(slices, tensor_layout(labels, mode), present, labels)
        fit = self._fit_slices(slices, Constraint(FIXED, scores), np.ones(scores.shape[1]))
        return fit.residual_squares(slices)

    def _score_distances(self, scores: Array, x: Any = None) -> Array:
        return self._distances(scores, self._lengths[:1])

    def resolve_signs(self, *_: Any, **__: Any) -> NoReturn:
        """Refuse: the scores are linear in the data, which leaves no sign open."""
        raise refusal("regression_signs")


RESULTS: dict[str, type[Regression]] = {
    "parafac": CPRegression,
    "parafac2": SliceRegression,
    "tucker": TuckerRegression,
}
