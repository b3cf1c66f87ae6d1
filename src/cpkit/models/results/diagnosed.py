"""The measures, the outliers and the record of the search that every result holds."""

import copy
from abc import abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypedDict

import numpy as np
import xarray as xr

from cpkit.array_types import Array, Mask
from cpkit.models.inputs.labels import Labels
from cpkit.models.inputs.preprocessing import Preprocessing, ilr_basis_of
from cpkit.models.results.components import Components, label_columns
from cpkit.models.results.trace import StoredTrace, Trace, as_dataset
from cpkit.robust.cutoffs import Limits

# Arrays by name, each with its dimensions.
Variables = dict[str, tuple[tuple[Hashable, ...], Any]]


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
    _preprocessing: Preprocessing
    # The cell weights, if all samples share them, and the most cells that one sample had.
    _weights: Array | None
    _most_cells: float
    _residual_distances: Array
    _limits: Limits
    _pca_eigenvalues: Array | None
    _trace: Trace | StoredTrace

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
        """Each sample's residual distance, score distance and kind, and both cutoffs."""
        samples = self._labels.along(self._sample_mode)
        return samples.dataset(self._judge_fitted(samples))

    @property
    def r_squared(self) -> float:
        """The share of the sum of squares that is fitted, over the samples that ``sse`` counts."""
        return self.inlier_fit_percent / 100

    @property
    def starts(self) -> xr.Dataset:
        """How every start ended, with the iterations of each stage."""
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
        cutoff = self._limits.residual_cutoff if self._settings["robust"] else np.inf
        return self._residual_distances <= cutoff

    def _score_distances(self, scores: Array, x: Any = None) -> Array:
        """Return the distances of the scores of ``x``, or of the fitted samples."""
        return self._limits.ellipsoid.distances(scores)

    def _judge_fitted(self, samples: Labels) -> Variables:
        score_distances = self._score_distances(self._scores)
        return self._judge(score_distances, self._residual_distances.copy(), samples)

    def _judge(self, score_distances: Array, distances: Array, samples: Labels) -> Variables:
        limits = self._limits
        return {
            "residual_distance": (samples.dims, distances),
            "score_distance": (samples.dims, score_distances),
            "kind": (samples.dims, limits.kinds(distances, score_distances)),
            "residual_cutoff": ((), limits.residual_cutoff),
            "score_cutoff": ((), limits.score_cutoff),
        }
