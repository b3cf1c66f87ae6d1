"""The measures, the outliers and the record of the search that every result holds."""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, TypedDict

import numpy as np
import xarray as xr

from cpkit.algebra.tucker import unfolding
from cpkit.array_types import Array, Integers, Mask
from cpkit.models.inputs.labels import Labels, Variables
from cpkit.models.inputs.preprocessing import Preprocessing, ilr_basis_of
from cpkit.models.results.cell_findings import CellFindings
from cpkit.models.results.components import Components, label_columns
from cpkit.models.results.trace import StoredTrace, Trace, as_dataset
from cpkit.notices.notice import Notice
from cpkit.robust.cutoffs import Limits
from cpkit.robust.significance import Samples, Significance, stand_out


class ResultFields(TypedDict):
    """The fields that all results share."""

    sse: float
    fit_percent: float
    inlier_fit_percent: float
    edf: int
    gcv: float
    converged: bool
    n_iter: int
    total_iter: int
    _labels: Labels
    _counted_total: float
    _settings: dict[str, Any]
    _preprocessing: Preprocessing
    _weights: Array | None
    _most_cells: float
    _residual_distances: Array
    _limits: Limits
    _pca_eigenvalues: Array | None
    _trace: Trace | StoredTrace
    _cells: CellFindings | None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Diagnosed(Components):
    """The part of `Model` that its summary and its file are made from."""

    sse: float
    fit_percent: float
    inlier_fit_percent: float
    edf: int
    gcv: float
    converged: bool
    n_iter: int
    total_iter: int
    notices: tuple[Notice, ...] = ()
    _preprocessing: Preprocessing
    # The cell weights, if all samples share them, and the most cells that one sample had.
    _weights: Array | None
    _most_cells: float
    _residual_distances: Array
    _limits: Limits
    _pca_eigenvalues: Array | None
    _trace: Trace | StoredTrace
    _cells: CellFindings | None = None
    # The rejected samples that share one further component, if any do.
    _sharing: Mask | None = None

    # What its files say that they hold.
    _CONTENT: ClassVar[str]

    @property
    @abstractmethod
    def _title(self) -> str:
        """The kind of model and its rank."""

    @property
    @abstractmethod
    def _scores(self) -> Array:
        """A row for each sample."""

    @abstractmethod
    def _own_variables(self, dims: Sequence[str]) -> xr.Dataset:
        """Return what the file holds beyond the shared fields, given its dimensions' names."""

    @classmethod
    @abstractmethod
    def _own_fields(
        cls, dataset: xr.Dataset, dims: Sequence[str], settings: dict[str, Any]
    ) -> dict[str, Any]:
        """Undo `_own_variables`."""

    def _facts(self, lines: list[tuple[str, str]]) -> list[tuple[str, str]]:
        """Return the lines of the summary, given those that every model has."""
        return lines

    @property
    def outliers(self) -> xr.Dataset:
        """Each sample's ``p_value`` and whether it ``stands_out``, and the published diagnostics.

        Those are the residual distance, the score distance, both cutoffs and the ``kind``. A
        cellwise fit adds the ``outlying_share`` of the sample's cells.
        """
        samples = self._labels.along(self._sample_mode)
        return samples.dataset(self._judge_fitted(samples))

    @property
    def outlying_cells(self) -> xr.DataArray | None:
        """Which cells a fit with ``Robust(cells=True)`` found outlying; None for any other fit."""
        if self._cells is None:
            return None
        return self._labels.without_units().attach(self._cells.outlying.copy()).rename("outlying")

    @property
    def r_squared(self) -> float:
        """The share of the sum of squares that is fitted, over the samples that ``sse`` counts."""
        return self.inlier_fit_percent / 100

    @property
    def starts(self) -> xr.Dataset:
        """How every start ended, with the iterations of each stage.

        ``auto`` does not finish an optimum twice: ``finished_by`` names the start whose end is
        reported. One that trails far behind is left where the search stopped. For CP, ``swamps``
        counts the stretches of ten iterations with a triple cosine under -0.8.
        """
        return as_dataset(self._trace.starts)

    @property
    def history(self) -> xr.Dataset:
        """The best start's loss and stage at each iteration, and for CP its least triple cosine."""
        return as_dataset(self._trace.history)

    @property
    def settings(self) -> dict[str, Any]:
        """The options of the fit, with the defaults filled in."""
        return copy.deepcopy(self._settings)

    @property
    def preprocessing(self) -> Preprocessing:
        """The fitted steps, with ``statistics``, ``apply`` and ``invert``."""
        return self._preprocessing

    @property
    def ilr_loadings(self) -> xr.DataArray | None:
        """The loadings of the parts in ilr coordinates, or None without `Ilr`."""
        if (parts := ilr_basis_of(self._preprocessing)) is None:
            return None
        mode, basis = parts
        coordinates = Labels.numbered(self._labels.dims[mode], basis.shape[1])
        return label_columns(basis.T @ self._matrix(mode), coordinates)

    @property
    def pca_eigenvalues(self) -> xr.DataArray | None:
        """The leading eigenvalues of a robust fit's first ROBPCA, or None for a classical fit."""
        if (values := self._pca_eigenvalues) is None:
            return None
        return Labels.numbered("component", len(values)).attach(values.copy()).rename("eigenvalue")

    @property
    def _counted(self) -> Mask:
        if self._cells is not None:
            return self._cells.inliers
        cutoff = self._limits.residual_cutoff if self._settings["robust"] else np.inf
        return self._residual_distances <= cutoff

    def _score_distances(self, scores: Array, x: Any = None) -> Array:
        """Return the distances of the scores of ``x``, or of the fitted samples."""
        return self._limits.ellipsoid.distances(scores)

    def _points(self, scores: Array, x: Any = None) -> Array:
        """Return the scores as the ellipsoid takes them."""
        return scores

    def _score_gram(self) -> Array:
        """Return the matrix that turns a sample's `_points` into the squared size of its fit."""
        return self._design_gram(self._sample_mode)

    @property
    def _sample_parameters(self) -> float:
        """How many parameters one sample has to itself."""
        return float(self._scores.shape[1])

    def _samples(self, scores: Array, distances: Array, x: Any = None) -> Samples:
        points = self._points(scores, x)
        sizes = np.vecdot(points @ self._score_gram(), points).clip(0)
        return Samples(points @ self._limits.ellipsoid.whitening, sizes, distances**2)

    @cached_property
    def _significance(self) -> Significance:
        own, counted = self._sample_parameters, self._counted
        shared = max(0.0, self.edf - own * int(counted.sum())) / self._scores.shape[1]
        fitted = self._samples(self._scores, self._residual_distances)
        fitted = fitted._replace(divisors=self._preprocessing._sample_divisors())
        return Significance(fitted, counted, max(1.0, self._most_cells - own), shared)

    def _judge_fitted(self, samples: Labels) -> Variables:
        distances, p_values = self._residual_distances.copy(), self._significance.p_values.copy()
        variables = self._judge(
            self._score_distances(self._scores), distances, p_values, samples, self._cells
        )
        if self._sharing is not None:
            variables["shares_component"] = (samples.dims, self._sharing.copy())
        return variables

    def _judge(
        self,
        score_distances: Array,
        distances: Array,
        p_values: Array,
        samples: Labels,
        cells: CellFindings | None,
    ) -> Variables:
        dims = samples.dims
        own: dict[str, Any] = {
            "p_value": p_values,
            "stands_out": stand_out(p_values, len(self._scores)),
        }
        if cells is not None:
            own["outlying_share"] = unfolding(cells.outlying, self._sample_mode).mean(axis=1)  # type: ignore[arg-type]
        # A label of the user's own keeps its name.
        taken = {*dims, *samples.coords}
        named = {name + "_" * (name in taken): (dims, values) for name, values in own.items()}
        return named | self._as_published(score_distances, distances, samples)

    def _as_published(self, score_distances: Array, distances: Array, samples: Labels) -> Variables:
        limits, dims = self._limits, samples.dims
        return {
            "residual_distance": (dims, distances),
            "score_distance": (dims, score_distances),
            "kind": (dims, limits.kinds(distances, score_distances)),
            "residual_cutoff": ((), limits.residual_cutoff),
            "score_cutoff": ((), limits.score_cutoff),
        }


def published_diagnostics(model: Diagnosed) -> xr.Dataset:
    """Return `outliers` without the p-values, which take as long as a small fit does."""
    samples = model._labels.along(model._sample_mode)
    distances = model._score_distances(model._scores), model._residual_distances.copy()
    return samples.dataset(model._as_published(*distances, samples))


def best_start(model: Diagnosed) -> dict[str, Any]:
    """Return the best start's row of `starts`, without the cost of labelling the table."""
    table = model._trace.starts
    best = table["best"][1].argmax()
    return {name: values[best] for name, (dims, values) in table.items() if dims == ("start",)}


def significance_of(outliers: xr.Dataset) -> tuple[Array, Mask]:
    """Return the p-values and who stands out, also where a user's label has one of those names."""
    p_values, flags = (
        outliers[name if name in outliers.data_vars else f"{name}_"]
        for name in ("p_value", "stands_out")
    )
    return p_values.values, flags.values


def most_unusual(outliers: xr.Dataset) -> Integers:
    """Return the samples' positions, from the least p-value up."""
    return np.argsort(significance_of(outliers)[0], kind="stable")
