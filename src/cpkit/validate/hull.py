"""The convex-hull choice of a Tucker model's ranks."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from cpkit.array_types import Array
from cpkit.errors import refusal
from cpkit.models.calling import FitCall
from cpkit.models.inputs.compressed import Ranks, tucker_ranks
from cpkit.models.inputs.intake import strip_tensor
from cpkit.models.tucker.result import TuckerModel
from cpkit.notices.notice import Notice
from cpkit.validate.choice import RankChoice, weak_evidence
from cpkit.validate.weighing import MOST_PLAUSIBLE

# The best elbow should be this much sharper than the next, and than a straight line.
_CLEAR_LEAD, _CLEAR_ELBOW = 1.5, 3.0
# In percent. Fits that are closer than this differ only by rounding.
_TIED_FITS = 1e-9


def upper_hull(sizes: Array, fits: Array) -> list[int]:
    """Return the models that no mixture of a smaller and a larger one beats, by size."""
    hull: list[int] = []
    for index in np.lexsort((-fits, sizes)):
        if hull and fits[index] <= fits[hull[-1]] + _TIED_FITS:
            continue
        while len(hull) > 1:
            a, b = hull[-2:]
            if (fits[b] - fits[a]) * (sizes[index] - sizes[b]) > (fits[index] - fits[b]) * (
                sizes[b] - sizes[a]
            ):
                break
            hull.pop()
        hull.append(int(index))
    return hull


def _parameters(ranks: Sequence[int], shape: Sequence[int]) -> int:
    """Count the free parameters. A mode counts as no longer than the others together."""
    lengths = [min(length, math.prod(shape) // length) for length in shape]
    return sum(n * r - r * r for n, r in zip(lengths, ranks, strict=True)) + math.prod(ranks)


def _core_shares(model: TuckerModel, most: Sequence[int | None]) -> Array:
    """Return each core element's share of the data, with all modes along their principal axes."""
    core = model.core.values
    if model.sample_dim in model.whole_dims:
        np.moveaxis(core, list(model.factors).index(model.sample_dim), 0)[~model.inliers.values] = (
            0.0
        )
    for mode in np.flatnonzero([bool(rank) for rank in most]):
        # A mode whose rank is its length comes back as it was.
        slabs = np.moveaxis(core, mode, 0).reshape(core.shape[mode], -1)
        axes = np.linalg.eigh(slabs @ slabs.T)[1][:, ::-1]
        core = np.moveaxis(np.tensordot(axes.T, core, (1, mode)), 0, mode)
    shares: Array = core**2 / model.sum_of_squares
    return shares


def _candidates(
    shares: Array, most: Sequence[int | None], shape: Sequence[int]
) -> tuple[list[tuple[int, ...]], Array, Array]:
    for axis in range(shares.ndim):
        shares = shares.cumsum(axis)
    levels = [range(1, rank + 1) if rank else [n] for rank, n in zip(most, shape, strict=True)]
    # A rank above the product of the others adds nothing.
    ranks = [
        each
        for each in itertools.product(*levels)
        if all(
            limit is None or r * r <= math.prod(each) for r, limit in zip(each, most, strict=True)
        )
    ]
    fits = np.array([100 * shares[tuple(r - 1 for r in each)] for each in ranks])
    return ranks, np.array([_parameters(each, shape) for each in ranks]), fits


def tucker_hull(x: Any, max_ranks: Ranks = 6, **options: Any) -> RankChoice:
    """Suggest Tucker ranks at the sharpest elbow of fit against the number of parameters.

    All candidates' fits are read off the core of one model of the highest ranks. Those on the upper
    convex hull get the ratio of the slopes before and after them, and the largest ratio wins.

    Parameters
    ----------
    x, **options
        As for `cpkit.tucker`.
    max_ranks : int, sequence or mapping
        The highest rank of each mode; None leaves a mode whole. The smallest and the largest model
        have no elbow, so leave room above the ranks that you expect.

    Returns
    -------
    RankChoice
        As for `scan_ranks`. Its ``table`` has the hull's ``parameters``, ``fit_percent`` and
        ``elbow``, and ``models`` only the chosen one.

    References
    ----------
    Ceulemans and Kiers (2006); Kiers and der Kinderen (2003) for the fits.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.read("examples/survey.csv")
    >>> cpkit.validate.tucker_hull(x, 4, robust=True).rank
    (2, 2, 2)
    """
    call, labels = FitCall("tucker", x, options), strip_tensor(x)[1]
    if options.get("constraints"):
        raise refusal("hull_with_constraints")
    given = tucker_ranks(max_ranks, labels, "highest rank")
    most = [rank and min(rank, length) for rank, length in zip(given, labels.shape, strict=True)]
    largest = call.fit_quietly(most)
    assert isinstance(largest, TuckerModel)
    ranks, sizes, fits = _candidates(_core_shares(largest, most), most, labels.shape)
    hull = upper_hull(sizes, fits)
    slopes = np.diff(fits[hull]) / np.diff(sizes[hull])
    elbows = np.full(len(hull), np.nan)
    elbows[1:-1] = slopes[:-1] / slopes[1:]
    if fits[hull[-1]] > 100 - 1e-6 and ranks[hull[-1]] != ranks[-1]:
        elbows[-1] = np.inf
    order = np.argsort(-np.nan_to_num(elbows, nan=0.0), kind="stable")
    best = order[0]

    def named(place: int) -> str:
        return "×".join(map(str, ranks[hull[place]]))

    def as_asked(place: int) -> tuple[int | None, ...]:
        return tuple(
            r if limit else None for r, limit in zip(ranks[hull[place]], most, strict=True)
        )

    chosen = as_asked(best)
    close = [best, *(p for p in order[1:MOST_PLAUSIBLE] if _CLEAR_LEAD * elbows[p] > elbows[best])]
    model = call.fit(chosen)
    fits[hull[best]] = model.inlier_fit_percent
    reasons = [Notice("ranks_explain", ranks=named(best), percent=model.inlier_fit_percent)]
    if elbows[best] > 0:
        reasons.append(
            Notice("nothing_beyond_elbow")
            if np.isinf(elbows[best])
            else Notice("elbow", ratio=elbows[best])
        )
    at_limit = any(
        rank == limit < n
        for rank, limit, n in zip(chosen, most, labels.shape, strict=True)
        if limit
    )
    doubts = {
        Notice("no_clear_elbow"): not elbows[best] >= _CLEAR_ELBOW,
        Notice("rival_elbow", ranks=named(close[:2][-1])): len(close) > 1,
        Notice("mode_at_highest_rank"): at_limit,
    }
    weaknesses = [weak_evidence(doubt) for doubt, holds in doubts.items() if holds]
    columns = {"parameters": sizes[hull], "fit_percent": fits[hull], "elbow": elbows}
    table = xr.Dataset(
        {name: ("rank", values) for name, values in columns.items()},
        {"rank": [named(p) for p in range(len(hull))]},
    )
    plausible = tuple(map(as_asked, sorted(close)))
    notices = (*reasons, *weaknesses)
    texts, weak = tuple(map(str, notices)), bool(weaknesses)
    return RankChoice(chosen, model, texts, weak, table, {chosen: model}, plausible, (), notices)
