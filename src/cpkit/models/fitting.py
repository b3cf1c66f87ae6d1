"""What every model does before its solver runs, and after."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.algebra.slices import Slices
from cpkit.algebra.types import Array, Mask
from cpkit.algebra.weighted import Weighted
from cpkit.errors import ConvergenceWarning, DegeneracyWarning, Doubt, InputError
from cpkit.models.cell_values import piece_by_piece
from cpkit.models.cells import Cells, prepare_cells, refuse_empty_slabs
from cpkit.models.compression import Compressed, unwrap
from cpkit.models.intake import strip_tensor
from cpkit.models.labels import Labels, checked
from cpkit.models.options import Robust, read_robust, subset_size
from cpkit.models.preprocessing import Preprocessing, choose_sample_mode, parts_mode, read_steps
from cpkit.models.result import Model, check_names
from cpkit.models.runaway import OUT_OF_PROPORTION, runaway_doubts, usual_peaks
from cpkit.models.trace import Trace
from cpkit.robust.concentration import Concentration, comparable_distances
from cpkit.robust.cutoffs import Limits, residual_cutoff, rounding_floor, score_limits
from cpkit.robust.robpca import Robpca
from cpkit.solvers.compression import Compression
from cpkit.solvers.runs import DEGENERATE_COSINE, Run, Search, best_run

Data = TypeVar("Data", Dense, Slices)
Result = TypeVar("Result", bound=Model)


class Verdict(NamedTuple):
    """Each sample's residual sum of squares and distance, their cutoff, and who counts."""

    squares: Array
    distances: Array
    cutoff: float
    counted: Mask


class Effort(NamedTuple):
    """All starts, the one that a model reports, and the iterations of the whole fit."""

    runs: list[Run]
    run: Run
    total_iter: int | None = None
    loss_is_sse: bool = True


def read_cells(
    values: Array,
    labels: Labels,
    *,
    robust: object = False,
    sample_mode: object = None,
    preprocess: object = None,
    **weighting: object,
) -> tuple[Cells, Robust | None]:
    """Check the options that concern the data, and preprocess."""
    steps = read_steps(preprocess, labels)
    settings, given_mode = read_robust(robust, sample_mode, labels)
    mode = choose_sample_mode(given_mode, steps, labels)
    check_names(labels, mode)
    if settings is not None and any(step.kind == "clr" for step in steps):
        raise InputError(
            "Clr coordinates are linearly dependent, which robust estimators cannot take. "
            "Use cpkit.Ilr: its loadings come back in clr terms."
        )
    return prepare_cells(values, labels, steps, mode, **weighting), settings


def tensor_job(x: object, **options: object) -> "Job[Dense]":
    """Take the labels off a tensor, or a compressed one. ``options`` are those of `read_cells`."""
    compressed = x if isinstance(x, Compressed) else None
    data, compression = None, None
    if compressed is None:
        values, labels = strip_tensor(x)
        for name in ("weights", "uncertainties"):
            options[name] = piece_by_piece(options.get(name), x, name)
    else:
        data, labels, compression = unwrap(compressed)
        values = data.values()
    cells, robust = read_cells(values, labels, **options)
    if data is None or cells.preprocessing or cells.weights is not None:
        what = "x after preprocessing" if cells.preprocessing else "x"
        # Any bases were found for the data as they were.
        data, compression = checked(cells.values, labels, what, cells.weights), None
        refuse_empty_slabs(data, labels, range(len(labels.dims)), what)
    return Job(data, cells.preprocessing, cells.weights, robust, compressed, compression)


