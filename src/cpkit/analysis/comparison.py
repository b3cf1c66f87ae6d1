"""Matching the components of two fitted models."""

from collections.abc import Hashable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import linear_sum_assignment

from cpkit.algebra.dense import column_lengths
from cpkit.errors import refusal
from cpkit.models.loading import load
from cpkit.models.results import summary as summaries
from cpkit.models.results.model import Model, data_attributes
from cpkit.models.tucker.result import TuckerModel
from cpkit.notices.wording import listed_with

# Above this, loadings are taken to be the same (Lorenzo-Seva and Ten Berge 2006).
SAME = 0.95
_IN_WORDS = ("preprocessing", "constraints", "penalty")
# The summary has these in words, or they differ between any two fits.
_NOT_SETTINGS = ("preprocess", "constraints", "penalty", "chosen_strengths", "rank", "ranks")


class Pair(NamedTuple):
    """A component of each model, from 0, and the congruences of their modes, with their signs."""

    first: int
    second: int
    congruences: dict[Hashable, float]


class Comparison(NamedTuple):
    """Two models, with the loadings that they share at unit length."""

    names: Sequence[str]
    models: Sequence[Model]
    shared: dict[Hashable, list[xr.DataArray]]
    pairs: list[Pair]
    notes: list[str]

    @property
    def table(self) -> pd.DataFrame:
        """A row for each pair."""
        rows = [
            {"A": pair.first + 1, "B": pair.second + 1}
            | {f"congruence in {dim}": abs(value) for dim, value in pair.congruences.items()}
            for pair in self.pairs
        ]
        return pd.DataFrame(rows)


def model_file(given: str) -> Path:
    """Return the file of a model, which may be named by its folder."""
    path = Path(given).expanduser()
    if path.is_dir() and not (path := path / "model.nc").exists():
        raise refusal("compare_needs_model", path=given)
    return path


def _on_shared_labels(
    factors: Sequence[xr.DataArray], dim: Hashable, *, is_curve: bool
) -> tuple[list[xr.DataArray], str]:
    """Return both matrices on the same labels, and what that took."""
    first, second = (
        factor.reset_coords(drop=True).assign_coords({dim: factor[dim].values})
        for factor in factors
    )
    if np.array_equal(first[dim], second[dim]):
        return [first, second], ""
    if not all(dim in factor.coords and factor.indexes[dim].is_unique for factor in factors):
        return [], f"The mode {dim} was left out, since its labels do not identify its entries."
    shared = first.indexes[dim].intersection(second.indexes[dim], sort=False)
    is_curve = is_curve and all(factor[dim].dtype.kind in "fiu" for factor in factors)
    if is_curve and len(shared) < min(len(first), len(second)):
        second = second.sortby(dim).interp({dim: first[dim]}).dropna(dim)
        shared = second.indexes[dim]
        note = f"B was interpolated to the {len(shared)} values of {dim} of A that it spans."
    else:
        note = (
            f"Of {dim}, the models share {len(shared)} labels, of {len(first)} and {len(second)}."
        )
    if len(shared) < 2:
        return [], f"The mode {dim} was left out, since the models share too few of its labels."
    is_whole = len(shared) == len(factors[0]) == len(factors[1]) and not is_curve
    return [factor.sel({dim: shared}) for factor in (first, second)], note * (not is_whole)


def _matched(cosines: dict[Hashable, Any], deciding: Sequence[Hashable]) -> Iterator[Pair]:
    agreement = np.prod([np.abs(cosines[dim]) for dim in deciding], axis=0)
    for a, b in zip(*linear_sum_assignment(agreement, maximize=True), strict=True):
        yield Pair(int(a), int(b), {dim: float(own[a, b]) for dim, own in cosines.items()})


