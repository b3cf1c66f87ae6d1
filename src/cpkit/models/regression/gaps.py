"""Completing samples, since a regression's scores are linear in all of a sample's cells.

A cell that no fitted sample has is left out. Any other gap gets its expected value, given the
sample's other cells, under a probabilistic PCA of the fitted samples.

References
----------
Josse and Husson (2012), Handling missing values in exploratory multivariate data analysis methods.
"""

from typing import NamedTuple

import numpy as np

from cpkit.array_types import Array

# The gaps are filled from so many principal axes at most, more than a regression usually has.
_MOST_AXES, _MAX_ITER, _TOL = 10, 100, 1e-8


class Completion(NamedTuple):
    """Each cell's mean, NaN if none was seen; and principal axes, in units of the noise."""

    mean: Array
    axes: Array

    @classmethod
    def of(cls, rows: Array) -> "Completion":
        """Learn from a row for each sample, with NaN in the gaps."""
        seen = ~np.isnan(rows).all(axis=0)
        values = rows[:, seen]
        gaps, count = np.isnan(values), min(_MOST_AXES, len(rows) // 2, seen.sum() // 2)
        values = np.where(gaps, np.nanmean(values, axis=0), values)
        for _ in range(_MAX_ITER):
            centred = values - (mean := values.mean(axis=0))
            is_wide = len(values) <= values.shape[1]
            squares, vectors = np.linalg.eigh(
                centred @ centred.T if is_wide else centred.T @ centred
            )
            squares, vectors = squares[::-1].clip(1e-300), vectors[:, ::-1][:, :count]
            rest = squares[count : max(count + 1, len(values) - 1)].mean()
            rest = max(rest, 1e-12 * squares[0])
            right = centred.T @ vectors / np.sqrt(squares[:count]) if is_wide else vectors
            signal = (squares[:count] - rest).clip(0)
            if not gaps.any():
                break
            # Shrinking each axis by its share of noise keeps the gaps from running away.
            fitted = (mean + centred @ right * (signal / squares[:count]) @ right.T)[gaps]
            change, values[gaps] = ((fitted - values[gaps]) ** 2).sum(), fitted
            if change <= _TOL * squares.sum():
                break
        # With more cells than samples, each axis has gathered the noise of many cells.
        noise = rest * min(1.0, len(values) / values.shape[1])
        result = cls(np.full(rows.shape[1], np.nan), np.zeros((rows.shape[1], count)))
        result.mean[seen], result.axes[seen] = mean, right * np.sqrt(signal / noise)
        return result

    def filled(self, rows: Array) -> Array:
        """Return complete rows, with zeros in the cells that are left out."""
        seen = ~np.isnan(self.mean)
        result = np.where(seen, rows, 0.0)
        for row in (result[i] for i in np.flatnonzero(np.isnan(result).any(axis=1))):
            gaps = np.isnan(row)
            axes = self.axes[known := seen & ~gaps]
            gram = axes.T @ axes + np.eye(axes.shape[1])
            scores = np.linalg.solve(gram, axes.T @ (row - self.mean)[known])
            row[gaps] = self.mean[gaps] + self.axes[gaps] @ scores
        return result
