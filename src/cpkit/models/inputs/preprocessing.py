"""Preprocessing of labelled tensors.

A model of compositions is fitted to its ilr coordinates turned back into clr terms. That rotation
changes no distance, and it keeps one entry for each part in the data and in the loadings.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cpkit.array_types import Array
from cpkit.errors import refusal, warn
from cpkit.models.inputs.alignment import align_samples, given_vector
from cpkit.models.inputs.intake import Piece, as_numbers, strip_labels
from cpkit.models.inputs.labels import Labels, Mode, refuse_unusable
from cpkit.models.inputs.matching import match_mode
from cpkit.notices.notice import Notice
from cpkit.preprocess import logratio, operations, scatter
from cpkit.preprocess.operations import Operation
from cpkit.preprocess.scatter import MaskScatter
from cpkit.preprocess.steps import Center, Ilr, LogRatio, Scale, Step

Steps = Step | Sequence[Step] | None


@dataclass(frozen=True, eq=False, repr=False)
class Preprocessing:
    """Fitted steps, from `cpkit.prepare` or ``model.preprocessing``."""

    _operations: tuple[Operation, ...]
    _labels: Labels
    _sample_mode: int

    @property
    def statistics(self) -> list[xr.DataArray]:
        """What each step learnt, named by its kind.

        "center" is what was subtracted, "scale" the divisors, "ilr" and "clr" each composition's
        total, and a zero replacement its amounts. Centring across two modes gives two entries.
        """
        found, labels = [], self._labels
        for operation in self._operations:
            assert operation.statistic is not None
            modes = [mode for mode in range(len(labels.dims)) if operation.spans(mode)]
            own = functools.reduce(Labels.times, map(labels.along, modes), Labels((), ()))
            values = operation.statistic.reshape(own.shape).copy()
            found.append(own.attach(values).rename(operation.kind))
            labels = _labels_after((operation,), labels)
        return found

    def apply(self, new: xr.DataArray | ArrayLike) -> xr.DataArray:
        """Preprocess samples, which are matched by label as in ``project``.

        Statistics that were taken across samples are reused. Those of a single sample, such as
        its own norm, are computed for each new one. After `Ilr` the result has ilr coordinates.

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> steps = cpkit.parafac(x, 2, preprocess=cpkit.Scale("team")).preprocessing
        >>> steps.apply(x[:3]).shape
        (3, 8, 5)
        """
        values, labels = align_samples(new, self._labels, self._sample_mode)
        z = operations.run(values, self._for_new_samples(), labels.place)[0]
        return _labels_after(self._operations, labels).attach(z.copy())

    def divisors(self, new: xr.DataArray | ArrayLike | None = None) -> list[Array]:
        """Return what each `Scale` divides new samples by, or by default the fitted ones."""
        fitted = self._operations
        if new is not None:
            values, labels = align_samples(new, self._labels, self._sample_mode)
            fitted = operations.run(values, self._for_new_samples(), labels.place)[1]
        return [np.squeeze(np.array(op.statistic)) for op in fitted if op.kind == "scale"]

    def _sample_divisors(self, new: Callable[[], Piece] | None = None) -> Array | float:
        """Return what normalising divides each new sample by, or by default each fitted one."""
        fitted = self._operations
        own = [
            n for n, op in enumerate(fitted) if (op.kind, op.mode) == ("scale", self._sample_mode)
        ]
        if own and new is not None:
            values, labels = new()
            fitted = operations.run(values, self._for_new_samples(), labels.place)[1]
        return math.prod((np.abs(np.array(fitted[n].statistic)).ravel() for n in own), start=1.0)

    def invert(self, z: xr.DataArray | ArrayLike) -> xr.DataArray:
        """Return preprocessed values, or a fit of them, in the data's own units.

        Compositions may come in ilr or clr terms, and get their totals back. Statistics of single
        samples, those totals included, are known only for the samples that were fitted. A cell is
        NaN, with a warning, if nothing was observed from which to learn its centre or its scale.

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> steps = cpkit.parafac(x, 2, preprocess=cpkit.Scale("item")).preprocessing
        >>> abs(steps.invert(steps.apply(x)) - x).max().item() < 1e-9
        True
        """
        mode, model = self._sample_mode, self._labels
        prepared = _labels_after(self._operations, model)
        if (parts := ilr_basis_of(self)) is not None:
            sizes = z.sizes if isinstance(z, xr.DataArray) else {}
            axis = parts[0] - (np.ndim(z) < len(model.dims) and mode < parts[0])
            length = sizes.get(model.dims[parts[0]], (*np.shape(z), *model.shape)[axis])
            prepared = model if length == len(parts[1]) else prepared
        values, labels = align_samples(z, prepared, mode, "z")
        if parts is not None and prepared is model:
            values = logratio.times(values, *parts)
        restored = operations.invert(values, self._for_samples(labels))
        samples = model.replaced(mode, labels.along(mode))
        gaps: Any = np.isnan(values)
        if (of_parts := parts_mode(self._operations)) is not None:
            gaps = gaps.any(axis=of_parts, keepdims=True)
        if (lost := np.isnan(restored) & ~gaps).any():
            place = samples.place(np.argwhere(lost)[0].tolist())
            warn([Notice("not_invertible", count=lost.sum(), place=place)])
        return replace(samples, name=model.name, attrs=model.attrs).attach(restored.copy())

    def _for_samples(self, labels: Labels) -> Sequence[Operation]:
        mode, model = self._sample_mode, self._labels
        if not any(operation.spans(mode) for operation in self._operations):
            return self._operations
        what = "The fitted data, from which these steps keep a statistic for each sample,"
        rows = match_mode(np.arange(model.shape[mode]), 0, model.index(mode), labels, mode, what)
        return [
            replace(op, statistic=op.statistic.take(rows, axis=mode))
            if op.spans(mode) and op.statistic is not None
            else op
            for op in self._operations
        ]

    def _for_new_samples(self) -> list[Operation]:
        mode = self._sample_mode
        return [replace(op, statistic=None) if op.spans(mode) else op for op in self._operations]

    def _describe(self) -> list[dict[str, Any]]:
        return [operation.describe() for operation in self._operations]

    def __len__(self) -> int:
        return len(self._operations)

    def _names(self) -> str:
        def name(operation: Operation) -> str:
            where = "all" if operation.mode is None else self._labels.dims[operation.mode]
            where = "scatter" if operation.kind == "mask" else where
            by = operation.describe()["by"]
            return f"{operation.kind} {where}" + (f" ({by})" if by else "")

        return ", ".join(map(name, self._operations))

    def __repr__(self) -> str:
        return f"<Preprocessing: {self._names() or 'none'}>"


def parts_mode(found: Sequence[Operation]) -> int | None:
    """Return the mode that holds the parts of compositions, if one does."""
    return next((op.mode for op in found if op.kind in ("ilr", "clr")), None)


def ilr_basis_of(fitted: Preprocessing) -> tuple[int, Array] | None:
    """Return the mode that `Ilr` transformed, with its basis."""
    for operation in fitted._operations:
        if operation.kind == "ilr" and (mode := operation.mode) is not None:
            return mode, logratio.ilr_basis(fitted._labels.shape[mode], str(operation.by))
    return None


def in_clr_terms(fitted: Preprocessing, values: Array) -> Array:
    """Return preprocessed values as a model takes them."""
    parts = ilr_basis_of(fitted)
    return values if parts is None else logratio.times(values, parts[0], parts[1].T)


def _labels_after(found: Sequence[Operation], labels: Labels) -> Labels:
    for operation in found:
        if operation.kind == "ilr" and (mode := operation.mode) is not None:
            coordinates = Labels.numbered(labels.dims[mode], labels.shape[mode] - 1)
            labels = labels.replaced(mode, coordinates)
    return labels.without_units() if any(op.kind != "mask" for op in found) else labels


def _operations_of(step: object, labels: Labels) -> Iterator[Operation]:
    if isinstance(step, Center):
        several = isinstance(step.mode, Sequence) and not isinstance(step.mode, str)
        for mode in step.mode if several else [step.mode]:  # type: ignore[union-attr]
            yield Operation("center", labels.position(mode), step.by)
    elif isinstance(step, Scale):
        position = None if step.mode is None else labels.position(step.mode)
        yield Operation("scale", position, step.by, float(step.to))
    elif isinstance(step, MaskScatter):
        yield _mask(step, labels)
    elif isinstance(step, LogRatio):
        position = labels.position(step.mode)
        dim, n_parts = labels.dims[position], labels.shape[position]
        if n_parts < 2:
            raise refusal("one_part", dim=dim)
        if step.zeros is not None:
            yield Operation(step.zeros, position, statistic=_amounts(step, labels, position))
        yield Operation(
            *(("ilr", position, step.basis) if isinstance(step, Ilr) else ("clr", position))
        )
    else:
        raise refusal("bad_step", step=step)


def _mask(step: MaskScatter, labels: Labels) -> Operation:
    modes, axes = [labels.position(step.emission), labels.position(step.excitation)], []
    for mode in modes:
        index = labels.index(mode)
        if (
            index is None
            or index.dtype.kind not in "fiu"
            or index.min() < 100
            or modes[0] == modes[1]
        ):
            raise refusal("scatter_needs_labels", dim=labels.dims[mode])
        others = [other for other in range(len(labels.dims)) if other != mode]
        axes.append(np.expand_dims(index.to_numpy(dtype=float), others))
    widths = scatter.describe(step)
    return Operation("mask", None, widths, statistic=scatter.multipliers(step, *axes), modes=modes)


def _amounts(step: LogRatio, labels: Labels, mode: int) -> Array | None:
    if step.amount is None and step.zeros == "multiplicative":
        return None
    amounts = as_numbers(1.0 if step.amount is None else step.amount, "amount")
    if step.amount is not None and np.ndim(step.amount):
        given = step.amount if amounts.ndim == 1 else amounts.ravel()
        amounts = given_vector(given, labels, mode, "amount")
    shape = [length if axis == mode else 1 for axis, length in enumerate(labels.shape)]
    return np.broadcast_to(amounts.ravel(), labels.shape[mode]).reshape(shape).copy()


def read_steps(steps: object, labels: Labels) -> tuple[Operation, ...]:
    """Turn the option into operations that are not fitted yet."""
    if steps is None:
        return ()
    listed = steps if isinstance(steps, list | tuple) else [steps]
    found = tuple(operation for step in listed for operation in _operations_of(step, labels))
    if sum(operation.kind in ("ilr", "clr") for operation in found) > 1:
        raise refusal("two_log_ratios")
    return found


def choose_sample_mode(given: object, found: Sequence[Operation], labels: Labels) -> int:
    """Return the position of the samples: by default the first mode that holds no parts."""
    parts = parts_mode(found)
    mode = labels.position(int(parts == 0) if given is None else given)
    if mode == parts:
        raise refusal("samples_are_parts", dim=labels.dims[mode])
    return mode


def prepare(
    x: xr.DataArray | ArrayLike, steps: Steps, *, sample_mode: Mode | None = None
) -> tuple[xr.DataArray, Preprocessing]:
    """Preprocess a tensor or a matrix without fitting a model.

    Parameters
    ----------
    x : DataArray or array_like
        The data, of order two or more. Statistics leave out missing cells, which stay missing.
    steps : sequence of Center, Scale, Ilr, Clr or MaskScatter
        Applied in order.
    sample_mode : int or str, optional
        The mode in which ``apply`` takes new samples; by default the first that holds no parts.

    Returns
    -------
    z : DataArray
        The preprocessed data. `Ilr` numbers its coordinates from 1.
    fitted : Preprocessing
        With ``statistics``, ``apply(new)`` and ``invert(z)``.

    References
    ----------
    Bro and Smilde (2003), Centering and scaling in component analysis.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("girls")
    >>> z, steps = cpkit.prepare(x, [cpkit.Center("girl"), cpkit.Scale("variable")])
    >>> round(float((z**2).sum()), 6), bool(abs(steps.invert(z) - x).max() < 1e-9)
    (8.0, True)
    """
    values, labels = strip_labels(x)
    if values.ndim < 2:
        raise refusal("prepare_needs_two_modes")
    found = read_steps(steps, labels)
    mode = choose_sample_mode(sample_mode, found, labels)
    refuse_unusable(values, labels, "x")
    z, fitted = operations.run(values, found, labels.place)
    return _labels_after(found, labels).attach(z.copy()), Preprocessing(fitted, labels, mode)
