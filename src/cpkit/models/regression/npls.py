"""`cpkit.npls`: multilinear partial least squares."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from cpkit.algebra.dense import Dense, khatri_rao, pack
from cpkit.algebra.rank_one import best_rank_one
from cpkit.algebra.tucker import unfolding
from cpkit.array_types import Array
from cpkit.errors import refusal, whole_number
from cpkit.models.calling import Posed, fit_and_warn
from cpkit.models.cp.api import cp_model
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.models.declared import Asked
from cpkit.models.fitting.data import (
    FitData,
    SearchRecord,
    read_tensor,
)
from cpkit.models.fitting.outcome import component_notices
from cpkit.models.inputs.intake import strip_tensor
from cpkit.models.inputs.labels import Labels, Mode
from cpkit.models.inputs.preprocessing import Steps, read_steps
from cpkit.models.regression.gaps import Completion
from cpkit.models.regression.responses import (
    Responses,
    as_classes,
    as_responses,
    read_responses,
    shared_mode,
)
from cpkit.models.regression.result import CPRegression
from cpkit.models.results.model import Model
from cpkit.preprocess.steps import Center
from cpkit.search.runs import Run

# A covariance below this share of the first is rounding error.
_EXHAUSTED = 1e-12


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NplsModel(CPRegression):
    """The result of `cpkit.npls`. Its ``factors`` are the scores, and the other modes' weights.

    ``loss`` is the responses' share of residual. ``edf`` and ``gcv`` are about the predictors.
    """

    _CONTENT = "npls"

    @property
    def _title(self) -> str:
        return f"N-PLS model of rank {self._scores.shape[1]}"

    def predict(self, new: Any = None, *, rank: int | None = None) -> xr.DataArray:
        """Return the responses of new samples, in the units of ``y``, or their classes.

        Parameters
        ----------
        new : DataArray or array_like, optional
            As for `project`. By default the samples that were fitted.
        rank : int, optional
            Use only so many components. That equals a fit of this rank.

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> y = x.mean(["item", "year"])
        >>> len(cpkit.npls(x[:25], y[:25], 2).predict(x[25:]))
        5
        """
        values = self._predicted(new, rank)
        if "classes" not in self._settings:
            return values
        classes = np.array(self._settings["classes"])
        return values[:, 0].drop_vars("class").copy(data=classes[values.values.argmax(axis=1)])

    def class_scores(self, new: Any = None, *, rank: int | None = None) -> xr.DataArray:
        """Return the regression on each class, of which `predict` takes the highest.

        It is about 1 for a member and about 0 for others, and is no probability.

        Examples
        --------
        >>> import cpkit
        >>> x = cpkit.read("examples/survey.csv")
        >>> model = cpkit.npls(x, ["old", "new"] * 15, 1, classify=True)
        >>> model.class_scores(x[:5]).shape
        (5, 2)
        """
        if "classes" not in self._settings:
            raise refusal("no_classes")
        return self._predicted(new, rank)

    def _predicted(self, new: Any, rank: int | None) -> xr.DataArray:
        if rank is None:
            return super().predict(new)
        if whole_number("rank", rank, 1) > self._scores.shape[1]:
            raise refusal("rank_beyond_model", most=self._scores.shape[1], rank=rank)
        fitted, loadings = self._scores @ self._response_loadings.T, 0 * self._response_loadings
        loadings[:, :rank] = np.linalg.lstsq(self._scores[:, :rank], fitted)[0].T
        return replace(self, _response_loadings=loadings)._predicted(new, None)

    def _facts(self, lines: list[tuple[str, str]]) -> list[tuple[str, str]]:
        responses = f"{self.response_fit_percent:.4f}%, sse {self.response_sse:.7g}"
        return [("fit of responses", responses), *(line for line in lines if line[0] != "solver")]

    @classmethod
    def _class_for(cls, settings: dict[str, Any]) -> type[Model]:
        return cls


def _components(
    rows: Array, y: Array, shape: Sequence[int], rank: int
) -> tuple[list[Array], Array]:
    """Return each mode's weights, and the coefficients that give the scores from the cells."""
    weights, coefficients = [np.zeros((n, rank)) for n in shape], np.zeros((rows.shape[1], rank))
    rest, first = y, 0.0
    for r in range(rank):
        # What is left of y is orthogonal to the earlier scores, so x need not be deflated.
        covariances = (rows.T @ rest).reshape(*shape, *y.shape[1:] * (y.shape[1] > 1))
        size, vectors = best_rank_one(covariances)
        if size <= _EXHAUSTED * (first := first or size):
            break
        for matrix, vector in zip(weights, vectors, strict=False):
            matrix[:, r] = vector * np.copysign(1, vector.sum())
        cells = khatri_rao(weights)
        coefficients[:, r] = cells[:, r] - coefficients @ (cells.T @ cells[:, r])
        scores = rows @ coefficients[:, : r + 1]
        rest = y - scores @ np.linalg.lstsq(scores, y)[0]
    if not first:
        raise refusal("no_covariance")
    return weights, coefficients


