"""The robust loop, for any model that can be fitted to some samples and can score them all.

References
----------
Engelen and Hubert (2011); Todorov, Simonacci, Gallo and Trendafilov (2023), Tables 3 and 4.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from cpkit.array_types import Array, Mask
from cpkit.robust.cutoffs import residual_cutoff
from cpkit.robust.robpca import Robpca, smallest

Model = TypeVar("Model")

# The subset repeats within a few steps, so this is only a guard.
_MAX_STEPS = 100
# A subset that still changes after so many steps is in a cycle.
_FREE_SETTLING_STEPS = 5
# The random subsets of a search that does not settle. Few samples have many optima, and the best
# one of ``girls`` needs the second number. So a small tensor gets more, up to so many cells in all.
_FEWEST_SUBSETS, _MOST_SUBSETS, _CELLS_SEARCHED = 30, 300, 900_000
# The search ends early once this many subsets in a row end this close to the best, or twice as
# many in the smallest tensors.
_ENOUGH_AGREEING, _AGREEMENT = 4, 2e-3


def comparable_distances(squares: Array, counts: Array, most: float | None = None) -> Array:
    """Return residual distances as if every sample had the ``most`` observed cells."""
    distances: Array = np.sqrt(squares * ((most or counts.max()) / counts))
    return distances


@functools.lru_cache(maxsize=2)
def _draws(n: int) -> Array:
    # A fixed seed, so that the flags do not depend on the seed of the random starts.
    return np.random.default_rng(0).random((_MOST_SUBSETS, n))


@dataclass(frozen=True)
class Trial(Generic[Model]):
    """A model, the samples that it was fitted to, and every sample's residual distance."""

    model: Model
    subset: Mask
    distances: Array

    @functools.cached_property
    def _running_squares(self) -> Array:
        return np.cumsum(np.sort(self.distances) ** 2)

    def trimmed_sse(self, h: int) -> float:
        """Return the sum of the ``h`` least squared distances."""
        return float(self._running_squares[h - 1])


# Fits the given samples, from an earlier trial if it wishes.
Fit = Callable[[Mask, Trial[Model] | None], Trial[Model]]


@dataclass
class Concentration(Generic[Model]):
    """The search for the ``h`` samples that one model fits best."""

    robpca: Robpca
    pca_rank: int
    quantile: float
    n_cells: int

    def published(self, fit: Fit[Model]) -> Trial[Model]:
        """Concentrate from the ROBPCA subset, and refit the samples within the cutoff."""
        best = self._concentrate(fit, fit(self._pca_subset(self.pca_rank), None), {})[0]
        return fit(self._within_cutoff(best), best)

    def thorough(self, fit: Fit[Model], refit: Fit[Model]) -> Trial[Model]:
        """Do the same from several first subsets, and keep the least trimmed sum of squares.

        ``refit`` is a quick local fit. The further subsets leave out the samples that ROBPCA and
        the first fit both reject: a surplus component could fit a cluster of those, and hide it.
        """
        h, seen = self.robpca.h, dict[bytes, float]()
        first = self._pca_subset(self.pca_rank)
        best, _ = self._concentrate(refit, fit(first, None), seen)
        trusted = self._within_cutoff(best) | first
        count = max(_FEWEST_SUBSETS, _CELLS_SEARCHED // self.n_cells)
        enough = _ENOUGH_AGREEING * (2 if count >= _MOST_SUBSETS else 1)
        subsets = itertools.chain(
            [smallest(self.robpca.outlyingness, h)],
            (smallest(draws + ~trusted, h // 2 + 2) for draws in _draws(len(first))[:count]),
        )
        in_a_row = 0
        for subset in subsets:
            rival, theirs = self._concentrate(refit, refit(subset, best), seen)
            ours = best.trimmed_sse(h)
            in_a_row = in_a_row + 1 if abs(theirs - ours) <= _AGREEMENT * ours else 0
            if rival.trimmed_sse(h) < ours * (1 - 1e-6):
                best = rival
            if in_a_row == enough or ours <= h * self.robpca.floor**2:
                break
        return fit(self._within_cutoff(best), best)

    def settle(self, fit: Fit[Model], trial: Trial[Model]) -> Trial[Model]:
        """Refit until the samples that were fitted are exactly those within the cutoff.

        Should that cycle, the subset only grows from then on, and the cutoff with it.
        """
        for step in itertools.count():
            inside = self._within_cutoff(trial)
            if step >= _FREE_SETTLING_STEPS:
                inside |= trial.distances <= trial.distances[trial.subset].max()
            if np.array_equal(inside, trial.subset):
                break
            trial = fit(inside, trial)
        return trial

    def _pca_subset(self, rank: int) -> Mask:
        return smallest(self.robpca.orthogonal_distances(rank), self.robpca.h)

    def _within_cutoff(self, trial: Trial[Model]) -> Mask:
        robpca = self.robpca
        cutoff = residual_cutoff(trial.distances, robpca.h, self.quantile, robpca.floor)
        return trial.distances <= cutoff

    def _concentrate(
        self, fit: Fit[Model], trial: Trial[Model], seen: dict[bytes, float]
    ) -> tuple[Trial[Model], float]:
        """Refit the best ``h`` samples until the subset is one that has been fitted before.

        Returns the best trial, and the trimmed sum of squares that its path leads to. ``seen`` has
        that for the subsets of earlier paths, which this one may join.
        """
        h, best, path = self.robpca.h, trial, []
        for _ in range(_MAX_STEPS):
            path.append(trial.subset.tobytes())
            subset = smallest(np.maximum(trial.distances, self.robpca.floor), h)
            if (key := subset.tobytes()) in seen or key in path:
                break
            trial = fit(subset, trial)
            best = min(trial, best, key=lambda candidate: candidate.trimmed_sse(h))
        end = min(best.trimmed_sse(h), seen.get(key, np.inf))
        seen.update(dict.fromkeys(path, end))
        return best, end
