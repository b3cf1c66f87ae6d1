"""The scores of samples of counts, given the other modes of a CP model."""

import math

import numpy as np

from cpkit.algebra.counts import LEAST_RATE, Counts
from cpkit.algebra.dense import column_lengths, pack
from cpkit.algebra.sparse import Places
from cpkit.algebra.tucker import with_mode_first
from cpkit.array_types import Array, Integers
from cpkit.constraints.entries import solve_entries
from cpkit.jit.compiled import any_int, kernel

# Newton's method needs a few steps. These limits only end a search that rounding has stalled.
_MOST_NEWTON_STEPS, _SHORTEST_STEP = 200, 1e-12
# A step that promises less than this share of the counts is the last. It squares the error.
_SETTLED = 1e-11
# These cheap steps of expectation and maximisation save most of Newton's.
_FIRST_STEPS = 4
# This share of the diagonal is enough to factorise the matrix, and does not slow the steps.
_DAMPING = 1e-8


@kernel
def _score(
    places: Places, counts: Array, rows: Array, firsts: Places, bounds: Integers, sums: Array
) -> None:
    """Fit the rows of the first mode, each to its own counts, which lie between its ``bounds``.

    Each step is Newton's, as an exact non-negative regression, and is halved until it gains.
    """
    rank = rows.shape[1]
    gram, pulls, target = np.empty((1, rank, rank)), np.empty((rank, 1)), np.empty((rank, 1))
    slopes = np.empty(rank)
    for i in range(len(bounds) - 1):
        own, scores = counts[bounds[i] : bounds[i + 1]], rows[i]
        design, rates, moves = np.ones((len(own), rank)), np.empty(len(own)), np.empty(len(own))
        for k in range(len(own)):
            for mode in range(1, len(firsts)):
                for r in range(rank):
                    design[k, r] *= rows[firsts[mode] + places[bounds[i] + k, mode], r]
        events = own.sum()
        for r in range(rank):
            scores[r] = events / (rank * sums[i, r]) if sums[i, r] > 0.0 else 0.0
        for _ in range(_FIRST_STEPS if len(own) else 0):
            pulls[:] = 0.0
            for k in range(len(own)):
                rate = LEAST_RATE
                for r in range(rank):
                    rate += design[k, r] * scores[r]
                for r in range(rank):
                    pulls[r, 0] += own[k] / rate * design[k, r]
            for r in range(rank):
                scores[r] *= pulls[r, 0] / sums[i, r] if sums[i, r] > 0.0 else 0.0
        for _ in range(_MOST_NEWTON_STEPS if len(own) else 0):
            gram[:], pulls[:] = 0.0, 0.0
            for k in range(len(own)):
                rates[k] = LEAST_RATE
                for r in range(rank):
                    rates[k] += design[k, r] * scores[r]
                for r in range(rank):
                    slopes[r] = design[k, r] / rates[k]
                for r in range(rank):
                    pulls[r, 0] += 2 * own[k] * slopes[r]
                    for s in range(rank):
                        gram[0, r, s] += own[k] * slopes[r] * slopes[s]
            for r in range(rank):
                # With fewer counts than components the matrix is singular.
                damping = _DAMPING * (gram[0, r, r] + sums[i, r] ** 2 / events)
                gram[0, r, r] += damping
                pulls[r, 0] += damping * scores[r] - sums[i, r]
                target[r, 0] = scores[r]
            solve_entries(gram, pulls, any_int(1), target, np.empty((0, 0), np.bool_), True)
            added = 0.0
            for r in range(rank):
                added += sums[i, r] * (target[r, 0] - scores[r])
            promised = -added
            for k in range(len(own)):
                move = 0.0
                for r in range(rank):
                    move += design[k, r] * (target[r, 0] - scores[r])
                moves[k] = move / rates[k]
                promised += own[k] * moves[k]
            is_last, share, gain = not promised > _SETTLED * events, 2.0, -1.0
            while not (is_last or gain >= 0.0 or share < _SHORTEST_STEP):
                share /= 2
                gain = -share * added
                for k in range(len(own)):
                    gain += own[k] * math.log1p(share * moves[k])
            for r in range(rank if is_last or gain >= 0.0 else 0):
                scores[r] += min(share, 1.0) * (target[r, 0] - scores[r])
            if not gain >= 0.0:
                break


def score_counts(x: Counts, factors: Array, mode: int) -> Array:
    """Return packed factors with the likeliest scores in ``mode``, and positive unit loadings.

    ``mode`` may have had any length before.
    """
    order = with_mode_first(mode, len(x.shape))
    x = x.transposed(order)
    loadings = [
        np.abs(factors[other, :, :n].T) for other, n in zip(order[1:], x.shape[1:], strict=True)
    ]
    rank = factors.shape[1]
    rows = np.vstack(
        [np.zeros((x.shape[0], rank)), *(m / column_lengths(m) for m in loadings)]
    ).copy("C")
    sums = np.broadcast_to(x.observed_sums(rows, 0), (x.shape[0], rank)).copy()
    by_sample = np.argsort(x.places[:, 0], kind="stable")
    places = x.places[by_sample]
    bounds = np.searchsorted(places[:, 0], np.arange(x.shape[0] + 1))
    _score(places, x.flat[by_sample], rows, x.firsts, bounds, sums)
    scored: Array = pack(x.matrices(rows))[np.argsort(order)]
    return scored
