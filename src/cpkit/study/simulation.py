"""Tensors with known structure, noise, gaps and outliers."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from cpkit.array_types import Array
from cpkit.errors import number_in, refusal, unknown, whole_number
from cpkit.study.parts import BLOCK, signal

# What each kind of outlier does to a sample: the factor on its pure signal, and the shift.
OUTLIER_KINDS = {"good_leverage": (10.0, 0.0), "bad_leverage": (10.0, 0.1), "residual": (1.0, 0.1)}
BAD_CELLS = "bad_cells"
# What is added to a bad cell, in units of the root mean square of the data.
_SPIKE = 10.0
# Non-negative loadings that are less alike would be zero in nearly every entry.
_LEAST_CONGRUENCE = 0.1
NOISE_SCALINGS = ("fibre", "array")
# How many of the last modes each gap runs through.
MISSING_PATTERNS = {"cells": 0, "fibres": 1, "slabs": 2}
STUDY_MODELS = ("parafac", "tucker", "parafac2", "poisson", "nonneg_tucker", "coupled")


def true_factors(simulation: xr.Dataset) -> list[Array]:
    """Return the planted loadings, mode by mode."""
    if not isinstance(simulation, xr.Dataset) or not {"x", "planted"} <= set(simulation):
        raise refusal("not_a_simulation")
    variables = simulation.variables
    return [variables[f"factor_{dim}"].values for dim in variables["x"].dims]


def _loadings(random: np.random.Generator, length: int, upper: Array) -> Array:
    orthogonal, triangle = np.linalg.qr(random.random((length, len(upper))))
    loadings: Array = orthogonal * np.sign(triangle.diagonal()) @ upper
    return loadings


def _with_core(truth: xr.Dataset, random: np.random.Generator, upper: Array) -> xr.Dataset:
    dims, rank = [f"core_{factor.dims[0]}" for factor in truth.values()], len(upper)
    core = random.standard_normal([rank] * len(dims))
    return truth.assign(core=(dims, core * rank**0.5 / np.linalg.norm(core)))


def _with_profiles(truth: xr.Dataset, random: np.random.Generator, upper: Array) -> xr.Dataset:
    sizes = truth.sizes
    profiles = [_loadings(random, sizes["mode_1"], upper) for _ in range(sizes["sample"])]
    truth["profiles"] = ("sample", "mode_1", "component"), np.array(profiles)
    truth["factor_mode_1"] = truth["profiles"].mean("sample")
    # PARAFAC2 cannot tell the sign of a score from that of its profile.
    truth["factor_sample"] = abs(truth["factor_sample"])
    return truth


def _skewed(truth: xr.Dataset, random: np.random.Generator, upper: Array) -> xr.Dataset:
    """Draw the loadings anew from the gamma distribution that has this congruence on average."""
    cosine = max(upper[:, 0] @ upper[:, -1] if len(upper) > 1 else 0.5, _LEAST_CONGRUENCE)
    drawn = {name: random.gamma(cosine / (1 - cosine), size=m.shape) for name, m in truth.items()}
    return truth.copy(data={name: m / np.linalg.norm(m, axis=0) for name, m in drawn.items()})


def _with_nonneg_core(truth: xr.Dataset, random: np.random.Generator, upper: Array) -> xr.Dataset:
    return abs(_with_core(_skewed(truth, random, upper), random, upper))


def _with_matrix(truth: xr.Dataset, random: np.random.Generator, upper: Array) -> xr.Dataset:
    loadings = _loadings(random, truth.sizes["mode_1"], upper)
    return truth.assign(loadings_matrix=(("variable", "component"), loadings))


def _counts(
    pure: Array, levels: tuple[float, float], random: np.random.Generator
) -> tuple[Array, float]:
    """Return counts, and the multiple of the signal at which Poisson noise has the first level."""
    poisson, further = (level / (1 - level) for level in levels)
    if not poisson:
        raise refusal("counts_need_noise")
    scale = pure.sum() / (poisson * (pure**2).sum())
    rates = scale * pure * (random.gamma(1 / further, further, pure.shape) if further else 1.0)
    return random.poisson(rates).astype(float), scale


def _noisy(
    pure: Array, levels: tuple[float, float], axis: int | None, random: np.random.Generator
) -> Array:
    x, strength = pure.copy(), np.linalg.norm(pure, axis=axis)
    for level, proportional in zip(levels, (False, True), strict=True):
        noise = random.standard_normal(pure.shape)
        if proportional:
            noise *= pure
        size = np.maximum(np.linalg.norm(noise, axis=axis), np.finfo(float).tiny)
        noise *= math.sqrt(level / (1 - level)) * strength / size
        x += noise
    return x


# What the truth of each model holds beyond CP's.
_FURTHER_TRUTH = {
    "tucker": _with_core,
    "parafac2": _with_profiles,
    "poisson": _skewed,
    "nonneg_tucker": _with_nonneg_core,
    "coupled": _with_matrix,
}


def _truth(
    random: np.random.Generator, sizes: dict[str, int], upper: Array, model: str
) -> xr.Dataset:
    truth = xr.Dataset(
        {f"factor_{d}": ((d, "component"), _loadings(random, n, upper)) for d, n in sizes.items()}
    )
    return _FURTHER_TRUTH[model](truth, random, upper) if model in _FURTHER_TRUTH else truth


def _cut_gaps(x: Array, share: float, pattern: str, random: np.random.Generator) -> None:
    shape = x.shape[: x.ndim - MISSING_PATTERNS[pattern]]
    places = math.prod(shape)
    count = round(share * places)
    if pattern == "cells":
        x.flat[random.choice(places, count, replace=False)] = np.nan
        return
    # Whole gaps could take all of a sample, so one place of every entry is spared.
    spared = [random.permutation(np.arange(max(shape)) % length) for length in shape]
    free = np.setdiff1d(np.arange(places), np.ravel_multi_index(spared, shape))
    if count > len(free):
        raise refusal("too_many_gaps", share=share, pattern=pattern)
    x[np.unravel_index(random.choice(free, count, replace=False), shape)] = np.nan


def generate(
    shape: Sequence[int],
    rank: int,
    *,
    congruence: float = 0.5,
    homoscedastic: float = 0.2,
    heteroscedastic: float = 0.15,
    noise_scaling: str = "fibre",
    model: str = "parafac",
    missing: float = 0.0,
    missing_pattern: str = "cells",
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
    model : {"parafac", "tucker", "parafac2", "poisson", "nonneg_tucker", "coupled"}
        Tucker joins the loadings by a normal core, with ``rank`` components in every mode.
        PARAFAC2 gives each sample its own profiles along the second mode, and positive scores.
        "poisson" and "nonneg_tucker" have gamma loadings, whose congruence holds on average and is
        at least 0.1. The first gives counts, at the rate at which their noise has the
        ``homoscedastic`` level; the other level makes them overdispersed. "coupled" adds
        ``block_matrix``, which has the same scores and as many variables as the second mode.
    missing : float
        The share of cells, chosen at random, that are NaN. The others do not depend on it.
    missing_pattern : {"cells", "fibres", "slabs"}
        What is missing at once: a cell, all cells along the last mode, or all along the last two.
        Slabs need four modes. Every entry of every mode keeps a fibre or a slab.
    seed : int
        The seed of all random numbers.

    Returns
    -------
    Dataset
        The tensor ``x``, its true ``factor_<dim>``, and each sample's ``planted`` kind. Tucker
        adds the ``core``, and PARAFAC2 the ``profiles``, whose mean is then ``factor_mode_1``.

    References
    ----------
    Todorov, Simonacci, Gallo and Trendafilov (2023), section 3.1.

    Examples
    --------
    >>> import cpkit
    >>> data = cpkit.study.generate((50, 20, 20), 3, congruence=0.5, seed=1)
    >>> data["x"].shape
    (50, 20, 20)
    """
    if np.ndim(shape) != 1 or len(shape) < 3:
        raise refusal("bad_simulation_shape", shape=shape)
    rank = whole_number("rank", rank, 1)
    lengths = [whole_number(f"At rank {rank}, each length", length, rank) for length in shape]
    congruence = number_in("congruence", congruence, -1 / max(rank - 1, 1), 1, "()")
    levels = (
        number_in("homoscedastic", homoscedastic, 0, 1, "[)"),
        number_in("heteroscedastic", heteroscedastic, 0, 1, "[)"),
    )
    if noise_scaling not in NOISE_SCALINGS:
        raise unknown("noise_scaling", noise_scaling, NOISE_SCALINGS)
    if model not in STUDY_MODELS:
        raise unknown("model", model, STUDY_MODELS)
    missing = number_in("missing", missing, 0, 1, "[)")
    if not isinstance(missing_pattern, str) or missing_pattern not in MISSING_PATTERNS:
        raise unknown("missing_pattern", missing_pattern, MISSING_PATTERNS)
    if len(lengths) - MISSING_PATTERNS[missing_pattern] < 2:
        raise refusal("slabs_need_four_modes", place="")

    random = np.random.default_rng(whole_number("seed", seed, 0))
    upper = np.linalg.cholesky(congruence + (1 - congruence) * np.eye(rank)).T.astype(float)
    dims = ["sample", *(f"mode_{mode}" for mode in range(1, len(lengths)))]
    truth = _truth(random, dict(zip(dims, lengths, strict=True)), upper, model)

    pure, axis = signal(truth, dims), 0 if noise_scaling == "fibre" else None
    if model == "poisson":
        x, scale = _counts(pure, levels, random)
        truth["factor_sample"] *= scale
    else:
        x = _noisy(pure, levels, axis, random)
    if "loadings_matrix" in truth:
        matrix = truth["factor_sample"].values @ truth["loadings_matrix"].values.T
        truth[f"{BLOCK}matrix"] = ("sample", "variable"), _noisy(matrix, levels, axis, random)
    _cut_gaps(x, missing, missing_pattern, random)

    planted = ("sample", np.full(lengths[0], "regular"))
    return xr.Dataset({"x": (dims, x), **truth, "planted": planted})


