"""Rules that choose the number of components, for a study to race against each other."""

import itertools
from collections.abc import Callable

import numpy as np

from cpkit.array_types import Array
from cpkit.models.calling import FitCall
from cpkit.models.cp.result import CPModel
from cpkit.models.results.model import Model

# Bro and Kiers (2003) call a model with a core consistency of 90% very trilinear.
_CONSISTENT = 90.0


def _models(call: FitCall, most: int) -> list[Model]:
    return [call.fit_quietly(rank) for rank in range(1, most + 1)]


def _gains(models: list[Model]) -> Array:
    """Return what each further component adds to the fit, in percent. None can add less than 0."""
    fits = np.maximum.accumulate([0.0, *(model.inlier_fit_percent for model in models)])
    return np.diff(fits).clip(np.finfo(float).tiny ** 0.5)


def _scan(call: FitCall, most: int) -> Model:
    # Most jobs choose no rank, and need not load the validation.
    from cpkit.validate.scan import scan_ranks

    return scan_ranks(call.x, most, model=call.kind, **call.options).model


def _core_consistency(call: FitCall, most: int) -> Model:
    """Take the highest rank whose core is consistent (Bro and Kiers 2003)."""
    first, *others = _models(call, most)
    for model in reversed(others):
        if isinstance(model, CPModel) and model.core_consistency(call.x) >= _CONSISTENT:
            return model
    return first


def _diffit(call: FitCall, most: int) -> Model:
    """Take the gain that stands out most from all later ones (Timmerman and Kiers 2000).

    A gain counts only if it is above the average of all components that the data could hold.
    """
    models = _models(call, most)
    gains, shape = _gains(models), np.shape(call.x)
    leading = [r for r in range(most) if (gains[r] > gains[r + 1 :]).all()]
    possible = sum(min(length, np.prod(shape) // length) for length in shape) - len(shape)
    ratios = {
        r: gains[r] / gains[following]
        for r, following in itertools.pairwise(leading)
        if gains[r] > 100 / possible
    }
    return models[max(ratios, key=ratios.__getitem__, default=leading[0])]


def _hull(call: FitCall, most: int) -> Model:
    """Take the sharpest elbow on the convex hull of fit against size (Ceulemans and Kiers 2006).

    The model without components is on the hull too, so that one component can be chosen.
    """
    from cpkit.validate.hull import upper_hull

    models = _models(call, most)
    # Each component has as many parameters as any other.
    sizes, fits = np.arange(most + 1.0), np.append(0, _gains(models).cumsum())
    hull = upper_hull(sizes, fits)
    slopes = np.diff(fits[hull]) / np.diff(sizes[hull])
    elbow = int(np.argmax(slopes[:-1] / slopes[1:])) + 1 if len(hull) > 2 else -1
    return models[hull[elbow] - 1]


RULES: dict[str, Callable[[FitCall, int], Model]] = {
    "scan": _scan,
    "core_consistency": _core_consistency,
    "diffit": _diffit,
    "hull": _hull,
}


def chosen_model(rule: str, call: FitCall, most: int) -> Model:
    """Return the fit of the rank that a rule chooses, from 1 to ``most``."""
    return RULES[rule](call, most)
