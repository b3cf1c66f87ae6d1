"""Fitting one sample by known components, and by further ones whose loadings are free.

The longest mode's free loadings are eliminated, and the rest take damped Gauss-Newton steps.
Alternating steps would crawl where an interferent resembles an analyte.

References
----------
Öhman, Geladi and Wold (1990), residual bilinearization; Kaufman (1975), variable projection.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpkit.algebra.rank_one import best_rank_one
from cpkit.array_types import Array

# One sample's fit is small, so it is carried far past the precision of any measurement.
_MAX_ITER, _TOL, _SINGULAR = 200, 1e-7, 1e-11


class Fit(NamedTuple):
    """The known components' scores, and the free loadings of all modes but the longest."""

    scores: Array
    loadings: list[Array]
    sse: float
    residuals: Array
    # The eliminated loadings, and an orthonormal basis of each row's free part.
    rows: Array
    bases: Array
    converged: bool = True


def _columns(matrices: list[Array]) -> Array:
    def paired(left: Array, right: Array) -> Array:
        return (left[:, None] * right).reshape(len(left) * len(right), left.shape[1])

    return functools.reduce(paired, matrices)


@dataclass(frozen=True)
class Sample:
    """A sample with its longest mode as the rows, its gaps as zeros, and the known components."""

    values: Array
    seen: Array
    known: Array
    lengths: tuple[int, ...]

    @classmethod
    def of(cls, values: Array, loadings: list[Array]) -> "Sample":
        order = np.argsort([-length for length in values.shape], kind="stable")
        rows = values.transpose(order).reshape(values.shape[order[0]], -1)
        seen = 1.0 - np.isnan(rows)
        known = _columns([loadings[mode] for mode in order]).reshape(*rows.shape, -1)
        lengths = tuple(values.shape[mode] for mode in order[1:])
        return cls(np.nan_to_num(rows), seen, known * seen[..., None], lengths)

    @property
    def shape(self) -> tuple[int, ...]:
        return (len(self.values), *self.lengths)

    def freedom(self, n_free: int) -> float:
        """Return the cells that are left over after so many free components."""
        each = sum(self.shape) - len(self.lengths)
        # Components of a matrix can also be rotated.
        rotations = n_free * (n_free - 1) * (len(self.shape) == 2)
        return float(self.seen.sum() - self.known.shape[-1] - n_free * each + rotations)

    def known_only(self) -> Fit:
        design = self.known.reshape(self.values.size, -1)
        scores = np.linalg.lstsq(design, self.values.ravel())[0].astype(float)
        return self._fit(scores, [np.empty((length, 0)) for length in self.lengths])

    def _fit(self, scores: Array, loadings: list[Array]) -> Fit:
        rest = self.values - self.known @ scores
        loadings = [m / np.linalg.norm(m, axis=0).clip(1e-150) for m in loadings]
        left, values, right = np.linalg.svd(
            self.seen[..., None] * _columns(loadings), full_matrices=False
        )
        used = values > 1e-8
        bases = left * used[:, None]
        along = np.einsum("jlq,jl->jq", bases, rest)
        rows = np.einsum("jqr,jq->jr", right, along / np.where(used, values, 1))
        residuals = rest - np.einsum("jlq,jq->jl", bases, along)
        return Fit(scores, loadings, float(np.vdot(residuals, residuals)), residuals, rows, bases)

    def _normal_equations(self, fit: Fit) -> tuple[Array, Array]:
        """Return them for the scores, and then for each free component's loadings."""
        n_free, known = fit.rows.shape[1], self.known
        # How a free component's columns move with each of its loadings.
        slopes = [
            np.hstack(
                [
                    functools.reduce(
                        np.kron,  # type: ignore[arg-type]
                        [
                            np.eye(len(m)) if i == moved else m[:, [r]]
                            for i, m in enumerate(fit.loadings)
                        ],
                    )
                    for moved in range(len(self.lengths))
                ]
            )
            for r in range(n_free)
        ]
        flat = known.reshape(-1, known.shape[-1])
        across = [s.T @ np.tensordot(fit.rows[:, r], known, 1) for r, s in enumerate(slopes)]
        blocks = [[flat.T @ flat, *(block.T for block in across)]]
        for r, own in enumerate(slopes):
            weights = self.seen.T @ (fit.rows * fit.rows[:, [r]])
            blocks.append([across[r], *((own.T * weights[:, q]) @ s for q, s in enumerate(slopes))])
        bases = fit.bases.transpose(0, 2, 1)
        absorbed = np.concatenate(
            [
                bases @ known,
                *((bases @ s) * fit.rows[:, r, None, None] for r, s in enumerate(slopes)),
            ],
            axis=2,
        )
        absorbed = absorbed.reshape(-1, absorbed.shape[-1])
        gradient = [flat.T @ fit.residuals.ravel()]
        gradient += [s.T @ (fit.rows[:, r] @ fit.residuals) for r, s in enumerate(slopes)]
        return np.block(blocks) - absorbed.T @ absorbed, np.concatenate(gradient)

    def _descend(self, fit: Fit) -> Fit:
        damping, count = 1e-4, len(fit.scores)
        floor = 1e-26 * np.vdot(self.values, self.values)
        for _ in range(_MAX_ITER):
            gram, gradient = self._normal_equations(fit)
            sizes = np.repeat(np.vecdot(fit.rows.T, fit.rows.T), sum(self.lengths))
            scale = np.diag(np.r_[np.ones(count), sizes + floor + 1e-300])
            while True:
                step = np.linalg.solve(gram + damping * scale, gradient)
                moves = np.split(
                    step[count:].reshape(fit.rows.shape[1], -1).T, np.cumsum(self.lengths)
                )
                loadings = [m + move for m, move in zip(fit.loadings, moves, strict=False)]
                trial = self._fit(fit.scores + step[:count], loadings)
                if trial.sse < fit.sse:
                    break
                if (damping := 10 * damping) > 1e6:
                    return fit
            gain, fit, damping = fit.sse - trial.sse, trial, max(damping / 10, 1e-10)
            if gain <= _TOL * fit.sse or fit.sse <= floor:
                return fit
        return fit._replace(converged=False)

    def strongest(self, residuals: Array) -> tuple[float, list[Array]]:
        """Return the squares that one more component takes from residuals, and its loadings."""
        size, vectors = best_rank_one(residuals.reshape(self.shape))
        return size**2, vectors[1:]

    def with_one_more(self, fit: Fit) -> Fit:
        """Add a free component: from what is left over, and also from the sample as it is."""
        added = self.strongest(fit.residuals)[1]
        warm = self._fit(
            fit.scores, [np.column_stack(p) for p in zip(fit.loadings, added, strict=True)]
        )
        # Known components that have stood in for an interferent can hold the first start there.
        cold = self._fit(0 * fit.scores, [m[:, :0] for m in fit.loadings])
        for _ in range(fit.rows.shape[1] + 1):
            pairs = zip(cold.loadings, self.strongest(cold.residuals)[1], strict=True)
            cold = self._fit(cold.scores, [np.column_stack(pair) for pair in pairs])
        first, second = self._descend(warm), self._descend(cold)
        return second if second.sse < first.sse * (1 - 1e-6) else first

    def variances(self, fit: Fit) -> Array:
        """Return each score's variance for noise of variance 1, with the free loadings unknown."""
        gram, count = self._normal_equations(fit)[0], len(fit.scores)
        own, across, free = gram[:count, :count], gram[count:, :count], gram[count:, count:]
        if len(free):
            sizes = np.repeat(np.linalg.norm(fit.rows, axis=0), sum(self.lengths)).clip(1e-150)
            across, free = across / sizes[:, None], free / np.outer(sizes, sizes)
            own = own - across.T @ np.linalg.pinv(free, _SINGULAR, hermitian=True) @ across
        values, vectors = np.linalg.eigh(own)
        variances: Array = vectors**2 @ (1 / values.clip(_SINGULAR))
        return variances
