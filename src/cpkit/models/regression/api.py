"""`cpkit.mcr`, from its arguments to its result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cpkit.constraints.table import FIXED
from cpkit.errors import number_in, refusal, unknown
from cpkit.models.fitting.data import DataRequest, read_tensor
from cpkit.models.fitting.outcome import best_model, component_notices, warned
from cpkit.models.fitting.search import SearchRequest, Start
from cpkit.models.inputs.constraints import Constraints, by_mode, read_items
from cpkit.models.inputs.intake import strip_tensor
from cpkit.models.inputs.labels import Mode
from cpkit.models.inputs.preprocessing import Steps
from cpkit.models.regression.data import Coupled
from cpkit.models.regression.responses import (
    as_responses,
    read_responses,
    read_sample_weights,
    shared_mode,
)
from cpkit.models.regression.result import STRUCTURES, Regression
from cpkit.models.regression.structures import Request, fit_cp, fit_parafac2, fit_tucker
from cpkit.search.runs import Run


def mcr(
    x: Any,
    y: Any,
    rank: Any,
    *,
    structure: str = "parafac",
    alpha: float = 0.5,
    solver: str = "auto",
    n_starts: int | None = None,
    init: Start = "svd",
    seed: int = 0,
    tol: float = 1e-8,
    max_iter: int = 5000,
    constraints: Constraints = None,
    cross_product: Any = None,
    preprocess: Steps = None,
    preprocess_y: Steps = None,
    weights: Any = None,
    sample_mode: Mode | None = None,
    n_jobs: int | None = None,
    progress: bool = False,
    keep_all: bool = False,
) -> Regression:
    """Fit a model of ``x`` whose scores ``C = X W`` also fit the responses, ``Y ≈ C D'``.

    The loss is ``alpha sse_x / ss_x + (1 - alpha) sse_y / ss_y``.

    Parameters
    ----------
    x : DataArray or array_like
        The predictors: a tensor of order three or more. NaN cells are missing from ``sse_x``. For
        the scores, a cell that all samples lack is left out, and any other is estimated.
    y : DataArray, Dataset, DataFrame or array_like
        The responses: a value or a row for each sample, matched by label.
    rank : int, or for Tucker also one for each mode
    structure : {"parafac", "parafac2", "tucker"}
        The model of ``x``. In PARAFAC2 the samples are the slices.
    alpha : float
        From 0, which fits only the responses, to 1, which fits only the predictors.
    constraints : str or {mode: constraint or list}, optional
        As for the structure. The responses are one more mode, after those of ``x``. The scores are
        linear in ``x``, so they take only `Fixed`, and one word means all other modes.
    cross_product : array_like or Pattern, optional
        As for `parafac2`.
    preprocess, preprocess_y : sequence of steps, optional
        For ``x`` and for ``y``. The model has no intercept, so centre both across the samples.
    weights : vector, optional
        A weight for each sample, in both sums of squares.
    sample_mode : int or str, optional
        The mode of ``x`` that ``y`` shares; by default found by its name, or else by its length.
    solver, n_starts, init, seed, tol, max_iter, n_jobs, progress, keep_all
        As for `parafac2`.

    Returns
    -------
    Regression
        With ``predict``, ``coefficients``, ``response_loadings`` and ``loss`` beside the members of
        its structure.

    Warns
    -----
    DegeneracyWarning
        If the model merely interpolates its responses, as it can with more cells than samples.

    References
    ----------
    Smilde and Kiers (1999), Multiway covariates regression models.

    See Also
    --------
    npls, cpkit.validate.cross_validate

    Examples
    --------
    >>> import cpkit
    >>> girls = cpkit.datasets.load("girls")
    >>> x, y = girls.sel(age=slice(4, 9)), girls.sel(age=15, variable="length", drop=True)
    >>> centred = {"preprocess": cpkit.Center("girl"), "preprocess_y": cpkit.Center("girl")}
    >>> model = cpkit.mcr(x[:27], y, 2, alpha=0.99, **centred)
    >>> model.predict(x[27:]).values.round().ravel().tolist()
    [1660.0, 1579.0, 1615.0]
    """
    if not isinstance(structure, str) or structure not in STRUCTURES:
        raise unknown("structure", structure, STRUCTURES)
    if cross_product is not None and structure != "parafac2":
        raise refusal("cross_product_needs_parafac2")
    labels = strip_tensor(x)[1]
    mode = shared_mode(labels, y := as_responses(y), sample_mode)
    coupled = Coupled(
        read_tensor(x, DataRequest(mode, preprocess=preprocess)),
        read_responses(y, labels, mode, preprocess_y),
        read_sample_weights(weights, labels, mode),
        number_in("alpha", alpha, 0, 1),
    )
    coupled = _completed(coupled) if structure == "parafac2" else coupled
    search = SearchRequest(solver, n_starts, init, seed, tol, max_iter, n_jobs, progress, keep_all)
    on_x, on_responses = _split_constraints(constraints, coupled, structure)
    fit = {"parafac": fit_cp, "parafac2": fit_parafac2, "tucker": fit_tucker}[structure]
    runs, options, model_of = fit(coupled, Request(rank, search, on_x, on_responses, cross_product))

    def build(run: Run) -> Regression:
        settings = {"structure": structure, "sample_weights": weights is not None}
        return coupled.regression(STRUCTURES[structure], *model_of(run), on_responses, settings)

    model = best_model(runs, options, build)
    in_use = np.count_nonzero(model._scores.any(axis=0))
    doubts = component_notices(1.0, int(in_use), model._scores.shape[1])
    return warned(model, options, [*doubts, *coupled.interpolation_notices(model)])


def _completed(coupled: Coupled) -> Coupled:
    """Fill the gaps once and for all, since each slice's own profiles would follow any values."""
    if not np.isnan(coupled.cells).any():
        return coupled
    if np.isnan(coupled.completion.mean).any():
        raise refusal("cell_never_observed")
    x = coupled.x.transposed(np.argsort(coupled.data.samples_first).tolist())
    return replace(coupled, data=replace(coupled.data, x=x))


def _split_constraints(
    given: object, coupled: Coupled, structure: str
) -> tuple[dict[int, object], object]:
    """Return what is asked of the predictors' modes, and of the responses."""
    labels, mode = coupled.data.labels, coupled.data.sample_mode
    asked = by_mode(given, labels.times(coupled.responses.labels.along(1)))
    if not isinstance(given, Mapping):
        del asked[mode]
        if structure == "parafac2" and given == "nonneg":
            del asked[int(mode == 0)]
    if read_items(asked.get(mode), labels.dims[mode])[0] & ~FIXED:
        raise refusal("constraint_on_regression_scores", dim=labels.dims[mode])
    on_responses = asked.pop(len(labels.dims), None)
    return asked, on_responses
