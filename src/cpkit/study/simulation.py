"""Tensors with known CP structure, noise and outliers."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from cpkit.algebra.dense import cp_to_tensor
from cpkit.array_types import Array
from cpkit.errors import InputError, number_in, unknown, whole_number

# What each kind of outlier does to a sample: the factor on its pure signal, and the shift.
OUTLIER_KINDS = {"good_leverage": (10.0, 0.0), "bad_leverage": (10.0, 0.1), "residual": (1.0, 0.1)}
NOISE_SCALINGS = ("fibre", "array")


def true_factors(simulation: xr.Dataset) -> list[Array]:
    """Return the planted loadings, mode by mode."""
    if not isinstance(simulation, xr.Dataset) or not {"x", "planted"} <= set(simulation):
        raise InputError("Expected the Dataset that cpkit.study.generate returns.")
    return [simulation[f"factor_{dim}"].values for dim in simulation["x"].dims]


def generate(
    shape: Sequence[int],
    rank: int,
    *,
    congruence: float = 0.5,
    homoscedastic: float = 0.2,
    heteroscedastic: float = 0.15,
    noise_scaling: str = "fibre",
    seed: int = 0,
) -> xr.Dataset:
    """Simulate ``X = [[A, B, C, ...]] + E_homoscedastic + E_heteroscedastic``.

    Each loading matrix is the orthogonal factor of a uniform matrix, times the Cholesky factor
    of the congruence matrix. Noise is normal; the heteroscedastic kind is first multiplied by
    the pure signal. At level ``p``, its norm is ``sqrt(p / (1 - p))`` times the signal's.

    Parameters
    ----------
    shape : sequence of int
        Three or more lengths. The first mode holds the samples.
    rank : int
        The number of true components.
    congruence : float
        The cosine between every two loading vectors of a mode.
    homoscedastic, heteroscedastic : float
        The noise levels, from 0 up to 1.
    noise_scaling : {"fibre", "array"}
        Whether the norms are matched in every first-mode fibre, as the published study did, or
        over the whole array, as its equation says.
    seed : int
        The seed of all random numbers.

    Returns
    -------
    Dataset
        The tensor ``x``, its true ``factor_<dim>``, and each sample's ``planted`` kind.

    References
    ----------
    Todorov, Simonacci, Gallo and Trendafilov (2023), section 3.1.
    """
    if np.ndim(shape) != 1 or len(shape) < 3:
        raise InputError(f"shape must list three or more lengths, not {shape!r}.")
    rank = whole_number("rank", rank, 1)
    lengths = [whole_number(f"At rank {rank}, each length", length, rank) for length in shape]
    congruence = number_in("congruence", congruence, -1 / max(rank - 1, 1), 1, "()")
    levels = (
        number_in("homoscedastic", homoscedastic, 0, 1, "[)"),
        number_in("heteroscedastic", heteroscedastic, 0, 1, "[)"),
    )
    if noise_scaling not in NOISE_SCALINGS:
        raise unknown("noise_scaling", noise_scaling, NOISE_SCALINGS)

    random = np.random.default_rng(whole_number("seed", seed, 0))
    upper = np.linalg.cholesky(congruence + (1 - congruence) * np.eye(rank)).T
    factors = []
    for length in lengths:
        orthogonal, triangle = np.linalg.qr(random.random((length, rank)))
        factors.append(orthogonal * np.sign(triangle.diagonal()) @ upper)

    pure = cp_to_tensor(factors)
    x, axis = pure.copy(), 0 if noise_scaling == "fibre" else None
    signal = np.linalg.norm(pure, axis=axis)
    for level, proportional in zip(levels, (False, True), strict=True):
        noise = random.standard_normal(lengths)
        if proportional:
            noise *= pure
        size = np.maximum(np.linalg.norm(noise, axis=axis), np.finfo(float).tiny)
        noise *= math.sqrt(level / (1 - level)) * signal / size
        x += noise

    dims = ["sample", *(f"mode_{mode}" for mode in range(1, len(lengths)))]
    loadings = {f"factor_{d}": ((d, "component"), f) for d, f in zip(dims, factors, strict=True)}
    planted = ("sample", np.full(lengths[0], "regular"))
    return xr.Dataset({"x": (dims, x), **loadings, "planted": planted})


def contaminate(simulation: xr.Dataset, kind: str, fraction: float, *, seed: int = 0) -> xr.Dataset:
    """Turn randomly chosen regular samples into outliers.

    A good leverage point has its pure signal, but not its noise, multiplied by 10. A bad leverage
    point also has 0.1 added to every cell. A residual outlier only has 0.1 added.

    Parameters
    ----------
    simulation : Dataset
        From `generate`. It is not changed.
    kind : {"good_leverage", "bad_leverage", "residual"}
        The kind of outlier.
    fraction : float
        The share of all samples to change, rounded to whole samples.
    seed : int
        The seed of the choice.

    Returns
    -------
    Dataset
        Like ``simulation``, with ``x``, the true scores and ``planted`` brought up to date.

    References
    ----------
    Engelen and Hubert (2011); Todorov et al. (2023), section 3.1.
    """
    if not isinstance(kind, str) or kind not in OUTLIER_KINDS:
        raise unknown("outlier kind", kind, OUTLIER_KINDS)
    scores, *loadings = true_factors(simulation)
    planted = simulation["planted"].values
    regular = np.flatnonzero(planted == "regular")
    count = round(number_in("fraction", fraction, 0, 1, "[)") * len(planted))
    if count >= len(regular):
        raise InputError(
            f"{count} more outliers would leave no regular sample. Lower the fraction."
        )
    chosen = np.zeros(len(planted), dtype=bool)
    random = np.random.default_rng(whole_number("seed", seed, 0))
    chosen[random.choice(regular, count, replace=False)] = True

    multiplier, shift = OUTLIER_KINDS[kind]
    result = simulation.copy(deep=True)
    if count:
        pure = cp_to_tensor([scores[chosen], *loadings])
        result["x"].values[chosen] += (multiplier - 1) * pure + shift
        true_factors(result)[0][chosen] *= multiplier
    return result.assign(planted=(simulation["planted"].dims, np.where(chosen, kind, planted)))
