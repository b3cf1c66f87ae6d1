"""The checked data of a fit, and what follows from its residuals."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, Self, TypeVar

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.algebra.slices import Slices
from cpkit.algebra.tucker import with_mode_first
from cpkit.array_types import Array, Mask
from cpkit.constraints.constraint import ORDERED, Constraint
from cpkit.errors import refusal
from cpkit.models.declared import Asked
from cpkit.models.inputs.cell_values import piece_by_piece
from cpkit.models.inputs.cells import Cells, prepare_cells, refuse_empty_slabs
from cpkit.models.inputs.compressed import Compressed, unwrap
from cpkit.models.inputs.intake import strip_tensor
from cpkit.models.inputs.labels import Labels, checked
from cpkit.models.inputs.options import Robust, read_robust, subset_size
from cpkit.models.inputs.preprocessing import (
    Preprocessing,
    choose_sample_mode,
    parts_mode,
    read_steps,
)
from cpkit.models.results.cell_findings import CellFindings, cell_findings
from cpkit.models.results.diagnosed import ResultFields
from cpkit.models.results.model import check_names
from cpkit.models.results.trace import Trace
from cpkit.robust.cells import SampleRows
from cpkit.robust.cellwise import Cellwise, CellwiseFit, State, Sweeps
from cpkit.robust.concentration import Concentration, comparable_distances
from cpkit.robust.cutoffs import Limits, residual_cutoff, rounding_floor, score_limits
from cpkit.robust.order import Order
from cpkit.robust.robpca import Robpca
from cpkit.search.compression import Compression
from cpkit.search.runs import Run, best_run

Data = TypeVar("Data", Dense, Slices)

_OF_CELLS = ("weights", "uncertainties")


class ResidualCutoff(NamedTuple):
    """Each sample's residual sum of squares and distance, their cutoff, and who counts."""

    squares: Array
    distances: Array
    cutoff: float
    counted: Mask


class SearchRecord(NamedTuple):
    """All starts, the one that a model reports, all iterations, and any ``further`` settings."""

    runs: list[Run]
    run: Run
    total_iter: int | None = None
    loss_is_sse: bool = True
    further: dict[str, Any] | None = None


def with_cells(asked: Asked, lay_out: Callable[[Any, Any, str], object], x: object) -> Asked:
    """Return the arguments with their weights or uncertainties laid out like ``x``."""
    return {**asked, **{name: lay_out(asked[name], x, name) for name in _OF_CELLS}}


def read_cells(values: Array, labels: Labels, asked: Asked) -> tuple[Cells, Robust | None]:
    """Check the options that concern the data, and preprocess."""
    steps = read_steps(asked["preprocess"], labels)
    settings, given_mode = read_robust(asked["robust"], asked["sample_mode"], labels)
    mode = choose_sample_mode(given_mode, steps, labels)
    check_names(labels, mode)
    if settings is not None and any(step.kind == "clr" for step in steps):
        raise refusal("robust_clr")
    return prepare_cells(values, labels, steps, mode, *map(asked.get, _OF_CELLS)), settings


def read_tensor(x: object, asked: Asked) -> "FitData[Dense]":
    """Take the labels off a tensor, or a compressed one."""
    compressed = x if isinstance(x, Compressed) else None
    data, compression = None, None
    if compressed is None:
        values, labels = strip_tensor(x)
        asked = with_cells(asked, piece_by_piece, x)
    else:
        data, labels, compression = unwrap(compressed)
        values = data.values()
    cells, robust = read_cells(values, labels, asked)
    if data is None or cells.preprocessing or cells.weights is not None:
        what = "x after preprocessing" if cells.preprocessing else "x"
        # Any bases were found for the data as they were.
        data, compression = checked(cells.values, labels, what, cells.weights), None
        refuse_empty_slabs(data, labels, range(len(labels.dims)), what)
    return FitData(data, cells.preprocessing, cells.weights, robust, compressed, compression)


