"""What every fitted model offers: its estimates, the scores of new samples, and its file."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import xarray as xr

from cpkit.algebra.tucker import with_mode_first
from cpkit.array_types import Array
from cpkit.errors import refusal, warn
from cpkit.io.atomic import PathLike
from cpkit.models.inputs.alignment import align_samples
from cpkit.models.inputs.cell_values import CellValues, beside_samples
from cpkit.models.inputs.cells import Cells, prepare_cells, refuse_empty_slabs
from cpkit.models.inputs.labels import Labels, checked
from cpkit.models.inputs.matching import match_mode
from cpkit.models.results import storage, summary
from cpkit.models.results.cell_findings import cell_findings
from cpkit.models.results.diagnosed import Diagnosed
from cpkit.models.results.runaway import Runaway, runaway_notices
from cpkit.models.results.storage import SAMPLE_VARIABLES
from cpkit.notices.notice import Notice
from cpkit.robust.cells import SampleRows
from cpkit.robust.concentration import comparable_distances
from cpkit.robust.cutoffs import false_alarm_rate
from cpkit.robust.mcd import Ellipsoid
from cpkit.robust.significance import stand_out

# Past this share of regular new samples that would be flagged, `project` warns.
_MOST_ALARMS = 1 / 3


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model(Diagnosed):
    """A fitted model. Labelled members are fresh copies, so it cannot change.

    Attributes
    ----------
    sse : float
        The residual sum of squares, after preprocessing. A robust fit sums only the samples within
        the residual cutoff.
    fit_percent : float
        ``100 (1 - sse / total)``, with the total over all samples. That is the published measure,
        and it flatters a robust fit.
    inlier_fit_percent : float
        The same, with the total over the samples that ``sse`` counts.
    edf : int
        The effective degrees of freedom: the parameters, less those that are indeterminate or held
        by an active constraint.
    gcv : float
        Generalised cross-validation, ``(sse / n) / (1 - edf / n)²`` over ``n`` observed cells.
    converged : bool
        Whether the best start met ``tol``.
    n_iter, total_iter : int
        The iterations of the best start, and of all starts and concentration steps together.
    notices : tuple
        The warnings of the fit, each with its ``code`` and ``values``.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.read("examples/survey.csv")
    >>> model = cpkit.parafac(x[:25], 2, robust=True)
    >>> new = model.project(x[25:])
    >>> new["scores"].shape, bool(new["stands_out"].any())
    ((5, 2), False)
    """

    _solutions: tuple["Model", ...] = ()

    @abstractmethod
    def _tensor(self) -> Array:
        """Return the fitted values."""

    @abstractmethod
    def _design(self) -> Array:
        """Return what a sample's cells are regressed on, with a column for each score."""

    @abstractmethod
    def _score(self, x: Any) -> tuple[Array, Array]:
        """Return the scores and the residual sums of squares of preprocessed samples."""

    @abstractmethod
    def _runaways(self, scores: Array, peaks: Array) -> list[Runaway]:
        """Return what far exceeds the ``peaks`` of the samples that have these scores."""

    @abstractmethod
    def _peak(self) -> float:
        """Return about the largest estimate for a sample that counts."""

    @property
    def solutions(self) -> tuple["Model", ...]:
        """The model of every start as fitted, best first, after ``keep_all``; else only this."""
        return self._solutions or (self,)

    def reconstruct(self, *, original: bool = False) -> Any:
        """Return the fitted tensor, labelled like the input, with its missing cells estimated.

        Parameters
        ----------
        original : bool
            Whether to undo the preprocessing. If not, compositions are in clr terms. If so, a cell
            whose centre is unknown, as after centring across samples that all lack it, is NaN.

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> model = cpkit.parafac(x, 2)
        >>> model.reconstruct().dims
        ('team', 'item', 'year')
        """
        if original and self._preprocessing:
            values = self._preprocessing.invert(self._tensor()).values
            return self._like_input(values, self._labels)
        return self._like_input(self._tensor(), self._fitted_labels)

    def residuals(self, x: Any) -> Any:
        """Return the data that were fitted, preprocessed, less `reconstruct`.

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> model = cpkit.parafac(x, 2)
        >>> round((model.residuals(x) ** 2).sum().item() / model.sse, 3)
        1.0
        """
        return self._like_input(self._own_cells(x).values - self._tensor(), self._fitted_labels)

    @property
    def _fitted_labels(self) -> Labels:
        return self._labels.without_units() if self._preprocessing else self._labels

    def _like_input(self, values: Array, labels: Labels) -> Any:
        return labels.attach(values)

    def _as_tensor(self, new: object, what: str) -> tuple[object, Labels]:
        """Return samples as one tensor, and the labels that it must be lined up with."""
        return new, self._labels

    def _align(self, new: object, what: str) -> tuple[Array, Labels]:
        """Return samples in the model's layout, and labels whose sample mode is theirs."""
        return align_samples(*self._as_tensor(new, what), self._sample_mode, what)

    def _align_beside(self, given: object, name: str, new: object, what: str) -> Array | None:
        """Return the weights or uncertainties of samples, as `_align` lays those out."""
        if given is None:
            return None
        return beside_samples(given, *self._as_tensor(new, what), self._sample_mode, name)

    def _own_cells(self, x: object, **weighting: object) -> Cells:
        """Preprocess the data that were fitted, exactly as the fit did."""
        mode, (values, labels) = self._sample_mode, self._align(x, "x")

        def in_order(cells: Array | None) -> Array | None:
            if cells is None or cells.shape[mode] != values.shape[mode]:
                return cells
            return match_mode(cells, mode, labels.index(mode), self._labels, mode, "x")

        ordered = in_order(values)
        if ordered is None or ordered.shape != self._labels.shape:
            raise refusal("not_the_fitted_data")
        beside = {n: in_order(self._align_beside(w, n, x, "x")) for n, w in weighting.items()}
        steps = self._preprocessing._operations
        return prepare_cells(ordered, self._labels, steps, mode, **beside)

    def _kept_cells(self, x: object, **weighting: object) -> Cells:
        """Do the same, and make the cells missing that a cellwise fit left out."""
        cells = self._own_cells(x, **weighting)
        if self._cells is None:
            return cells
        return cells._replace(values=np.where(self._cells.left_out, np.nan, cells.values))

    def _weights_for(self, cells: Cells) -> Array | None:
        if cells.weights is None and self._weights is None and self._settings["weighted"]:
            raise refusal("new_weights_needed")
        return self._weights if cells.weights is None else cells.weights

    def _take_new(self, new: object, **weighting: object) -> tuple[Any, Labels]:
        """Return new samples as `_score` takes them, and their labels."""
        mode, (values, labels) = self._sample_mode, self._align(new, "new")
        steps = self._preprocessing._for_new_samples()
        beside = {name: self._align_beside(w, name, new, "new") for name, w in weighting.items()}
        cells = prepare_cells(values, labels, steps, mode, **beside)
        x = checked(cells.values, labels, "new", self._weights_for(cells), allow_zero=True)
        refuse_empty_slabs(x, labels, [mode], "new")
        return x, labels

    def project(
        self, new: Any, *, weights: CellValues = None, uncertainties: CellValues = None
    ) -> xr.Dataset:
        """Preprocess and score new samples, and judge them by this model's cutoffs.

        Scores are least-squares ones over the observed cells, and non-negative if the model's are.

        Parameters
        ----------
        new : DataArray, DataFrame, array_like, or a list of these
            Samples, or one sample without the sample mode. Dimensions are matched by name and
            their entries by label; a plain array is matched by position.
        weights : DataArray or array_like, optional
            The weights of the new cells, which are needed only if those of the fit differed between
            samples. Without labels, they are taken cell for cell as in ``new``.
        uncertainties : DataArray or array_like, optional
            The standard deviations of the new cells, in place of their weights.

        Returns
        -------
        Dataset
            Like `outliers`, with the samples' ``scores``, and after a cellwise fit their
            ``outlying_cells``.

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> cpkit.parafac(x[:25], 2).project(x[25:])["scores"].shape
        (5, 2)
        """
        mode = self._sample_mode
        x, labels = self._take_new(new, weights=weights, uncertainties=uncertainties)
        check_names(labels, mode)
        found = None
        if self._cells is not None:
            rows = SampleRows.of(x.transposed(first := with_mode_first(mode, len(x.shape))))
            found = self._cells.rule.screen(rows, self._design())
            x = rows.without(found.left_out).transposed(np.argsort(first).tolist())
        scores, squares = self._score(x)
        distances, samples = self._comparable(x, scores, squares), labels.along(mode)
        judged, cells = self._samples(scores, distances, x), None
        divisors = self._preprocessing._sample_divisors(lambda: self._align(new, "new"))
        p_values = self._significance.of_new(judged._replace(divisors=divisors))
        if self._cells is not None and found is not None:
            regular = ~stand_out(p_values, len(self._scores))
            cells = cell_findings(self._cells.rule, found, regular, x.shape, mode)
        variables = self._judge(
            self._score_distances(scores, x), distances, p_values, samples, cells
        )
        flagged = bool((variables["kind"][1] != "regular").any())
        warn(self._notices_about(x, labels, scores, flagged))
        variables["scores"] = ((*samples.dims, "component"), scores)
        if cells is not None:
            variables["outlying_cells"], samples = (labels.dims, cells.outlying), labels
        return samples.times(Labels.numbered("component", scores.shape[1])).dataset(variables)

    def _comparable(self, x: Any, scores: Array, squares: Array) -> Array:
        """Return the residual distances of new samples."""
        return comparable_distances(squares, x.slab_counts(self._sample_mode), self._most_cells)

    def _notices_about(
        self, x: Any, labels: Labels, scores: Array, flagged: bool
    ) -> Iterator[Notice]:
        """Say why the scores or the flags of new samples may mislead."""
        mode, (rank, axes) = self._sample_mode, self._limits.ellipsoid.whitening.shape
        if len(few := np.flatnonzero(x.slab_counts(mode) < min(rank, self._most_cells))):
            names = labels.name_entries(mode, few)
            yield Notice("new_sample_too_sparse", entries=names)
        elif self.row_dim is None and x.is_weighted:
            peaks = x.slab_peaks(mode).clip(max(self._peak(), np.finfo(float).tiny))
            found, cure = self._runaways(scores, peaks)[:1], Notice("too_little_observed")
            yield from runaway_notices(found, labels.place, cure)
        count = int(self._counted.sum())
        if flagged and false_alarm_rate(count, axes, self._limits.score_cutoff) > _MOST_ALARMS:
            yield Notice("few_samples_for_flags", count=count)

    def _with_scores_mixed(self, mixing: Array, **changes: Any) -> Self:
        """Return a changed model whose scores are these times ``mixing``, at the same distances."""
        center, whitening = self._limits.ellipsoid
        ellipsoid = Ellipsoid(
            center @ mixing, np.asarray(np.linalg.solve(mixing, whitening), float)
        )
        return replace(self, _limits=self._limits._replace(ellipsoid=ellipsoid), **changes)

    def save(self, path: PathLike) -> None:
        """Write one NetCDF-4 file, which `cpkit.load` and plain xarray can read.

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> model = cpkit.parafac(x, 2)
        >>> model.save("teams.nc")
        >>> cpkit.load("teams.nc").sse == model.sse
        True
        """
        storage.write(self, path)

    @classmethod
    def _class_for(cls, settings: dict[str, Any]) -> type["Model"]:
        """Return the class of a stored model that has these settings."""
        return cls

    def __repr__(self) -> str:
        return summary.as_text(summary.heading(self), summary.facts(self))

    def _repr_html_(self) -> str:
        return summary.as_html(summary.heading(self), summary.facts(self))


