"""A fitted CP model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any, NoReturn, Self

import numpy as np
import xarray as xr

from cpkit.algebra.counts import Counts
from cpkit.algebra.dense import column_lengths, cp_to_tensor, khatri_rao, pack, unpack
from cpkit.algebra.sparse import Sparse
from cpkit.algebra.weighted import weigh
from cpkit.array_types import Array, Integers
from cpkit.constraints.constraint import BINDS_SIGN
from cpkit.constraints.penalties import Terms
from cpkit.constraints.table import words_of
from cpkit.errors import refusal, unknown
from cpkit.io.memory import refuse_to_fill
from cpkit.models.cp.solvers.consistency import core_consistency, least_squares_core, superdiagonal
from cpkit.models.cp.solvers.scores import score_samples
from cpkit.models.inputs.cell_values import CellValues
from cpkit.models.inputs.cells import refuse_empty_slabs
from cpkit.models.inputs.labels import Labels
from cpkit.models.inputs.sparse import aligned, refuse_bad_cells, sparse_array, strip_sparse
from cpkit.models.results.comparison import best_order, mode_cosines
from cpkit.models.results.model import Model
from cpkit.models.results.optional import import_tensorly
from cpkit.models.results.runaway import Runaway, cp_runaways

_BINDS_SIGN = set(words_of(BINDS_SIGN))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CPModel(Model):
    """The result of `cpkit.parafac`.

    As fitted, components go from largest to smallest. The sample mode carries their scale and
    sign; in the other modes they have unit length and point mostly upward. Constraints come first:
    fixed loadings keep their order, scale and sign, and non-negative ones their sign.
    """

    _matrices: tuple[Array, ...]
    # The sign that each component's scores must have, if they are constrained.
    _score_signs: Array | None = None

    _CONTENT = "parafac"

    @property
    def _title(self) -> str:
        return f"CP model of rank {self._scores.shape[1]}"

    @property
    def _scores(self) -> Array:
        return self._matrices[self._sample_mode]

    def _tensor(self) -> Array:
        if self._settings.get("sparse"):
            refuse_to_fill(math.prod(self._labels.shape), "The fitted tensor")
        return cp_to_tensor(self._matrices)

    def _design(self) -> Array:
        return khatri_rao([m for mode, m in enumerate(self._matrices) if mode != self._sample_mode])

    @property
    def _terms(self) -> Terms | None:
        """The multipliers of the penalty, with which new samples are scored too."""
        stored = self._settings.get("penalty_terms")
        return Terms(stored["ridge"], tuple(stored["lasso"])) if stored else None

    def _take_new(self, new: object, **weighting: object) -> tuple[Any, Labels]:
        is_plain = not (self._preprocessing or self._cells or self._settings["weighted"])
        if (
            sparse_array(new) is None
            or not is_plain
            or any(w is not None for w in weighting.values())
        ):
            return super()._take_new(new, **weighting)
        return self._checked_sparse(*strip_sparse(new, Sparse, "new"))

    def _checked_sparse(self, x: Sparse, labels: Labels) -> tuple[Sparse, Labels]:
        x, labels = aligned(x, labels, self._labels, self._sample_mode)
        refuse_bad_cells(x, labels, "new", are_counts=isinstance(x, Counts))
        refuse_empty_slabs(x, labels, [self._sample_mode], "new")
        return x, labels

    def _score(self, x: Any) -> tuple[Array, Array]:
        mode, signs = self._sample_mode, self._score_signs
        fitted = score_samples(x, pack(self._matrices), mode, signs, terms=self._terms)
        return unpack(fitted, x.shape)[mode] / self._loading_lengths, x.residual_squares(
            fitted, mode
        )

    @property
    def _loading_lengths(self) -> Array:
        others = (m for mode, m in enumerate(self._matrices) if mode != self._sample_mode)
        lengths: Array = np.prod(list(map(column_lengths, others)), axis=0)
        return lengths

    @classmethod
    def _class_for(cls, settings: dict[str, Any]) -> type[Model]:
        of_counts: type[Model] = resolve_name("cpkit.models.cp.count_result:CountModel")
        return of_counts if settings.get("loss") == "poisson" else cls

    def _runaways(self, scores: Array, peaks: Array) -> list[Runaway]:
        mode, matrices = self._sample_mode, list(self._matrices)
        matrices[mode] = scores
        return cp_runaways(matrices, mode, peaks)

    def _peak(self) -> float:
        matrices = map(self._counted_rows, range(len(self._matrices)))
        return float(np.prod([np.abs(m).max(axis=0) for m in matrices], axis=0).max())

    def _misfit(self, x: Any, scores: Array) -> Array:
        """Return the residual sums of squares of samples with these scores."""
        mode, matrices = self._sample_mode, list(self._matrices)
        matrices[mode] = scores
        squares: Array = x.residual_squares(pack(matrices), mode)
        return squares

    def _squares(self, mode: int | None) -> Array:
        matrices = map(self._counted_rows, range(len(self._matrices)))
        squares: Array = np.prod([np.vecdot(m.T, m.T) for m in matrices], axis=0)
        return squares

    def _design_gram(self, mode: int) -> Array:
        others = (self._counted_rows(m) for m in range(len(self._matrices)) if m != mode)
        gram: Array = np.prod([matrix.T @ matrix for matrix in others], axis=0)
        return gram

    def _absorber(self, mode: int | None, avoided: set[str]) -> int:
        others = [self._sample_mode, *reversed(range(len(self._matrices)))]
        others = [other for other in others if other != mode]
        return min(others, key=lambda other: bool(avoided.intersection(self._words(other))))

    def _scaled(self, mode: int, multipliers: Array, absorb: int | None) -> Self:
        if absorb == mode:
            raise refusal("absorbs_itself")
        if absorb is None:
            absorb = self._absorber(mode, _BINDS_SIGN if (multipliers < 0).any() else {"fixed"})
        return self._mixed({mode: np.diag(multipliers), absorb: np.diag(1 / multipliers)})

    def _permuted(self, mode: int | None, order: Integers) -> Self:
        return self._mixed(dict.fromkeys(range(len(self._matrices)), np.eye(len(order))[:, order]))

    def _standardized(self, sizes: Array, by: str, absorb: int | None) -> Self:
        model, absorb = self, self._absorber(None, {"fixed"}) if absorb is None else absorb
        for mode in range(len(self._matrices)):
            if mode != absorb:
                model = model._resized(mode, sizes, by, absorb)
        return model

    def _mixed(self, mixings: Mapping[int, Array]) -> Self:
        pairs = enumerate(self._matrices)
        matrices = tuple(m @ mixings[mode] if mode in mixings else m for mode, m in pairs)
        of_scores = mixings.get(self._sample_mode, np.eye(self._scores.shape[1]))
        signs = None if self._score_signs is None else np.sign(self._score_signs @ of_scores)
        return self._with_scores_mixed(of_scores, _matrices=matrices, _score_signs=signs)

    def match(self, reference: Model) -> Self:
        """Reorder and reflect the components to agree with another model's.

        Pairs maximise the sum of their absolute congruences, multiplied over the modes. The
        sample mode takes part only if both models have the same samples, and it absorbs the
        reflections. Components without a partner come last.

        References
        ----------
        Lorenzo-Seva and ten Berge (2006).

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> model = cpkit.parafac(x, 2)
        >>> matched = model.reorder([2, 1]).match(model)
        >>> cpkit.congruence(matched.factors["item"], model.factors["item"])[0, 0].item() > 0.99
        True
        """
        if not isinstance(reference, CPModel):
            raise refusal("match_needs_cp")
        cosines = mode_cosines(self, reference)
        order, partners = best_order(np.prod(list(cosines.values()), axis=0))
        model, absorb = self._permuted(None, order), self._absorber(None, _BINDS_SIGN)
        for mode, table in cosines.items():
            if mode in self._reflected_modes() and not _BINDS_SIGN.intersection(self._words(mode)):
                signs = np.ones(len(order))
                signs[: len(partners)] = np.copysign(1, table[order[: len(partners)], partners])
                model = model._scaled(mode, signs, absorb)
        return model

    def _reflected_modes(self) -> list[int]:
        absorb = self._absorber(None, _BINDS_SIGN)
        return [mode for mode in range(len(self._matrices)) if mode != absorb]

    def core_consistency(
        self,
        x: Any,
        *,
        divisor: str = "rank",
        weights: CellValues = None,
        uncertainties: CellValues = None,
    ) -> float:
        """Return ``100 (1 - |G - I|² / d)``: how far the data follow the multilinear structure.

        ``G`` is the least-squares Tucker core for these loadings, over the observed cells of the
        samples that ``sse`` counts, and ``I`` is CP's superdiagonal one. The sample mode is taken
        to carry the scale, so postprocessing does not change the result.

        Parameters
        ----------
        x
            The data that were fitted.
        divisor : {"rank", "core"}
            ``d`` is the rank, or the sum of squares of ``G``.
        weights, uncertainties
            As in `project`.

        References
        ----------
        Bro and Kiers (2003); Kamstrup-Nielsen, Johnsen and Bro (2013) for PARAFAC2.

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> round(cpkit.parafac(x, 1).core_consistency(x))
        100
        """
        if divisor not in ("rank", "core"):
            raise unknown("divisor", divisor, ("rank", "core"))
        cells = self._kept_cells(x, weights=weights, uncertainties=uncertainties)
        ideal = superdiagonal(self._scores.shape[1], len(self._matrices))
        standard = self._standardized(np.ones(1), "norm", self._sample_mode)
        core = standard._best_core(cells.values, self._weights_for(cells), ideal)
        return core_consistency(core, ideal, divisor)

    def _best_core(self, values: Array, weights: Array | None, ideal: Array) -> Array:
        mode, counted = self._sample_mode, self._counted
        if weights is not None and weights.shape[mode] > 1:
            weights = weights.compress(counted, axis=mode)
        x = weigh(values if counted.all() else values.compress(counted, axis=mode), weights)
        return least_squares_core(x, list(map(self._counted_rows, range(values.ndim))), ideal)

    def rotate(self, *_: object, **__: object) -> NoReturn:
        """Refuse: unlike Tucker's, the axes of a CP model cannot turn without a loss of fit."""
        raise refusal("cp_cannot_rotate")

    def to_tensorly(self) -> Any:
        """Return a ``tensorly.CPTensor`` with these factors, and weights of 1.

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> model = cpkit.parafac(x, 2)
        >>> model.to_tensorly().shape
        (30, 8, 5)
        """
        tensorly = import_tensorly()
        factors = [tensorly.tensor(matrix.copy()) for matrix in self._matrices]
        return tensorly.cp_tensor.CPTensor((None, factors))

    def _own_variables(self, dims: Sequence[str]) -> xr.Dataset:
        pairs = zip(dims, self._matrices, strict=True)
        variables: dict[str, Any] = {f"factor_{dim}": ((dim, "component"), m) for dim, m in pairs}
        if self._score_signs is not None:
            variables["score_signs"] = (("component",), self._score_signs)
        return xr.Dataset(variables)

    @classmethod
    def _own_fields(
        cls, dataset: xr.Dataset, dims: Sequence[str], settings: dict[str, Any]
    ) -> dict[str, Any]:
        return {
            "_matrices": tuple(dataset[f"factor_{dim}"].values for dim in dims),
            "_score_signs": dataset["score_signs"].values if "score_signs" in dataset else None,
        }
