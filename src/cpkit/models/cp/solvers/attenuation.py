"""CP of scans that each sample's own absorbance has dimmed, to tell that effect from components.

The inner-filter effect multiplies scan ``i`` by ``exp(-s[i] (e[j] + f[k]))``. Here ``s`` is the
sample's absorbance, and ``e`` and ``f`` are polynomials that vanish at the last wavelength. Plain
CP can only imitate that with further components.

References
----------
Parker and Barnes (1957) for the effect.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from cpkit.algebra.dense import cp_to_tensor, khatri_rao, thin_qr, unpack
from cpkit.algebra.weighted import weigh
from cpkit.array_types import Array
from cpkit.constraints.constraint import Constraint
from cpkit.constraints.table import NONNEG
from cpkit.models.cp.solvers.auto import fit_auto
from cpkit.models.cp.solvers.polish import refine
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.search.runs import best_run

# Absorbance is smooth in the wavelength. The fit only has to show whether dimming is there.
_DEGREE, _STEPS, _SETTLED = 5, 8, 0.01
# As a natural logarithm.
_MOST_DIMMING = 5.0


class _Fit(NamedTuple):
    """Each sample's absorbance, the weights of the polynomials, and the CP fit under those."""

    absorbance: Array
    weights: Array
    factors: Array
    loss: float


class _Scans:
    def __init__(self, values: Array) -> None:
        self.values, (_, rows, columns) = values, values.shape
        e, f = (legvander(np.linspace(-1, 1, size), _DEGREE)[:, 1:] - 1 for size in (rows, columns))
        curves = np.hstack([np.repeat(e, columns, axis=0), np.tile(f, (rows, 1))])
        signal = np.nansum(values**2, axis=0).ravel()
        # The scores take each sample's mean dimming, so that no sample's noise is blown up.
        self.seen, self.means = (signal > 0)[:, None], signal @ curves / signal.sum()
        self.curves = (curves - self.means) * self.seen

    def dimming(self, absorbance: Array, weights: Array) -> Array:
        logs = np.outer(absorbance, self.curves @ weights).clip(-_MOST_DIMMING, _MOST_DIMMING)
        dimming: Array = np.exp(logs).reshape(self.values.shape)
        return dimming

    def fit(
        self, absorbance: Array, weights: Array, options: CPOptions, start: Array | None
    ) -> _Fit:
        dimming = self.dimming(absorbance, weights)
        x = weigh(self.values / dimming)
        factors = (
            best_run(fit_auto(x, options)) if start is None else refine(x, options, start)
        ).factors
        loss = np.nansum((self.values - dimming * cp_to_tensor(unpack(factors, x.shape))) ** 2)
        return _Fit(absorbance, weights, factors, float(loss))

    def step(self, fit: _Fit, *, tied: bool) -> tuple[Array, Array]:
        """Return the absorbance and the weights after a Gauss-Newton step, which the scores follow.

        By Beer's law the absorbance is ``tied`` to the scores, and so cannot stand in for a
        component that is still missing.
        """
        scores, *loadings = unpack(fit.factors, self.values.shape)
        (n, rank), design = scores.shape, khatri_rao(loadings) * self.seen
        slopes = (self.curves[:, :, None] * design[:, None]).reshape(len(design), -1)
        slopes -= (axes := thin_qr(design)[0]) @ (axes.T @ slopes)
        # Each sample's own normal equations for the weights of the polynomials.
        cross = (slopes.T @ slopes).reshape(-1, rank, 2 * _DEGREE, rank)
        grams = np.einsum("iqrp,ir->iqp", np.tensordot(scores, cross, (1, 3)), scores)
        corrected = (self.values / self.dimming(fit.absorbance, fit.weights)).reshape(n, -1)
        products = (np.nan_to_num(corrected - scores @ design.T) @ slopes).reshape(n, -1, rank)
        targets = np.vecdot(products, scores[:, None]) + fit.absorbance[:, None] * (
            grams @ fit.weights
        )
        amounts = (
            scores * np.exp(-fit.absorbance * (self.means @ fit.weights)).clip(0.01, 100)[:, None]
        )
        basis = np.column_stack([np.ones(n), amounts])
        s = fit.absorbance if fit.weights.any() else np.abs(amounts @ design.T).sum(axis=1)
        for _ in range(6):
            # What all samples have in common goes into the loadings.
            both = np.column_stack([np.ones(n), s := (s - s.mean()) / (s.std() or 1.0)])
            system = np.einsum("ia,ib,iqp->aqbp", both, both, grams).reshape(4 * _DEGREE, -1)
            common, weights = np.linalg.lstsq(system, (both.T @ targets).ravel(), 1e-10)[0].reshape(
                2, -1
            )
            roots = np.sqrt((grams @ weights @ weights).clip(1e-300))
            s = (targets - grams @ common) @ weights / roots**2
            if tied:
                s = basis @ np.linalg.lstsq(basis * roots[:, None], s * roots)[0]
        return s - s.mean(), weights

    def improved(self, fit: _Fit, options: CPOptions, steps: int, *, tied: bool) -> _Fit:
        for _ in range(steps):
            before, after = np.outer(*fit[:2]), np.outer(*self.step(fit, tied=tied))
            for share in (1.0, 0.3):
                left, sizes, right = np.linalg.svd(before + share * (after - before), False)
                if (
                    trial := self.fit(left[:, 0] * sizes[0], right[0], options, fit.factors)
                ).loss < fit.loss:
                    break
            fit, earlier = min(fit, trial, key=lambda candidate: candidate.loss), fit
            if fit.loss > (1 - _SETTLED) * earlier.loss:
                break
        return fit


def attenuated_losses(values: Array, highest: int) -> Iterator[tuple[float, float]]:
    """Yield the loss at each rank from 1, and the correlation of dimming with the samples' sizes.

    ``values`` has the samples first, both other modes ascending, and NaN in its gaps.
    """
    scans, signs = _Scans(values), (Constraint(NONNEG),) * 3
    options = CPOptions(
        solver="auto",
        n_starts=2,
        seed=0,
        tol=1e-5,
        max_iter=200,
        rank=1,
        init="svd",
        constraints=signs,
    )
    starts = [(np.zeros(len(values)), np.zeros(2 * _DEGREE))]
    for rank in range(1, highest + 1):
        options = replace(options, rank=rank)
        fits = (
            scans.improved(scans.fit(*start, options, None), options, _STEPS, tied=True)
            for start in starts
        )
        best = scans.improved(min(fits, key=lambda fit: fit.loss), options, _STEPS, tied=False)
        starts[1:] = [best[:2]]
        logs = best.absorbance * (scans.means @ best.weights)
        sizes = np.nansum(values, axis=(1, 2)) / np.exp(logs.clip(-_MOST_DIMMING, _MOST_DIMMING))
        yield best.loss, float(-np.corrcoef(logs, sizes)[0, 1]) if np.ptp(logs) else 0.0
