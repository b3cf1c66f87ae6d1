"""Cross-validating a regression: how well it predicts samples that it has not seen."""

from collections.abc import Iterator, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from cpkit.array_types import Array, Integers
from cpkit.errors import collected_warnings, flag, number_in, refusal, unknown, warn, whole_number
from cpkit.models.calling import FitCall
from cpkit.models.declared import options_of
from cpkit.models.inputs.intake import strip_tensor
from cpkit.models.inputs.labels import Labels
from cpkit.models.registry import MODELS
from cpkit.models.regression.npls import NplsModel
from cpkit.models.regression.responses import (
    as_classes,
    as_responses,
    read_responses,
    read_sample_weights,
    shared_mode,
)
from cpkit.models.regression.result import Regression
from cpkit.notices.notice import Notice, led_by
from cpkit.validate.classes import class_measures
from cpkit.validate.levels import listed_ranks
from cpkit.validate.sample_labels import sample_codes

REGRESSIONS = [name for name, family in MODELS.items() if family.takes_responses]
# The fit of many cells outweighs that of the responses only close to 1, so the steps crowd there.
ALPHAS = (0.5, 0.9, 0.99, 0.999, 1.0)
# The choice is the best of several, and its folds share samples, so its test must be strict.
_SURE = 0.99
# Fewer groups than this say little of the spread, and even halving their error may be chance.
_FEWEST_UNITS = 5
# They show skill if they leave only this share of the mean's squared error.
_LEFT_AMONG_FEW = 0.05
# The errors of prediction measure what harm these do, so a fold need not warn of them.
_SHOWN_BY_THE_ERRORS = ("interpolates", "components_cancel")


def _split(
    folds: Any, groups: Any, samples: Labels, classes: Integers | None
) -> tuple[Integers, Integers]:
    """Return each sample's fold, and the units that count as independent."""
    if isinstance(folds, Integral):
        units = (
            np.arange(samples.shape[0])
            if groups is None
            else sample_codes(groups, samples, "groups")[0]
        )
        turns = np.arange(units.max() + 1)
        if classes is not None:
            # Dealing one class after another gives each fold its share of every class.
            turns = np.argsort(
                np.argsort(classes[np.unique(units, return_index=True)[1]], kind="stable")
            )
        fold = turns[units] % whole_number("folds", folds, 2)
    elif groups is not None:
        raise refusal("groups_and_fold_labels")
    else:
        fold = units = sample_codes(folds, samples, "folds")[0]
    if not fold.any():
        raise refusal("one_fold")
    return fold, units


def _predictions(
    call: FitCall, new: xr.DataArray, ranks: Sequence[int], alphas: Sequence[float | None]
) -> Iterator[xr.DataArray]:
    if call.family.has_nested_ranks:
        largest = call.fit(max(ranks))
        assert isinstance(largest, NplsModel)
        yield from (largest.predict(new, rank=rank) for rank in ranks)
        return
    for rank in ranks:
        for alpha in alphas:
            own = dict(call.options) | ({} if alpha is None else {"alpha": alpha})
            model = FitCall(call.kind, call.x, own).fit(rank)
            assert isinstance(model, Regression)
            yield model.predict(new)


def _in_errors(differences: Array, units: Integers) -> float:
    """Return the samples' summed differences in standard errors."""
    sums = np.bincount(units, differences)
    return float(sums.mean() / max(sums.std(ddof=1) / np.sqrt(len(sums)), 1e-300))


