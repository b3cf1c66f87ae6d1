"""A fitted model of coupled blocks."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NoReturn, Self

import numpy as np
import xarray as xr

from cpkit.algebra.dense import Dense, column_lengths, cp_to_tensor, pack, unpack
from cpkit.array_types import Array, Mask
from cpkit.errors import refusal
from cpkit.models.coupled.blocks import by_block, named_blocks, padded, united
from cpkit.models.coupled.problem import CoupledFit, side_by_side, unseen
from cpkit.models.cp.result import CPModel
from cpkit.models.cp.solvers.scores import score_samples
from cpkit.models.inputs.alignment import align_samples
from cpkit.models.inputs.cells import prepare_cells, refuse_empty_slabs
from cpkit.models.inputs.intake import strip_labels
from cpkit.models.inputs.labels import Labels
from cpkit.models.inputs.preprocessing import Preprocessing
from cpkit.models.results import storage
from cpkit.models.results.runaway import Runaway
from cpkit.notices.notice import Notice
from cpkit.robust.concentration import comparable_distances

# A block has a component if that holds this share of its sum of squares. Less may be noise.
PRESENT = 1e-3


def noise_distances(x: Dense, squares: Array, noise: Array) -> Array:
    """Return residual distances as if no sample lacked a cell. Cells differ in their ``noise``."""
    expected = np.broadcast_to(x.weights, x.shape) @ noise
    return comparable_distances(squares, expected, float(noise.sum()))


def noise_by_cell(blocks: Sequence[Mapping[str, Any]], shape: Sequence[int]) -> Array:
    """Return the mean squared residual of its block, for each cell of a sample."""
    own = [block for block in blocks if 0 in block["modes"]]
    cells = [math.prod(shape[mode] for mode in block["modes"] if mode) for block in own]
    return np.repeat([block["noise"] for block in own], cells)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CoupledModel(CPModel):
    """The result of `cpkit.coupled`.

    `factors` has the loadings of every dimension, at unit length unless they were fixed, and
    `weights` the size of each component in each block. ``sse`` adds up the blocks' shares of
    residual, each times its block's weight. `reconstruct`, `residuals` and `preprocessing` come by
    block. `project` takes new samples by block, and needs only some of the blocks.
    """

    # A row for each block, in its preprocessed units.
    _sizes: Array
    _steps: tuple[Preprocessing, ...]

    _CONTENT = "coupled"

    @property
    def _title(self) -> str:
        return f"Coupled model of rank {self._scores.shape[1]}"

    @property
    def _blocks(self) -> list[dict[str, Any]]:
        return list(self._settings["blocks"])

    @property
    def _names(self) -> list[str]:
        return [block["name"] for block in self._blocks]

    @property
    def _fit(self) -> CoupledFit:
        """The model of the blocks as they were weighted."""
        scales = np.array([[block["scale"]] for block in self._blocks])
        return CoupledFit(self._matrices, [b["modes"] for b in self._blocks], self._sizes * scales)

    @property
    def weights(self) -> dict[str, xr.DataArray]:
        """By block, what each component's outer product is multiplied by."""
        components = Labels.numbered("component", self._scores.shape[1])
        rows = (components.attach(sizes.copy()).rename("weight") for sizes in self._sizes)
        return dict(zip(self._names, rows, strict=True))

    @property
    def block_fit_percent(self) -> dict[str, float]:
        """By block, the percent of its sum of squares that is fitted."""
        return {block["name"]: block["fit_percent"] for block in self._blocks}

    @property
    def preprocessing(self) -> dict[str, Preprocessing]:  # type: ignore[override]
        """By block, the fitted steps."""
        return dict(zip(self._names, self._steps, strict=True))

    def _block_tensor(self, block: int) -> Array:
        return cp_to_tensor(self._fit._replace(sizes=self._sizes).of_block(block))

    def reconstruct(self, *, original: bool = False) -> dict[str, xr.DataArray]:
        """Return each fitted block, with estimates for its gaps and for the samples that it lacks.

        Parameters
        ----------
        original : bool
            Whether to undo the preprocessing.
        """
        fitted = {}
        for b, (name, steps) in enumerate(self.preprocessing.items()):
            values = self._block_tensor(b)
            fitted[name] = (
                steps.invert(values) if original and steps else steps._labels.attach(values)
            )
        return fitted

    def residuals(self, x: Any) -> dict[str, xr.DataArray]:
        """Return the blocks that were fitted, preprocessed, less `reconstruct`."""
        found = {}
        for name, block in by_block(named_blocks(x), self._names, "x").items():
            b = self._names.index(name)
            steps, labels = self._steps[b], self._steps[b]._labels
            if set(block.dims) != set(labels.dims):
                raise refusal("other_dimensions", what=name, dims=block.dims, wanted=labels.dims)
            values, own = strip_labels(block.transpose(*labels.dims), name)
            for axis in range(values.ndim):
                values = padded(values, axis, own.index(axis), labels.along(axis), name)
            if values.shape != labels.shape:
                raise refusal("not_the_fitted_data")
            cells = prepare_cells(values, labels, steps._operations, steps._sample_mode).values
            found[name] = labels.attach(cells - self._block_tensor(b))
        return found

    def _terms_gram(self, without: int | None) -> Array:
        grams, fit = [matrix.T @ matrix for matrix in self._matrices], self._fit
        terms = (
            np.outer(sizes, sizes) * np.prod([grams[m] for m in modes if m != without], axis=0)
            for modes, sizes in zip(fit.modes, fit.sizes, strict=True)
            if without is None or without in modes
        )
        return np.asarray(sum(terms))

    def _squares(self, mode: int | None) -> Array:
        return self._terms_gram(None).diagonal().copy()

    def _design_gram(self, mode: int) -> Array:
        return self._terms_gram(mode)

    def _defined_in(self, mode: int) -> Mask:
        fit, lengths = self._fit, np.array(list(map(column_lengths, self._matrices)))
        pairs = zip(fit.modes, fit.sizes, strict=True)
        squares = [
            (sizes * lengths[modes].prod(axis=0)) ** 2 for modes, sizes in pairs if mode in modes
        ]
        return np.asarray(np.any([own > PRESENT * own.sum() for own in squares], axis=0))

    def _design(self) -> Array:
        return self._fit.design()

    def _runaways(self, scores: Array, peaks: Array) -> list[Runaway]:
        return []

    def _scaled(self, mode: int, multipliers: Array, absorb: int | None) -> Self:
        """The blocks' weights take up any change."""
        has_mode = np.array([[mode in block["modes"]] for block in self._blocks])
        model = replace(self, _sizes=self._sizes / np.where(has_mode, multipliers, 1.0))
        model = model._mixed({mode: np.diag(multipliers)})
        return model if absorb is None else model._scaled(absorb, 1 / multipliers, None)

    def _permuted(self, mode: int | None, order: Any) -> Self:
        return replace(super()._permuted(mode, order), _sizes=self._sizes[:, order])

    def _take_new(self, new: object, **weighting: object) -> tuple[Any, Labels]:
        if any(given is not None for given in weighting.values()):
            raise refusal("coupled_cell_weights")
        own = [b for b, block in enumerate(self._blocks) if 0 in block["modes"]]
        given, pieces = by_block(named_blocks(new), self._names, "new"), {}
        for b in (b for b in own if self._names[b] in given):
            name, steps = self._names[b], self._steps[b]
            values, labels = align_samples(given[name], steps._labels, steps._sample_mode, name)
            cells = prepare_cells(values, labels, steps._for_new_samples(), steps._sample_mode)
            pieces[name] = cells.values, labels.along(steps._sample_mode)
        if not pieces:
            raise refusal("blocks_needed")
        samples, blocks = united({name: labels for name, (_, labels) in pieces.items()}), []
        for b in own:
            name, steps = self._names[b], self._steps[b]
            values = np.full(steps._labels.replaced(steps._sample_mode, samples).shape, np.nan)
            if name in pieces:
                values, labels = pieces[name]
                values = padded(values, steps._sample_mode, labels.index(0), samples, name)
            blocks.append(values * self._blocks[b]["scale"])
        x = side_by_side(blocks, [self._blocks[b]["modes"] for b in own])
        refuse_empty_slabs(x, samples, [0], "new")
        return x, samples

    def _score(self, x: Any) -> tuple[Array, Array]:
        design = self._design()
        fitted = score_samples(
            x, pack([self._scores, design]), 0, self._score_signs, ~unseen(x, design)
        )
        return unpack(fitted, x.shape)[0] / column_lengths(design), x.residual_squares(fitted, 0)

    def _comparable(self, x: Any, scores: Array, squares: Array) -> Array:
        return noise_distances(x, squares, noise_by_cell(self._blocks, self._labels.shape))

    def _notices_about(
        self, x: Any, labels: Labels, scores: Array, flagged: bool
    ) -> Iterator[Notice]:
        yield from unseen_notices(x, self._design(), labels)
        yield from super()._notices_about(x, labels, scores, flagged)

    def core_consistency(self, *_: Any, **__: Any) -> NoReturn:
        """Refuse: the blocks have no core in common."""
        raise refusal("not_one_tensor")

    def to_tensorly(self) -> NoReturn:
        """Refuse: only CP and Tucker models are converted."""
        raise refusal("not_one_tensor")

    def _facts(self, lines: list[tuple[str, str]]) -> list[tuple[str, str]]:
        def described(block: Mapping[str, Any], steps: Preprocessing) -> str:
            dims = " × ".join(map(str, steps._labels.dims))
            lacking = f", lacks {block['absent']} of the samples" * bool(block["absent"])
            after = f" after {steps._names()}" * bool(steps)
            return f"{dims}{lacking}, fit {block['fit_percent']:.2f}%{after}"

        pairs = zip(self._blocks, self._steps, strict=True)
        return [*((block["name"], described(block, steps)) for block, steps in pairs), *lines]

    def _own_variables(self, dims: Sequence[str]) -> xr.Dataset:
        own = super()._own_variables(dims)
        own["cells_block_weights"] = (("cells_block", "component"), self._sizes)
        for b, (block, steps) in enumerate(zip(self._blocks, self._steps, strict=True)):
            own = own.assign(
                storage.store_steps(steps, [dims[m] for m in block["modes"]], f"cells_{b}_")
            )
        return own

    @classmethod
    def _own_fields(
        cls, dataset: xr.Dataset, dims: Sequence[str], settings: dict[str, Any]
    ) -> dict[str, Any]:
        labels, steps = storage.read_labels(dataset)[1], []
        for b, block in enumerate(settings["blocks"]):
            own = labels.reordered(block["modes"])
            steps.append(
                storage.read_steps(
                    dataset, block["preprocess"], own, block["sample_mode"], f"cells_{b}_"
                )
            )
        own_fields = {"_sizes": dataset["cells_block_weights"].values, "_steps": tuple(steps)}
        return super()._own_fields(dataset, dims, settings) | own_fields


def unseen_notices(x: Dense, design: Array, labels: Labels) -> Iterator[Notice]:
    """Say which samples lack every block that has some component."""
    is_unseen = unseen(x, design)
    for r in np.flatnonzero(is_unseen.any(axis=0)):
        entries = labels.name_entries(0, np.flatnonzero(is_unseen[:, r]))
        yield Notice("score_not_seen", component=r + 1, entries=entries)
