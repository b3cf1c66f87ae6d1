"""Two scores of Acar et al. (2011). They have the form that a user's measure has."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from cpkit.algebra.dense import cp_to_tensor
from cpkit.array_types import Array
from cpkit.errors import refusal
from cpkit.study.parts import Factors, signal
from cpkit.study.simulation import true_factors

_BEYOND_CP = {"core", "profiles"}


def _matrices(factors: Sequence[ArrayLike], true: list[Array]) -> list[Array]:
    matrices = [np.ascontiguousarray(matrix, float) for matrix in factors]
    rank = matrices[0].shape[1:2] if matrices else ()
    if not rank or [m.shape for m in matrices] != [(len(m), *rank) for m in true]:
        raise refusal("not_this_simulation")
    return matrices


def _is_beyond_cp(factors: Sequence[ArrayLike]) -> bool:
    return isinstance(factors, Factors) and bool(_BEYOND_CP & set(factors.fit))


def factor_match_score(factors: Sequence[ArrayLike], simulation: xr.Dataset) -> float:
    """Return how well a CP model's components match the true ones, from 0 to 1.

    A pair of components scores ``(1 - |s - t| / max(s, t)) |cos_1 cos_2 cos_3 ...|``, where ``s``
    and ``t`` are their sizes and each cosine is of one mode's loadings. The result is the mean over
    the true components, for the best pairing. Planted outliers' scores are left out.

    Parameters
    ----------
    factors : sequence of array_like
        A matrix for each mode, with the scale in them.
    simulation : Dataset
        From `generate` or `contaminate`.

    Returns
    -------
    float
        NaN if the truth is a Tucker or PARAFAC2 model.

    References
    ----------
    Acar, Dunlavy, Kolda and Mørup (2011).

    Examples
    --------
    >>> import cpkit
    >>> data = cpkit.study.generate((50, 20, 20), 3)
    >>> factors = list(cpkit.parafac(data["x"], 3).factors.values())
    >>> cpkit.study.factor_match_score(factors, data) > 0.95
    True
    """
    true = true_factors(simulation)
    if _is_beyond_cp(factors) or _BEYOND_CP & set(simulation):
        return np.nan
    estimated, regular = (
        _matrices(factors, true),
        simulation.variables["planted"].values == "regular",
    )
    true[0], estimated[0] = true[0][regular], estimated[0][regular]
    products = np.abs(np.prod([a.T @ b for a, b in zip(true, estimated, strict=True)], axis=0))
    wanted, found = (
        np.prod([np.linalg.norm(m, axis=0) for m in own], 0) for own in (true, estimated)
    )
    # The penalty is the smaller size over the larger, and the cosines divide by both sizes.
    scores = products / np.maximum.outer(wanted, found).clip(np.finfo(float).tiny ** 0.5) ** 2
    return float(scores[linear_sum_assignment(scores, maximize=True)].sum() / len(wanted))


def completion_score(factors: Sequence[ArrayLike], simulation: xr.Dataset) -> float:
    """Return a model's error in the missing cells, as a share of the true signal there.

    That is ``|model - signal| / |signal|`` over the missing cells of the regular samples. The
    signal has no noise, so a perfect fit scores 0.

    Parameters
    ----------
    factors, simulation
        As for `factor_match_score`.

    Returns
    -------
    float
        NaN if no cell is missing.

    References
    ----------
    Acar, Dunlavy, Kolda and Mørup (2011).

    Examples
    --------
    >>> import cpkit
    >>> data = cpkit.study.generate((50, 20, 20), 3, missing=0.5)
    >>> factors = list(cpkit.parafac(data["x"], 3).factors.values())
    >>> cpkit.study.completion_score(factors, data) < 0.2
    True
    """
    true, x = true_factors(simulation), simulation.variables["x"]
    gaps = np.isnan(x.values)
    gaps[simulation.variables["planted"].values != "regular"] = False
    if not gaps.any():
        return np.nan
    if isinstance(factors, Factors):
        fitted = signal(factors.fit, factors.dims)
    else:
        fitted = cp_to_tensor(_matrices(factors, true))
    pure = signal(simulation, x.dims)[gaps]
    return float(np.linalg.norm(fitted[gaps] - pure) / np.linalg.norm(pure))
