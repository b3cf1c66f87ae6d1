"""How well cross-validated regressions on classes tell those apart."""

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.array_types import Array


def _area(scores: Array, is_member: Array) -> float:
    """Return the chance that a member outscores another sample (Hanley and McNeil 1982)."""
    ranks, members = pd.Series(scores).rank().to_numpy(), is_member.sum()
    return float(
        (ranks @ is_member - members * (members + 1) / 2) / members / (len(ranks) - members)
    )


def class_measures(
    observed: xr.DataArray, predicted: xr.DataArray, means: Array
) -> dict[str, xr.DataArray]:
    """Return the measures by rank. ``means`` has the classes' shares in each sample's other folds.

    A sample's own class is rarer in the other folds, which lowers its score. Pooled over the folds,
    that would put the area of useless scores under one half, so those shares are taken off first.
    """
    dim, marks = [observed.dims[0]], observed.values
    chosen = predicted.argmax("class")
    assert isinstance(chosen, xr.DataArray)
    hits = chosen == marks.argmax(axis=1)
    centred = (predicted.values - means).reshape(-1, *marks.shape)
    areas = [np.mean(list(map(_area, own.T, marks.T))) for own in centred]
    accuracy = hits.mean(dim)
    return {
        "accuracy": accuracy,
        "balanced_accuracy": ((hits * observed).sum(dim) / observed.sum(dim)).mean("class"),
        "auc": accuracy.copy(data=np.reshape(areas, accuracy.shape)),
        "baseline_accuracy": observed.mean(dim).max(),
        "predicted_class": chosen.copy(data=observed["class"].values[chosen.values]),
    }
