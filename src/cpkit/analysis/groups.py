"""The test of the scores by group, as an analysis reports it."""

import pandas as pd
import xarray as xr

from cpkit.analysis.beside import sample_labels
from cpkit.analysis.description import p_text
from cpkit.analysis.spec import Spec
from cpkit.models.results.model import Model
from cpkit.notices.wording import listed_with
from cpkit.validate.groups import compare_groups

_LEVEL = 0.05


def compared(spec: Spec, model: Model) -> xr.Dataset:
    """Return the result of `compare_groups`, which is empty if none was asked for."""
    if spec.compare is None:
        return xr.Dataset()
    groups = sample_labels(spec.compare, model.inliers)
    replicates = None if spec.groups is None else sample_labels(spec.groups, model.inliers)
    tests = compare_groups(model, groups, replicates=replicates, seed=model.settings["seed"])
    return tests.assign_attrs(by=str(groups.name))


def summary(tests: xr.Dataset) -> list[str]:
    """Say in which components the groups differ."""
    if not tests:
        return []
    p_values, by = tests["p_value"].to_series(), tests.attrs["by"]
    found = [f"{number} (p {p_text(p, '= ')})" for number, p in p_values.items() if p < _LEVEL]
    verdict = (
        f"The scores differ by {by} in component{'s' * (len(found) > 1)} {listed_with(found)}."
        if found
        else f"No component's scores differ by {by} (least p {p_text(p_values.min(), '= ')})."
    )
    how = (
        f"The groups were shuffled {tests.attrs['n_permutations']:,} times "
        f"{tests.attrs['shuffled']}, and the p-values allow for the number of components."
    )
    return [verdict, how]


def group_table(tests: xr.Dataset) -> pd.DataFrame:
    """Return a row for each component, with the test and each group's mean score."""
    table = tests[["p_value", "unadjusted_p_value", "explained"]].to_dataframe()
    return table.join(tests["mean"].T.to_pandas().add_prefix("mean_")).reset_index()