def compared(paths: Sequence[Path], names: Sequence[str]) -> Comparison:
    """Match by the product of the congruences. The samples decide only if no other mode can."""
    models: list[Any] = list(map(load, paths))
    for model, path in zip(models, paths, strict=True):
        if not isinstance(model, Model):
            raise refusal("compare_needs_model", path=path)
    modes = [[dim for dim in model.loading_dims if dim != model.row_dim] for model in models]
    if not (dims := [dim for dim in modes[0] if dim in modes[1]]):
        raise refusal("compare_needs_modes", first=modes[0], second=modes[1])
    samples, shared, notes = {model.sample_dim for model in models}, {}, []
    for dim in sorted(dims, key=lambda dim: dim in samples):
        factors = [model.factors[dim] for model in models]
        factors, note = _on_shared_labels(factors, dim, is_curve=dim not in samples)
        notes += [note] * bool(note)
        if factors:
            shared[dim] = [factor / column_lengths(factor.values) for factor in factors]
    if not shared:
        raise refusal("compare_needs_labels", dims=dims)
    cosines = {dim: a.values.T @ b.values for dim, (a, b) in shared.items()}
    if any(isinstance(model, TuckerModel) for model in models):
        pairs = [pair for dim, own in cosines.items() for pair in _matched({dim: own}, [dim])]
        notes.append(
            "Each mode is matched by itself. The axes of a Tucker model can be rotated, so "
            "components may differ where the models agree."
        )
    else:
        pairs = list(_matched(cosines, [dim for dim in shared if dim not in samples] or [*shared]))
        for side, (letter, rank) in enumerate(
            zip("AB", next(iter(cosines.values())).shape, strict=True)
        ):
            if alone := [r + 1 for r in range(rank) if r not in {pair[side] for pair in pairs}]:
                what = f"Component{'s' * (len(alone) > 1)} {listed_with(alone)} of {letter}"
                notes.append(f"{what} {'have' if alone[1:] else 'has'} no partner.")
    return Comparison(names, models, shared, pairs, notes)


def _settings(model: Model) -> dict[str, str]:
    facts, kept = dict(summaries.facts(model)), model.inliers
    own = {name: value for name, value in model.settings.items() if name not in _NOT_SETTINGS}
    lines = {
        "model": summaries.heading(model),
        "corrections": " ".join(data_attributes(model).get("corrections", "").splitlines()),
        **{name: facts.get(name) for name in _IN_WORDS},
        "set aside": summaries.named(kept[model.sample_dim].values[~kept.values]),
    }
    for name, value in own.items():
        if isinstance(value, dict):
            value = ", ".join(f"{key} {item}" for key, item in value.items() if item is not None)
        lines[name] = "yes" if value is True else "no" if value is False else value
    return {name: str(value) for name, value in lines.items() if value not in (None, "")}


def differences(found: Comparison) -> pd.DataFrame:
    """Return a row for each setting in which the models differ."""
    first, second = map(_settings, found.models)
    rows = [(name, first.get(name, "none"), second.get(name, "none")) for name in first | second]
    return pd.DataFrame([row for row in rows if row[1] != row[2]], columns=["Setting", "A", "B"])


def answer(found: Comparison) -> str:
    """Say which models these are, and how many of their components agree."""
    same = sum(min(map(abs, pair.congruences.values())) >= SAME for pair in found.pairs)
    fits = (
        f"{letter} is {name}, with a fit of {model.inlier_fit_percent:.2f}%"
        for letter, name, model in zip("AB", found.names, found.models, strict=True)
    )
    return (
        f"{', and '.join(fits)}. Pairs of components with all congruences at {SAME} or more: "
        f"{same} of {len(found.pairs)}."
    )


def summary(found: Comparison) -> Iterator[list[str]]:
    """Yield the pairs and the settings that differ, each under a heading."""
    table = found.table.to_string(index=False, float_format="{:.3f}".format, na_rep="")
    yield [answer(found), *table.splitlines(), *found.notes]
    rows = [f"{name}: {a} in A, and {b} in B" for name, a, b in differences(found).values]
    yield ["The settings that differ:", *rows] if rows else ["The settings are the same."]
