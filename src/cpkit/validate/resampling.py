"""Split halves, the jackknife and the bootstrap, all over samples."""

import logging
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import ndtr, stdtrit

from cpkit.array_types import Array, Integers, Mask
from cpkit.errors import InputError, number_in, refusal, unknown, whole_number
from cpkit.models.calling import FitCall
from cpkit.models.inputs.alignment import given_vector
from cpkit.models.inputs.labels import Labels
from cpkit.models.problem import Problem
from cpkit.models.refitting import Loadings, Refitter

logger = logging.getLogger(__name__)

# If more resamples fail, the others are no fair sample.
_LEAST_FINISHED = 0.8


def _refitter(x: Any, rank: Any, model: str, options: dict[str, Any]) -> Refitter:
    call = FitCall(model, x, options)
    return Refitter(call, call.fit(rank), rank)


def _random(refitter: Refitter, *purpose: int) -> np.random.Generator:
    """Each resample has its own stream, so that it is the same in any job."""
    return np.random.default_rng([refitter.call.options.get("seed", 0), *purpose])


def groups_of(refitter: Refitter, split: Any) -> Integers:
    """Number the group of each sample that counts."""
    samples = refitter.samples
    if isinstance(split, str):
        beside = list(map(str, samples.coords))
        if split not in beside:
            raise unknown("split", split, ["random", "alternating", *beside])
        split = samples[split]
    if np.ndim(split) != 1:
        raise refusal("bad_split")
    codes: Any = pd.factorize(np.asarray(split))[0]
    if isinstance(split, pd.Series):
        codes = pd.Series(codes, split.index)
    elif isinstance(split, xr.DataArray):
        codes = split.copy(data=codes)
    given = given_vector(codes, Labels.of(refitter.model.inliers), 0, "split")[refitter.rows]
    groups: Integers = pd.factorize(given)[0]
    if given.min() < 0 or groups.max() == 0:
        raise refusal("bad_groups")
    return groups


def _halves(refitter: Refitter, split: Any, n_splits: int) -> Iterator[Any]:
    """Yield for each split which of the samples fall in its first half."""
    count = len(refitter.rows)
    if isinstance(split, str) and split == "alternating":
        # Samples are dealt to four piles, which pair up in three ways.
        piles = np.arange(count) % 4
        yield from ((piles == 0) | (piles == partner) for partner in (2, 1, 3)[:n_splits])
        return
    by_sample = isinstance(split, str) and split == "random"
    groups, seen = np.arange(count) if by_sample else groups_of(refitter, split), set()
    sizes = np.bincount(groups)
    for number in range(n_splits):
        order = _random(refitter, 1, number).permutation(len(sizes))
        cut = 1 + np.abs(np.cumsum(sizes[order])[:-1] - count / 2).argmin()
        first = np.isin(groups, order[:cut])
        if (key := (first ^ first[0]).tobytes()) not in seen:
            seen.add(key)
            yield first


def _loadings_of_halves(refitter: Refitter, first: Mask, **changes: Any) -> list[Loadings]:
    problem = refitter.problem.searched(**changes)
    halves = [refitter.rows[first], refitter.rows[~first]]
    return refitter.solve_many(
        lambda rows: refitter.checked(problem.take(rows), rows), halves, refitter.loadings_of
    )


def congruences_of_halves(
    refitter: Refitter, split: Any, n_splits: int, **changes: Any
) -> Iterator[Array]:
    """Yield a table by mode and component for each split. ``changes`` are options of the refits."""
    widths = {matrix.shape[1] for matrix in refitter.loadings.values()}
    if not widths:
        raise refusal("nothing_to_compare")
    for first in _halves(refitter, split, n_splits):
        if (fewest := min(first.sum(), (~first).sum())) < 2:
            raise refusal("half_too_small", fewest=fewest)
        one, other = _loadings_of_halves(refitter, first, **changes)
        ours = refitter.aligned(one)
        theirs = refitter.aligned(other, ours)
        table = np.full((len(ours), max(widths)), np.nan)
        for row, dim in zip(table, ours, strict=True):
            row[: ours[dim].shape[1]] = np.where(
                refitter.defined[dim], np.vecdot(ours[dim].T, theirs[dim].T), np.nan
            )
        yield table


