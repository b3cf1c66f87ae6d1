"""Constraints on the profiles, which each slice has for itself."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cpkit.algebra.slices import offsets_of
from cpkit.array_types import Array, Mask
from cpkit.constraints.constraint import Constraint
from cpkit.constraints.table import NONNEG, ORTHOGONAL, PERIODIC, SMOOTH, UNIMODAL, words_of
from cpkit.errors import InputError, refusal
from cpkit.models.inputs.constraint_options import Smooth, Unimodal
from cpkit.models.inputs.constraints import read_items, read_mode
from cpkit.models.inputs.labels import Labels
from cpkit.models.parafac2.ragged import Layout
from cpkit.notices.notice import Notice, led_by


def read_profile_constraint(given: object, dim: object) -> tuple[Constraint, list[Any]]:
    """Return the constraint, and the items that confine each slice to a subspace."""
    code, objects = read_items(given, dim)
    if code and not code & ~(NONNEG | UNIMODAL):
        if objects.get(Unimodal, Unimodal()).peak_range is not None:
            raise refusal("peak_range_on_profiles", dim=dim)
        return Constraint(code | NONNEG), []
    if code & ~(ORTHOGONAL | SMOOTH | PERIODIC) and code != ORTHOGONAL | NONNEG:
        raise refusal("constraint_on_profiles", dim=dim, words=list(words_of(code)))
    options = vars(objects.get(Smooth, Smooth())) if code & SMOOTH else {}
    return Constraint(code, options=options), subspace_items(words_of(code), options)


def peak_code(words: list[str]) -> int:
    """Return the code of profiles that are non-negative and may overlap, or else 0."""
    is_peak = "nonneg" in words and "orthogonal" not in words
    return (NONNEG | UNIMODAL * ("unimodal" in words)) * is_peak


def subspace_items(words: list[str], options: Mapping[str, Any]) -> list[Any]:
    """Return the linear constraints among these, as the user would give them."""
    return [Smooth(**options)] * ("smooth" in words) + ["periodic"] * ("periodic" in words)


def profile_spans(
    items: list[Any], layout: Layout, present: Mask, labels: Labels, rank: int
) -> tuple[Array, ...] | None:
    """Return an orthonormal basis for each slice's profiles, along that slice's own labels."""
    if not items:
        return None
    rows, offsets, spans = layout.observed(present), offsets_of(present.sum(axis=1)), []
    for k in range(len(present)):
        own = rows.take(slice(offsets[k], offsets[k + 1]))
        try:
            constraint = read_mode([*items, "orthogonal"], own, 0, rank)
        except InputError as error:
            where = labels.name_entries(layout.sample_mode, np.array([k]))
            raise refusal(led_by(Notice("in_slice", entries=where), error.notice)) from None
        assert constraint.order is not None
        spans.append(constraint.subspace(own.shape[0])[np.argsort(constraint.order)])
    return tuple(spans)