def _choose(losses: Array, of_mean: Array, units: Integers) -> tuple[int, int, bool]:
    """Take the lowest rank within a standard error of the best. ``losses`` ends in the samples."""
    from scipy.special import stdtrit

    totals, count = losses.sum(axis=-1), units.max() + 1
    # To choose among ranks, the samples' spread will do. A claim of skill must rest on the groups.
    spread_by = units if count >= _FEWEST_UNITS else np.arange(len(units))
    best = losses[np.unravel_index(totals.argmin(), totals.shape)]
    for rank, alpha in enumerate(totals.argmin(axis=1)):
        excess = losses[rank, alpha] - best
        if _in_errors(excess, spread_by) <= 1 or excess.sum() <= 1e-12 * of_mean.sum():
            break
    gain = of_mean - losses[rank, alpha]
    # Halving the squared error is no chance, however unevenly the samples share in it.
    most_left = 0.5 if count >= _FEWEST_UNITS else _LEFT_AMONG_FEW
    is_plain = gain.sum() > (1 - most_left) * of_mean.sum() and (gain > 0).mean() > 0.7
    return rank, int(alpha), bool(_in_errors(gain, units) > stdtrit(count - 1, _SURE) or is_plain)


def _read_ranks(ranks: Any, model: str) -> tuple[list[Any], list[Any]]:
    """Return the ranks from the simplest on, and their labels."""
    ranks = listed_ranks(ranks)
    if "structure" in options_of(model) and all(isinstance(rank, list | tuple) for rank in ranks):
        return list(ranks), ["x".join(str(r or "all") for r in rank) for rank in ranks]
    tried = sorted({whole_number("ranks", rank, 1) for rank in ranks})
    return tried, tried


def _read_alphas(alpha: Any, model: str) -> list[float | None]:
    if alpha is None:
        return [None]
    if "alpha" not in options_of(model):
        raise refusal("alpha_without_mcr")
    listed = ALPHAS if isinstance(alpha, str) and alpha == "auto" else np.ravel(alpha).tolist()
    return [*sorted({number_in("alpha", value, 0, 1) for value in listed})] or [None]


