"""`cpkit.mcr`, from its arguments to its result."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from cpkit.constraints.table import FIXED
from cpkit.errors import refusal
from cpkit.models.calling import Posed, fit_and_warn
from cpkit.models.declared import Asked
from cpkit.models.fitting.data import read_tensor
from cpkit.models.fitting.outcome import best_model, component_notices, with_notices
from cpkit.models.fitting.search import Start
from cpkit.models.inputs.constraints import Constraints, by_mode, read_items
from cpkit.models.inputs.intake import strip_tensor
from cpkit.models.inputs.labels import Mode
from cpkit.models.inputs.preprocessing import Steps
from cpkit.models.registry import MODELS
from cpkit.models.regression.data import Coupled
from cpkit.models.regression.responses import (
    as_responses,
    read_responses,
    read_sample_weights,
    shared_mode,
)
from cpkit.models.regression.result import RESULTS, Regression
from cpkit.models.regression.structures import FITS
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
    return fit_and_warn("mcr", pose, locals())


def pose(asked: Asked) -> Posed[Regression]:
    """Take the labels off the arguments of `mcr`."""
    x, y, structure = asked["x"], as_responses(asked["y"]), asked["structure"]
    has_slices = MODELS[structure].takes_slices
    if asked["cross_product"] is not None and not has_slices:
        raise refusal("cross_product_needs_parafac2")
    labels = strip_tensor(x)[1]
    mode = shared_mode(labels, y, asked["sample_mode"])
    coupled = Coupled(
        # The weights are the samples', and not the cells'.
        read_tensor(x, {**asked, "sample_mode": mode, "weights": None}),
        read_responses(y, labels, mode, asked["preprocess_y"]),
        read_sample_weights(asked["weights"], labels, mode),
        asked["alpha"],
    )
    coupled = _completed(coupled) if has_slices else coupled
    on_x, on_responses = _split_constraints(asked["constraints"], coupled, has_slices)
    settings = {"structure": structure, "sample_weights": asked["weights"] is not None}

    def fit() -> Regression:
        runs, options, model_of = FITS[structure](
            coupled, {**asked, "constraints": on_x}, on_responses
        )

        def build(run: Run) -> Regression:
            return coupled.regression(RESULTS[structure], *model_of(run), on_responses, settings)

        model = best_model(runs, options, build)
        in_use = np.count_nonzero(model._scores.any(axis=0))
        doubts = component_notices(1.0, int(in_use), model._scores.shape[1])
        return with_notices(model, options, [*doubts, *coupled.interpolation_notices(model)])

    return Posed(fit)


def _completed(coupled: Coupled) -> Coupled:
    """Fill the gaps once and for all, since each slice's own profiles would follow any values."""
    if not np.isnan(coupled.cells).any():
        return coupled
    if np.isnan(coupled.completion.mean).any():
        raise refusal("cell_never_observed")
    x = coupled.x.transposed(np.argsort(coupled.data.samples_first).tolist())
    return replace(coupled, data=replace(coupled.data, x=x))


def _split_constraints(
    given: object, coupled: Coupled, has_slices: bool
) -> tuple[dict[int, object], object]:
    """Return what is asked of the predictors' modes, and of the responses."""
    labels, mode = coupled.data.labels, coupled.data.sample_mode
    asked = by_mode(given, labels.times(coupled.responses.labels.along(1)))
    if not isinstance(given, Mapping):
        del asked[mode]
        if has_slices and given == "nonneg":
            del asked[int(mode == 0)]
    if read_items(asked.get(mode), labels.dims[mode])[0] & ~FIXED:
        raise refusal("constraint_on_regression_scores", dim=labels.dims[mode])
    on_responses = asked.pop(len(labels.dims), None)
    return asked, on_responses
