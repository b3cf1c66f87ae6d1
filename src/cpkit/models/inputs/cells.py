"""From labelled values to the cells that a solver fits: weighted, preprocessed and checked."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.array_types import Array
from cpkit.errors import refusal
from cpkit.models.inputs.cell_values import broadcasting
from cpkit.models.inputs.labels import Labels, refuse_unusable
from cpkit.models.inputs.preprocessing import Preprocessing, in_clr_terms, parts_mode
from cpkit.preprocess import operations
from cpkit.preprocess.operations import Operation


class Cells(NamedTuple):
    """Preprocessed values with NaN in the gaps, weights that broadcast, and the fitted steps."""

    values: Array
    weights: Array | None
    preprocessing: Preprocessing


def _read_weights(
    values: Array, labels: Labels, weights: object, uncertainties: object
) -> Array | None:
    if weights is None and uncertainties is None:
        return None
    if weights is not None and uncertainties is not None:
        raise refusal("weights_and_uncertainties")
    what = "uncertainties" if weights is None else "weights"
    given = broadcasting(uncertainties if weights is None else weights, labels, what)
    usable = given > 1e-100 if weights is None else (given >= 0) & (given < 1e200)
    if (bad := ~usable & ~np.isnan(values)).any():
        cell = np.argwhere(bad)[0].tolist()
        raise refusal(
            "bad_cell_weight",
            what=what,
            are_uncertainties=weights is None,
            place=labels.place(cell),
            value=np.broadcast_to(given, bad.shape)[tuple(cell)],
        )
    return (
        np.where(usable, given, np.inf) ** -2.0 if weights is None else np.where(usable, given, 0)
    )


def prepare_cells(
    values: Array,
    labels: Labels,
    steps: Sequence[Operation],
    sample_mode: int,
    weights: object = None,
    uncertainties: object = None,
) -> Cells:
    """Run the steps, fitting those without a statistic. A cell without weight is missing.

    Weights belong to the preprocessed cells. Uncertainties are in the data's units, and are scaled
    along with them.
    """
    found, parts = _read_weights(values, labels, weights, uncertainties), parts_mode(steps)
    if found is not None and not found.all():
        values = np.where(found > 0, values, np.nan)
    if steps:
        refuse_unusable(values, labels, "x")
    if parts is not None and found is not None:
        varies = np.ptp(np.where(found > 0, found, found.max(parts, keepdims=True)), parts).any()
        if uncertainties is not None or varies:
            raise refusal("weights_vary_by_part")
    values, fitted = operations.run(values, steps, labels.place)
    for operation in fitted:
        if operation.kind == "scale" and uncertainties is not None:
            assert found is not None and operation.statistic is not None
            found = found * operation.statistic**2
    preprocessing = Preprocessing(fitted, labels, sample_mode)
    return Cells(in_clr_terms(preprocessing, values), found, preprocessing)


def refuse_empty_slabs(x: Dense, labels: Labels, modes: Iterable[int], what: str) -> None:
    """Name the entries of which no cell is observed, since nothing can estimate their loadings."""
    for mode in modes if x.is_weighted else ():
        if len(empty := np.flatnonzero(x.slab_counts(mode) == 0)):
            dim = labels.dims[mode]
            raise refusal(
                "empty_slab",
                what=what,
                entries=labels.name_entries(mode, empty),
                name=what.split()[0],
                dim=dim,
            )