def check_names(labels: Labels, sample_mode: int) -> None:
    """Refuse names that the result needs for itself."""
    of_samples = (labels.dims[sample_mode], *labels.along(sample_mode).coords)
    clashes = [name for name in of_samples if name in SAMPLE_VARIABLES]
    refuse_names(labels, ["component"], clashes)


def refuse_names(labels: Labels, names: Sequence[str], clashes: Sequence[object] = ()) -> None:
    """Refuse data that use one of these names for a dimension or a coordinate along one."""
    along = {*labels.dims, *(name for name, values in labels.coords.items() if values.dims)}
    for name in (*clashes, *(name for name in names if name in along)):
        raise refusal("name_taken", name=name)


def data_attributes(model: Model) -> Mapping[Any, Any]:
    """Return the attributes of the data that were fitted."""
    return model._labels.attrs


def kept_data(model: Model, x: object) -> xr.DataArray:
    """Return the fitted data after preprocessing, without the cells that the fit left out."""
    return model._fitted_labels.attach(model._kept_cells(x).values)


def masked_data(model: Model, x: object) -> xr.DataArray:
    """Return the fitted data in their own units and the model's order, without masked cells."""
    mode, (values, given) = model._sample_mode, model._align(x, "x")
    values = match_mode(values, mode, given.index(mode), model._labels, mode, "x")
    for step in model._preprocessing._operations:
        values = values * np.asarray(step.statistic) if step.kind == "mask" else values
    return model._labels.attach(values)
