"""How unusual a sample is among the others, as a p-value that holds for few samples too.

The published cutoffs take the noise to be even, the scores to be normal, and both to be known. Here
each sample is judged against the regular ones *other than itself*, by two tests:

- The logarithm of its residual sum of squares is compared, by Student's t, with what a regression
  on the samples' sizes predicts. So noise may grow with the signal.
- The Mahalanobis distance of its scores is compared with the others' distances, whose tail is taken
  to be Pareto's. So the scores may be skewed.

The regular samples are found by a forward search: from the better half, all are admitted that do
not stand out, until none is left to admit. On clean data that is all of them.

References
----------
Atkinson, Riani and Cerioli (2010) for the forward search; Hill (1975) for the tail.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from cpkit.array_types import Array, Mask
from cpkit.robust.robpca import smallest

# The chance that any sample of a clean data set stands out.
FALSE_ALARMS = 0.05
# A bad fit matters more than extreme scores, so its test gets most of that chance.
_RESIDUAL_SHARE = 0.75
# With this many samples, the noise's growth may be a line, and with that many a curve.
_FOR_A_LINE, _FOR_A_CURVE = 7, 40
# Small samples have the noise of a blank, however small they are. A line cannot find where that
# begins, so these sizes are tried, as shares of the usual one.
_BLANKS = (0.1, 0.3, 1.0)
# A sample this many times the size of the largest regular one gets no benefit of such doubts.
_FAR_LARGER = 5
# Noise that follows the signal lies in few cells, so the log of its squares varies by this more.
_UNEVEN = 0.12
# The tail of the distances, and a prior on its index that is worth this many samples.
_TAIL, _USUAL_INDEX, _PRIOR_SAMPLES = 1 / 3, 0.35, 4
# Real residuals have heavier tails than normal ones, however many samples there are.
_MOST_FREEDOM = 30
# A new sample whose residuals and scores are this close to a fitted one's is that sample.
_SAME_SAMPLE = 1e-3


class Samples(NamedTuple):
    """Uncentred scores in any basis, and the squared sizes of the fit and of the residuals.

    Normalising enlarges the noise of a weak sample. So sizes and residuals are compared as
    they were before each sample was divided by its ``divisors``.
    """

    points: Array
    sizes: Array
    squares: Array
    divisors: Array | float = 1.0

    @property
    def raw_sizes(self) -> Array:
        return self.sizes * self.divisors**2


def stand_out(p_values: Array, n_samples: int) -> Mask:
    """Mark the p-values that are small even among so many samples (Bonferroni)."""
    return p_values < FALSE_ALARMS / max(n_samples, len(p_values))


def _usual(sizes: Array) -> float:
    return float(np.median(sizes) or sizes.max() or 1.0)


def _growth(sizes: Array, logs: Array) -> tuple[float, float]:
    """Return the size that has a blank's noise, and the power by which noise grows far above it."""
    columns = np.log(sizes + np.array(_BLANKS)[:, None])
    columns, logs = columns - columns.mean(axis=1, keepdims=True), logs - logs.mean()
    slopes = (columns @ logs / (np.vecdot(columns, columns) + 1e-300)).clip(0, 1)
    best = ((logs - slopes[:, None] * columns) ** 2).sum(axis=1).argmin()
    return _BLANKS[best if _FOR_A_LINE <= len(logs) < _FOR_A_CURVE else 0], float(slopes[-1])


def _whitening(rows: Array) -> Array:
    _, values, axes = np.linalg.svd(rows, full_matrices=False)
    used = values > 1e-9 * values[0]
    whitening: Array = axes[used].T / values[used]
    return whitening


def _leverages(rows: Array, whitening: Array) -> Array:
    white = rows @ whitening
    leverages: Array = np.vecdot(white, white)
    return leverages


class _Search(NamedTuple):
    """The regular samples, and each sample's p-value among them."""

    members: Mask
    p_values: Array


def _forward(test: Callable[[Mask], Array], start: Mask, share: float) -> _Search:
    members = start
    while not ((admitted := ~stand_out((found := test(members)) / share, 0)) <= members).all():
        members = members | admitted
    # One that came in with the first half, or hid among its like, may stand out after all.
    if start.sum() <= admitted.sum() < members.sum():
        return _Search(admitted, test(admitted))
    return _Search(members, found)


def _combined(of_residuals: Array, of_scores: Array) -> Array:
    """This is uniform if the two are, and independent."""
    least = np.maximum(
        np.log1p(-of_residuals.clip(0, 1 - 1e-16)) / _RESIDUAL_SHARE,
        np.log1p(-of_scores.clip(0, 1 - 1e-16)) / (1 - _RESIDUAL_SHARE),
    )
    combined: Array = -np.expm1(least)
    return combined


