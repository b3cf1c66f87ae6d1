"""A fitted PARAFAC2 model."""

import functools
import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NoReturn, Self

import numpy as np
import xarray as xr

from cpkit.algebra.components import unit_components, upward_signs
from cpkit.algebra.dense import khatri_rao, matmul
from cpkit.algebra.slices import Slices, offsets_of
from cpkit.algebra.weighted import weigh
from cpkit.array_types import Array, Integers, Mask
from cpkit.constraints.constraint import Constraint
from cpkit.constraints.table import NONNEG
from cpkit.errors import refusal, unknown
from cpkit.models.cp.result import CPModel
from cpkit.models.cp.solvers.consistency import least_squares_core
from cpkit.models.inputs.alignment import align_samples
from cpkit.models.inputs.cell_values import beside_samples
from cpkit.models.inputs.cells import prepare_cells
from cpkit.models.inputs.labels import Labels
from cpkit.models.inputs.matching import match_mode
from cpkit.models.parafac2.covariates import read_covariates
from cpkit.models.parafac2.new_slices import is_one_slice, padded_slices
from cpkit.models.parafac2.profiles import peak_code, profile_spans, subspace_items
from cpkit.models.parafac2.ragged import Layout, padded_like, stack, tensor_layout
from cpkit.models.parafac2.signs import cosines_by_slice, turned_components
from cpkit.models.parafac2.solvers.descent import SliceFit
from cpkit.models.parafac2.solvers.peaks import score_peaks
from cpkit.models.parafac2.solvers.scores import score_slices
from cpkit.models.results import storage
from cpkit.models.results.components import pick_components