def cross_validate(
    x: Any,
    y: Any,
    ranks: int | Sequence[Any],
    *,
    model: str = "npls",
    folds: Any = 10,
    groups: Any = None,
    alpha: float | Sequence[float] | str | None = None,
    **options: Any,
) -> xr.Dataset:
    """Predict each sample by a regression that was fitted without it, and choose the rank.

    All preprocessing is learnt anew in each fold. The choice is the lowest rank whose error is
    within one standard error of the least. Several responses count by their own variances.

    Parameters
    ----------
    x, y
        As for `cpkit.npls`.
    ranks : int or sequence of int
        The highest rank, or the ranks to try. For Tucker structure each may be a tuple.
    model : {"npls", "mcr"}
    folds : int, str or vector
        A number of folds, which take the samples in turn, class by class; with as many as there are
        samples, one is left out at a time. Or each sample's fold, as labels or as the name of a
        coordinate.
    groups : str or vector, optional
        Labels of samples that stay in one fold, as replicates must.
    alpha : float, sequence of float or "auto", optional
        For `cpkit.mcr`. Several are compared, and "auto" means 0.5, 0.9, 0.99, 0.999 and 1.
    **options
        Of the model, such as ``preprocess``.

    Returns
    -------
    Dataset
        ``rmse`` in the units of ``y``, and ``q2``, the share of the mean's squared error that is
        avoided: by rank, and by alpha and response if there are several. ``baseline_rmse`` is the
        error of the other folds' mean. By sample there are ``observed``, ``predicted`` and
        ``fold``. The choice is ``best_rank`` and for ``mcr`` ``best_alpha``, and ``has_skill`` says
        whether it clearly beats the mean. For classes there are also the ``accuracy``, the
        ``balanced_accuracy``, the ``auc`` and each sample's ``predicted_class``, all by rank, and
        the ``baseline_accuracy`` of always naming the largest class.

    Warns
    -----
    DegeneracyWarning
        If it does not.

    References
    ----------
    Wold (1978); Hastie, Tibshirani and Friedman (2009) for the rule of one standard error.

    Examples
    --------
    >>> import cpkit
    >>> girls = cpkit.datasets.load("girls")
    >>> x, y = girls.sel(age=slice(4, 9)), girls.sel(age=15, variable="length", drop=True)
    >>> errors = cpkit.validate.cross_validate(x, y, 3, preprocess=cpkit.Scale("variable"))
    >>> errors["rmse"].values.round().tolist(), errors["best_rank"].item()
    ([42.0, 30.0, 30.0], 2)
    """
    if model not in REGRESSIONS:
        raise unknown("regression", model, REGRESSIONS)
    tried, names = _read_ranks(ranks, model)
    (values, labels), alphas = strip_tensor(x), _read_alphas(alpha, model)
    classes = None
    if "classify" in options_of(model):
        y, classes = as_classes(y, even_numbers=flag("classify", options.pop("classify", False)))
    mode = shared_mode(labels, y := as_responses(y), options.get("sample_mode"))
    responses, samples, dim = (
        read_responses(y, labels, mode, None),
        labels.along(mode),
        labels.dims[mode],
    )
    data, observed = labels.attach(values), responses.labels.attach(responses.values)
    fold, units = _split(
        folds, groups, samples, responses.values.argmax(axis=1) if classes else None
    )
    if (fewest := len(fold) - np.bincount(fold).max()) <= (tried[-1] if tried is names else 1):
        raise refusal("fold_too_small", fewest=fewest, rank=tried[-1])
    weights = read_sample_weights(options.get("weights"), labels, mode)
    predicted = np.empty((len(tried), len(alphas), *observed.shape))
    means = np.empty(observed.shape)
    with collected_warnings() as raised:
        for out in (fold == number for number in range(fold.max() + 1)):
            own = options | {"y": observed[~out], "sample_mode": mode}
            own |= {"weights": weights[~out]} if options.get("weights") is not None else {}
            call = FitCall(model, data.isel({dim: ~out}), own)
            found = np.array(list(_predictions(call, data.isel({dim: out}), tried, alphas)))
            predicted[:, :, out] = found.reshape(len(tried), len(alphas), out.sum(), -1)
            means[out] = np.average(responses.values[~out], axis=0, weights=weights[~out])

    shares = (weights / weights.sum())[:, None]
    squares, of_mean = (shares * (p - responses.values) ** 2 for p in (predicted, means))
    if not (variances := of_mean.sum(axis=0)).all():
        raise refusal("constant_response")
    row, column, has_skill = _choose(squares @ (1 / variances), of_mean @ (1 / variances), units)
    first_of_each = {notice.code: notice for notice in reversed(raised)}
    for code in _SHOWN_BY_THE_ERRORS:
        first_of_each.pop(code, None)
    warn(led_by(Notice("in_fold"), notice) for notice in reversed(first_of_each.values()))
    if not has_skill:
        warn(
            [
                Notice(
                    "no_skill", count=count if (count := units.max() + 1) < _FEWEST_UNITS else None
                )
            ]
        )
    by, response = ("rank", "alpha"), observed.dims[1]
    result = xr.Dataset(
        {
            "rmse": ((*by, response), np.sqrt(squares.sum(axis=2)), observed.attrs),
            "q2": ((*by, response), 1 - squares.sum(axis=2) / variances),
            "baseline_rmse": (response, np.sqrt(variances), observed.attrs),
            "observed": observed.variable,
            "predicted": ((*by, *observed.dims), predicted, observed.attrs),
            "fold": (dim, fold + 1),
            "best_rank": names[row],
            "has_skill": has_skill,
        },
        {name: own.variable for name, own in observed.coords.items() if name in observed.dims},
    ).assign_coords(rank=names, alpha=[0.5 if value is None else value for value in alphas])
    if classes:
        result = result.assign(class_measures(result["observed"], result["predicted"], means))
    if "alpha" in options_of(model):
        result["best_alpha"] = result["alpha"].values[column]
    result = result if len(alphas) > 1 else result.isel(alpha=0, drop=True)
    return result.isel({response: 0}, drop=True) if responses.single else result
