"""A fitted Tucker model."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from cpkit.algebra.components import upward_signs
from cpkit.algebra.dense import Dense, column_lengths
from cpkit.algebra.rotation import core_simplicity, factor_simplicity, joint_orthomax
from cpkit.algebra.tucker import Tucker, expand, replaced, unfolding
from cpkit.array_types import Array, Integers
from cpkit.constraints.entries import solve_scores
from cpkit.errors import number_in, refusal
from cpkit.models.inputs.intake import has_labels, strip_labels
from cpkit.models.inputs.labels import Labels, Mode
from cpkit.models.results.comparison import best_order, mode_cosines
from cpkit.models.results.components import size_multipliers
from cpkit.models.results.model import Model
from cpkit.models.results.optional import import_tensorly
from cpkit.models.results.runaway import Runaway, estimate_peaks, tucker_runaways


def core_dim(dim: object) -> str:
    """Return the name of a reduced mode's dimension in the core."""
    return f"{dim}_component"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TuckerModel(Model):
    """The result of `cpkit.tucker`.

    As fitted, each factor has orthonormal columns that point mostly upward, along principal axes
    from largest to smallest, and the core carries the scale. In a robust fit that holds among the
    samples within the residual cutoff. Fixed factors are as given, and a whole mode's is the
    identity. With non-negative factors, all that are fitted have columns of unit length, and none
    are orthogonal.
    """

    _core: Array

    _CONTENT, _RANK_BY_MODE = "tucker", True

    @property
    def can_rotate(self) -> bool:
        return "nonneg_core" not in self._settings

    @property
    def core(self) -> xr.DataArray:
        """The core, with the dimension ``<dim>_component`` for each mode that is not whole."""
        return self._core_labels.attach(self._core.copy()).rename("core")

    @property
    def core_weights(self) -> xr.DataArray:
        """Each core element's term, as a share of the data's sum of squares."""
        squares = expand(self._core, self._length_diagonals()) ** 2
        if self._matrices[self._sample_mode] is None:
            np.moveaxis(squares, self._sample_mode, 0)[~self._counted] = 0.0
        return self._core_labels.attach(squares / self._counted_total).rename("weight")

    @property
    def _core_labels(self) -> Labels:
        labels = self._labels
        modes = (
            labels.along(mode) if m is None else Labels.numbered(core_dim(dim), m.shape[1])
            for mode, (dim, m) in enumerate(zip(labels.dims, self._matrices, strict=True))
        )
        return functools.reduce(Labels.times, modes)

    @property
    def _tucker(self) -> Tucker:
        return Tucker(self._core, self._matrices)

    @property
    def _with_components(self) -> list[int]:
        return [mode for mode, matrix in enumerate(self._matrices) if matrix is not None]

    @property
    def _title(self) -> str:
        ranks = ("whole" if m is None else str(m.shape[1]) for m in self._matrices)
        return f"Tucker model of ranks {' × '.join(ranks)}"

    @property
    def _scores(self) -> Array:
        return self._tucker.scores(self._sample_mode)

    def _length_diagonals(self) -> list[Array | None]:
        return [
            None if matrix is None else np.diag(column_lengths(self._counted_rows(mode)))
            for mode, matrix in enumerate(self._matrices)
        ]

    def _tensor(self) -> Array:
        return expand(self._core, self._matrices)

    def _design(self) -> Array:
        return self._tucker.design(self._sample_mode)

    def _score_gram(self) -> Array:
        if self._matrices[self._sample_mode] is not None:
            return self._design_gram(self._sample_mode)
        others = (self._matrix(m) for m in range(len(self._matrices)) if m != self._sample_mode)
        gram: Array = np.ones((1, 1))
        for matrix in others:
            gram = np.kron(gram, matrix.T @ matrix).astype(float)
        return gram

    def _score(self, x: Dense) -> tuple[Array, Array]:
        mode = self._sample_mode
        is_whole = self._matrices[mode] is None
        if self._settings.get("nonneg_core") if is_whole else "nonneg" in self._words(mode):
            fitted = self._tucker.with_scores(mode, self._signed_scores(x))
        else:
            fitted = self._tucker.regress(x, mode)
        squares = fitted.residual_squares(x, self._sample_mode)
        return np.array(fitted.scores(self._sample_mode), order="C"), squares

    def _signed_scores(self, x: Dense) -> Array:
        """Return the best scores that have the signs of those that were fitted."""
        mode, design = self._sample_mode, self._design()
        shape = (*x.shape[:mode], x.weights.shape[mode], *x.shape[mode + 1 :])
        weights = unfolding(np.broadcast_to(x.weights, shape), mode)
        grams = np.array([(design.T * own) @ design for own in weights])
        signs = np.where(self._scores.sum(axis=0) < 0, -1.0, 1.0)
        return solve_scores(grams, (unfolding(x.array, mode) @ design).T, signs).T

    def _runaways(self, scores: Array, peaks: Array) -> list[Runaway]:
        mode = self._sample_mode
        model = self._tucker.with_scores(mode, scores)
        return tucker_runaways(model, mode, peaks, self._labels.dims)

    def _peak(self) -> float:
        return float(estimate_peaks(self._tucker, self._sample_mode)[self._counted].max())

    def _misfit(self, x: Dense, scores: Array) -> Array:
        """Return the residual sums of squares of samples with these scores."""
        mode = self._sample_mode
        return Tucker(self._core, replaced(self._matrices, mode, scores)).residual_squares(x, mode)

    def _squares(self, mode: int | None) -> Array:
        if mode is None:
            raise refusal("tucker_needs_mode")
        sample_mode, counted = self._sample_mode, self._counted
        tucker = self._tucker.take(sample_mode, counted)
        squares = (tucker.weighted_slabs(mode) ** 2).sum(axis=1)
        if (matrix := tucker.matrices[mode]) is not None:
            squares *= np.vecdot(matrix.T, matrix.T)
        elif mode == sample_mode:
            squares, kept = np.zeros(len(counted)), squares
            squares[counted] = kept
        return np.asarray(squares)

    def _design_gram(self, mode: int) -> Array:
        tucker = self._tucker
        if mode != self._sample_mode:
            tucker = tucker.take(self._sample_mode, self._counted)
        slabs = tucker.weighted_slabs(mode)
        return slabs @ slabs.T

    def _mixed(self, mode: int, mixing: Array) -> Self:
        core, matrices = self._tucker.transformed(mode, mixing)
        sample_mode = self._sample_mode
        of_scores: Any = mixing if mode == sample_mode else np.eye(self._scores.shape[1])
        if matrices[sample_mode] is None:
            # The scores are slabs of the core.
            blocks: list[Any] = [np.eye(length) for length in core.shape]
            blocks[mode] = np.linalg.inv(mixing).T
            of_scores = functools.reduce(np.kron, blocks[:sample_mode] + blocks[sample_mode + 1 :])
        return self._with_scores_mixed(of_scores, _core=core, _matrices=matrices)

    def _scaled(self, mode: int, multipliers: Array, absorb: int | None) -> Self:
        if absorb is not None:
            raise refusal("tucker_absorb")
        return self._mixed(mode, np.diag(multipliers))

    def _permuted(self, mode: int | None, order: Integers) -> Self:
        assert mode is not None
        return self._mixed(mode, np.eye(len(order))[:, order])

    def _standardized(self, sizes: Array, by: str, absorb: int | None) -> Self:
        model = self
        for mode in self._with_components:
            if mode != absorb:
                model = model._resized(mode, sizes, by, None)
        if absorb is None:
            return model
        slabs = unfolding(model._core, absorb).T
        return model._scaled(absorb, 1 / size_multipliers(slabs, sizes, by), None)

    def match(self, reference: Model) -> Self:
        """Reorder and reflect each mode's components to agree with another model's.

        Pairs maximise the sum of their absolute congruences. The sample mode is matched only if
        both models have the same samples. Components without a partner come last.

        References
        ----------
        Lorenzo-Seva and ten Berge (2006).

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> model = cpkit.tucker(x, (2, 2, 2))
        >>> model.rotate().match(model).core.shape
        (2, 2, 2)
        """
        if not isinstance(reference, Model):
            raise refusal("bad_reference", kind=type(reference).__name__)
        model = self
        for mode, cosines in mode_cosines(self, reference).items():
            order, partners = best_order(cosines)
            signs = np.ones(len(order))
            signs[: len(partners)] = np.copysign(1, cosines[order[: len(partners)], partners])
            model = model._mixed(mode, np.eye(len(order))[:, order] * signs)
        return model

    def simplicity(self) -> xr.Dataset:
        """Return the varimax value of the ``core``, and of the ``factor`` of each ``mode``.

        Columns are taken at unit length. A whole mode has no factor to judge.

        References
        ----------
        Kiers (1998).

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> model = cpkit.tucker(x, (2, 2, 2))
        >>> table = model.rotate().simplicity()
        """
        modes = self._with_components
        rows = map(self._counted_rows, modes)
        values = [float(factor_simplicity(m / column_lengths(m))) for m in rows]
        variables = {"core": core_simplicity(self._unit_core), "factor": ("mode", values)}
        return xr.Dataset(variables, {"mode": [str(self._labels.dims[mode]) for mode in modes]})

    @property
    def _unit_core(self) -> Array:
        """The counted samples' core, for factors with unit columns."""
        core = self._tucker.take(self._sample_mode, self._counted).core
        return expand(core, self._length_diagonals())

    def rotate(
        self,
        weights: float | Sequence[float] | Mapping[Mode, float] = 0.0,
        *,
        modes: Mode | Sequence[Mode] | None = None,
    ) -> Self:
        """Rotate core and factors to simple structure, by joint orthomax.

        This maximises the core's varimax value plus the weighted values of the factors, over
        orthogonal rotations and from twenty starts. The rotated factors are orthonormal, point
        mostly upward, and go from the largest component to the smallest.

        Parameters
        ----------
        weights : float, one for each mode, or {mode: float}
            How much a factor's simplicity counts beside the core's: 0 simplifies only the core,
            and infinity only the factor.
        modes : int, str or a sequence of them, optional
            The modes to rotate; by default all that are neither whole nor fixed.

        References
        ----------
        Kiers (1998), Joint orthomax rotation of the core and component matrices.

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> model = cpkit.tucker(x, (2, 2, 2))
        >>> round(model.rotate().fit_percent, 2), round(model.fit_percent, 2)
        (94.77, 94.77)
        """
        if not self.can_rotate:
            raise refusal("nonneg_cannot_rotate")
        if modes is None:
            chosen = [mode for mode in self._with_components if "fixed" not in self._words(mode)]
        else:
            chosen = sorted({self._reduced(m) for m in np.ravel(np.array(modes, dtype=object))})
        model = self
        for mode in chosen:
            model = model._mixed(mode, _orthonormalizer(model._counted_rows(mode)))
        factors = {mode: model._counted_rows(mode) for mode in chosen}
        turns = joint_orthomax(model._unit_core, factors, self._rotation_weights(weights))
        for mode, turn in turns.items():
            model = model._mixed(mode, turn * upward_signs((factors[mode] @ turn).T))
            model = model.reorder(mode=mode)
        return model

    def _rotation_weights(self, given: Any) -> dict[int, float]:
        order = len(self._matrices)
        if (
            has_labels(given)
            and np.ndim(given)
            and (index := strip_labels(given)[1].index(0)) is not None
        ):
            given = dict(zip(index, strip_labels(given)[0].tolist(), strict=True))
        if isinstance(given, Mapping):
            by_mode = self._labels.by_position(given, "weights")
            listed = [by_mode.get(mode, 0.0) for mode in range(order)]
        else:
            listed = list(np.ravel(np.array(given, dtype=object)))
            listed = listed * order if np.ndim(np.array(given, dtype=object)) == 0 else listed
        if len(listed) != order:
            raise refusal("bad_mode_weights", count=len(listed), order=order)
        return {mode: number_in("A weight", w, 0, math.inf) for mode, w in enumerate(listed)}

    def to_tensorly(self) -> Any:
        """Return a ``tensorly.TuckerTensor`` with this core and these factors.

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> model = cpkit.tucker(x, (2, 2, 2))
        >>> model.to_tensorly().rank
        (2, 2, 2)
        """
        tensorly = import_tensorly()
        factors = [tensorly.tensor(factor.values) for factor in self.factors.values()]
        return tensorly.tucker_tensor.TuckerTensor((tensorly.tensor(self._core.copy()), factors))

    def _own_variables(self, dims: Sequence[str]) -> xr.Dataset:
        pairs = list(zip(dims, self._matrices, strict=True))
        axes = tuple(dim if matrix is None else core_dim(dim) for dim, matrix in pairs)
        factors = {f"factor_{dim}": ((dim, core_dim(dim)), m) for dim, m in pairs if m is not None}
        return xr.Dataset({"core": (axes, self._core), **factors})

    @classmethod
    def _own_fields(
        cls, dataset: xr.Dataset, dims: Sequence[str], settings: dict[str, Any]
    ) -> dict[str, Any]:
        core = dataset["core"]
        matrices = (None if dim in core.dims else dataset[f"factor_{dim}"].values for dim in dims)
        return {"_core": core.values, "_matrices": tuple(matrices)}


def _orthonormalizer(matrix: Array) -> Array:
    """Return the mixing that makes the columns orthonormal, and turns them least."""
    lengths = column_lengths(matrix)
    _, values, axes = np.linalg.svd(matrix / lengths, full_matrices=False)
    if len(values) < len(lengths) or values[-1] < 1e-10:
        raise refusal("dependent_columns")
    mixing: Array = (axes.T / values) @ axes / lengths[:, None]
    return mixing