@dataclass(frozen=True)
class Significance:
    """The samples of a fit, as the standard for themselves and for new ones.

    Attributes
    ----------
    counted
        The samples that the loadings were fitted to.
    cells
        The degrees of freedom of one sample's residuals.
    shared
        The parameters of one component's loadings, which all samples share.
    """

    fitted: Samples
    counted: Mask
    cells: float
    shared: float

    @cached_property
    def p_values(self) -> Array:
        """Of the samples of the fit."""
        return _combined(self._by_residuals.p_values, self._by_scores.p_values)

    @cached_property
    def _by_residuals(self) -> _Search:
        logs, borrowed = self._fitted_logs, self._borrowed(self.fitted, self.counted)
        start = smallest(logs, len(logs) // 2 + 1)
        return _forward(
            lambda m: self._of_residuals(self.fitted, logs, borrowed, m, m), start, _RESIDUAL_SHARE
        )

    @property
    def inliers(self) -> Mask:
        """The samples that may be fitted: all that fit well, and are no bad leverage points."""
        fitting, usual = self._by_residuals.members, self._by_scores.members
        squares = self.fitted.squares
        inliers: Mask = fitting & (usual | (squares <= squares[usual & fitting].max(initial=0)))
        return inliers

    def of_new(self, new: Samples) -> Array:
        """Return the p-values of further samples. One that was fitted gets its own."""
        outside = np.zeros(len(new.sizes), bool)
        logs, borrowed = self._log_squares(new, outside), self._borrowed(new, outside)
        found = _combined(
            self._of_residuals(new, logs, borrowed, self._by_residuals.members, outside),
            self._of_scores(new, self._by_scores.members, outside),
        )
        order = np.argsort(self.fitted.squares)
        place = np.searchsorted(self.fitted.squares[order], new.squares)
        for twin in (order[(place + step).clip(0, len(order) - 1)] for step in (-2, 1, -1, 0)):
            same = np.isclose(new.squares, self.fitted.squares[twin], _SAME_SAMPLE, self._floor)
            same &= np.abs(new.points - self.fitted.points[twin]).max(axis=1) < 10 * _SAME_SAMPLE
            found[same] = self.p_values[twin[same]]
        return found

    @cached_property
    def _by_scores(self) -> _Search:
        points, (n, dimension) = self.fitted.points, self.fitted.points.shape
        offsets = np.linalg.norm(points - np.median(points, axis=0), axis=1)
        start = smallest(offsets, max(n // 2 + dimension, 2 * dimension + 4))
        return _forward(lambda m: self._of_scores(self.fitted, m, m), start, 1 - _RESIDUAL_SHARE)

    @cached_property
    def _usual_size(self) -> float:
        return _usual(self.fitted.raw_sizes)

    @cached_property
    def _floor(self) -> float:
        return 1e-12 * _usual(self.fitted.sizes)

    @cached_property
    def _counted_whitening(self) -> Array:
        return _whitening(self.fitted.points[self.counted])

    @cached_property
    def _loading_noise(self) -> float:
        """The noise of one cell, averaged over the samples as the loadings weigh them."""
        weights = _leverages(self.fitted.points[self.counted], self._counted_whitening) + 1e-300
        return float(np.average(self.fitted.squares[self.counted], weights=weights)) / self.cells

    def _spent(self, samples: Samples) -> Array:
        """Return each sample's share of the loadings' parameters."""
        return self.shared * _leverages(samples.points, self._counted_whitening)

    @cached_property
    def _fitted_logs(self) -> Array:
        return self._log_squares(self.fitted, self.counted)

    def _log_squares(self, samples: Samples, counted: Mask) -> Array:
        """Allow for the loadings, which fit some noise of a counted sample, and add to others."""
        spent = self._spent(samples)
        shrunk = samples.squares / (1 + np.where(counted, -spent, spent) / self.cells).clip(0.1, 3)
        # What the loadings add is the others' noise, which is little beside a large sample's.
        squares = np.maximum(shrunk, samples.squares - spent * self._loading_noise)
        logs: Array = np.log(np.maximum(squares, self._floor)) + 2 * np.log(samples.divisors)
        return logs

    def _design(self, samples: Samples, members: Mask, blank: float) -> Array:
        own, sizes = (
            np.log(s.raw_sizes / self._usual_size + blank) for s in (self.fitted, samples)
        )
        # Beyond the regular samples, the curve goes on straight.
        inside = sizes.clip(own[members].min(), own[members].max())
        columns = np.column_stack([np.ones(len(sizes)), sizes, inside * (2 * sizes - inside)])
        return columns[:, : 1 + (members.sum() >= _FOR_A_LINE) + (members.sum() >= _FOR_A_CURVE)]

    def _of_residuals(
        self, samples: Samples, errors: Array, borrowed: Array, members: Mask, own: Mask
    ) -> Array:
        """Judge samples by the ``members`` of the fit. Those marked ``own`` are among them.

        ``errors`` and ``borrowed`` are the samples' `_log_squares` and `_borrowed`.
        """
        logs, sizes = self._fitted_logs[members], self.fitted.raw_sizes[members]
        blank, growth = _growth(sizes / self._usual_size, logs)
        is_near = samples.raw_sizes <= _FAR_LARGER * sizes.max()
        share = samples.raw_sizes / (samples.raw_sizes + self._usual_size)
        doubts = np.hypot(_UNEVEN * growth * share * is_near, borrowed)

        def tails(blank: float) -> Array:
            basis = self._design(self.fitted, members, blank)
            rows = basis if samples is self.fitted else self._design(samples, members, blank)
            return self._tails(basis[members], logs, rows, errors, own, doubts)

        plain = tails(_BLANKS[0])
        return plain if blank == _BLANKS[0] else np.where(is_near, tails(blank), plain)

    def _borrowed(self, samples: Samples, counted: Mask) -> Array:
        """Return the share of a quiet sample's residuals that noisier ones put in the loadings."""
        spent = self._spent(samples)
        excess = self._loading_noise / np.maximum(samples.squares, self._floor) - 1 / self.cells
        shares: Array = (counted * spent * excess).clip(0, 1)
        return shares

    def _tails(
        self, basis: Array, logs: Array, rows: Array, errors: Array, own: Mask, doubts: Array
    ) -> Array:
        """Regress ``logs`` on ``basis``, and return the chance of such ``errors`` at ``rows``."""
        if basis.shape[1] == 2 and np.linalg.lstsq(basis, logs)[0][1] > 1:
            # Noise grows no faster than the signal, and a steeper line would follow bad samples.
            logs, errors, basis, rows = (
                logs - basis[:, 1],
                errors - rows[:, 1],
                basis[:, :1],
                rows[:, :1],
            )
        whitening = _whitening(basis)
        basis, rows = basis @ whitening, rows @ whitening
        slopes, leverages = logs @ basis, np.vecdot(rows, rows)
        errors = errors - rows @ slopes
        spread = np.where(own, (1 - leverages).clip(1e-12), 1 + leverages)
        left = ((logs - basis @ slopes) ** 2).sum() - own * errors**2 / spread
        freedom = len(logs) - len(slopes) - own
        # Even noise alone gives a variance of 2 / cells, so one far below that is chance.
        variance = np.maximum(left / freedom.clip(1), 1 / self.cells)
        tails = stdtr(
            freedom.clip(1, _MOST_FREEDOM), -errors / np.sqrt(variance * spread + doubts**2)
        )
        return np.where(freedom > 0, tails, 1.0)

    def _of_scores(self, samples: Samples, members: Mask, own: Mask) -> Array:
        """Do the same by their scores."""
        regular, count = self.fitted.points[members], int(members.sum())
        center = regular.mean(axis=0)
        if (
            count < min(regular.shape[1] + 4, 2 * regular.shape[1] + 3)
            or not np.ptp(regular, 0).any()
        ):
            return np.ones(len(own))
        whitening = _whitening(regular - center)

        def log_distances(points: Array, left_out: Mask | bool) -> Array:
            leverages = _leverages(points - center, whitening)
            kept = (1 - 1 / count - leverages).clip(1e-12) * (1 - 1 / count)
            logs: Array = np.log(np.where(left_out, leverages / kept, leverages).clip(1e-300)) / 2
            return logs

        ordered = np.sort(log_distances(regular, True))
        logs, k = log_distances(samples.points, own), max(1, round(_TAIL * count))
        threshold = ordered[-k - 1]
        excess = (logs - threshold).clip(0)
        total = (ordered[-k:] - threshold).sum() - own * excess + _PRIOR_SAMPLES * _USUAL_INDEX
        tails = (k + 1) / (count + 1) * (1 + excess / total) ** -(k - own + _PRIOR_SAMPLES)
        ranks = (count + 1 - np.searchsorted(ordered, logs + 1e-9)) / (count + 1)
        return np.where(excess > 0, tails, ranks)