def _with_bad_cells(
    simulation: xr.Dataset, share: float, random: np.random.Generator
) -> xr.Dataset:
    result = simulation.copy(deep=True)
    x = result["x"].values
    bad = result["planted_cells"].values if "planted_cells" in result else np.zeros(x.shape, bool)
    good = np.flatnonzero(~np.isnan(x) & ~bad)
    chosen = random.choice(good, round(share * len(good)), replace=False)
    x.flat[chosen] += _SPIKE * np.sqrt(np.mean(x.flat[good] ** 2))
    bad.flat[chosen] = True
    return result.assign(planted_cells=(result["x"].dims, bad))


def contaminate(simulation: xr.Dataset, kind: str, fraction: float, *, seed: int = 0) -> xr.Dataset:
    """Turn randomly chosen regular samples, or single cells, into outliers.

    A good leverage point has its pure signal, but not its noise, multiplied by 10. A bad leverage
    point also has 0.1 added to every cell. A residual outlier only has 0.1 added. A bad cell
    has 10 times the root mean square of the data added, and its sample still counts as regular.

    Parameters
    ----------
    simulation : Dataset
        From `generate`. It is not changed.
    kind : {"good_leverage", "bad_leverage", "residual", "bad_cells"}
        The kind of outlier.
    fraction : float
        The share of all samples to change, rounded to whole samples; or of the observed cells.
    seed : int
        The seed of the choice.

    Returns
    -------
    Dataset
        Like ``simulation``, with ``x``, the true scores and ``planted`` brought up to date. Bad
        cells are marked in ``planted_cells``.

    References
    ----------
    Engelen and Hubert (2011); Todorov et al. (2023), section 3.1.

    Examples
    --------
    >>> import cpkit
    >>> data = cpkit.study.contaminate(cpkit.study.generate((50, 20, 20), 3), "residual", 0.2)
    >>> int((data["planted"] == "residual").sum())
    10
    """
    if not isinstance(kind, str) or kind not in (*OUTLIER_KINDS, BAD_CELLS):
        raise unknown("outlier kind", kind, [*OUTLIER_KINDS, BAD_CELLS])
    true_factors(simulation)
    fraction = number_in("fraction", fraction, 0, 1, "[)")
    random = np.random.default_rng(whole_number("seed", seed, 0))
    if kind == BAD_CELLS:
        return _with_bad_cells(simulation, fraction, random)
    planted = simulation["planted"].values
    regular = np.flatnonzero(planted == "regular")
    count = round(fraction * len(planted))
    if count >= len(regular):
        raise refusal("too_many_outliers", count=count)
    chosen = np.zeros(len(planted), dtype=bool)
    chosen[random.choice(regular, count, replace=False)] = True

    multiplier, shift = OUTLIER_KINDS[kind]
    result = simulation.copy(deep=True)
    if count:
        dims = simulation["x"].dims
        pure = signal(simulation.isel({dims[0]: chosen}), dims)
        result["x"].values[chosen] += (multiplier - 1) * pure + shift
        true_factors(result)[0][chosen] *= multiplier
    return result.assign(planted=(simulation["planted"].dims, np.where(chosen, kind, planted)))


def with_outliers(simulation: xr.Dataset, *, seed: int, **fractions: float) -> xr.Dataset:
    """Plant several kinds of outlier, each at its own fraction and in other samples."""
    if stray := [kind for kind in fractions if kind not in (*OUTLIER_KINDS, BAD_CELLS)]:
        raise unknown("outlier kind", stray[0], [*OUTLIER_KINDS, BAD_CELLS])
    for number, kind in enumerate((*OUTLIER_KINDS, BAD_CELLS)):
        if kind in fractions:
            simulation = contaminate(simulation, kind, fractions[kind], seed=4 * seed + number)
    return simulation
