"""A CP model of counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
import xarray as xr

from cpkit.algebra.counts import Counts, deviances
from cpkit.algebra.dense import pack, unpack
from cpkit.array_types import Array
from cpkit.errors import refusal
from cpkit.models.cp.result import CPModel
from cpkit.models.cp.solvers.poisson_scores import score_counts
from cpkit.models.inputs.intake import strip_labels
from cpkit.models.inputs.labels import Labels
from cpkit.models.inputs.sparse import sparse_array, strip_sparse
from cpkit.robust.deviances import EMPTY, DevianceSignificance
from cpkit.robust.significance import Samples


def deviance_distances(found: Array, expected: Array) -> Array:
    """Return the root of each sample's deviance over the expected one. Without counts it is 1."""
    return np.sqrt(np.where(expected > EMPTY, found / expected.clip(EMPTY), 1.0))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CountModel(CPModel):
    """The result of `cpkit.parafac` with ``loss="poisson"``, whose fitted values are rates.

    The deviance takes the place of the sum of squares. ``sse`` is the same as `deviance`, and
    ``fit_percent`` is the share that is explained of the deviance of one constant rate. A sample's
    residual distance is the root of its deviance over the one that its rates let expect, and only
    that decides whether it stands out. `residuals` are deviance residuals.

    References
    ----------
    Chi and Kolda (2012); McCullagh and Nelder (1989).

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.read("examples/loans.csv", absent="zero")
    >>> model = cpkit.parafac(x, 3, loss="poisson")
    >>> round(float(model.component_weights().sum()), 3)
    1.0
    """

    # The deviance that each sample would have on average.
    _expected: Array

    @property
    def deviance(self) -> float:
        """``2 Σ (x log(x / rate) - x + rate)`` over the observed cells."""
        return self.sse

    @property
    def _title(self) -> str:
        return f"Poisson {super()._title}"

    def _squares(self, mode: int | None) -> Array:
        """Share the total out as the components share the counts."""
        counts = np.abs(np.prod([matrix.sum(axis=0) for matrix in self._matrices], axis=0))
        return np.asarray(counts / counts.sum() * self._counted_total)

    def component_weights(self, mode: Any = None) -> xr.DataArray:
        """Return each component's share of the fitted counts."""
        return super().component_weights(mode)

    def residuals(self, x: Any) -> Any:
        """Return the root of each cell's deviance, with the sign of its count less its rate."""
        rates, counts = self._tensor(), self._own_cells(x).values
        roots = np.copysign(np.sqrt(deviances(counts, rates)), counts - rates)
        return self._labels.without_units().attach(roots)

    def core_consistency(self, *_: Any, **__: Any) -> NoReturn:
        """Refuse: that measure rests on least squares."""
        raise refusal("no_core_for_counts")

    def _take_new(self, new: object, **weighting: object) -> tuple[Any, Labels]:
        for name in (name for name, given in weighting.items() if given is not None):
            raise refusal("not_with_poisson", option={name: None})
        if sparse_array(new) is not None:
            return self._checked_sparse(*strip_sparse(new, Counts, "new"))
        lacks_zeros = isinstance(new, xr.DataArray) and Labels.of(new).lacks_only_zeros
        values, labels = strip_labels(new, "new") if lacks_zeros else self._align(new, "new")
        return self._checked_sparse(Counts.of(values), labels)

    def _score(self, x: Any) -> tuple[Array, Array]:
        mode = self._sample_mode
        fitted = score_counts(x, pack(self._matrices), mode)
        scores = (
            unpack(fitted, x.shape)[mode] * np.asarray(self._score_signs) / self._loading_lengths
        )
        return scores, x.residual_squares(fitted, mode)

    def _expected_of(self, x: Counts, scores: Array) -> Array:
        mode, matrices = self._sample_mode, list(self._matrices)
        matrices[mode] = scores
        return x.expected_deviances(pack(matrices), mode)

    def _comparable(self, x: Any, scores: Array, squares: Array) -> Array:
        return deviance_distances(squares, self._expected_of(x, scores))

    def _samples(self, scores: Array, distances: Array, x: Any = None) -> Samples:
        expected = self._expected if x is None else self._expected_of(x, scores)
        return Samples(scores, expected, distances**2)

    @cached_property
    def _significance(self) -> Any:
        return DevianceSignificance(self._samples(self._scores, self._residual_distances))

    def _facts(self, lines: list[tuple[str, str]]) -> list[tuple[str, str]]:
        own = {
            "fit": f"{self.fit_percent:.4f}% of the deviance explained, deviance {self.sse:.7g}",
            "measures": f"{self.sse / self._expected.sum():.3g} times the deviance that Poisson "
            f"noise gives, edf {self.edf}",
        }
        return [(name, own.get(name, text)) for name, text in lines if name != "constraints"]

    def _own_variables(self, dims: Sequence[str]) -> xr.Dataset:
        expected = (dims[self._sample_mode], self._expected)
        return super()._own_variables(dims).assign(cells_expected_deviance=expected)

    @classmethod
    def _own_fields(
        cls, dataset: xr.Dataset, dims: Sequence[str], settings: dict[str, Any]
    ) -> dict[str, Any]:
        expected = dataset["cells_expected_deviance"].values
        return super()._own_fields(dataset, dims, settings) | {"_expected": expected}