@dataclass
class Job(Generic[Data]):
    """Checked and preprocessed data, with the options that concern their samples."""

    x: Data
    preprocessing: Preprocessing
    weights: Array | None
    robust: Robust | None
    compressed: Compressed | None = None
    compression: Compression | None = None
    # Set by `concentration`.
    h: int | None = None
    pca_eigenvalues: Array | None = None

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
        return sorted(range(len(self.labels.dims)), key=lambda mode: mode != self.sample_mode)

    def concentration(self, rows: Array, rank: int) -> Concentration[Any]:
        """Return the robust search for ``rank`` scores. ROBPCA gets one of ``rows`` a sample."""
        assert self.robust is not None
        self.h = subset_size(self.robust, len(rows), rank, self.labels.dims[self.sample_mode])
        if np.count_nonzero(self.slab_squares == 0) >= self.h:
            raise InputError("Most samples are all zeros, and a robust fit would keep only those.")
        robpca, pca_rank = Robpca(rows, self.h, self.floor), self.robust.pca_rank or rank
        self.robust = replace(self.robust, mode=self.sample_mode, pca_rank=pca_rank)
        self.pca_eigenvalues = robpca.eigenvalues(pca_rank)
        return Concentration(robpca, pca_rank, self.robust.quantile)

    def judge(self, squares: Array, must_count: Mask | None = None) -> Verdict:
        """Find the residual cutoff, which is raised if need be to let ``must_count`` in."""
        distances = comparable_distances(squares, self.slab_counts, self.most_cells)
        cutoff = residual_cutoff(distances, self.h, (self.robust or Robust).quantile, self.floor)
        if must_count is not None:
            cutoff = max(cutoff, float(distances[must_count].max()) * (1 + 1e-12))
        counted = distances <= (np.inf if self.robust is None else cutoff)
        return Verdict(squares, distances, cutoff, counted)

    def members(
        self,
        verdict: Verdict,
        scores: Array,
        effort: Effort,
        edf: int,
        settings: dict[str, Any],
        score_axes: Array | None = None,
    ) -> dict[str, Any]:
        """Return the members that all results share. Score distances lie along ``score_axes``."""
        counted, (runs, run, total_iter, loss_is_sse) = verdict.counted, effort
        sums = np.array([verdict.squares, self.slab_squares, self.slab_counts])
        sse, counted_total, cells = np.add.reduce(sums, axis=1, where=counted).tolist()
        counted_total = counted_total or self.x.total
        ellipsoid, score_cutoff = score_limits(
            scores, self.h, (self.robust or Robust).quantile, score_axes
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
            "_residual_distances": verdict.distances,
            "_limits": Limits(ellipsoid, verdict.cutoff, score_cutoff),
            "_pca_eigenvalues": self.pca_eigenvalues,
            "_trace": Trace.of(runs, run, sse if is_exact else None),
            "_settings": settings | shared,
        }


def generalized_cross_validation(loss: float, n_cells: float, edf: int) -> float:
    """Return GCV, which is infinite once the model has as many parameters as there are cells."""
    return float(loss / n_cells / (1 - edf / n_cells) ** 2) if edf < n_cells else np.inf


def best_model(runs: list[Run], search: Search, build: Callable[[Run], Result]) -> Result:
    """Build the best start's model, which on request holds those of all starts."""
    best = best_run(runs)
    model = build(best)
    if not search.keep_all:
        return model
    others = sorted((run for run in runs if run is not best), key=lambda run: run.loss)
    return replace(model, _solutions=(model, *map(build, others)))


def describe_search(search: Search, init: object) -> dict[str, Any]:
    """Return the solver's settings in plain values."""
    names = ("solver", "n_starts", "seed", "tol", "max_iter", "compress")
    described = {name: getattr(search, name) for name in names}
    described["init"] = init if isinstance(init, str) else "given"
    if isinstance(search.compress, tuple):
        described |= {"compress": list(search.compress), "compress_method": search.compress_method}
    return described


def component_doubts(triple_cosine: float, in_use: int, rank: int) -> Iterator[Doubt]:
    """Say if components cancel each other or vanish."""
    if triple_cosine < DEGENERATE_COSINE:
        yield (
            DegeneracyWarning,
            f"Two components cancel each other (triple cosine {triple_cosine:.3f}), so their "
            "loadings mean little. Try a lower rank, or a constraint.",
        )
    if in_use < rank:
        yield (
            DegeneracyWarning,
            f"Only {in_use} of the {rank} components are in use; the rest are zero.",
        )


def gap_doubts(model: Model, x: Dense) -> Iterator[Doubt]:
    """Say which components run away inside the gaps of the tensor that was fitted."""
    if isinstance(x, Weighted):
        peaks = usual_peaks(x, model._sample_mode, model._counted)
        yield from runaway_doubts(model._runaways(model._scores, peaks), model._labels.place)


def warn(best: Run, search: Search, doubts: Iterable[Doubt], stacklevel: int = 3) -> None:
    """Tell the caller of the fitting function why its result deserves doubt."""
    doubts = list(doubts)
    if not best.converged:
        runs_away = any(OUT_OF_PROPORTION in message for _, message in doubts)
        message = (
            f"The best start reached max_iter={search.max_iter} before tol={search.tol:g}. "
            + (
                "More iterations will not help while a component runs away."
                if runs_away
                else "Raise max_iter, or try a lower rank."
            )
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=stacklevel)
    for category, message in doubts:
        warnings.warn(message, category, stacklevel=stacklevel)