def spectra_of_halves(refitter: Refitter, split: Any) -> list[Loadings]:
    """Return the unit loadings of the first split's two halves, in the model's order and signs."""
    first = next(_halves(refitter, split, 1))
    return list(map(refitter.aligned, _loadings_of_halves(refitter, first)))


def compare_halves(refitter: Refitter, split: Any = "random", n_splits: int = 3) -> xr.DataArray:
    """Do the work of `split_half`."""
    tables = list(congruences_of_halves(refitter, split, whole_number("n_splits", n_splits, 1)))
    coords = {
        "split": np.arange(1, len(tables) + 1),
        "mode": [str(dim) for dim in refitter.loadings],
        "component": np.arange(1, tables[0].shape[1] + 1),
    }
    return xr.DataArray(np.array(tables), coords, list(coords), "congruence")


def split_half(
    x: Any,
    rank: Any,
    *,
    split: Any = "random",
    n_splits: int = 3,
    model: str = "parafac",
    **options: Any,
) -> xr.DataArray:
    """Fit two halves of the samples apart, and compare their loadings.

    Components that belong to the data come out of both halves, with congruences of 0.95 or more.

    Parameters
    ----------
    x, rank, **options
        As for the fitting function. After a robust fit, only the samples within the residual cutoff
        are split.
    split : {"random", "alternating"}, str or array_like
        "alternating" deals the samples in turn to four piles, and pairs those. The name of a
        coordinate, or a group for each sample, keeps each group whole.
    n_splits : int
        The most splits to make. Only distinct ones are kept.
    model : {"parafac", "parafac2", "tucker", "sca", "indscal"}
        Where components can rotate, each half's are first turned toward the model's.

    Returns
    -------
    DataArray
        Tucker's congruence by ``split``, ``mode`` and ``component``, in the order of the fit of all
        samples.

    References
    ----------
    Harshman and Lundy (1984); Murphy, Stedmon, Graeber and Bro (2013).

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.read("examples/survey.csv")
    >>> halves = cpkit.validate.split_half(x, 2, split="alternating", robust=True)
    >>> round(float(halves.min()), 2)
    1.0
    """
    return compare_halves(_refitter(x, rank, model, options), split, n_splits)


def _refits(refitter: Refitter, samples: Iterable[Integers]) -> dict[Hashable, Array]:
    """Stack the aligned loadings of each refit, with NaN for one that the library refuses."""
    problem = refitter.from_the_model()

    def part(rows: Integers) -> Problem[Any] | None:
        try:
            return refitter.checked(problem.take(rows), rows)
        except InputError as error:
            logger.warning("A resample could not be fitted: %s", error)
            return None

    failed = {dim: np.full_like(matrix, np.nan) for dim, matrix in refitter.loadings.items()}
    refits = refitter.solve_many(part, list(samples), refitter.loadings_of)
    found = [failed if loadings is None else refitter.aligned(loadings) for loadings in refits]
    return {
        dim: np.array([loadings[dim] for loadings in found]).reshape(-1, *m.shape)
        for dim, m in refitter.loadings.items()
    }


def bootstrap_draws(refitter: Refitter, numbers: Sequence[int]) -> dict[Hashable, Array]:
    """Return the loadings of these resamples."""
    rows = refitter.rows
    return _refits(refitter, (_random(refitter, 2, n).choice(rows, len(rows)) for n in numbers))


def jackknife_draws(refitter: Refitter, left_out: Sequence[int]) -> dict[Hashable, Array]:
    """Return the loadings without each of these entries of ``refitter.rows``."""
    return _refits(refitter, (np.delete(refitter.rows, position) for position in left_out))


def _count_finished(draws: dict[Hashable, Array]) -> int:
    if not draws:
        raise refusal("nothing_to_resample")
    first = next(iter(draws.values()))[:, 0, 0]
    if (finished := int(np.isfinite(first).sum())) < max(2, _LEAST_FINISHED * len(first)):
        raise refusal("resamples_failed", finished=finished, count=len(first))
    return finished


