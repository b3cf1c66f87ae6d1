"""A model's factors, and the postprocessing that leaves its fit alone."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import xarray as xr

from cpkit.algebra.dense import column_lengths
from cpkit.array_types import Array, Integers, Mask
from cpkit.errors import InputError, number_in, refusal, unknown, whole_number
from cpkit.models.inputs.intake import has_labels, strip_labels
from cpkit.models.inputs.labels import Labels, Mode
from cpkit.models.inputs.matching import match_if_same

_COORDINATES = ("normalized", "unit", "principal", "orthonormal")


def label_columns(matrix: Array, rows: Labels) -> xr.DataArray:
    """Return a copy of a matrix, with these rows and numbered components."""
    return rows.times(Labels.numbered("component", matrix.shape[1])).attach(matrix.copy())


class Factors(Mapping[Hashable, xr.DataArray]):
    """Loadings by dimension name. A position works as a key too."""

    def __init__(self, model: "Components") -> None:
        self._model = model

    def __getitem__(self, mode: Hashable) -> xr.DataArray:
        try:
            position = self._model._labels.position(mode)
        except InputError as error:
            raise KeyError(str(error)) from None
        return label_columns(self._model._matrix(position), self._model._along(position))

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._model._labels.dims)

    def __len__(self) -> int:
        return len(self._model._matrices)

    def __repr__(self) -> str:
        pairs = zip(self, self._model._matrices, strict=True)
        shapes = (f"{dim}: {'whole' if m is None else m.shape}" for dim, m in pairs)
        return f"<Factors {', '.join(shapes)}>"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Components(ABC):
    """A matrix for each mode, or None for a mode left whole. Methods return a new model."""

    _matrices: tuple[Array | None, ...]
    _labels: Labels
    # The sum of squares of the samples that the fit counts.
    _counted_total: float
    _settings: dict[str, Any]

    # Whether each mode has components of its own.
    _RANK_BY_MODE: ClassVar[bool] = False

    @property
    @abstractmethod
    def _counted(self) -> Mask:
        """Which samples the fit counts."""

    @abstractmethod
    def _squares(self, mode: int | None) -> Array:
        """Return the sum of squares of each component's term, over the counted samples."""

    @abstractmethod
    def _design_gram(self, mode: int) -> Array:
        """Return the cross-products of what a mode's components multiply, over counted samples."""

    @abstractmethod
    def _scaled(self, mode: int, multipliers: Array, absorb: int | None) -> Self:
        """Multiply a mode's columns, and compensate in ``absorb`` or in the usual place."""

    @abstractmethod
    def _permuted(self, mode: int | None, order: Integers) -> Self:
        """Put the components in this order."""

    @abstractmethod
    def _standardized(self, sizes: Array, by: str, absorb: int | None) -> Self:
        """Rescale all but one part of the model."""

    @property
    def factors(self) -> Factors:
        """A ``DataArray(dim, component)`` for each dimension, in the input's order."""
        return Factors(self)

    @property
    def sample_dim(self) -> Hashable:
        """The dimension that holds the samples."""
        return self._labels.dims[self._sample_mode]

    @property
    def loading_dims(self) -> tuple[Hashable, ...]:
        """The dimensions with scores or loadings of their own, which a whole mode has not."""
        pairs = zip(self._labels.dims, self._matrices, strict=True)
        return tuple(dim for dim, matrix in pairs if matrix is not None)

    @property
    def whole_dims(self) -> tuple[Hashable, ...]:
        """The dimensions that a Tucker model left whole."""
        pairs = zip(self._labels.dims, self._matrices, strict=True)
        return tuple(dim for dim, matrix in pairs if matrix is None)

    @property
    def row_dim(self) -> Hashable | None:
        """The dimension along which each slice has its own profiles, in PARAFAC2 and SCA."""
        return None

    @property
    def inliers(self) -> xr.DataArray:
        """Which samples the fit counts. A robust fit counts only those within the cutoff."""
        return self._labels.along(self._sample_mode).attach(self._counted).rename("inlier")

    @property
    def sum_of_squares(self) -> float:
        """The sum of squares of the `inliers`, after preprocessing."""
        return self._counted_total

    @property
    def can_rotate(self) -> bool:
        """Whether the components can turn without a loss of fit, so that they are not unique."""
        return False

    @property
    def _sample_mode(self) -> int:
        return int(self._settings["sample_mode"])

    @property
    def _modes_of_samples(self) -> tuple[int, ...]:
        """The modes whose entries differ between fits of different samples."""
        return (self._sample_mode,)

    def _along(self, mode: int) -> Labels:
        """Return the labels of the rows of a mode's matrix."""
        return self._labels.along(mode)

    def _size_text(self, mode: int) -> str:
        return str(self._along(mode).shape[0])

    def _words(self, mode: int) -> list[str]:
        """Return the constraints under which a mode was fitted."""
        words = self._settings.get("constraints")
        return list(words[mode]) if words else []

    def _matrix(self, mode: int) -> Array:
        matrix = self._matrices[mode]
        return np.eye(self._labels.shape[mode]) if matrix is None else matrix

    def _defined_in(self, mode: int) -> Mask:
        """Return which components have loadings that mean something in a mode."""
        return np.ones(self._matrix(mode).shape[1], bool)

    def _counted_rows(self, mode: int) -> Array:
        matrix = self._matrix(mode)
        return matrix[self._counted] if mode == self._sample_mode else matrix

    def _reduced(self, mode: object) -> int:
        position = self._labels.position(mode)
        if self._matrices[position] is None:
            raise refusal("whole_mode", dim=self._labels.dims[position])
        return position

    def _optional(self, mode: object) -> int | None:
        return None if mode is None else self._reduced(mode)

    def component_weights(self, mode: Mode | None = None) -> xr.DataArray:
        """Return each component's sum of squares as a share of the data's.

        The shares add up to the fit if the components are orthogonal: in an unrotated Tucker
        model, or in CP with an orthogonal mode. A robust fit counts the samples within the cutoff.

        Parameters
        ----------
        mode : int or str, optional
            Needed for Tucker, whose modes have components of their own.

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> model = cpkit.parafac(x, 2)
        >>> model.component_weights().sizes["component"]
        2
        """
        squares = self._squares(None if mode is None else self._labels.position(mode))
        components = Labels.numbered("component", len(squares))
        return components.attach(squares / self._counted_total).rename("weight")

    def coordinates(self, mode: Mode, kind: str = "normalized") -> xr.DataArray:
        """Return a mode's loadings in a standard scale.

        Parameters
        ----------
        mode : int or str
        kind : {"normalized", "unit", "principal", "orthonormal"}
            Each column has a sum of squares of 1; a mean square of 1; or a mean square equal to
            its `component_weights`. The last kind refers to the orthonormal axes nearest to the
            components of the other modes, so rows are as far apart as their fitted slabs.

        References
        ----------
        Kroonenberg (2008), section 9.4; Kiers (2000) for orthonormal axes.

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> model = cpkit.parafac(x, 2)
        >>> unit = model.coordinates("item", "unit")
        >>> (unit**2).mean("item").values.round(3).tolist()
        [1.0, 1.0]
        """
        position = self._labels.position(mode)
        if kind not in (*_COORDINATES, "normalised"):
            raise unknown("kind of coordinates", kind, _COORDINATES)
        matrix = self._matrix(position)
        if kind == "orthonormal":
            gram = self._design_gram(position)
            lengths = np.sqrt(gram.diagonal()).clip(np.finfo(float).tiny ** 0.5)
            values, axes = np.linalg.eigh(gram / lengths / lengths[:, None])
            root = (axes * np.sqrt(values.clip(0))) @ axes.T
            return label_columns((matrix * lengths) @ root, self._along(position))
        rows = self._counted_rows(position) if kind == "principal" else matrix
        scale = 1 / column_lengths(rows)
        if kind in ("unit", "principal"):
            scale *= math.sqrt(len(rows))
        if kind == "principal":
            scale *= np.sqrt(self._squares(position) / self._counted_total)
        return label_columns(matrix * scale, self._along(position))

    def rescale(
        self,
        mode: Mode | None = None,
        size: float | Sequence[float] = 1.0,
        *,
        by: str = "norm",
        absorb: Mode | None = None,
    ) -> Self:
        """Give the columns of a mode a size, and compensate elsewhere.

        Parameters
        ----------
        mode : int or str, optional
            By default everything but ``absorb`` is rescaled.
        size : float, or one for each component
        by : {"norm", "rms"}
            Whether the size is a column's length or its root mean square.
        absorb : int or str, optional
            The mode that takes the scale. By default that is Tucker's core, and otherwise the
            sample mode, or the last mode when the samples are rescaled.

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> model = cpkit.parafac(x, 2)
        >>> scores = model.rescale("team").factors["team"]
        >>> (scores**2).sum("team").values.round(3).tolist()
        [1.0, 1.0]
        """
        if by not in ("norm", "rms"):
            raise unknown("size measure", by, ("norm", "rms"))
        given = np.ravel(np.array(size, dtype=object))
        if has_labels(size) and np.ndim(size) == 1:
            numbers = Labels.numbered("component", len(given))
            given = match_if_same(given, 0, strip_labels(size, "size")[1], numbers, 0)
        sizes = np.array([number_in("size", value, 0, math.inf, "()") for value in given])
        if mode is None:
            return self._standardized(sizes, by, self._optional(absorb))
        return self._resized(self._reduced(mode), sizes, by, self._optional(absorb))

    def _resized(self, mode: int, sizes: Array, by: str, absorb: int | None) -> Self:
        return self._scaled(mode, size_multipliers(self._matrix(mode), sizes, by), absorb)

    def reflect(
        self,
        mode: Mode,
        components: int | Sequence[int] | None = None,
        *,
        absorb: Mode | None = None,
    ) -> Self:
        """Reverse the sign of components in one mode, and compensate elsewhere.

        Parameters
        ----------
        mode : int or str
        components : int or sequence of int, optional
            Counted from 1; by default all.
        absorb : int or str, optional
            As in `rescale`. The default avoids a mode whose sign is constrained.

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> model = cpkit.parafac(x, 2)
        >>> turned = model.reflect("item", 1)
        >>> bool((turned.factors["item"][:, 0] == -model.factors["item"][:, 0]).all())
        True
        """
        position = self._reduced(mode)
        signs = np.ones(self._matrix(position).shape[1])
        signs[... if components is None else pick_components(components, len(signs))] = -1
        return self._scaled(position, signs, self._optional(absorb))

    def reorder(self, order: Sequence[int] | None = None, *, mode: Mode | None = None) -> Self:
        """Put the components in another order, and number them from 1 again.

        Parameters
        ----------
        order : sequence of int, optional
            The present numbers in their new order; by default by falling weight.
        mode : int or str, optional
            Needed for Tucker, whose modes have components of their own.

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> model = cpkit.parafac(x, 2)
        >>> swapped = model.reorder([2, 1])
        >>> bool((swapped.factors["item"].values == model.factors["item"].values[:, ::-1]).all())
        True
        """
        position = self._optional(mode)
        squares = self._squares(position)
        if order is None:
            return self._permuted(position, np.argsort(-squares, kind="stable"))
        picked = pick_components(order, len(squares))
        if len(picked) != len(squares):
            raise refusal("bad_order", rank=len(squares), order=order)
        return self._permuted(position, picked)


def size_multipliers(matrix: Array, sizes: Array, by: str) -> Array:
    """Return what gives the columns these sizes. A column of zeros is left alone."""
    if len(sizes) not in (1, matrix.shape[1]):
        raise refusal("bad_sizes", count=len(sizes), rank=matrix.shape[1])
    lengths = sizes * (math.sqrt(len(matrix)) if by == "rms" else 1.0)
    return np.where(matrix.any(axis=0), lengths / column_lengths(matrix), 1.0)


def pick_components(numbers: object, rank: int) -> Integers:
    """Return the positions of components that are counted from 1."""
    listed = np.ravel(np.array(numbers, dtype=object))
    picked = [whole_number("A component, counted from 1,", number, 1) - 1 for number in listed]
    if max(picked, default=0) >= rank:
        raise refusal("no_such_component", number=max(picked) + 1, rank=rank)
    if len(set(picked)) < len(picked):
        raise refusal("component_twice", numbers=numbers)
    return np.array(picked, dtype=np.int64)
