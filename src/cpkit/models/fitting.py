"""What every model does before its solver runs, and after."""

import warnings
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.algebra.types import Array, Mask
from cpkit.errors import ConvergenceWarning, InputError
from cpkit.models.compression import Compressed, unwrap
from cpkit.models.labels import Labels, checked, strip_tensor
from cpkit.models.options import Robust, read_robust, subset_size
from cpkit.models.preprocessing import (
    Preprocessing,
    choose_sample_mode,
    fit_steps,
    in_clr_terms,
    parts_mode,
    read_steps,
)
from cpkit.models.result import check_names
from cpkit.models.trace import history_table, starts_table
from cpkit.robust.concentration import Concentration
from cpkit.robust.cutoffs import Limits, residual_cutoff, rounding_floor, score_limits
from cpkit.robust.robpca import Robpca
from cpkit.solvers.compression import Compression
from cpkit.solvers.runs import Run, Search, best_run

Doubt = tuple[type[Warning], str]


class Verdict(NamedTuple):
    """Each sample's residual sum of squares, the cutoff of its root, and who counts in the fit."""

    squares: Array
    cutoff: float
    counted: Mask


@dataclass
class Job:
    """Checked and preprocessed data, with the options that concern their samples."""

    x: Dense
    labels: Labels
    preprocessing: Preprocessing
    sample_mode: int
    parts_mode: int | None
    robust: Robust | None
    compressed: Compressed | None
    compression: Compression | None
    # Set by `concentration`.
    h: int | None = None
    pca_eigenvalues: Array | None = None

    @classmethod
    def of(cls, x: object, robust: object, sample_mode: object, preprocess: object) -> "Job":
        """Take the labels off, and preprocess."""
        compressed = x if isinstance(x, Compressed) else None
        data, compression = None, None
        if compressed is None:
            values, labels = strip_tensor(x)
        else:
            data, labels, compression = unwrap(compressed)
            values = data.array
        steps = read_steps(preprocess, labels)
        settings, given_mode = read_robust(robust, sample_mode, labels)
        mode = choose_sample_mode(given_mode, steps, labels)
        check_names(labels, mode)
        if settings is not None and any(step.kind == "clr" for step in steps):
            raise InputError(
                "Clr coordinates are linearly dependent, which robust estimators cannot take. "
                "Use cpkit.Ilr: its loadings come back in clr terms."
            )
        values, fitted = fit_steps(values, labels, steps, mode)
        if steps:
            # The bases were found for the data as they were.
            data = checked(in_clr_terms(fitted, values), labels, "x after preprocessing")
            compression = None
        data = data or checked(values, labels)
        return cls(data, labels, fitted, mode, parts_mode(steps), settings, compressed, compression)

    @cached_property
    def slab_squares(self) -> Array:
        """Each sample's sum of squares."""
        return self.x.slab_squares(self.sample_mode)

    @cached_property
    def floor(self) -> float:
        """The residual distance that is only rounding error."""
        return rounding_floor(self.slab_squares)

    @property
    def samples_first(self) -> list[int]:
        """The order of the modes in a robust fit."""
        modes = range(len(self.labels.dims))
        return [self.sample_mode, *(mode for mode in modes if mode != self.sample_mode)]

    def concentration(self, rank: int) -> tuple[Dense, Concentration[Any]]:
        """Return the data with the samples first, and the robust search for ``rank`` scores."""
        assert self.robust is not None
        n, dim = len(self.slab_squares), self.labels.dims[self.sample_mode]
        self.h = subset_size(self.robust, n, rank, dim)
        if np.count_nonzero(self.slab_squares == 0) >= self.h:
            raise InputError("Most samples are all zeros, and a robust fit would keep only those.")
        samples = Dense(self.x.array.transpose(self.samples_first))
        robpca = Robpca(samples.array.reshape(n, -1), self.h, self.floor)
        pca_rank = self.robust.pca_rank or rank
        self.robust = replace(self.robust, mode=self.sample_mode, pca_rank=pca_rank)
        self.pca_eigenvalues = robpca.eigenvalues(pca_rank)
        return samples, Concentration(robpca, pca_rank, self.robust.quantile)

    def judge(self, squares: Array, must_count: Mask | None = None) -> Verdict:
        """Find the residual cutoff, which is raised if need be to let ``must_count`` in."""
        distances = np.sqrt(squares)
        cutoff = residual_cutoff(distances, self.h, (self.robust or Robust).quantile, self.floor)
        if must_count is not None:
            cutoff = max(cutoff, float(distances[must_count].max()) * (1 + 1e-12))
        return Verdict(squares, cutoff, distances <= (np.inf if self.robust is None else cutoff))

    def members(
        self,
        verdict: Verdict,
        scores: Array,
        runs: list[Run],
        total_iter: int,
        settings: dict[str, Any],
        score_axes: Array | None = None,
    ) -> dict[str, Any]:
        """Return the members that all results share. Score distances lie along ``score_axes``."""
        sse, best = float(verdict.squares[verdict.counted].sum()), best_run(runs)
        counted_total = float(self.slab_squares[verdict.counted].sum() or self.x.total)
        ellipsoid, score_cutoff = score_limits(
            scores, self.h, (self.robust or Robust).quantile, score_axes
        )
        shared = {
            "sample_mode": self.sample_mode,
            "robust": self.robust and asdict(self.robust),
            "preprocess": [operation.describe() for operation in self.preprocessing._operations],
        }
        return {
            "sse": sse,
            "fit_percent": 100 * (1 - sse / self.x.total),
            "inlier_fit_percent": 100 * (1 - sse / counted_total),
            "converged": best.converged,
            "n_iter": best.n_iter,
            "total_iter": total_iter,
            "_labels": self.labels,
            "_preprocessing": self.preprocessing,
            "_counted_total": counted_total,
            "_residual_distances": np.sqrt(verdict.squares),
            "_limits": Limits(ellipsoid, verdict.cutoff, score_cutoff),
            "_pca_eigenvalues": self.pca_eigenvalues,
            "_starts": starts_table(runs, sse if self.robust is None else None),
            "_history": history_table(best),
            "_settings": settings | shared,
        }


def describe_search(search: Search, init: object) -> dict[str, Any]:
    """Return the solver's settings in plain values."""
    names = ("solver", "n_starts", "seed", "tol", "max_iter", "compress")
    described = {name: getattr(search, name) for name in names}
    described["init"] = init if isinstance(init, str) else "given"
    if isinstance(search.compress, tuple):
        described |= {"compress": list(search.compress), "compress_method": search.compress_method}
    return described


def warn(best: Run, search: Search, doubts: Iterable[Doubt]) -> None:
    """Tell the caller of the fitting function why its result deserves doubt."""
    if not best.converged:
        message = (
            f"The best start reached max_iter={search.max_iter} before tol={search.tol:g}. "
            "Raise max_iter, or try a lower rank."
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    for category, message in doubts:
        warnings.warn(message, category, stacklevel=3)