def _like_factor(refitter: Refitter, dim: Hashable, values: Array) -> xr.DataArray:
    factor: xr.DataArray = refitter.model.factors[dim].copy(data=values)
    return factor


def intervals(refitter: Refitter, draws: dict[Hashable, Array], level: float) -> xr.Dataset:
    """Turn the draws of the bootstrap into the result of `bootstrap`."""
    finished, n = _count_finished(draws), len(refitter.rows)
    # Percentiles alone are too close together, as a normal interval is beside Student's.
    tail = ndtr(np.sqrt(n / (n - 1)) * stdtrit(n - 1, (1 - level) / 2))
    variables: dict[str, xr.DataArray] = {}
    for dim, stack in draws.items():
        low, high = np.nanquantile(stack, [tail, 1 - tail], axis=0, method="weibull")
        parts = {"loading": refitter.loadings[dim], "low": low, "high": high}
        variables |= {
            f"{name}_{dim}": _like_factor(refitter, dim, part) for name, part in parts.items()
        }
    return xr.Dataset(variables, attrs={"level": level, "n_resamples": finished})


def bootstrap(
    x: Any,
    rank: Any,
    *,
    n_resamples: int = 200,
    level: float = 0.95,
    model: str = "parafac",
    **options: Any,
) -> xr.Dataset:
    """Find an interval for every loading, by drawing samples with replacement.

    Each refit's columns are scaled to unit length and matched to the model's. The intervals are
    percentiles, widened for the number of samples. They take the preprocessing, and a robust fit's
    choice of samples, as given.

    Parameters
    ----------
    x, rank, model, **options
        As for `split_half`.
    n_resamples : int
        How many resamples to fit.
    level : float
        The share of each interval.

    Returns
    -------
    Dataset
        ``loading_<dim>``, ``low_<dim>`` and ``high_<dim>`` for each mode but the samples.

    References
    ----------
    Kiers (2004); Hesterberg (2015) for the widening.

    See Also
    --------
    jackknife, split_half

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.read("examples/survey.csv")
    >>> intervals = cpkit.validate.bootstrap(x, 2, n_resamples=50, robust=True)
    >>> intervals["low_item"].dims
    ('item', 'component')
    """
    level, count = (
        number_in("level", level, 0, 1, "()"),
        whole_number("n_resamples", n_resamples, 2),
    )
    refitter = _refitter(x, rank, model, options)
    return intervals(refitter, bootstrap_draws(refitter, range(count)), level)


def influences(refitter: Refitter, draws: dict[Hashable, Array]) -> xr.Dataset:
    """Turn the draws of the jackknife into the result of `jackknife`."""
    n, influence = _count_finished(draws), np.full(len(refitter.samples), np.nan)
    changes = (
        ((stack - refitter.loadings[dim]) ** 2).sum(axis=(1, 2)) for dim, stack in draws.items()
    )
    influence[refitter.rows] = sum(changes)
    errors = {
        f"standard_error_{dim}": _like_factor(
            refitter, dim, np.sqrt((n - 1) * np.nanvar(stack, axis=0))
        )
        for dim, stack in draws.items()
    }
    return xr.Dataset(
        {
            "influence": refitter.samples.copy(data=influence).rename(None).drop_attrs(deep=False),
            **errors,
        }
    )


def jackknife(x: Any, rank: Any, *, model: str = "parafac", **options: Any) -> xr.Dataset:
    """Leave out each sample in turn, and see how far the loadings move.

    Parameters
    ----------
    x, rank, model, **options
        As for `split_half`.

    Returns
    -------
    Dataset
        Each sample's ``influence``, the sum of the squared changes in the unit loadings, which is
        NaN for one that a robust fit left out; and ``standard_error_<dim>`` of the loadings.

    References
    ----------
    Riu and Bro (2003).

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.read("examples/survey.csv")
    >>> influence = cpkit.validate.jackknife(x, 2)["influence"]
    >>> sorted(influence.to_series().nlargest(2).index)
    ['team 14', 'team 16']
    """
    refitter = _refitter(x, rank, model, options)
    return influences(refitter, jackknife_draws(refitter, range(len(refitter.rows))))
