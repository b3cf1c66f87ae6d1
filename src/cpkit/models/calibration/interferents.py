"""How many interferents a sample holds.

A further component counts if it takes more from the residuals than noise could, and more than the
model's own flaws do in the standards, which hold no interferent.
"""

import functools
from typing import NamedTuple

import numpy as np

from cpkit.algebra.rank_one import best_rank_one
from cpkit.array_types import Array
from cpkit.models.calibration.solvers import Fit, Sample

# Added to the largest singular value of unit noise, this leaves about one false alarm in 1000.
_NOISE_MARGIN = 1.3
# An unknown is fitted by loadings that have not seen it, so its flaws exceed those of a standard.
_FLAW_MARGIN = 3.0
_LARGEST_FLAW, _LEAST_SELECTIVITY = 10.0, 0.1
_DEFLATIONS, _DEFLATED, _UNEVEN, _FAR_PAST_NOISE = 3, 2.0, 3.0, 30.0
# Residuals under this share of a sample's sum of squares are rounding error.
_LEAST_NOISE = 1e-12


class Flaws(NamedTuple):
    """The squares that one more component takes from a standard, beyond what noise explains."""

    usual: float
    # As a share of the standard's own squares.
    relative: float


class Outcome(NamedTuple):
    """The fit, the next best, and whether more interferents are left than were allowed."""

    fit: Fit
    rival: Fit | None
    is_short: bool


def _of_noise(sample: Sample, sse: float, n_free: int) -> float:
    """Return the most that a component takes from noise, given the ``sse`` that it leaves."""
    lengths = np.array(sample.shape)
    return float(
        (np.sqrt(lengths).sum() + _NOISE_MARGIN) ** 2 * sse / max(sample.freedom(n_free), 1)
    )


def _of_uneven_noise(sample: Sample, residuals: Array) -> float:
    """Return the same for noise that gathers in some rows and columns, as it does under a peak.

    Its largest singular value is about the sum of the longest fibres' lengths.
    Further interferents are taken out first, and with them part of the noise.
    """
    rest = residuals.reshape(sample.shape)
    for _ in range(_DEFLATIONS):
        size, vectors = best_rank_one(rest)
        rest = rest - size * functools.reduce(np.multiply.outer, vectors)
        rest = rest * sample.seen.reshape(rest.shape)
    fibres = [(rest**2).sum(axis=mode) for mode in range(rest.ndim)]
    if all(own.max() <= _UNEVEN * own.mean() for own in fibres):
        return 0.0
    return float(_DEFLATED * sum(np.sqrt(own.max()) for own in fibres) ** 2)


def _size(sample: Sample, fit: Fit) -> float:
    return float(((sample.known @ fit.scores) ** 2).sum())


def flaws_of(samples: list[Sample], fits: list[Fit]) -> Flaws:
    """Measure the structure that the standards' residuals still have."""
    excess, sizes = np.zeros((2, len(fits)))
    for i, (sample, fit) in enumerate(zip(samples, fits, strict=True)):
        gain = sample.strongest(fit.residuals)[0]
        excess[i], sizes[i] = (
            max(0, gain - _of_noise(sample, fit.sse - gain, 1)),
            _size(sample, fit),
        )
    strong = sizes >= np.median(sizes[sizes > 0])
    return Flaws(float(np.median(excess)), float(np.quantile(excess[strong] / sizes[strong], 0.9)))


def _evidence(sample: Sample, fit: Fit, gain: float, flaws: Flaws, scores: Array) -> float:
    """Return a further component's gain as a multiple of the least that counts."""
    size = float(((sample.known @ scores) ** 2).sum())
    flaw = _FLAW_MARGIN * max(flaws.usual, flaws.relative * size)
    floor = _LEAST_NOISE * float(np.vdot(sample.values, sample.values)) + 1e-300
    noise = _of_noise(sample, fit.sse - gain, fit.rows.shape[1] + 1)
    if noise < gain < _FAR_PAST_NOISE * noise:
        noise = max(noise, _of_uneven_noise(sample, fit.residuals))
    return gain / (noise + flaw + floor)


def hides_analyte(sample: Sample, fit: Fit, count: int | None = None) -> bool:
    """Tell whether the interferents leave next to nothing of a known component's selectivity."""
    without = sample.variances(sample.known_only())
    return bool((without < _LEAST_SELECTIVITY**2 * sample.variances(fit))[:count].any())


def fit_unknown(sample: Sample, flaws: Flaws, most: int, *, forced: bool) -> Outcome:
    """Add interferents while they count, or until there are ``most`` if that is ``forced``."""
    fit, rival = sample.known_only(), None
    for count in range(most + 1):
        gain = sample.strongest(fit.residuals)[0]
        has_room = sample.freedom(count + 1) > 0.2 * sample.seen.sum()
        if count == most or not (has_room or forced):
            is_short = has_room and _evidence(sample, fit, gain, flaws, fit.scores) > 1
            return Outcome(fit, rival, bool(is_short))
        larger = sample.with_one_more(fit)
        # The known components' size is overstated while they stand in for an interferent.
        scores = min(fit.scores, larger.scores, key=np.linalg.norm)
        evidence = _evidence(sample, fit, fit.sse - larger.sse, flaws, scores)
        if evidence <= 1 and not forced:
            # More than noise, and only a little less than the standards' flaws, is a close call.
            is_real = _evidence(sample, fit, fit.sse - larger.sse, Flaws(0, 0), scores) > 1.5
            return Outcome(fit, larger if is_real and evidence > 0.7 else rival, False)
        # Where the standards' spectra vary, a component that all but replaces an analyte is most
        # likely that analyte with a slight shift.
        may_be_flaw = flaws.relative > 0 and evidence < _LARGEST_FLAW
        if may_be_flaw and not forced and hides_analyte(sample, larger):
            return Outcome(fit, larger, False)
        fit, rival = larger, fit if evidence < 1.5 and not forced else None
    raise AssertionError