@dataclass(frozen=True)
class FitData(Generic[Data]):
    """Checked and preprocessed data, with the options that concern their samples."""

    x: Data
    preprocessing: Preprocessing
    weights: Array | None
    robust: Robust | None
    compressed: Compressed | None = None
    compression: Compression | None = None
    # Of a robust fit: the samples in its subsets, and what its first ROBPCA found.
    h: int | None = None
    pca_eigenvalues: Array | None = None
    cells: CellFindings | None = None
    order: Order | None = None

    @property
    def labels(self) -> Labels:
        return self.preprocessing._labels

    @property
    def sample_mode(self) -> int:
        return self.preprocessing._sample_mode

    @property
    def parts_mode(self) -> int | None:
        return parts_mode(self.preprocessing._operations)

    @cached_property
    def slab_squares(self) -> Array:
        """Each sample's sum of squares."""
        return self.x.slab_squares(self.sample_mode)

    @cached_property
    def slab_counts(self) -> Array:
        """Each sample's observed cells."""
        return self.x.slab_counts(self.sample_mode)

    @cached_property
    def most_cells(self) -> float:
        """The most cells that one sample has."""
        return float(self.slab_counts[self.slab_counts.argmax()])

    @cached_property
    def floor(self) -> float:
        """The residual distance that is only rounding error."""
        return rounding_floor(self.slab_squares)

    @property
    def samples_first(self) -> list[int]:
        """The order of the modes in a robust fit."""
        return with_mode_first(self.sample_mode, len(self.labels.dims))

    def ordered(
        self, rows: Array, solver: str, on_samples: Constraint | None = None
    ) -> tuple[Self, Order]:
        """Choose the order in which a robust search takes the samples, and keep it.

        The published solvers take them as they come, and so does a constraint on their sequence.
        """
        if solver != "auto" or (on_samples is not None and on_samples.code & ORDERED):
            return self, Order.as_given(len(rows))
        order = Order.by_content(rows)
        return replace(self, order=order), order

    def concentrated(self, rows: Array, rank: int) -> tuple[Self, Concentration[Any]]:
        """Return the data with the robust settings filled in, and the search for the inliers.

        ROBPCA gets one of ``rows`` for each sample.
        """
        assert self.robust is not None
        h = subset_size(self.robust, len(rows), rank, self.labels.dims[self.sample_mode])
        if np.count_nonzero(self.slab_squares == 0) >= h:
            raise refusal("mostly_zero_samples")
        robpca, pca_rank = Robpca(rows, h, self.floor), self.robust.pca_rank or rank
        robust = replace(self.robust, mode=self.sample_mode, pca_rank=pca_rank)
        filled = replace(self, robust=robust, h=h, pca_eigenvalues=robpca.eigenvalues(pca_rank))
        return filled, Concentration(robpca, pca_rank, robust.quantile, int(self.slab_counts.sum()))

    @property
    def is_cellwise(self) -> bool:
        return self.robust is not None and self.robust.cells

    def search_cells(
        self, rows: SampleRows, model: Sweeps[State], rank: int, n_starts: int
    ) -> CellwiseFit[State]:
        """Find the outlying cells and samples, once it is clear that there are enough samples."""
        assert self.robust is not None
        subset_size(self.robust, len(rows.values), rank, self.labels.dims[self.sample_mode])
        return Cellwise(rows, model, self.robust.coverage, n_starts).fit()

    def screened(
        self: "FitData[Dense]", found: CellwiseFit[Any], design: Array
    ) -> "FitData[Dense]":
        """Return the data without the cells that are outlying under the final loadings."""
        rows = SampleRows.of(self.x.transposed(self.samples_first))
        inliers = found.inliers if self.order is None else found.inliers[self.order.back]
        screening = found.rule.screen(rows, design)
        x = rows.without(screening.left_out).transposed(np.argsort(self.samples_first).tolist())
        cells = cell_findings(found.rule, screening, inliers, x.shape, self.sample_mode)
        return replace(self, x=x, cells=cells._replace(lost=found.lost))

    def judge(
        self, squares: Array, must_count: Mask | None = None, distances: Array | None = None
    ) -> ResidualCutoff:
        """Find the residual cutoff, which is raised if need be to let ``must_count`` in.

        A model may have ``distances`` of its own, in place of those of the squares.
        """
        if distances is None:
            distances = comparable_distances(squares, self.slab_counts, self.most_cells)
        cutoff = residual_cutoff(distances, self.h, (self.robust or Robust).quantile, self.floor)
        if must_count is not None:
            cutoff = max(cutoff, float(distances[must_count].max()) * (1 + 1e-12))
        counted = distances <= (np.inf if self.robust is None else cutoff)
        return ResidualCutoff(
            squares, distances, cutoff, self.cells.inliers if self.cells else counted
        )

    def result_fields(
        self,
        judged: ResidualCutoff,
        scores: Array,
        record: SearchRecord,
        edf: int,
        settings: dict[str, Any],
        score_axes: Array | None = None,
    ) -> ResultFields:
        """Return the fields that all results share. Score distances lie along ``score_axes``."""
        counted, (runs, run, total_iter, loss_is_sse, further) = judged.counted, record
        sums = np.array([judged.squares, self.slab_squares, self.slab_counts])
        sse, counted_total, cells = np.add.reduce(sums, axis=1, where=counted).tolist()
        counted_total = counted_total or self.x.total
        ellipsoid, score_cutoff = score_limits(
            scores if self.order is None else scores[self.order.forth],
            self.h,
            (self.robust or Robust).quantile,
            score_axes,
        )
        shared = {
            "sample_mode": self.sample_mode,
            "robust": self.robust and asdict(self.robust),
            "preprocess": self.preprocessing._describe(),
            "weighted": self.weights is not None,
        }
        reusable = self.weights is not None and not np.ptp(self.weights, self.sample_mode).any()
        is_exact = self.robust is None and run is best_run(runs) and loss_is_sse
        return {
            "sse": sse,
            "fit_percent": 100 * (1 - sse / self.x.total),
            "inlier_fit_percent": 100 * (1 - sse / counted_total),
            "edf": int(edf),
            "gcv": generalized_cross_validation(sse, cells, edf),
            "converged": run.converged,
            "n_iter": run.n_iter,
            "total_iter": sum(r.n_iter for r in runs) if total_iter is None else total_iter,
            "_labels": self.labels,
            "_preprocessing": self.preprocessing,
            "_weights": np.take(self.weights, [0], self.sample_mode) if reusable else None,  # type: ignore[arg-type]
            "_counted_total": counted_total,
            "_most_cells": self.most_cells,
            "_residual_distances": judged.distances,
            "_limits": Limits(ellipsoid, judged.cutoff, score_cutoff),
            "_pca_eigenvalues": self.pca_eigenvalues,
            "_cells": self.cells,
            "_trace": Trace.of(runs, run, sse if is_exact else None),
            "_settings": settings | shared | (further or {}),
        }


def generalized_cross_validation(loss: float, n_cells: float, edf: int) -> float:
    """Return GCV, which is infinite once the model has as many parameters as there are cells."""
    return float(loss / n_cells / (1 - edf / n_cells) ** 2) if edf < n_cells else np.inf