_CORRELATIONS = ("pearson", "spearman", "kendall")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SliceModel(CPModel):
    """The result of `cpkit.parafac2`: slice ``k`` is ``A_k diag(c_k) B'``.

    In `factors`, the rows' mode holds every slice's profiles ``A_k``, one under another, with the
    slice as a second coordinate. As fitted they have unit length in each slice, like the shared
    loadings, and the scores ``c_k`` carry the scale and are mostly positive. `reconstruct` and
    `residuals` come in the form of the input, and are NaN in a row without any data.
    """

    _layout: Layout
    # By slice, the rows of the padded tensor that hold data.
    _present: Mask

    _CONTENT = "parafac2"
    # Whether the fit leaves the sign of each score open, so that mixed ones are worth a note.
    _HAS_OPEN_SIGNS: ClassVar[bool] = True

    @property
    def _title(self) -> str:
        return f"PARAFAC2 model of rank {self._scores.shape[1]}"

    @property
    def profiles(self) -> dict[Hashable, xr.DataArray]:
        """Each slice's ``A_k`` under its own row labels, by the slice's label or position."""
        return dict(zip(self._slice_names, self._profiles(), strict=True))

    def _profiles(self) -> list[xr.DataArray]:
        stacked, offsets = self.factors[self._row_mode], offsets_of(self._lengths)
        dim = self._labels.dims[self._sample_mode]
        pieces = (stacked[offsets[k] : offsets[k + 1]] for k in range(len(self._lengths)))
        return [piece.drop_vars([dim]) for piece in pieces]

    @property
    def cross_product(self) -> xr.DataArray:
        """``A_k' A_k``, which all slices share. For SCA it is divided by the slice's length.

        A component that is nearly orthogonal to the others, and alike in all slices, is given one
        sign in all. Its cosines with the others, all under 0.1, then hold only up to their sign.
        """
        rank = self._scores.shape[1]
        axes = Labels.numbered("component", rank).times(Labels.numbered("other_component", rank))
        return axes.attach(self._cross_product()).rename("cross_product")

    @property
    def row_dim(self) -> Hashable:
        return self._labels.dims[self._row_mode]

    @property
    def can_rotate(self) -> bool:
        return self._kind in ("p", "ecp")

    @property
    def _row_mode(self) -> int:
        return self._layout.row_mode

    @property
    def _modes_of_samples(self) -> tuple[int, ...]:
        return (self._sample_mode, self._row_mode)

    @property
    def _lengths(self) -> Integers:
        lengths: Integers = self._present.sum(axis=1)
        return lengths

    @property
    def _slice_names(self) -> list[Hashable]:
        index = self._labels.index(self._sample_mode)
        return list(range(len(self._present)) if index is None else index.tolist())

    @property
    def _loadings(self) -> tuple[Array, ...]:
        return tuple(self._matrices[mode] for mode in self._layout.order(len(self._matrices))[2:])

    @functools.cached_property
    def _row_labels(self) -> Labels:
        return self._layout.observed(self._present)

    def _along(self, mode: int) -> Labels:
        return self._row_labels if mode == self._row_mode else self._labels.along(mode)

    def _size_text(self, mode: int) -> str:
        if mode != self._row_mode:
            return super()._size_text(mode)
        return " to ".join(map(str, sorted({self._lengths.min(), self._lengths.max()})))

    def _profile_lengths(self, lengths: Integers) -> Array:
        """Return how much longer than the cross-product says each slice's profiles are."""
        return np.ones(len(lengths))

    def _cross_product(self) -> Array:
        profiles = self._matrices[self._row_mode]
        mean: Array = profiles.T @ profiles / (self._profile_lengths(self._lengths) ** 2).sum()
        if self._turned.any():
            # The slices then have it only up to signs, which must not cancel.
            first = profiles[: self._lengths[0]]
            mean = first.T @ first
        return mean

    @functools.cached_property
    def _turned(self) -> Mask:
        """The components whose sign was chosen in each slice by itself."""
        if (
            self._kind != "parafac2"
            or self._score_signs is not None
            or self._words(self._sample_mode)
        ):
            return np.zeros(self._scores.shape[1], bool)
        cosines = cosines_by_slice(self._matrices[self._row_mode], self._lengths)
        return turned_components(self._scores, cosines)

    def _root(self) -> Array:
        """Return a square matrix with the cross-product, and the signs of non-negative profiles."""
        cross = self._cross_product()
        lengths = np.sqrt(cross.diagonal())
        if {"nonneg", "orthogonal"} <= set(self._words(self._row_mode)):
            return np.diag(lengths * np.sign(self._matrices[self._row_mode].sum(axis=0)))
        scale = np.where(lengths > 0, lengths, 1.0)
        values, axes = np.linalg.eigh(cross / scale / scale[:, None])
        root: Array = (axes * np.sqrt(values.clip(0))) @ axes.T * lengths
        return root

    def _row_scores(self, counted: bool = False) -> Array:
        """Return the stacked ``A_k diag(c_k)``."""
        rows: Array = self._matrices[self._row_mode] * np.repeat(
            self._scores, self._lengths, axis=0
        )
        return rows[np.repeat(self._counted, self._lengths)] if counted else rows

    def _tensor(self) -> Array:
        order = self._layout.order(len(self._matrices))
        padded = np.full([self._labels.shape[mode] for mode in order], np.nan)
        rows = matmul(self._row_scores(), khatri_rao(self._loadings).T)
        padded[self._present] = rows.reshape(-1, *padded.shape[2:])
        return padded.transpose(np.argsort(order))

    def _like_input(self, values: Array, labels: Labels) -> Any:
        return self._layout.split(values, labels)

    def _squares(self, mode: int | None) -> Array:
        matrices = (self._row_scores(counted=True), *self._loadings)
        squares: Array = np.prod([np.vecdot(m.T, m.T) for m in matrices], axis=0)
        return squares

    def _design_gram(self, mode: int) -> Array:
        order = self._layout.order(len(self._matrices))
        grams = [m.T @ m for place, m in enumerate(self._loadings, 2) if order[place] != mode]
        if mode == self._sample_mode:
            grams.append(self._cross_product())
        else:
            rows = self._scores[self._counted] if mode == self._row_mode else self._row_scores(True)
            grams.append(rows.T @ rows / (len(rows) if mode == self._row_mode else 1))
        gram: Array = np.prod(grams, axis=0)
        return gram

    def _absorber(self, mode: int | None, avoided: set[str]) -> int:
        if mode == self._sample_mode and avoided != {"fixed"} and not self._words(self._row_mode):
            return self._row_mode
        return super()._absorber(mode, avoided)

    def _resized(self, mode: int, sizes: Array, by: str, absorb: int | None) -> Self:
        # The length of a profile is that within one slice.
        slices = len(self._present) if mode == self._row_mode and by == "norm" else 1
        return super()._resized(mode, sizes * math.sqrt(slices), by, absorb)

    def _read(self, new: Any, what: str) -> tuple[Array, Labels, Layout]:
        """Return slices in the model's layout."""
        mode, (tensor, model, layout) = (
            self._sample_mode,
            padded_slices(self, self._row_mode, new, what),
        )
        values, labels = align_samples(tensor, model, mode, what)
        if layout is None:
            return values, labels, tensor_layout(labels, mode)
        return values, labels, replace(layout, sample_mode=mode)

    def _align(self, new: object, what: str) -> tuple[Array, Labels]:
        """Return the slices that were fitted, once it is clear that their rows are the same."""
        values, labels, layout = self._read(new, what)
        mode, own = self._sample_mode, self._layout
        if "tensor" not in (layout.form, own.form):
            places = np.arange(len(layout.lengths))
            places = match_mode(places, 0, labels.index(mode), self._labels, mode, what)
            given, fitted = (
                np.split(s.rows.index(0).to_numpy(), s.lengths.cumsum()) for s in (layout, own)
            )
            for k, place in enumerate(places):
                if not any(
                    np.array_equal(given[place], rows)
                    for rows in (fitted[k], range(own.lengths[k]))
                ):
                    name = self._labels.name_entries(mode, np.array([k]))
                    raise refusal("other_rows", name=name, what=what)
        return values, labels

    def _align_beside(self, given: Any, name: str, new: Any, what: str) -> Array | None:
        if given is None:
            return None
        if is_one_slice(self, new):
            given, new = [given] if np.shape(given) == np.shape(new) else given, [new]
        tensor, model, _ = padded_slices(self, self._row_mode, new, what)
        return beside_samples(padded_like(given, new, name), tensor, model, self._sample_mode, name)

    def _take_new(self, new: object, **weighting: object) -> tuple[Any, Labels]:
        values, labels, layout = self._read(new, "new")
        padded = {name: self._align_beside(w, name, new, "new") for name, w in weighting.items()}
        steps, rank = self._preprocessing._for_new_samples(), self._scores.shape[1]
        cells = prepare_cells(values, labels, steps, self._sample_mode, **padded)
        weights = self._weights_for(cells)
        if weights is not None and weights.shape[self._row_mode] not in (
            1,
            values.shape[self._row_mode],
        ):
            raise refusal("row_weights_needed")
        x, present = stack(cells, weights, layout, 1 if self._kind == "p" else rank, "new")
        return self._confined(x, layout, present, labels), labels

    def _confined(self, x: Slices, layout: Layout, present: Mask, labels: Labels) -> Slices:
        options = self._settings.get("constraint_options") or [{}] * len(self._matrices)
        items = subspace_items(self._words(self._row_mode), options[self._row_mode])
        return replace(
            x, spans=profile_spans(items, layout, present, labels, self._scores.shape[1])
        )

    @property
    def _kind(self) -> str:
        return str(self._settings.get("kind", "parafac2"))

    def _fit_slices(self, x: Slices, constraint: Constraint, signs: Array) -> SliceFit:
        model = SliceFit(self._scores, np.empty(0), self._loadings, self._root() * signs)
        if code := peak_code(self._words(self._row_mode)):
            # Postprocessing may have turned profiles or scores over.
            turned = np.where(self._matrices[self._row_mode].sum(axis=0) < 0, -1.0, 1.0)
            loadings = (self._loadings[0] * turned * signs, *self._loadings[1:])
            return score_peaks(
                x, model._replace(loadings=loadings, root=self._root() * turned), code
            )
        nonneg = "nonneg" in self._words(self._row_mode)
        ridge = self._terms and self._terms.diagonal(*unit_components(model.packed()), 0)
        return score_slices(x, model, constraint, nonneg_profiles=nonneg, ridge=ridge)

    def _score(self, x: Slices) -> tuple[Array, Array]:
        signed = self._score_signs is not None
        signs = np.ones(self._scores.shape[1]) if self._score_signs is None else self._score_signs
        fit = self._fit_slices(x, Constraint(NONNEG * signed), signs)
        scores = fit.scores * signs / self._profile_lengths(x.lengths)[:, None]
        if not signed:
            scores *= self._usual_signs(scores, x.lengths)
        return scores, fit.residual_squares(x)

    def _distances(self, scores: Array, lengths: Integers) -> Array:
        per_row = self._profile_lengths(lengths) / np.sqrt(lengths)
        return self._limits.ellipsoid.distances(scores * per_row[:, None])

    def _score_distances(self, scores: Array, x: Slices | None = None) -> Array:
        # A slice's scores and profiles may change sign together, which must not make it an outlier.
        lengths = self._lengths if x is None else x.lengths
        nearer: Array = np.minimum(
            self._distances(scores, lengths), self._distances(-scores, lengths)
        )
        return nearer

    def _points(self, scores: Array, x: Any = None) -> Array:
        lengths = x.lengths if isinstance(x, Slices) else np.resize(self._lengths, len(scores))
        per_row = self._profile_lengths(lengths) / np.sqrt(lengths)
        return scores * self._usual_signs(scores, lengths) * per_row[:, None]

    @property
    def _sample_parameters(self) -> float:
        rank = int(self._scores.shape[1])
        return rank * (float(self._lengths.mean()) - (rank - 1) / 2 * (self._kind != "p"))

    def _best_core(self, values: Array, weights: Array | None, ideal: Array) -> Array:
        if self.can_rotate:
            raise refusal("sca_has_no_core", kind=self._kind.upper())
        order = self._layout.order(values.ndim)
        kept = self._present & self._counted[:, None]
        if weights is not None:
            weights = weights.transpose(order)
            weights = np.broadcast_to(weights, (*kept.shape, *weights.shape[2:]))[kept]
        counted = np.repeat(self._counted, self._lengths)
        scores, profiles = (
            np.repeat(self._scores, self._lengths, axis=0),
            self._matrices[self._row_mode],
        )
        # Each row has a regressor for every pair of a score and a profile.
        pairs = khatri_rao([scores[counted].T, profiles[counted].T]).T
        x, merged = (
            weigh(values.transpose(order)[kept], weights),
            ideal.reshape(-1, *ideal.shape[2:]),
        )
        return least_squares_core(x, [pairs, *self._loadings], merged).reshape(ideal.shape)

    def resolve_signs(
        self, covariates: Any, component: int = 1, *, method: str = "pearson"
    ) -> Self:
        """Turn each slice's profiles and scores over if a profile runs against a covariate.

        The fit cannot tell ``A_k, c_k`` from ``-A_k, -c_k``, slice by slice.

        Parameters
        ----------
        covariates : sequence or mapping of vectors, or a table
            For each slice, a value for each row of its `profiles`. Slices and rows are matched by
            label where they have labels.
        component : int
            The profile that is to correlate positively with them, counted from 1.
        method : {"pearson", "spearman", "kendall"}

        References
        ----------
        Helwig (2013), The special sign indeterminacy of the direct-fitting Parafac2 model.

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> model = cpkit.parafac2(x, 1, sample_mode="team")
        >>> means = list(x.mean("year").values)
        >>> model.resolve_signs(means).factors["team"].shape
        (30, 1)
        """
        from scipy import stats

        if method not in _CORRELATIONS:
            raise unknown("correlation", method, _CORRELATIONS)
        correlate = getattr(stats, "kendalltau" if method == "kendall" else f"{method}r")
        (r,), profiles = pick_components([component], self._scores.shape[1]), self._profiles()
        along, signs = self._labels.along(self._sample_mode), np.ones((len(self._present), 1))
        own = [Labels.of(profile).along(0) for profile in profiles]
        for k, values in enumerate(read_covariates(covariates, along, own)):
            profile = profiles[k].values[:, r]
            signs[k] = -1 if np.ptp(profile) and correlate(values, profile)[0] < 0 else 1
        return self._turned_over(signs)

    def _turned_over(self, signs: Array) -> Self:
        matrices, rows = list(self._matrices), np.repeat(signs, self._lengths, axis=0)
        matrices[self._row_mode] = matrices[self._row_mode] * rows
        matrices[self._sample_mode] = self._scores * signs
        return replace(self, _matrices=tuple(matrices))

    def _usual_signs(self, scores: Array, lengths: Integers) -> Array:
        """Return the signs for each slice that bring its scores nearer to the others'."""
        own = np.where(scores * self._scores.sum(axis=0) < 0, -1.0, 1.0)
        forth, back = (np.where(self._turned, own, sign) for sign in (1.0, -1.0))
        ahead, behind = (self._distances(scores * signs, lengths) for signs in (forth, back))
        return np.where((behind < ahead)[:, None], back, forth)

    def _with_usual_signs(self) -> Self:
        """Turn the slices as `project` would, if their constraint lets them."""
        if self._score_signs is not None or self._words(self._sample_mode) or self._kind == "ecp":
            return self
        return self._turned_over(self._usual_signs(self._scores, self._lengths))

    def _facts(self, lines: list[tuple[str, str]]) -> list[tuple[str, str]]:
        agreeing = self._scores * upward_signs(self._scores.T)
        mixed = np.count_nonzero((agreeing > 0).any(axis=1) & (agreeing < 0).any(axis=1))
        note = f"mixed in {mixed} slices; 'nonneg' on the slices' mode rules that out"
        return lines + ([("signs of scores", note)] if mixed and self._HAS_OPEN_SIGNS else [])

    def to_tensorly(self) -> NoReturn:
        """Refuse: only CP and Tucker models are converted."""
        raise refusal("slices_to_tensorly")

    def _own_variables(self, dims: Sequence[str]) -> xr.Dataset:
        _, rows = storage.store_labels(self._layout.rows, "rows_")
        stacked = ["rows_observed" if m == self._row_mode else dim for m, dim in enumerate(dims)]
        slices, padded = dims[self._sample_mode], dims[self._row_mode]
        own = super()._own_variables(stacked).rename(factor_rows_observed=f"factor_{padded}")
        own["rows_given"] = (slices, self._layout.lengths)
        own["rows_present"] = ((slices, padded), self._present)
        return storage.joined(own, rows)

    @classmethod
    def _own_fields(
        cls, dataset: xr.Dataset, dims: Sequence[str], settings: dict[str, Any]
    ) -> dict[str, Any]:
        _, rows = storage.read_labels(dataset, "rows_")
        layout = Layout(
            settings["form"], settings["sample_mode"], dataset["rows_given"].values, rows
        )
        own = {"_layout": layout, "_present": dataset["rows_present"].values}
        return super()._own_fields(dataset, dims, settings) | own
