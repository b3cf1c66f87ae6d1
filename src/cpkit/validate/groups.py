"""Testing whether groups of samples differ in their scores."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from cpkit.array_types import Array, Integers
from cpkit.errors import refusal, warn, whole_number
from cpkit.models.inputs.labels import Labels
from cpkit.models.regression.result import Regression
from cpkit.models.results.model import Model
from cpkit.notices.notice import Notice
from cpkit.validate.sample_labels import sample_codes

# So many scores are shuffled at a time.
_CHUNK_CELLS = 2**20
# Shares this close are ties, which count against a difference.
_TIED = 1e-10
# Past this share of permutations that give the observed grouping again, none can be significant.
_LEVEL = 0.05


def _means(scores: Array, codes: Integers) -> Array:
    sums = np.zeros((codes.max() + 1, scores.shape[1]))
    np.add.at(sums, codes, scores)
    return np.asarray(sums / np.bincount(codes)[:, None])


def _shares(units: Array, groups: Integers, count: int) -> Array:
    """Return the share of each column that lies between groups, for each row of ``groups``."""
    members = (groups == group for group in range(count))
    return np.sum([(own @ units) ** 2 / own.sum(axis=1, keepdims=True) for own in members], axis=0)  # type: ignore[no-any-return]


def _shuffled(groups: Integers, strata: Integers, count: int, seed: int) -> Iterator[Integers]:
    """Yield rows of the groups, shuffled within the strata, which must ascend."""
    random, step = np.random.default_rng(seed), max(1, _CHUNK_CELLS // len(groups))
    for done in range(0, count, step):
        keys = strata + random.random((min(step, count - done), len(groups)))
        yield groups[np.argsort(keys, axis=1)]


def compare_groups(
    model: Model, groups: Any, *, replicates: Any = None, n_permutations: int = 9999, seed: int = 0
) -> xr.Dataset:
    """Test for each component whether the groups differ in their mean scores.

    The groups are shuffled among the samples, which assumes no distribution. Each component is
    compared with the largest difference that any component shows by chance, so ``p_value`` allows
    for their number. After a robust fit, only the samples within its cutoff are used.

    Parameters
    ----------
    model : Model
        Any but a regression, whose scores were chosen to follow its responses.
    groups : str or vector
        Each sample's group, matched by label, or the name of a coordinate that has it.
    replicates : str or vector, optional
        Each sample's subject or bottle. Samples that share one are averaged, and count once. If a
        subject was measured in several groups, the groups are shuffled within each subject.
    n_permutations : int
    seed : int
        The seed of the permutations.

    Returns
    -------
    Dataset
        By ``component``: ``p_value``, ``unadjusted_p_value``, and the share of the scores' variance
        that is ``explained`` by the groups. By ``group``: the ``mean`` scores and the ``count``.

    Warns
    -----
    UserWarning
        If there are too few samples for any difference to be significant.

    References
    ----------
    Westfall and Young (1993), for the step-down test of the maximum; Anderson and ter Braak (2003).

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("girls")
    >>> model = cpkit.parafac(x, 2, preprocess=[cpkit.Center("girl"), cpkit.Scale("variable")])
    >>> length = x.sel(age=15, variable="length", drop=True)
    >>> tests = cpkit.validate.compare_groups(model, length > length.median())
    >>> bool(tests["p_value"].min() < 0.05)
    True
    """
    if not isinstance(model, Model) or isinstance(model, Regression):
        raise refusal("groups_need_a_model")
    count, seed = whole_number("n_permutations", n_permutations, 1), whole_number("seed", seed, 0)
    samples, used = Labels.of(model.inliers), model.inliers.values
    codes, names = sample_codes(groups, samples, "groups")
    subjects = (
        np.arange(len(used))
        if replicates is None
        else sample_codes(replicates, samples, "replicates")[0]
    )
    present, codes = np.unique(codes[used], return_inverse=True)
    pairs, owners = np.unique(np.column_stack([subjects[used], codes]), axis=0, return_inverse=True)
    strata, codes = np.unique(pairs[:, 0], return_inverse=True)[1], pairs[:, 1]
    if not 2 <= len(present) < len(codes):
        raise refusal("groups_not_comparable", count=len(present), samples=len(codes))
    scores = _means(model.factors[model.sample_dim].values[used], owners.ravel())
    is_paired = strata.max() + 1 < len(strata)
    strata = strata if is_paired else np.zeros_like(strata)
    centred = scores - _means(scores, strata)[strata]
    lengths = np.linalg.norm(centred, axis=0)
    units = centred / np.where(lengths > _TIED * np.linalg.norm(scores, axis=0), lengths, np.inf)

    observed = _shares(units, codes[None], len(present))[0]
    rising = np.argsort(observed)
    alone, together, repeats = np.ones(len(observed)), np.ones(len(observed)), 0
    for shuffled in _shuffled(codes, strata, count, seed):
        shares = _shares(units, shuffled, len(present))
        alone += (shares >= observed - _TIED).sum(axis=0)
        largest = np.maximum.accumulate(shares[:, rising], axis=1)
        together[rising] += (largest >= observed[rising] - _TIED).sum(axis=0)
        repeats += int((np.abs(shares - observed) <= _TIED).all(axis=1).sum())
    together[rising[::-1]] = np.maximum.accumulate(together[rising[::-1]])
    if repeats > _LEVEL * count and units.any():
        warn([Notice("too_few_to_compare", least=repeats / count)])
    return xr.Dataset(
        {
            "p_value": ("component", together / (count + 1)),
            "unadjusted_p_value": ("component", alone / (count + 1)),
            "explained": ("component", observed),
            "mean": (("group", "component"), _means(scores, codes)),
            "count": ("group", np.bincount(codes)),
        },
        {"component": np.arange(1, len(observed) + 1), "group": np.asarray(names)[present]},
        {"n_permutations": count, "shuffled": "within subjects" if is_paired else "among subjects"},
    )