def _centred(steps: Steps, labels: Labels, mode: int) -> list[Any]:
    listed = [] if steps is None else list(steps) if isinstance(steps, list | tuple) else [steps]
    centres = any(op.kind == "center" and op.mode == mode for op in read_steps(listed, labels))
    return listed if centres else [*listed, Center(mode)]


def npls(
    x: Any,
    y: Any,
    rank: int,
    *,
    center: bool = True,
    classify: bool = False,
    preprocess: Steps = None,
    preprocess_y: Steps = None,
    sample_mode: Mode | None = None,
) -> NplsModel:
    """Fit N-PLS, whose components are chosen one by one for their covariance with the responses.

    A component has a vector of weights in each mode but the samples'. Their outer product is the
    one that gives scores of the highest covariance with what is left of ``y``, which is then
    regressed on all scores so far. Choose the rank by `cpkit.validate.cross_validate`.

    Parameters
    ----------
    x : DataArray or array_like
        The predictors: a tensor of order three or more. A cell that all samples lack is left out,
        and any other NaN is estimated from the sample's other cells.
    y : DataArray, Dataset, DataFrame or array_like
        The responses: a value or a row for each sample, matched by label. Words or categories are
        classes, and each becomes a response of zeros and ones (discriminant analysis).
    rank : int
        The number of components.
    center : bool
        Whether to centre ``x`` and ``y`` across the samples, after any steps that have not.
    classify : bool
        Whether numbers in ``y`` stand for classes too.
    preprocess, preprocess_y, sample_mode
        As for `mcr`. Scale several responses if their units differ.

    Returns
    -------
    NplsModel
        With ``predict``, ``coefficients``, ``response_loadings`` and the members of a CP model.

    References
    ----------
    Bro (1996), Multiway calibration: multilinear PLS; de Jong (1998) for the coefficients.

    See Also
    --------
    mcr, calibrate, cpkit.validate.cross_validate

    Examples
    --------
    >>> import cpkit
    >>> girls = cpkit.datasets.load("girls")
    >>> x, y = girls.sel(age=slice(4, 9)), girls.sel(age=15, variable="length", drop=True)
    >>> model = cpkit.npls(x[:27], y, 2, preprocess=cpkit.Scale("variable"))
    >>> model.predict(x[27:]).values.round().ravel().tolist()
    [1595.0, 1582.0, 1586.0]
    """
    return fit_and_warn("npls", pose, locals())


def pose(asked: Asked) -> Posed[NplsModel]:
    """Take the labels off the arguments of `npls`."""
    y, classes = as_classes(asked["y"], even_numbers=asked["classify"])
    x, y, center = asked["x"], as_responses(y), asked["center"]
    labels, rank = strip_tensor(x)[1], whole_number("rank", asked["rank"], 1)
    mode = shared_mode(labels, y, asked["sample_mode"])
    if rank > (most := labels.shape[mode] - center):
        raise refusal("few_samples_for_rank", n_samples=labels.shape[mode], most=most, rank=rank)
    steps, steps_of_y = asked["preprocess"], asked["preprocess_y"]
    if center:
        steps = _centred(steps, labels, mode)
        steps_of_y = _centred(steps_of_y, read_responses(y, labels, mode, None).labels, 0)
    data = read_tensor(x, {**asked, "sample_mode": mode, "preprocess": steps})
    responses = read_responses(y, labels, mode, steps_of_y)
    return Posed(lambda: _fit(data, responses, rank, center, classes))


def _fit(
    data: FitData[Dense], y: Responses, rank: int, center: bool, classes: list[Any] | None
) -> NplsModel:
    (responses, steps, single), mode = y, data.sample_mode
    completion = Completion.of(cells := unfolding(data.x.values(), mode))
    rows, shape = completion.filled(cells), np.delete(data.x.shape, mode).tolist()
    matrices, coefficients = _components(rows, responses, shape, rank)
    matrices.insert(mode, scores := rows @ coefficients)
    loadings = np.linalg.lstsq(scores, responses)[0].T.astype(float)
    sse = float(((responses - scores @ loadings.T) ** 2).sum())
    loss = sse / float((responses**2).sum())

    run = Run(pack(matrices), 1, finished=True)
    run.record("npls", np.array([[loss]]), True, None)
    search: dict[str, Any] = {"solver": "auto", "n_starts": 1, "seed": 0, "tol": 0.0, "max_iter": 1}
    options = CPOptions(rank=rank, init="svd", **search)
    model = cp_model(data, options, run.factors, SearchRecord([run], run, loss_is_sse=False))
    settings = {
        "single_response": single,
        "preprocess_y": steps._describe(),
        "center": center,
    } | ({"classes": classes} if classes else {})
    notices = tuple(component_notices(1.0, int(scores.any(axis=0).sum()), rank))
    return NplsModel(
        **vars(replace(model, _settings=model._settings | settings, notices=notices)),
        loss=loss,
        response_sse=sse,
        response_fit_percent=100 * (1 - loss),
        _score_coefficients=coefficients,
        _response_loadings=loadings,
        _response_steps=steps,
        _completion=completion,
    )
