"""What every fitted model offers."""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cpkit.algebra.dense import Dense
from cpkit.algebra.types import Array, Mask
from cpkit.errors import InputError
from cpkit.io.atomic import PathLike
from cpkit.models import storage
from cpkit.models.alignment import align_samples, match_mode
from cpkit.models.components import Components, label_columns
from cpkit.models.labels import Labels, checked
from cpkit.models.preprocessing import Preprocessing, for_model, ilr_basis_of
from cpkit.models.storage import SAMPLE_VARIABLES, Variables
from cpkit.models.trace import Table, as_dataset
from cpkit.robust.cutoffs import Limits
from cpkit.robust.mcd import Ellipsoid


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(Components):
    """A fitted model. Labelled members are fresh copies, so it cannot change.

    Attributes
    ----------
    sse : float
        The residual sum of squares, after preprocessing. A robust fit sums only the samples within
        the residual cutoff.
    fit_percent : float
        ``100 (1 - sse / total)``, with the total over all samples. That is the published measure,
        and it flatters a robust fit.
    inlier_fit_percent : float
        The same, with the total over the samples that ``sse`` counts.
    converged : bool
        Whether the best start met ``tol``.
    n_iter, total_iter : int
        The iterations of the best start, and of all starts and concentration steps together.
    """

    sse: float
    fit_percent: float
    inlier_fit_percent: float
    converged: bool
    n_iter: int
    total_iter: int
    _preprocessing: Preprocessing
    _residual_distances: Array
    _limits: Limits
    _pca_eigenvalues: Array | None
    _starts: Table
    _history: Table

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
    def _tensor(self) -> Array:
        """Return the fitted values."""

    @abstractmethod
    def _score(self, x: Dense) -> tuple[Array, Array]:
        """Return the scores and the residual sums of squares of preprocessed samples."""

    @abstractmethod
    def _own_variables(self, dims: Sequence[str]) -> Variables:
        """Return what the file holds beyond the shared members, given its dimensions' names."""

    @classmethod
    @abstractmethod
    def _own_members(cls, dataset: xr.Dataset, dims: Sequence[str]) -> dict[str, Any]:
        """Undo `_own_variables`."""

    @property
    def outliers(self) -> xr.Dataset:
        """Each sample's residual distance, score distance and kind, and both cutoffs."""
        samples = self._labels.along(self._sample_mode)
        return samples.dataset(self._judge(self._scores, self._residual_distances.copy(), samples))

    @property
    def starts(self) -> xr.Dataset:
        """How every start ended, with the iterations of each stage."""
        return as_dataset(self._starts)

    @property
    def history(self) -> xr.Dataset:
        """The best start's loss and stage at each iteration, and for CP its least triple cosine."""
        return as_dataset(self._history)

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

    def reconstruct(self, *, original: bool = False) -> xr.DataArray:
        """Return the fitted tensor, labelled like the input.

        Parameters
        ----------
        original : bool
            Whether to undo the preprocessing. If not, compositions are in clr terms.
        """
        if not self._preprocessing:
            return self._labels.attach(self._tensor())
        if original:
            return self._labels.attach(self._preprocessing.invert(self._tensor()).values)
        return self._labels.without_units().attach(self._tensor())

    def residuals(self, x: xr.DataArray | ArrayLike) -> xr.DataArray:
        """Return the data that were fitted, preprocessed, less `reconstruct`."""
        mode, fitted = self._sample_mode, self.reconstruct()
        values, labels = align_samples(x, self._labels, mode, "x")
        values = match_mode(values, mode, labels.index(mode), self._labels, mode, "x")
        prepared = for_model(self._preprocessing, values, self._labels, same_samples=True)
        return fitted.copy(data=prepared - fitted.values)

    def project(self, new: xr.DataArray | ArrayLike) -> xr.Dataset:
        """Preprocess and score new samples, and judge them by this model's cutoffs.

        Scores are least-squares ones, and non-negative if the model's are.

        Parameters
        ----------
        new : DataArray or array_like
            Samples, or one sample without the sample mode. Dimensions are matched by name and
            their entries by label; a plain array is matched by position.

        Returns
        -------
        Dataset
            Like `outliers`, with the samples' ``scores``.
        """
        mode = self._sample_mode
        values, labels = align_samples(new, self._labels, mode)
        check_names(labels, mode)
        prepared = for_model(self._preprocessing, values, labels)
        scores, squares = self._score(checked(prepared, labels, "new", allow_zero=True))
        samples = labels.along(mode)
        variables = self._judge(scores, np.sqrt(squares), samples)
        variables["scores"] = ((*samples.dims, "component"), scores)
        return samples.times(Labels.numbered("component", scores.shape[1])).dataset(variables)

    def _judge(self, scores: Array, distances: Array, samples: Labels) -> Variables:
        limits = self._limits
        score_distances = limits.ellipsoid.distances(scores)
        return {
            "residual_distance": (samples.dims, distances),
            "score_distance": (samples.dims, score_distances),
            "kind": (samples.dims, limits.kinds(distances, score_distances)),
            "residual_cutoff": ((), limits.residual_cutoff),
            "score_cutoff": ((), limits.score_cutoff),
        }

    def _with_scores_mixed(self, mixing: Array, **changes: Any) -> Self:
        """Return a changed model whose scores are these times ``mixing``, at the same distances."""
        center, whitening = self._limits.ellipsoid
        ellipsoid = Ellipsoid(
            center @ mixing, np.asarray(np.linalg.solve(mixing, whitening), float)
        )
        return replace(self, _limits=self._limits._replace(ellipsoid=ellipsoid), **changes)

    def save(self, path: PathLike) -> None:
        """Write one NetCDF-4 file, which `cpkit.load` and plain xarray can read."""
        storage.write(self, path)

    def __repr__(self) -> str:
        settings, labels = self._settings, self._labels
        sizes = ", ".join(f"{d}: {n}" for d, n in zip(labels.dims, labels.shape, strict=True))
        kinds, counts = np.unique(self.outliers["kind"].values, return_counts=True)
        fit = f"fit {self.fit_percent:.4f}%, sse {self.sse:.7g}"
        if settings["robust"]:
            fit += f" ({self.inlier_fit_percent:.4f}% among the samples within the cutoff)"
        constraints = [
            f"{dim} {' and '.join(words)}"
            for mode, dim in enumerate(labels.dims)
            if (words := self._words(mode))
        ]
        lines = [
            f"{'Robust ' if settings['robust'] else ''}{self._title} ({sizes})",
            repr(self._preprocessing)[1:-1].replace("P", "p", 1) if self._preprocessing else "",
            f"constraints: {', '.join(constraints)}" if constraints else "",
            fit,
            f"solver {settings['solver']}, best of {settings['n_starts']}: "
            f"{'converged' if self.converged else 'NOT converged'} in {self.n_iter} iterations",
            "samples: " + ", ".join(f"{n} {k}" for k, n in zip(kinds, counts, strict=True)),
        ]
        return "\n  ".join(filter(None, lines))


def check_names(labels: Labels, sample_mode: int) -> None:
    """Refuse names that the result needs for itself."""
    of_samples = (labels.dims[sample_mode], *labels.along(sample_mode).coords)
    clashes = [name for name in of_samples if name in SAMPLE_VARIABLES]
    refuse_names(labels, ["component"], clashes)


def refuse_names(labels: Labels, names: Sequence[str], clashes: Sequence[object] = ()) -> None:
    """Refuse data that use one of these names for a dimension or a coordinate along one."""
    along = {*labels.dims, *(name for name, values in labels.coords.items() if values.ndim)}
    for name in (*clashes, *(name for name in names if name in along)):
        raise InputError(f"The result uses the name {name!r}. Use x.rename({name}=...) first.")
